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
_OTHER_WORDS = {"type": "kind", "lambda": "rate", "mu": "rate", "rho": "load", "stages": "k"}


def suggestion(word: object, known: Collection[str]) -> str:
    """Return "Did you mean ...? " for the nearest known word, or nothing if none is near."""
    folded = {name.casefold(): name for name in known}
    near = get_close_matches(str(word)[:100].strip().casefold(), folded, n=1, cutoff=0.5)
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
            word, unused = _OTHER_WORDS.get(key, key), [name for name in known if name not in table]
            hint = suggestion(word, unused) or suggestion(word, known)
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
