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

_JSON_START = re.compile(r"\s*(\{|\[\s*[{\]\d])")
_HINTS = {
    r"\[.*[\d.](\s+|\s*;\s*)-?\d|^\s*\[\s*-?\d": (
        " Write a matrix with commas, as [[-1, 1], [2, -2]]."
    ),
    r"[=:]\s*-?\d+,\d": " Write decimals with a point, and thousands with nothing between.",
    r"[=:]\s*[\d.]+ ?([^\W\d]+|%)[\s,}]*$": " Write a plain number; time_unit names the unit.",
    r"=\s*\{.*[{,]\s*$": " In TOML, a table in braces stays on one line.",
    r"^\s*%": " Begin a comment with #.",
    r"^\s*[a-z_]+\s*:|=\s*\{\s*\S+\s*:": ' TOML has key = value; JSON has "key": value.',
    r"=\s*[^\W\d]": ' Write text in quotes, as kind = "erlang".',
    r'"[^"]*\\': " Write a path with / in place of \\.",
    r"^[^=\[{:]*[,;\t]|^[\d.eE+\s-]+$": " If it is a trace, make a model of it with smsm1 fit.",
}
# Such as [1,5, 2,25], which is also a valid list of four numbers.
_DECIMAL_COMMAS = re.compile(r"\[\s*+(?:-?\d++,\d++,\s++)++-?\d++,\d++\s*+\]")
_TOO_DEEP = f"tables and lists are nested more than {MAX_DEPTH} deep. Flatten the model."


def as_path(path: Any, call: str) -> Path:
    """Return a path, or refuse something else by showing the right ``call``."""
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"Expected the name of a file, not {path!r:.60}. Call {call}.")
    return Path(path)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Return the content of a file, or of standard input for "-", if within ``MAX_BYTES``."""
    if path == "-":
        data = sys.stdin.buffer.read(MAX_BYTES + 1) if sys.stdin else b""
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
    if not text.strip():
        raise ModelError("it is empty. Check that it is the right file, and was written in full.")
    if found := _DECIMAL_COMMAS.search(text):
        warn(
            f"each comma in {found[0]!r:.60} was read as the end of a number. Write decimals with "
            "a point, or else put a space after every comma.",
            DataWarning,
        )
    try:
        document = _parsed(text)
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


def _parsed(text: str) -> Any:
    try:
        return _strictly(text)
    except ValueError:
        from smsm1.io._pasted import mended, without_last_commas

    plain = mended(text)
    language = "JSON" if _JSON_START.match(plain) else "TOML"
    try:
        return _strictly(without_last_commas(plain))
    except ModelError:
        raise
    except ValueError as error:
        found = re.search(r"line (\d+)", str(error))
        line = (text.split("\n")[int(found[1]) - 1] if found else text.rstrip()).split("\n")[-1]
        hint = next((hint for slip, hint in _HINTS.items() if re.search(slip, line[:1000])), "")
        raise ModelError(
            f"this is not valid {language}. {error}: {line.strip()!r:.100}.{hint}"
        ) from None


def _strictly(text: str) -> Any:
    if _JSON_START.match(text):
        return json.loads(text, object_pairs_hook=_without_duplicates)
    return tomllib.loads(text)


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
