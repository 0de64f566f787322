"""From the tables of a model file to a queue."""

import importlib
import inspect
import re
import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from smsm1._errors import ModelError
from smsm1.io._syntax import read_bytes
from smsm1.io._tables import SETTINGS, as_table, check_keys, located, numeric, suggestion
from smsm1.models._checks import positive, whole
from smsm1.models._process import Process
from smsm1.models._queue import BaseQueue, Queue

#: The newest format that this release reads, and the one that it writes.
FORMAT = 1

# A kind is its constructor's name in lower case, and its keys are the constructor's arguments.
_CONSTRUCTORS = {
    "_families": "exponential erlang hyperexponential coxian mmpp ipp on_off_sources",
    "_renewal": "PH ME",
    "_markov_arrivals": "MAP RAP BMAP",
    "_mrpme": "MRPME",
    "_superposition": "superpose",
    "_operations": "thin with_batches markov_modulated",
    "laws._families": "deterministic gamma lognormal uniform pareto empirical",
    "laws._general": "General",
}
_KINDS = {
    name.lower(): (f"smsm1.models.{module}", name)
    for module, names in _CONSTRUCTORS.items()
    for name in names.split()
}
_SHAPES = (("arrivals", "service"), ("joint",), ("marked",))


def build_queue(document: Any, folder: Path) -> tuple[BaseQueue, float | None]:
    """Return the queue of a parsed model file, and the load that it is yet to be rescaled to.

    Paths in the file are relative to ``folder``.
    """
    _check_format(as_table(document, "A model").get("format"))
    top = check_keys(document, "The model", (), (*sum(_SHAPES, ()), *SETTINGS))
    tables = tuple(key for shape in _SHAPES for key in shape if key in top)
    if tables not in _SHAPES:
        raise ModelError(
            "A model has the tables arrivals and service, or else one table joint or marked. "
            f"This one has {' and '.join(tables) or 'none of them'}."
        )
    unit = top.get("time_unit")
    queue: BaseQueue
    if "joint" in top:
        queue = _joint(top["joint"], unit, folder)
    elif "marked" in top:
        queue = _marked(top["marked"], unit, folder)
    else:
        arrivals, service = (build_process(top[side], side, folder) for side in tables)
        queue = Queue(arrivals, service, time_unit=unit)
    return queue, positive(numeric(top["load"], "load"), "load") if "load" in top else None


def _check_format(given: Any) -> None:
    if given == "line-model":
        raise ModelError(
            "this is a network of LINE, not one queue. Take each side from it with load_process, "
            'or in a model file with file = "..." and name = "station.class".'
        )
    if given is not None and whole(numeric(given, "format"), "format") > FORMAT:
        raise ModelError(
            f"This model is in format {given}, and this release of smsm1 reads format {FORMAT}. "
            "Upgrade smsm1."
        )


def build_process(table: Any, path: str, folder: Path) -> Process:
    """Build the process of the table at the dotted ``path``."""
    where = f"[{path}]"
    if "file" in as_table(table, where):
        return _referenced(table, where, folder)
    if "kind" not in table and "type" in table and any(isinstance(v, dict) for v in table.values()):
        from smsm1.io._line import convert

        with located(where):
            table = convert(table)
    constructor = _constructor(table, where)
    parameters = inspect.signature(constructor).parameters
    required = [name for name, item in parameters.items() if item.default is item.empty]
    optional = [name for name in parameters if name not in required]
    given = check_keys(table, where, ["kind", *required], optional)
    del given["kind"]
    arguments = {key: _argument(key, value, path, folder) for key, value in given.items()}
    with located(where):
        return constructor(*arguments.pop("processes", ()), **arguments)


def _referenced(table: Any, where: str, folder: Path) -> Process:
    given = check_keys(table, where, ["file"], ["name", "kind"])
    with located(where):
        if not all(isinstance(value, str) for value in given.values()):
            raise ModelError("file, name and kind are text. Write them in quotes.")
        # A model file that was written on Windows has to open elsewhere too.
        path = folder / Path(given["file"].strip().replace("\\", "/")).expanduser()
        try:
            return process_from_file(path, given.get("name"), given.get("kind"))
        except OSError as error:
            raise ModelError(
                f"{path}: {error.strerror}. A path is relative to the model file."
            ) from None


def process_from_file(path: Path, name: str | None, kind: str | None) -> Process:
    """Build a process from the file of another program. See ``load_process``."""
    from smsm1.io._foreign import read_table

    with located(str(path)):
        table = read_table(read_bytes(path), path.suffix.lower(), name, kind)
        if "file" in table:
            raise ModelError("it refers to yet another file. Give that one instead.")
        return build_process(table, name or "process", path.parent)


def _constructor(table: Mapping[str, Any], where: str) -> Callable[..., Process]:
    kind = table.get("kind")
    name = re.sub(r"[-\s]", "_", unicodedata.normalize("NFKC", str(kind)).strip().lower())
    if name not in _KINDS:
        if kind is not None:
            fault = f"the unknown kind {kind!r:.60}. {suggestion(name, _KINDS)}"
        elif near := [key for key in table if key != "kind" and suggestion(key, ["kind"])]:
            fault = f"the unknown key {near[0]!r:.60}. Did you mean 'kind'? "
        else:
            fault = "no kind. "
        raise ModelError(f"{where} has {fault}The kinds are {', '.join(_KINDS)}.")
    module, attribute = _KINDS[name]
    return getattr(importlib.import_module(module), attribute)


def _argument(key: str, value: Any, path: str, folder: Path) -> Any:
    if key == "process":
        return build_process(value, f"{path}.{key}", folder)
    if key in ("processes", "laws"):
        if not isinstance(value, list):
            raise ModelError(
                f"[{path}]: {key} must be a list of tables. In TOML, begin each with "
                f"[[{path}.{key}]]."
            )
        return [build_process(item, f"{path}.{key}.{i}", folder) for i, item in enumerate(value)]
    return numeric(value, f"[{path}]: {key}")


def _joint(table: Any, unit: Any, folder: Path) -> BaseQueue:
    from smsm1.models._dependent import JointQueue

    sides: dict[str, Any] = {}
    for name, side in check_keys(table, "[joint]", ("service", "gap")).items():
        path = f"joint.{name}"
        if {"kind", "file", "type"} & set(as_table(side, f"[{path}]")):
            sides[name] = build_process(side, path, folder)
        else:
            matrices = check_keys(side, f"[{path}]", ("V", "T", "H"), ("D",))
            sides[name] = {key: _argument(key, M, path, folder) for key, M in matrices.items()}
    with located("[joint]"):
        return JointQueue(**sides, time_unit=unit)


def _marked(table: Any, unit: Any, folder: Path) -> BaseQueue:
    from smsm1.models._dependent import MarkedQueue

    given = check_keys(table, "[marked]", ("D0", "classes"))
    classes = {}
    for name, item in as_table(given["classes"], "[marked.classes]").items():
        path = f"marked.classes.{name}"
        entry = check_keys(item, f"[{path}]", ("D", "service"))
        D = numeric(entry["D"], f"[{path}]: D")
        classes[name] = (D, build_process(entry["service"], f"{path}.service", folder))
    with located("[marked]"):
        return MarkedQueue(numeric(given["D0"], "D0"), classes, time_unit=unit)
