"""The row v e^{Tx} that matrix-exponential distributions are read from.

Several results share one pair (v, T) and differ only in the column h, so the costly work is
cached here.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dgetrf, dgetrs

from smsm1._typing import Array
from smsm1.distributions._base import finite_moment
from smsm1.numerics._gth import gth_inverse
from smsm1.numerics._ladder import Ladder
from smsm1.numerics._perron import perron_root
from smsm1.numerics._stacks import chunks
from smsm1.numerics._sylvester import solve_triangular_sylvester

_CELLS = 2**21
_PANEL = 32
_SERIES = 25


class Flow(ABC):
    """The function x ↦ v e^{Tx} for a stable T."""

    v: Array
    #: Improves ``tilt`` into the decay rate, if there is a better way than T's eigenvalues.
    polish: Callable[[float], float] | None = None

    @property
    @abstractmethod
    def T(self) -> Array:
        """The dense matrix."""

    @property
    @abstractmethod
    def tilt(self) -> float:
        """The decay rate, to the modest accuracy that choosing a contour needs."""

    @abstractmethod
    def integrate(self, row: Array) -> Array:
        """Return row (-T)⁻¹."""

    @abstractmethod
    def integrate_column(self, column: Array) -> Array:
        """Return (-T)⁻¹ column."""

    @abstractmethod
    def resolved(self, row: Array, column: Array, s: Array) -> tuple[Array, Array]:
        """Return row (sI - T)⁻¹ and (sI - T)⁻¹ column, each as one row for each s."""

    @abstractmethod
    def sylvester(self, R: Array) -> Callable[[Array], Array]:
        """Return the function that takes C to the X with T X + X R = C, for a small R."""

    @abstractmethod
    def tail_and_density(self, h: Array, x: Array) -> tuple[Array, Array, Array]:
        """Return v e^{Tx} (-T)⁻¹ h and v e^{Tx} h, both over 2^power, and that power."""

    @abstractmethod
    def laplace(self, h: Array, s: Array) -> Array:
        """Return v (sI - T)⁻¹ h."""

    @cached_property
    def decay_rate(self) -> float:
        """The distance from the axis to the rightmost eigenvalue."""
        return self.polish(self.tilt) if self.polish else self.tilt

    @cached_property
    def total(self) -> Array:
        """The integral of the flow, v (-T)⁻¹."""
        return self.integrate(self.v)

    def head(self, h: Array, x: Array) -> Array:
        """Return the integral of v e^{Ty} h from 0 to x."""
        tail, _, power = self.tail_and_density(h, x)
        return np.where(x > 0, self.total @ h - tail * np.exp2(power), 0.0)

    def moment(self, h: Array, k: int) -> float:
        """Return k! v (-T)^{-k-1} h."""
        # Moving h's unit of time to the row keeps the row within range whenever the moment is.
        unit = np.abs(h).max() or 1.0
        row, h = self.total * unit, h / unit
        with np.errstate(over="ignore", invalid="ignore"):
            for order in range(1, k + 1):
                row = order * self.integrate(row)
            value = float(row @ h)
        return finite_moment(value, k)


def _substituted(R: Array, column: Array, s: Array) -> Array:
    """Return the columns (sI - R)⁻¹ column for an upper triangular R."""
    X = np.empty((len(R), len(s)), complex)
    for stop in range(len(R), 0, -_PANEL):
        start = max(stop - _PANEL, 0)
        known = column[start:stop, None] + R[start:stop, stop:] @ X[stop:]
        for i in reversed(range(start, stop)):
            X[i] = (known[i - start] + R[i, i + 1 : stop] @ X[i + 1 : stop]) / (s - R[i, i])
    return X


def _in_chunks(x: Array, order: int) -> list[Array]:
    return [x[part] for part in chunks(len(x), order + 200, _CELLS)]


class DenseFlow(Flow):
    """A flow with any dense T."""

    def __init__(self, v: Array, T: Array, *, inverse: Array | None = None) -> None:
        self.v, self._T, self._known_inverse = v, T, inverse

    @property
    def T(self) -> Array:
        return self._T

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        # Pivoting on the transpose is blind to the scale of a row, which varies in a stiff T.
        return dgetrf(-self._T.T)[:2]

    @cached_property
    def _ladder(self) -> Ladder:
        return Ladder(self._T)

    @cached_property
    def _schur(self) -> tuple[Array, Array]:
        return scipy.linalg.rsf2csf(*scipy.linalg.schur(self._T))

    @cached_property
    def tilt(self) -> float:
        return float(-np.linalg.eigvals(self._T).real.max())

    def integrate(self, row: Array) -> Array:
        if self._known_inverse is not None:
            return row @ self._known_inverse
        return dgetrs(*self._factors, row)[0]

    def integrate_column(self, column: Array) -> Array:
        return dgetrs(*self._factors, column, trans=1)[0]

    def sylvester(self, R: Array) -> Callable[[Array], Array]:
        S, Q = self._schur
        small, P = scipy.linalg.schur(R, output="complex")
        inverse = Q.conj().T

        def solve(C: Array) -> Array:
            X = Q @ (solve_triangular_sylvester(S, small, inverse @ (C @ P)) @ P.conj().T)
            return X if np.iscomplexobj(C) or np.iscomplexobj(R) else X.real

        return solve

    def tail_and_density(self, h: Array, x: Array) -> tuple[Array, Array, Array]:
        columns = np.column_stack([h, -self._T @ h])
        return _evaluate(self._ladder, self.total, columns, x)

    def laplace(self, h: Array, s: Array) -> Array:
        R, Q = self._schur
        row, column = self.v @ Q, Q.conj().T @ h
        return np.concatenate([row @ _substituted(R, column, z) for z in _in_chunks(s, len(h))])

    def resolved(self, row: Array, column: Array, s: Array) -> tuple[Array, Array]:
        R, Q = self._schur
        rows = _substituted(R.T[::-1, ::-1].copy(), (row @ Q)[::-1], s)[::-1]
        return rows.T @ Q.conj().T, _substituted(R, Q.conj().T @ column, s).T @ Q.T

    def head(self, h: Array, x: Array) -> Array:
        # Near zero the integral is far smaller than the two tails that it is the difference of.
        rate = np.abs(self._T).sum(axis=1).max()
        terms, column = [0.0], h / rate
        for k in range(1, _SERIES):
            terms.append(self.v @ column)
            column = self._T @ column / (rate * (k + 1))
        series = np.polynomial.polynomial.polyval(np.minimum(x * rate, 1.0), terms)
        return np.where(x * rate <= 1, series, super().head(h, x))


class DominantFlow(DenseFlow):
    """A flow with v ≥ 0 and T ≥ 0 off its diagonal, up to rounding, and a known total u > 0.

    The diagonal dominates each column of diag(u) T. Factoring that needs no exchange of rows,
    which would let the rounding of a common mode swamp a rare one and spoil the high moments.
    """

    def __init__(self, v: Array, T: Array, total: Array) -> None:
        super().__init__(v, T)
        self.total, self._weights = total, np.maximum(total / total.max(), 1e-150)

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        weighted = np.multiply(self._T, -self._weights[:, None], order="F")
        return dgetrf(weighted, overwrite_a=True)[:2]

    def integrate(self, row: Array) -> Array:
        return dgetrs(*self._factors, row, trans=1)[0] * self._weights

    def integrate_column(self, column: Array) -> Array:
        return dgetrs(*self._factors, column * self._weights)[0]


def _evaluate(ladder: Ladder, start: Array, columns: Array, x: Array) -> tuple[Array, Array, Array]:
    parts = [ladder(start, columns, part) for part in _in_chunks(x, len(start))]
    values = np.concatenate([part[0] for part in parts])
    return values[:, 0], values[:, 1], np.concatenate([part[1] for part in parts])


class PositiveFlow(DenseFlow):
    """A flow with v ≥ 0, T ≥ 0 off its diagonal, and a known total u = v (-T)⁻¹ > 0.

    Scaling Tᵀ by u gives a subgenerator whose exit rates are v / u. Everything is then computed
    without subtraction, and T's own diagonal, which would cancel, is never read.
    """

    def __init__(self, v: Array, T: Array, total: Array) -> None:
        self.total = total
        self.exits = v / total
        self.subgenerator = T.T * total / total[:, None]
        np.fill_diagonal(self.subgenerator, 0.0)
        diagonal = -(self.subgenerator.sum(axis=1) + self.exits)
        np.fill_diagonal(self.subgenerator, diagonal)
        T = T.copy()
        np.fill_diagonal(T, diagonal)
        super().__init__(v, T)

    @cached_property
    def _inverse(self) -> Array:
        return gth_inverse(self.subgenerator, self.exits)

    @cached_property
    def _ladder(self) -> Ladder:
        return Ladder(self.subgenerator, self.exits)

    @cached_property
    def tilt(self) -> float:
        return 1 / perron_root(self._inverse)

    def integrate(self, row: Array) -> Array:
        return (self._inverse @ (row / self.total)) * self.total

    def integrate_column(self, column: Array) -> Array:
        return ((column * self.total) @ self._inverse) / self.total

    def tail_and_density(self, h: Array, x: Array) -> tuple[Array, Array, Array]:
        columns = np.column_stack([np.ones(len(h)), self.exits])
        return _evaluate(self._ladder, self.total * h, columns, x)

    def head(self, h: Array, x: Array) -> Array:
        start = self.total * h
        return np.concatenate([self._ladder.absorbed(start, y) for y in _in_chunks(x, len(h))])

    def laplace(self, h: Array, s: Array) -> Array:
        # Near zero, sI - T cancels; I + sX, with X the accurate inverse, does not.
        values = super().laplace(h, np.where(np.abs(s) < self._small, self._small, s))
        for i in np.flatnonzero(np.abs(s) < self._small):
            if s[i].imag == 0 and s[i].real >= 0:
                column = gth_inverse(self.subgenerator, self.exits + s[i].real) @ self.exits
            else:
                column = np.linalg.solve(np.eye(len(h)) + s[i] * self._inverse, np.ones(len(h)))
            values[i] = (self.total * h) @ column
        return values

    @cached_property
    def _small(self) -> float:
        return float(-1e-4 * self._T.diagonal().min())
