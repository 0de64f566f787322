"""What a cell of a table looks like: a number, a date, a missing value or text."""

import re
import unicodedata

import numpy as np

from smsm1._typing import Array
from smsm1.io.traces._durations import seconds_in
from smsm1.models._units import known_unit

NUMBER, DATE, MISSING, TEXT = "number", "date", "missing", "text"
#: Stands in for a cell that may have moved to another column.
SHIFTED = "(a row with too many cells)"

_MISSING = re.compile(
    r"|-+|[–—?.]|#?n/?a|<na>|[-+]?(nan|inf|infinity)|nat|null|none|nil|\\n|#[a-z/0]+[!?]", re.I
)
#: Digits with any marks between them, an exponent, and a word that may be a unit.
QUANTITY = re.compile(
    r"([-+]?(?:\d{1,3}(?: \d{3})+(?:[.,]\d*)?|[.,]?\d[\d.,']*))(e[-+]?\d+)? ?([^\W\d_]*)", re.I
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
MONTH = re.compile(_MONTH, re.I)
_DAY = (
    r"\d{4}(?:[-/.年년] ?\d\d?[-/.月월] ?\d\d?[.日일]?)|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)"
    r"|(?:19|20)\d{6}(?=[-t_ ]\d\d:?\d\d)"
    rf"|(?:[a-z]{{3,9}},? )?(?:\d\d?[-/ ]{_MONTH}[-/ ]\d{{2,4}}|{_MONTH} +\d\d?(?:,? \d{{4}})?)"
)
#: A date in any usual spelling, with or without the time of day and the zone.
STAMP = re.compile(
    rf"\[?(?P<day>{_DAY})"
    r"(?:(?:[- t:@,_]+| at )(?P<hour>\d\d?)(?:[:.](?=\d\d[:.])|:|(?<=[-t_]\d\d))(?P<minute>\d\d)"
    r"(?:[:.]?(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)? ?(?:(?P<half>[ap])\.? ?m\.?)?"
    r" ?(?P<zone>z|[a-z]{3,4})? ?(?:(?P<offset>(?:[-+]\d|(?<=gmt|utc)[-+])\d(?::?\d\d)?)"
    r"(?: [a-z]{3,4}| \([a-z ]+\)|\[\w+/[\w/]+\])?)?"
    r"(?: (?P<year>\d{4}))?)?\]?",
    re.I,
)


def as_text(cells: Array) -> Array:
    """Turn cells of ASCII bytes into strings, and leave any others as they are."""
    if cells.dtype.kind != "S":
        return cells
    return np.array(list(map(bytes.decode, cells.tolist())), dtype=object)


def tidy(cell: str) -> str:
    """Return a cell without padding, and with plain digits, spaces and minus signs."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    return cell.strip().strip("'\"\0\x1a\ufeff")


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or one of the usual words for no value."""
    return bool(_MISSING.fullmatch(tidy(cell)))


def looks_like(cell: str) -> str:
    """Classify a cell.

    >>> [looks_like(cell) for cell in ("1,5e3", "12 ms", "31.01.2024 10:00", "n/a", "GET")]
    ['number', 'number', 'date', 'missing', 'text']
    """
    cell = tidy(cell)
    if is_missing(cell):
        return MISSING
    if len(cell) > 80:
        return TEXT
    if STAMP.fullmatch(cell):
        return DATE
    if match := QUANTITY.fullmatch(cell):
        word = match[3]
        return NUMBER if not word or known_unit(word) else TEXT
    return TEXT if seconds_in(cell) is None else NUMBER


def words(name: str) -> list[str]:
    """Split a column's name into lower-case words.

    >>> words("ResponseTime_ms"), words("gap (µs)")
    (['response', 'time', 'ms'], ['gap', 'μs'])
    """
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", spaced.casefold())


def unit_in_name(name: str) -> str | None:
    """Return the unit of time in a column's name, as in ``duration_ms`` or ``ms_taken``."""
    parts = words(name)
    if not parts or "per" in parts or "/" in name:
        return None
    # One letter is a unit only if it is the second, or is bracketed: "point_y" is not in years.
    if len(parts[-1]) == 1 and not name.rstrip().endswith((")", "]")):
        return "s" if parts[-1] == "s" and len(parts) > 1 else None
    if parts[-2:-1] == ["of"]:
        return None
    # Elsewhere than at the end, "us" and "min" mean other things.
    inner = (known_unit(part) for part in parts if re.match("ms$|msec|milli|micros|nanos", part))
    return known_unit(parts[-1]) or next(inner, None)
