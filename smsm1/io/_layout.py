"""TOML and JSON text in which a matrix looks like one: a row a line."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

_WIDTH = 100


def to_json(node: Any, indent: str = "") -> str:
    """Return JSON, with each list of numbers on one line."""
    inner = indent + "  "
    if isinstance(node, dict):
        lines = [f"{inner}{json.dumps(key)}: {to_json(item, inner)}" for key, item in node.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(node, list) and node and isinstance(node[0], dict | list):
        return "[\n" + ",\n".join(inner + to_json(item, inner) for item in node) + f"\n{indent}]"
    if isinstance(node, list) and not all(map(math.isfinite, node)):
        node = [item if math.isfinite(item) else str(item) for item in node]
    return json.dumps(node, allow_nan=False)


def to_toml(document: dict[str, Any], comment: str | None = None) -> str:
    """Return TOML, below the lines of ``comment``."""
    remarks = [
        "".join(c if c.isprintable() else " " for c in f"# {line}").rstrip()
        for line in str(comment or "").splitlines()
    ]
    return "\n".join([*remarks, *_toml_table(document, "")]).strip()


def _toml_table(table: dict[str, Any], path: str) -> Iterator[str]:
    nested = []
    for key, value in table.items():
        name = key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml_scalar(key)
        if isinstance(value, dict):
            nested.append((f"[{path}{name}]", name, value))
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            nested += [(f"[[{path}{name}]]", name, item) for item in value]
        elif isinstance(value, list):
            yield f"{name} = {_toml_array(value)}"
        else:
            yield f"{name} = {_toml_scalar(value)}"
    for header, name, value in nested:
        if not value or not all(isinstance(item, dict) for item in value.values()):
            yield f"\n{header}"
        yield from _toml_table(value, f"{path}{name}.")


def _toml_scalar(value: Any) -> str:
    import tomli_w

    return tomli_w.dumps({"x": value}).removeprefix("x = ").rstrip("\n")


def _toml_array(values: list[Any]) -> str:
    """Python writes numbers, and lists of them, as TOML does."""
    if values and isinstance(values[0], list):
        rows = [repr(row) for row in values]
        if len(rows) == 1:
            return f"[{rows[0]}]"
    elif len(line := repr(values)) <= _WIDTH:
        return line
    else:
        rows = [repr(values[i : i + 4])[1:-1] for i in range(0, len(values), 4)]
    return "[\n" + "".join(f"    {row},\n" for row in rows) + "]"
