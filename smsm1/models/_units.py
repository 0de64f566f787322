"""Units of time: their spellings, and conversion between them."""

import unicodedata

from smsm1._errors import ModelError

# Each unit's length in nanoseconds, a whole number so that ratios round only once.
_UNITS = {
    "ns": (1, "nsec nanos nanosecond"),
    "us": (10**3, "μs usec μsec micros microsecond"),
    "ms": (10**6, "msec millis millisecond"),
    "s": (10**9, "sec second"),
    "min": (60 * 10**9, "m minute"),
    "h": (3_600 * 10**9, "hr hour"),
    "day": (86_400 * 10**9, "d"),
    "week": (604_800 * 10**9, "w wk"),
    "year": (31_557_600 * 10**9, "y yr"),
}
_SPELLINGS = {
    word + plural: unit
    for unit, (_, words) in _UNITS.items()
    for word in (unit, *words.split())
    for plural in (("", "s") if len(word) > 1 else ("",))
}


def known_unit(word: str | None) -> str | None:
    """Return the short name of a unit of time, or None if the word is not one.

    >>> known_unit("Milliseconds"), known_unit("µs"), known_unit("sec."), known_unit("tokens")
    ('ms', 'us', 's', None)
    """
    if not isinstance(word, str):
        return None
    return _SPELLINGS.get(unicodedata.normalize("NFKC", word).strip().removesuffix(".").casefold())


def checked_unit(word: str, name: str) -> str:
    """Return the short name of a unit of time, or refuse the word."""
    if unit := known_unit(word):
        return unit
    raise ModelError(f"{name} is {word!r:.40}, which is no unit of time. Use {', '.join(_UNITS)}.")


def convert(source: str, target: str) -> float:
    """Return how many of the unit ``target`` make one of the unit ``source``."""
    return _UNITS[source][0] / _UNITS[target][0]
