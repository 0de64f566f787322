"""The shape of the package: imports point down, and only the listed names are public."""

import ast
from pathlib import Path

import pytest

import smsm1 as sm

ROOT = Path(sm.__file__).parent
LAYERS = [
    ["numerics"],
    ["distributions"],
    ["models"],
    ["solvers"],
    ["io", "fitting"],
    ["analysis"],
    ["report"],
    ["cli"],
]
HEIGHT = {name: height for height, names in enumerate(LAYERS, start=1) for name in names}
ENTRY_POINTS = {"__init__.py", "__main__.py", "spectral.py"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_imports_point_down():
    upward = []
    for path in ROOT.rglob("*.py"):
        own = path.relative_to(ROOT).parts[0]
        for target in imports(path) if own not in ENTRY_POINTS else ():
            if target[0] == "smsm1" and target[1:2] != [own]:
                private = target[1:] and target[1].startswith("_")
                if not private and HEIGHT.get("".join(target[1:2]), 99) >= HEIGHT.get(own, 0):
                    upward.append(f"{path.relative_to(ROOT)} imports {'.'.join(target)}")
    assert not upward


@pytest.mark.parametrize("family", ["bmapg1", "spectral"])
def test_the_second_opinions_share_no_code_with_the_feedback_solvers(family):
    targets = [
        target for path in (ROOT / "solvers" / family).glob("*.py") for target in imports(path)
    ]
    assert targets
    assert not [target for target in targets if "feedback" in target]


def test_modules_are_private():
    assert [p.name for p in ROOT.rglob("*.py") if not p.name.startswith("_")] == ["spectral.py"]


@pytest.mark.parametrize("name", sm.__all__)
def test_each_public_name_loads_and_is_documented(name):
    assert getattr(sm, name).__doc__


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="slove"):
        sm.slove  # noqa: B018
