"""Arithmetic on a value together with its higher parts, so that a formula is written once."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from smsm1._typing import EPS, Array


class Series:
    """A truncated power series whose coefficients are stacks of matrices; scalars are 1 × 1.

    ``parts`` has the axes (power, point, row, column). One part is a plain value. An array or a
    number in a formula is a constant.
    """

    __array_ufunc__ = None

    def __init__(self, parts: Any) -> None:
        self.parts: Array = np.asarray(parts)

    def map(self, linear: Callable[[Array], Array]) -> Self:
        """Apply a linear map to every part."""
        return type(self)(linear(self.parts))

    def _product(self, other: Any, times: np.ufunc) -> Self:
        if not isinstance(other, Series):
            return type(self)(times(self.parts, other))
        result = times(self.parts[0], other.parts)
        for n in range(1, len(result)):
            result[n:] += times(self.parts[n], other.parts[:-n])
        return type(self)(result)

    def __mul__(self, other: Any) -> Self:
        return self._product(other, np.multiply)

    def __matmul__(self, other: Any) -> Self:
        return self._product(other, np.matmul)

    def __rmatmul__(self, other: Array) -> Self:
        return type(self)(other @ self.parts)

    def __add__(self, other: Any) -> Self:
        if isinstance(other, Series):
            return type(self)(self.parts + other.parts)
        first = self.parts[0] + other
        parts = np.empty((len(self.parts), *first.shape), first.dtype)
        parts[0], parts[1:] = first, self.parts[1:]
        return type(self)(parts)

    def __neg__(self) -> Self:
        return type(self)(-self.parts)

    def __sub__(self, other: Any) -> Self:
        return self + -other

    def __rsub__(self, other: Any) -> Self:
        return -self + other

    __radd__, __rmul__ = __add__, __mul__

    def over(self, M: "Series") -> Self:
        """Return X with X M = self."""
        rest = self.parts.astype(np.result_type(self.parts, M.parts))
        for n in range(len(rest)):
            rest[n] = solve_rows(rest[n], M.parts[0])
            rest[n + 1 :] -= rest[n] @ M.parts[1 : len(rest) - n]
        return type(self)(rest)

    def powers(self, count: int) -> Self:
        """Return the first ``count`` powers of a scalar, from the zeroth, as a row."""
        parts = np.zeros((*self.parts.shape[:-1], count), self.parts.dtype)
        parts[0, ..., 0] = 1.0
        done, power = 1, self
        while done < count:
            more = min(done, count - done)
            parts[..., done : done + more] = (power * type(self)(parts[..., :more])).parts
            done += more
            power = power * power if done < count else power
        return type(self)(parts)


class Change(Series):
    """A value and a finite change to it. The change keeps its digits however small it is."""

    def _product(self, other: Any, times: np.ufunc) -> Self:
        result = super()._product(other, times)
        if isinstance(other, Series):
            result.parts[1] += times(self.parts[1], other.parts[1])
        return result

    def over(self, M: Series) -> Self:
        """Return X with X M = self."""
        value = solve_rows(self.parts[0], M.parts[0])
        change = solve_rows(self.parts[1] - value @ M.parts[1], M.parts.sum(axis=0))
        return type(self)([value, change])


def solve_rows(rows: Array, M: Array) -> Array:
    """Return X with X M = rows, for stacks. A singular M fares like one a rounding away."""
    if M.shape[-1] == 1:
        return rows / M
    try:
        return np.linalg.solve(M.mT, rows.mT).mT
    except np.linalg.LinAlgError:
        nudge = 4 * EPS * np.abs(M).max(axis=-1, keepdims=True) * np.eye(M.shape[-1])
        return np.linalg.solve((M + nudge).mT, rows.mT).mT
