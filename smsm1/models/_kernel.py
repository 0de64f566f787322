"""The realisation (V, T, H, D) that the solvers work on. It is valid, and pruned."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs, dtrtrs

from smsm1._errors import ConvergenceError
from smsm1._typing import EPS, Array, Matrix
from smsm1.models._checks import off_diagonal
from smsm1.numerics._exact import exact_residual
from smsm1.numerics._gth import gth_inverse, stationary
from smsm1.numerics._operators import dense


@dataclass(frozen=True, eq=False)
class Kernel:
    """The kernel density V e^{Tt} H + D δ(t), from n states through m modes to n′ states.

    ``D`` is None when no time is ever zero, and sparse for long batches. A ``markovian`` kernel
    has no negative rate or probability, and its rows are balanced: Te + He = 0, Ve + De = e.
    """

    V: Array
    T: Array
    H: Array
    D: Matrix | None
    markovian: bool

    def knowing(self, **cached: Any) -> "Kernel":
        """Fill cached properties whose values have a cheaper formula."""
        self.__dict__.update(cached)
        return self

    def scaled(self, factor: float) -> "Kernel":
        """Return the kernel whose times are ``factor`` times as long."""
        kept = {key: self.__dict__[key] for key in ("pi", "outcomes") if key in self.__dict__}
        return Kernel(self.V, self.T / factor, self.H / factor, self.D, self.markovian).knowing(
            **kept
        )

    @cached_property
    def upper_triangular(self) -> bool:
        """Whether no mode leads back to an earlier one."""
        if len(self.T) <= 4:
            return not any(any(row[:i]) for i, row in enumerate(self.T.tolist()))
        return not np.tril(self.T, -1).any()

    @cached_property
    def _factored(self) -> Any:
        if self.markovian:
            return gth_inverse(self.T, self.H.sum(axis=1))
        return dgetrf(-self.T)[:2]

    def solve(self, X: Array, *, left: bool = False) -> Array:
        """Return (-T)⁻¹ X, or with ``left`` X (-T)⁻¹. A Markovian kernel subtracts nothing."""
        if self.upper_triangular:
            solved = -dtrtrs(self.T.T, X.T if left else X, lower=1, trans=int(not left))[0]
        elif self.markovian:
            return X @ self._factored if left else self._factored @ X
        else:
            solved = dgetrs(*self._factored, X.T if left else X, trans=int(left))[0]
        return solved.T if left else solved

    @cached_property
    def outcomes(self) -> Array:
        """(-T)⁻¹ H: from each mode, the weight of each next state."""
        return self.solve(self.H)

    @cached_property
    def mass(self) -> Array:
        """(-T)⁻¹ H e, which turns a row of mode weights into a probability."""
        if self.markovian:
            return np.ones(len(self.T))
        # Refined, because a stiff T would otherwise change the model that is normalised by it.
        mass = self.solve(self.H.sum(axis=1))
        for _ in range(2):
            mass = mass + self.solve(exact_residual(self.T, mass, self.H))
        return mass

    @cached_property
    def chain(self) -> Array:
        """The embedded chain F = D - V T⁻¹ H, dense."""
        F = self.V @ self.outcomes
        return F if self.D is None else F + dense(self.D)

    @cached_property
    def pi(self) -> Array:
        """The stationary vector of the embedded chain, for a kernel with n = n′."""
        return np.ones(1) if len(self.V) == 1 else chain_stationary(self.chain, self.markovian)

    @cached_property
    def occupancy(self) -> Array:
        """π V (-T)⁻¹: the mean time spent in each mode during one stationary time."""
        return self.solve(self.pi @ self.V, left=True)

    @cached_property
    def mean(self) -> float:
        """The stationary mean time."""
        return float(self.occupancy @ self.mass)

    @cached_property
    def noise(self) -> float:
        """A bound on the error that rounding leaves in the embedded chain's stationary vector."""
        if self.markovian:
            return EPS
        outcomes = np.abs(self.solve(np.eye(len(self.T)))) @ np.abs(self.T) @ np.abs(self.outcomes)
        rounded = EPS * float((np.abs(self.V) @ outcomes).sum(axis=1).max())
        n = len(self.V)
        if n == 1 or self.H.shape[1] != n:
            return rounded
        smallest = np.linalg.svd(np.eye(n) - self.chain + self.pi, compute_uv=False)[-1]
        return rounded * float(np.abs(self.pi).sum()) / max(float(smallest), EPS)

    @cached_property
    def leak(self) -> Array:
        """How far rounding may have moved each diagonal entry of T from what its row implies."""
        rows = np.hstack([self.T, self.H])
        if not self.markovian:
            return EPS * np.abs(rows).sum(axis=1)
        return np.abs([math.fsum(row[row != 0].tolist()) for row in rows])

    def transform(self, s: float) -> Array | None:
        """Return a Markovian kernel's V (sI - T)⁻¹ H + D, or None where the integral diverges."""
        X = None
        if not self.upper_triangular:
            with suppress(ConvergenceError):  # a pivot is not positive
                X = gth_inverse(self.T, self.H.sum(axis=1) + s) @ self.H
        elif s > self.T.diagonal().max():
            X = dtrtrs(s * np.eye(len(self.T)) - self.T, self.H)[0]
        if X is None or not 0 <= X.min() <= X.max() < math.inf:
            return None
        return self.V @ X if self.D is None else self.V @ X + dense(self.D)

    def step(self, row: Array) -> Array:
        """Return row F, without forming F."""
        moved = (row @ self.V) @ self.outcomes
        return moved if self.D is None else moved + row @ self.D

    def moment(self, k: int, start: Array | None = None) -> float:
        """Return the k-th moment of a time that starts from ``start``, by default π."""
        row = (self.pi if start is None else start) @ self.V
        for order in range(1, k + 1):
            row = order * self.solve(row, left=True)
        return float(row @ self.mass)


def chain_stationary(F: Array, markovian: bool) -> Array:
    """Return the row π with πF = π and πe = 1."""
    if markovian:
        return stationary(F)
    n = len(F)
    return np.linalg.solve((np.eye(n) - F + 1 / n).T, np.full(n, 1 / n))


def has_markov_signs(V: Array, T: Array, H: Array, D: Array | None) -> bool:
    """Whether every rate and probability is non-negative."""
    return min(V.min(), off_diagonal(T).min(), H.min(), 0.0 if D is None else D.min()) >= 0
