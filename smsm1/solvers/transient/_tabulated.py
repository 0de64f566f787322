"""The distributions that deterministic service leads to, which are held as tables."""

import math

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.special import ive

from smsm1._typing import EPS, Array
from smsm1.solvers.transient._estimated import (
    Estimate,
    Estimated,
    EstimatedCount,
    EstimatedTime,
    Kind,
)
from smsm1.solvers.transient._shifted import whole_steps


def tails(masses: Array) -> Array:
    """Return the sums of the entries beyond each one, along the first axis."""
    beyond = np.zeros_like(masses)
    beyond[:-1] = np.cumsum(masses[:0:-1], axis=0)[::-1]
    return beyond


class _Table(Estimated):
    """A distribution whose tail was cut at ``_end``, where it fell to the level of rounding."""

    _end: float
    _error: float

    @property
    def _decay_rate(self) -> float:
        """Infinite: by a fixed time, a large backlog is less likely than any exponential."""
        return math.inf

    def _cut_moment(self, k: int, value: float) -> float:
        return self._checked_moment(k, value, EPS * np.float64(self._end) ** k)

    def _cut_transform(self, s: Array, values: Array) -> Array:
        return self._checked_transform(s, values, EPS * np.exp(-s.real.clip(max=0) * self._end))


class TabulatedCount(_Table, EstimatedCount):
    """A count with the given masses at ``first``, ``first + 1``, ..."""

    def __init__(self, first: int, masses: Array, error: float, name: str) -> None:
        self._name = name
        self._first, self._error, self._end = first, error, first + len(masses) - 1
        masses = np.pad(np.maximum(masses, 0.0), 1)
        self._counts = first - 1.0 + np.arange(len(masses))
        self._columns = {"density": masses, "cdf": np.cumsum(masses), "sf": tails(masses)}

    def _estimate(self, kind: Kind, x: Array) -> Estimate:
        rows = np.clip(x - self._first + 1, 0, len(self._counts) - 1).astype(int)
        return self._columns[kind][rows], np.full(len(x), self._error)

    def _moment(self, k: int) -> float:
        return self._cut_moment(k, self._columns["density"] @ self._counts**k)

    def var(self) -> float:
        """Return the variance."""
        return float(self._columns["density"] @ (self._counts - self.mean()) ** 2)

    def _laplace(self, s: Array) -> Array:
        counts, masses = self._counts[1:-1], self._columns["density"][1:-1]
        return self._cut_transform(s, np.array([np.exp(-point * counts) @ masses for point in s]))


class TabulatedWorkload(_Table, EstimatedTime):
    """A workload whose tail is a polynomial between the multiples of a step and its atoms.

    ``series[piece, row]`` holds the Chebyshev coefficients of P(V > (first + row) step + v), for
    v below ``split`` in piece 0 and from there to ``step`` in piece 1.
    """

    _name = "the workload"

    def __init__(self, first: int, series: Array, step: float, split: float, error: float) -> None:
        self._first, self._series, self._unit, self._error = first, series, step, error
        self._starts, self._widths = np.array([0.0, split]), np.array([split, step - split])
        self._end = (first + series.shape[1]) * step

    def _estimate(self, kind: Kind, x: Array) -> Estimate:
        steps, rest = whole_steps(x, self._unit)
        past_atom = whole_steps(x, self._unit, self._starts[1])[0] >= steps
        piece = (past_atom & (self._widths[1] > 0)).astype(int)
        rows = np.clip(steps - self._first, -1, self._series.shape[1] - 1).astype(int)
        u = np.clip(2 * (rest - self._starts[piece]) / self._widths[piece] - 1, -1.0, 1.0)
        series, errors = self._series[piece, rows].T, np.full(len(x), self._error)
        if kind == "density":
            slope = chebyshev.chebval(u, chebyshev.chebder(series), tensor=False)
            return np.where(rows < 0, 0.0, -2 * slope / self._widths[piece]), errors / self._unit
        tail = np.where(rows < 0, 1.0, chebyshev.chebval(u, series, tensor=False))
        return (tail if kind == "sf" else 1 - tail), errors

    def _quadrature(self, degree: float) -> tuple[Array, Array]:
        """Return points and weights that integrate the tail times a polynomial, over the table."""
        u, weights = legendre.leggauss(int(self._series.shape[2] + degree) // 2 + 2)
        within = self._starts[:, None] + self._widths[:, None] * (u + 1) / 2
        rows = (self._first + np.arange(self._series.shape[1])) * self._unit
        tail = chebyshev.chebval(u, np.moveaxis(self._series, 2, 0))
        points = rows[:, None] + within[:, None, :]
        return points.ravel(), (tail * weights * self._widths[:, None, None] / 2).ravel()

    def _moment(self, k: int) -> float:
        x, weights = self._quadrature(k)
        below = np.float64(self._first * self._unit) ** k
        return self._cut_moment(k, below + k * weights @ x ** (k - 1))

    def _laplace(self, s: Array) -> Array:
        cells = np.array([self._cell_transforms(s, piece) for piece in (0, 1)]).sum(axis=0)
        rows = (self._first + np.arange(self._series.shape[1])) * self._unit
        values = np.exp(-s * rows[0]) - (np.exp(-np.outer(s, rows)) * cells).sum(axis=1)
        return self._cut_transform(s, values)

    def _cell_transforms(self, s: Array, piece: int) -> Array:
        """Return ∫ s e^{-sv} P(V > row + v) dv over a piece, for each s and row.

        Against a Legendre polynomial, the integral is a modified Bessel function.
        """
        order = np.arange(self._series.shape[2])
        u, weights = legendre.leggauss(len(order))
        projection = weights[:, None] * legendre.legvander(u, order[-1]) * (order + 0.5)
        series = chebyshev.chebval(u, self._series[piece].T) @ projection
        a = s[:, None] * self._widths[piece] / 2 + 0j
        bessel = np.sqrt(2 * np.pi * a) * ive(order + 0.5, a) * np.exp(np.abs(a.real) - a)
        return np.exp(-s * self._starts[piece])[:, None] * ((-1) ** order * bessel @ series.T)
