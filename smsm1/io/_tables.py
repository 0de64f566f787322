"""Checks on the tables of a file, with messages that say where the fault is."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

from smsm1._errors import ModelError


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
            unused = [name for name in known if name not in table]
            hint = suggestion(key, unused) or suggestion(key, known)
            raise ModelError(
                f"{where} has the unknown key {key!r:.60}. {hint}Its keys are {', '.join(known)}."
            )
    if missing := [key for key in required if table.get(key) is None]:
        raise ModelError(f"{where} lacks {' and '.join(missing)}. Its keys are {', '.join(known)}.")
    return {key: item for key, item in table.items() if item is not None}


@contextmanager
def located(where: str) -> Iterator[None]:
    """Begin the errors of the block with ``where``."""
    try:
        yield
    except ModelError as error:
        raise type(error)(f"{where}: {error}") from None
