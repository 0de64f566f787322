"""Durations that are written as a clock or in several units."""

import re
from decimal import Decimal

from smsm1.models._units import convert, known_unit

_SECONDS = r"[0-5]\d(?:[.,]\d+)?"
# Days come first in the manner of pandas, Slurm or .NET.
_CLOCK = re.compile(rf"(?:(\d+)(?: days?,? |[-.](?=\d\d:)))?(\d+):([0-5]\d):({_SECONDS})")
_HALF_DAY = re.compile(rf"(\d\d?):([0-5]\d)(?::({_SECONDS}))? ?([ap])m", re.I)
# Without its fraction, this could as well be hours and minutes.
_MINUTES = re.compile(r"(\d+):([0-5]\d[.,]\d+)")
_PART = r"(\d+(?:[.,]\d+)?) ?([^\W\d_]+) ?"
_ISO = re.compile(r"P(?=T?\d)(\d+D)?(?:T([\d.,HMS]+))?")


def _exact(text: str) -> Decimal:
    return Decimal(text.replace(",", ".") or 0)


def seconds_in(cell: str) -> Decimal | None:
    """Return the seconds of a duration or a time of day, or None if the cell is neither.

    >>> [float(seconds_in(cell)) for cell in ("1-00:00:30", "1m0.5s", "PT2H", "1:00 PM", "1:02.5")]
    [86430.0, 60.5, 7200.0, 46800.0, 62.5]
    """
    if match := _CLOCK.fullmatch(cell):
        days, hours, minutes, seconds = map(_exact, match.groups(""))
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    if match := _HALF_DAY.fullmatch(cell):
        hours, minutes, seconds = map(_exact, match.groups("")[:3])
        return ((hours % 12 + 12 * (match[4] in "pP")) * 60 + minutes) * 60 + seconds
    if match := _MINUTES.fullmatch(cell):
        return 60 * _exact(match[1]) + _exact(match[2])
    if match := _ISO.fullmatch(cell):
        cell = "".join(match.groups(""))
    if len(cell) > 60 or not re.fullmatch(f"(?:{_PART})+", cell):
        return None
    total = Decimal(0)
    for amount, word in re.findall(_PART, cell):
        if not (unit := known_unit(word)):
            return None
        total += _exact(amount) * Decimal(repr(convert(unit, "s")))
    return total
