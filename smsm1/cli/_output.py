"""What the commands print: text that is safe for a terminal, tables, numbers and strict JSON."""

import json
import math
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import click

from smsm1._display import printable

#: The significant digits of a printed number, unless fewer can be trusted.
DIGITS = 6


def echo(text: object = "") -> None:
    """Print one line on standard output."""
    click.echo(printable(text))


def complain(text: object) -> None:
    """Print one line on standard error."""
    click.echo(printable(text), err=True)


def shown_warnings() -> list[str]:
    """Return the warnings that the running command has given so far."""
    context = click.get_current_context(silent=True)
    return context.meta.setdefault("smsm1.warnings", []) if context else []


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Print each distinct warning once, without Python's file name and source line."""
    text, shown = " ".join(str(message).split()), shown_warnings()
    if text not in shown:
        shown.append(text)
        complain(f"Warning: {text}")


def number(value: float | None, digits: int = DIGITS, unit: str | None = None) -> str:
    """Format a number with at most six significant digits, and at most ``digits``.

    A number of which no digit can be trusted shows its first, marked with a question mark.

    >>> number(9.0660512, unit="ms"), number(1234.5, 2), number(0.5, 0), number(None)
    ('9.06605 ms', '1.2e+03', '0.5?', '-')
    """
    if value is None or math.isnan(value):
        return "-"
    text = f"{value + 0.0:.{min(max(digits, 1), DIGITS)}g}" + ("" if digits else "?")
    return f"{text} {unit}" if unit else text


def rounded(value: float, digits: int) -> float:
    """Round a number for JSON to the ``digits`` that can be trusted, but to one at least."""
    return float(f"{value:.{max(digits, 1)}g}")


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(bool(unicodedata.combining(c)) for c in text)


def echo_table(rows: Sequence[Sequence[object]], align: str = "<>") -> None:
    """Print rows in columns. ``align`` has < or > for each column; its last serves the rest."""
    cells = [[printable(cell) for cell in row] for row in rows]
    count = max(map(len, cells), default=0)
    widths = [max(_width(row[i]) for row in cells if i < len(row)) for i in range(count)]
    sides = align.ljust(count, align[-1])
    for row in cells:
        padded = []
        for cell, width, side in zip(row, widths, sides, strict=False):
            padding = " " * (width - _width(cell))
            padded.append(cell + padding if side == "<" else padding + cell)
        click.echo("  ".join(padded).rstrip())


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def echo_json(payload: Mapping[str, Any]) -> None:
    """Print a JSON object, adding the command's warnings as ``warnings``.

    JSON has no words for NaN and infinity, so they become null and the string "inf".
    """
    warnings = list(dict.fromkeys([*payload.get("warnings", ()), *shown_warnings()]))
    click.echo(json.dumps(_strict({**payload, "warnings": warnings}), indent=2, allow_nan=False))
