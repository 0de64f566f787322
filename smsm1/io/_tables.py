"""Checks on the tables of a file, with messages that say where the fault is."""

import json
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

from smsm1._errors import ModelError, collected, warn

_DECIMAL = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|-?inf)"
_NUMBER = re.compile(rf"\s*{_DECIMAL}\s*(?:/\s*{_DECIMAL}\s*)?")
#: The keys that belong to a whole model, not to one of its tables.
SETTINGS = ("format", "load", "time_unit")
# Other names for keys and kinds, which no likeness of spelling would find.
_OTHER_WORDS = {
    other: word
    for word, others in {
        "kind": "type",
        "rate": "lambda mu",
        "load": "rho",
        "k": "stages n order",
        "v": "alpha",
        "batches": "d1 d2",
        "exponential": "poisson exp",
        "deterministic": "constant fixed det",
        "ph": "phase_type",
        "hyperexponential": "h2 hyperexp",
        "general": "weibull",
    }.items()
    for other in others.split()
}
# Keys that look like known ones but hold other numbers: renaming one would give a wrong model.
_OTHER_NUMBERS = {
    "cv": ("scv", "Give scv, which is its square. "),
    "means": ("rates", "Give rates, which are 1 / mean. "),
    "scale": ("mean", "Give the mean, which is not the scale. "),
    "sigma": ("scv", "Give mean and scv of the time itself, not of its logarithm. "),
}


def suggestion(word: object, known: Collection[str], likeness: float = 0.5) -> str:
    """Return "Did you mean ...? " for the nearest known word, or nothing if none is near."""
    folded, given = {name.casefold(): name for name in known}, str(word)[:100].strip().casefold()
    if given not in folded and _OTHER_WORDS.get(given) in folded:
        given = _OTHER_WORDS[given]
    near = get_close_matches(given, folded, n=1, cutoff=likeness)
    return f"Did you mean {folded[near[0]]!r}? " if near else ""


def as_table(value: Any, where: str) -> Mapping[str, Any]:
    """Return the value if it is a table."""
    if not isinstance(value, Mapping):
        raise ModelError(f"{where} must be a table of keys and values, not {value!r:.60}.")
    return value


def check_keys(
    value: Any, where: str, required: Collection[str], optional: Collection[str] = ()
) -> dict[str, Any]:
    """Return a table that has every required key and no unknown one. A JSON null is no entry."""
    table, known = as_table(value, where), [*required, *optional]
    for key in table:
        if key not in known:
            unused = [name for name in known if name not in table]
            hint = suggestion(key, unused) or suggestion(key, known, 0.75)
            if key in _OTHER_NUMBERS and _OTHER_NUMBERS[key][0] in known:
                hint = _OTHER_NUMBERS[key][1]
            if key in SETTINGS:
                hint = "That key belongs at the top of the file, above every table. "
            raise ModelError(
                f"{where} has the unknown key {key!r:.60}. {hint}Its keys are {', '.join(known)}."
            )
    if missing := [key for key in required if table.get(key) is None]:
        raise ModelError(f"{where} lacks {' and '.join(missing)}. Its keys are {', '.join(known)}.")
    return {key: item for key, item in table.items() if item is not None}


def numeric(value: Any, name: str) -> Any:
    """Read the numbers and fractions, such as "22/353", that were written as text."""
    if isinstance(value, dict):
        return {key: numeric(item, name) for key, item in value.items()}
    if isinstance(value, list) and not set(map(type, value)) <= {int, float}:
        return [numeric(item, name) for item in value]
    if isinstance(value, bool) or value is None:
        raise ModelError(f"{name} holds {json.dumps(value)}, which is not a number. Write one.")
    if isinstance(value, str) and (found := _NUMBER.fullmatch(value.replace("−", "-"))):
        divisor = float(found[2] or 1)
        return float(found[1]) / divisor if divisor else value
    return value


@contextmanager
def located(where: str) -> Iterator[None]:
    """Begin the errors and warnings of the block with ``where``."""
    try:
        with collected() as warnings:
            yield
    except ModelError as error:
        raise type(error)(f"{where}: {error}") from None
    for warning in warnings:
        warn(f"{where}: {warning}", type(warning))
