"""Plain decimal numbers, from bytes to floats a whole column at a time.

A cell gives a whole number m and a power of ten k. Where a wide float holds both exactly, m 10^k
is rounded once, and rounding that to a float gives the float nearest to the text unless it lies
just halfway between two. Such cells, and all of another form, go to ``float``, so the result is
always that of ``float`` on each cell.
"""

from typing import NamedTuple

import numpy as np

from smsm1._typing import Array

# The extended formats of IEEE 754 hold any 19 digits, and 10^27. A float holds 15, and 10^22.
_WIDE, _DIGITS, _POWER = (
    (np.longdouble, 19, 27) if np.finfo(np.longdouble).nmant in (63, 112) else (np.float64, 15, 22)
)
_TENS: Array = np.cumprod([1, *[10] * _POWER], dtype=_WIDE)


class Decimals(NamedTuple):
    """Cells as ``mantissa`` × 10^``power``. Only those marked ``exact`` were understood."""

    mantissa: Array
    power: Array
    exact: Array
    has_point: bool
    has_exponent: bool


def _append(number: Array, digit: Array, wanted: Array) -> None:
    if wanted.any():
        number *= wanted * np.uint8(9) + np.uint8(1)
        number += digit * wanted


def scan(cells: Array) -> Decimals:
    """Read cells like ``12``, ``0.5`` and ``1.5e-3``, one position of all of them at a time."""
    count = len(cells)
    letters = cells.view(np.uint8).reshape(count, -1)
    mantissa, exponent = np.zeros(count, np.uint64), np.zeros(count, np.uint16)
    digits, significant, decimals, exponent_digits = np.zeros((4, count), np.uint8)
    wrong, past_point, past_e, after_e, negative, started = np.zeros((6, count), bool)
    for letter in np.ascontiguousarray(letters.T):
        digit, point, minus = letter - np.uint8(ord("0")), letter == ord("."), letter == ord("-")
        e = (letter == ord("e")) | (letter == ord("E"))
        in_mantissa, in_exponent = (digit < 10) & ~past_e, (digit < 10) & past_e
        sign = after_e & (minus | (letter == ord("+")))
        mark = ~past_e & (e | (point & ~past_point))
        wrong |= ~(in_mantissa | in_exponent | sign | mark | (letter == 0))
        _append(mantissa, digit, in_mantissa)
        _append(exponent, digit, in_exponent)
        started |= digit - np.uint8(1) < 9
        digits += in_mantissa
        significant += in_mantissa & started
        decimals += in_mantissa & past_point
        exponent_digits += in_exponent
        negative |= minus
        past_point, past_e, after_e = past_point | point, past_e | e, e
    power = np.where(negative, -exponent.astype(int), exponent) - decimals
    wrong |= (digits == 0) | (past_e & (exponent_digits == 0)) | (exponent_digits > 4)
    exact = ~wrong & (significant <= _DIGITS) & (np.abs(power) <= _POWER)
    return Decimals(mantissa, power * exact, exact, bool(past_point.any()), bool(past_e.any()))


def _nearest(mantissa: Array, power: Array) -> tuple[Array, Array]:
    """Return the nearest floats, and which of them rounding twice may have moved."""
    kind: type = float if mantissa.max() < 2**53 and np.abs(power).max() <= 22 else _WIDE
    wide: Array = mantissa.astype(kind)
    tens: Array = _TENS.astype(kind)[np.abs(power)]
    wide = wide / tens if power.max() <= 0 else np.where(power < 0, wide / tens, wide * tens)
    if kind is float:
        return wide, np.zeros(len(wide), bool)
    values = wide.astype(float)
    steps = np.abs((wide - values).astype(float)) / np.spacing(values)
    return values, (steps == 0.5) | (steps == 0.25)  # Below a power of two, floats are closer.


def to_floats(cells: Array, decimals: Decimals) -> Array | None:
    """Return ``float`` of each cell, or None if that refuses one."""
    values, doubtful = _nearest(decimals.mantissa, decimals.power)
    doubtful |= ~decimals.exact
    try:
        values[doubtful] = cells[doubtful].astype(float)
    except ValueError:
        return None
    return values


def to_remainders(decimals: Decimals, values: Array) -> Array | None:
    """Return what the floats leave out of the cells, or None unless all are digits and a point."""
    if decimals.has_exponent or not decimals.exact.all() or decimals.power.min() < -15:
        return None
    if values.max() >= (2**52 if decimals.has_point else 2**63):
        return None
    if not decimals.has_point:
        return (decimals.mantissa - values.astype(np.uint64)).view(np.int64).astype(float)
    tens = (10 ** np.arange(16, dtype=np.uint64))[-decimals.power]
    whole, fraction = np.divmod(decimals.mantissa, tens)
    return (whole - values) + fraction / tens
