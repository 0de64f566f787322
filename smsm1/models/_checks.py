"""Turning what users type into numbers and arrays, or into an error that names the fault."""

import math
import numbers
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from smsm1._errors import ModelError
from smsm1._limits import MAX_PHASES, check_memory, check_phases
from smsm1._typing import Array, MatrixLike

_PLAIN = "Write a plain one such as 0.25, without quotes or a unit."


def number(value: Any, name: str) -> float:
    """Return a finite real number."""
    if type(value) in (float, int) and abs(value) < 1e300:
        return float(value)
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, np.floating | Decimal):
        value = float(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        remedy = _PLAIN if isinstance(value, str) else "Give a single one."
        raise ModelError(f"{name} must be a number, not {value!r:.60}. {remedy}")
    if not abs(value) < 1e300:  # type: ignore[operator]
        raise ModelError(f"{name} is {value!s:.30}. Give a finite number.")
    return float(value)


def positive(value: Any, name: str) -> float:
    """Return a finite number above zero."""
    result = number(value, name)
    if result <= 1e-300:
        raise ModelError(f"{name} is {result:g}. Give a number above zero.")
    return result


def byte_limit(value: Any) -> float:
    """Return a ``memory_limit``: a number above zero, or infinity for none."""
    return math.inf if value == math.inf else positive(value, "memory_limit")


def whole(value: Any, name: str, least: int = 1) -> int:
    """Return a whole number of at least ``least``."""
    result = number(value, name)
    if result < least or result != math.floor(result):
        raise ModelError(f"{name} is {result:g}. Give a whole number, {least} or more.")
    return int(result)


def place(name: str, index: tuple[int, ...] | Array) -> str:
    """Name an entry of a vector or matrix, counting from 0."""
    where = f"row {index[0]}, column {index[1]}" if len(index) == 2 else f"entry {index[0]}"
    return f"{name} {where} (counting from 0)"


def _array(value: MatrixLike, name: str) -> Array:
    shape: tuple[int, ...] = getattr(value, "shape", ())
    if len(shape) == 2 and max(shape) > MAX_PHASES:
        check_phases(min(shape), name)
        check_memory(16.0 * shape[0] * shape[1], name, "Use a smaller model.")
    if hasattr(value, "filled") and np.ma.is_masked(value):
        raise ModelError(f"{name} has masked entries. Remove them, or fill them in.")
    if hasattr(value, "toarray"):
        value = value.toarray()
    try:
        array = np.array(value)
        if array.dtype.kind == "O" and not isinstance(value, Mapping):
            array = array.astype(float)
    except (ValueError, TypeError, OverflowError):
        raise ModelError(_why_not_an_array(value, name)) from None
    if array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    if array.dtype.kind == "c":
        raise ModelError(f"{name} has complex entries. Give a real representation.")
    if array.dtype.kind not in "iuf":
        raise ModelError(_why_not_an_array(value, name))
    if array.size == 0:
        raise ModelError(f"{name} is empty. Give at least one entry.")
    return array.astype(float, order="C", copy=False)


def _why_not_an_array(value: Any, name: str) -> str:
    if getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M"):
        return (
            f"{name} holds dates or durations. Give plain numbers, such as "
            "values / numpy.timedelta64(1, 's'), or pass them to read_trace."
        )
    rows = value if isinstance(value, list | tuple) else []
    lengths = [len(row) if isinstance(row, list | tuple | np.ndarray) else 1 for row in rows]
    for i, (row, length) in enumerate(zip(rows, lengths, strict=True)):
        if length != lengths[0]:
            return (
                f"{name} row {i} (counting from 0) has {length} entries, and row 0 has "
                f"{lengths[0]}. Give every row the same length."
            )
        for entry in row if isinstance(row, list | tuple) else [row]:
            if not isinstance(entry, numbers.Real):
                return (
                    f"{name} row {i} (counting from 0) holds {entry!r:.40}, which is not a "
                    f"number. {_PLAIN}"
                )
    return f"{name} must be a list or an array of numbers, not {value!r:.60}."


def _finite(array: Array, name: str) -> Array:
    # The sum of squares is the quickest test, and settles nearly every case.
    if not math.isfinite(np.vdot(array, array)) and not np.abs(array).max() < 1e300:
        index = np.argwhere(~(np.abs(array) < 1e300))[0]
        raise ModelError(f"{place(name, index)} is {array[tuple(index)]}. Give a finite number.")
    return array


def vector(value: MatrixLike, name: str, size: int | None = None) -> Array:
    """Return a finite vector, from a number, a list, or a single row or column."""
    array = _array(value, name)
    if array.size != max(array.shape, default=1):
        raise ModelError(f"{name} has shape {array.shape}. Give a vector: one list of numbers.")
    if size is not None and array.size != size:
        raise ModelError(
            f"{name} has {array.size} entries, but the model needs {size}. Give one for each phase."
        )
    return _finite(array.ravel(), name)


def matrix(
    value: MatrixLike, name: str, rows: int | None = None, columns: int | None = None
) -> Array:
    """Return a finite matrix. A flat list serves for a single row or column."""
    array = _array(value, name)
    if array.ndim < 2:
        array = array.reshape((-1, 1) if rows == array.size or columns == 1 else (1, -1))
    wanted = (rows or len(array), columns or array.shape[-1])
    if array.shape != wanted:
        raise ModelError(
            f"{name} has shape {' × '.join(map(str, array.shape))}, but the model needs "
            f"{wanted[0]} × {wanted[1]}. Give it as {wanted[0]} rows of {wanted[1]} numbers."
        )
    return _finite(array, name)


def square(value: MatrixLike, name: str) -> Array:
    """Return a finite square matrix."""
    array = matrix(value, name)
    if array.shape[0] != array.shape[1]:
        raise ModelError(
            f"{name} has shape {array.shape[0]} × {array.shape[1]}, but must be square. "
            "Give one row and one column for each phase."
        )
    check_phases(len(array), name)
    return array


def off_diagonal(array: Array) -> Array:
    """Return a copy with zeros on the diagonal."""
    rates = array.copy()
    rates.flat[:: len(rates) + 1] = 0.0
    return rates


def nonnegative(array: Array, name: str, remedy: str = "Give zero or more.") -> Array:
    """Return the array if none of its entries is negative. Rounding noise is cleared in place."""
    if array.item(array.argmin()) < 0:
        noise = 1e-15 * np.abs(array).max(axis=-1, keepdims=True)
        if (array < -noise).any():
            index = np.argwhere(array < -noise)[0]
            raise ModelError(f"{place(name, index)} is negative: {array[tuple(index)]:g}. {remedy}")
        array[array < 0] = 0.0
    return array


def nonnegative_rates(array: Array, name: str, remedy: str) -> Array:
    """The same for the entries off the diagonal of a square matrix."""
    diagonal = array.reshape(-1)[:: len(array) + 1]
    kept, diagonal[:] = diagonal.copy(), 0.0
    nonnegative(array, name, remedy)
    diagonal[:] = kept
    return array


def batch_sizes(given: Any, name: str) -> dict[int, object]:
    """Return ``{size: value}`` in order of size, from a mapping or a list that starts at 1."""
    if hasattr(given, "iloc"):
        given = dict(given)
        if 0 in given:  # pandas does not record whether such labels were meant.
            raise ModelError(
                f"A size in {name} is 0: the labels of a pandas Series are taken as the sizes. "
                "Label it with sizes from 1, or give its tolist() if its first value is for size 1."
            )
    elif len(getattr(given, "shape", ())) == 2:
        given = vector(given, name)
    if isinstance(given, Mapping):
        pairs = [
            (
                whole(int(key) if str(key).strip().isdecimal() else key, f"A size in {name}"),
                item,
            )
            for key, item in given.items()
        ]
    elif isinstance(given, list | tuple | range) or (
        hasattr(given, "__array__") and np.ndim(given)
    ):
        pairs = list(enumerate(given, start=1))
    else:
        pairs = []
    if not pairs or len(dict(pairs)) < len(pairs) or max(size for size, _ in pairs) > 2**53:
        raise ModelError(
            f"{name} must give each batch size once: as {{size: value}}, with sizes from 1 to "
            "2^53, or as a list that starts at size 1."
        )
    return dict(sorted(pairs, key=lambda pair: pair[0]))
