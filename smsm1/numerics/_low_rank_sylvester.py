"""Sylvester equations between a large structured matrix and a small dense one."""

import itertools
import math
from collections.abc import Iterable

import numpy as np
import scipy.linalg

from smsm1._errors import ConvergenceError
from smsm1._typing import Array
from smsm1.numerics._resolvent import ClosedLoop, Resolvent

_PANEL = 16


class LowRankSylvester:
    """Solves M X + X R = C, for a large closed loop M and a small R, and its adjoint.

    In the Schur basis of R the columns of X follow one by one, each from a solve with M shifted by
    an eigenvalue. X and C are passed transposed, one long column to a row. With ``keep``, the
    factors are stored for the next solve.
    """

    def __init__(self, loop: ClosedLoop, R: Array, *, keep: bool = False) -> None:
        if not np.isfinite(R).all():
            raise ConvergenceError("A Sylvester equation overflowed. Try method='doubling'.")
        self._loop = loop
        S, self._Q = scipy.linalg.schur(R, check_finite=False)
        self._S = S
        starts = [j for j in range(len(S)) if j == 0 or not S[j, j - 1]]
        self._sizes = [stop - start for start, stop in itertools.pairwise([*starts, len(S)])]
        #: One eigenvalue for each diagonal block.
        self.eigenvalues = [
            S[j, j].item() if size == 1 else complex(S[j, j], math.prod(_root_sizes(S, j)))
            for j, size in zip(starts, self._sizes, strict=True)
        ]
        self._kept = list(loop.resolvents(self.eigenvalues)) if keep else None

    def solve(self, C: Array) -> Array:
        """Return Xᵀ from Cᵀ, with M X + X R = C."""
        resolvents = self._kept or self._loop.resolvents(self.eigenvalues)
        return _sweep(C, self._Q, self._S, zip(self._sizes, resolvents, strict=True), False)

    def solve_adjoint(self, C: Array) -> Array:
        """Return Xᵀ from Cᵀ, with Mᵀ X + X Rᵀ = C."""
        kept = self._kept and self._kept[::-1]
        blocks = zip(
            self._sizes[::-1], kept or self._loop.resolvents(self.eigenvalues[::-1]), strict=True
        )
        return _sweep(C, self._Q.conj()[:, ::-1].copy(), self._S.T[::-1, ::-1].copy(), blocks, True)


def _root_sizes(S: Array, j: int) -> tuple[float, float]:
    """Return √|b| and √|c| for the standard 2 × 2 block [a b; c a] at j."""
    return math.sqrt(abs(S[j, j + 1])), math.sqrt(abs(S[j + 1, j]))


def _sweep(
    C: Array, Q: Array, S: Array, blocks: Iterable[tuple[int, Resolvent]], transposed: bool
) -> Array:
    X = Q.T @ C
    j = start = stop = 0
    for size, resolvent in blocks:
        if j == stop:  # bring a panel of columns up to date in one product
            start, stop = j, min(j + _PANEL, len(S))
            stop += stop < len(S) and bool(S[stop, stop - 1])
            X[start:stop] -= S[:start, start:stop].T @ X[:start]
        solve = resolvent.solve_transposed if transposed else resolvent.solve
        if size == 1:
            X[j] = solve(X[j] - S[start:j, j] @ X[start:j])
        else:
            # Along the block's eigenvector (first, i second), its two real columns are one complex.
            y = X[j : j + 2] - S[start:j, j : j + 2].T @ X[start:j]
            first, second = _root_sizes(S, j)
            first = math.copysign(first, S[j, j + 1])
            x = solve(first * y[0] + 1j * second * y[1])
            X[j], X[j + 1] = x.real / first, x.imag / second
        j += size
    return Q.conj() @ X
