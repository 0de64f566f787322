"""From a TOML or JSON file to plain tables and lists, within stated limits."""

import json
import os
import re
import sys
import tomllib
from pathlib import Path
from typing import Any

from smsm1._errors import DataWarning, ModelError, TooLargeError, warn
from smsm1.io._text import decode

#: Bytes of one file that holds a model or a process.
MAX_BYTES = 64 * 2**20
#: Tables and lists inside one another.
MAX_DEPTH = 40

_TOO_DEEP = f"tables and lists are nested more than {MAX_DEPTH} deep. Flatten the model."


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Return the content of a file, or of standard input for "-", if within ``MAX_BYTES``."""
    if path == "-":
        data = sys.stdin.buffer.read(MAX_BYTES + 1)
    else:
        with open(Path(path).expanduser(), "rb") as file:
            data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise TooLargeError(
            f"it is larger than the limit of {MAX_BYTES >> 20} MiB. Check that it is a model and "
            "not a trace; keep large matrices in a compressed .npz or .mat file."
        )
    return data


def parse(data: bytes) -> Any:
    """Parse TOML or JSON. The content tells which, since no TOML file begins with a brace."""
    text, encoding = decode(data, "it")
    try:
        document = _json(text) if re.match(r"\s*(\{|\[\s*[{\]\d])", text) else _toml(text)
        labels = _check_tree(document)
    except RecursionError:
        raise TooLargeError(_TOO_DEEP) from None
    if encoding.guessed and labels:
        warn(
            f"it is not UTF-8, so it was read as {encoding.name}, which gives "
            f"{labels[0]!r:.60}. If that is wrong, save the file as UTF-8.",
            DataWarning,
        )
    return document


def _json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_duplicates, strict=False)
    except json.JSONDecodeError as error:
        raise ModelError(_syntax_fault("JSON", str(error), text, error.lineno)) from None


def _toml(text: str) -> Any:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = int(found[1]) if found else text.rstrip().count("\n") + 1
        raise ModelError(_syntax_fault("TOML", str(error), text, line)) from None


def _syntax_fault(language: str, reason: str, text: str, line: int) -> str:
    shown = text.split("\n")[line - 1].strip()
    return f"this is not valid {language}. {reason}: {shown!r:.100}."


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ModelError(f"the key {key!r:.60} appears twice in one table. Keep one of them.")
        table[key] = value
    return table


def _check_tree(node: Any, depth: int = 0) -> list[str]:
    """Refuse deep nesting, and return the keys and strings that are not ASCII."""
    if depth > MAX_DEPTH:
        raise TooLargeError(_TOO_DEEP)
    if isinstance(node, str):
        return [] if node.isascii() else [node]
    children = [*node, *node.values()] if isinstance(node, dict) else node
    if not isinstance(children, list):
        return []
    nested = (child for child in children if isinstance(child, dict | list | str))
    return [label for child in nested for label in _check_tree(child, depth + 1)]
