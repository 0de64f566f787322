"""Removing the directions of a realisation that are never reached, or never seen."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from smsm1._typing import Array

# Rounding grows along a Krylov sequence by a factor that is not known beforehand.
_TOLERANCES = (1e-6, 1e-9, 1e-12, 1e-14)
_NOISE = 1e-13


class Realisation(NamedTuple):
    """The function start · Π (V e^{Tt} H + D δ(t)) · end of a sequence of times."""

    start: Array
    V: Array
    T: Array
    H: Array
    D: Array
    end: Array

    def dual(self) -> "Realisation":
        """Return the transpose, in which being reached means being seen."""
        return Realisation(self.end, self.H.T, self.T.T, self.V.T, self.D.T, self.start)


def smaller_realisations(full: Realisation) -> Iterator[Realisation]:
    """Yield candidates of lower order, the boldest first. The caller must check each one."""
    previous = None
    for tolerance in _TOLERANCES:
        candidate = _reached(_reached(full.dual(), tolerance).dual(), tolerance)
        if candidate.V.shape == full.V.shape:
            return
        if candidate.V.shape != previous and candidate.V.size:
            yield candidate
        previous = candidate.V.shape


def _reached(system: Realisation, tolerance: float) -> Realisation:
    """Restrict the system to the rows over states and over modes that ``start`` leads to."""
    start, V, T, H, D, end = system
    bases = [np.empty((size, size)) for size in V.shape]
    counts = [0, 0]
    moves = [[(to, M, np.abs(M)) for to, M in enumerate(pair)] for pair in ((D, V), (H, T))]
    pending = deque([(0, start, float(np.linalg.norm(start)))])
    while pending:
        space, row, size = pending.popleft()
        basis = bases[space][: counts[space]]
        for _ in range(2):
            row = row - (basis @ row) @ basis
        length = np.linalg.norm(row)
        if length > tolerance * size and len(basis) < len(row):
            row = bases[space][len(basis)] = row / length
            counts[space] += 1
            for to, M, magnitude in moves[space]:
                pending.append((to, row @ M, float(np.linalg.norm(np.abs(row) @ magnitude))))
    (S, states), (M, modes) = (_echelon(b[:count]) for b, count in zip(bases, counts, strict=True))
    return Realisation(
        start[states],
        _product(S, V[:, modes]),
        _product(M, T[:, modes]),
        _product(M, H[:, states]),
        _product(S, D[:, states]),
        _product(S, end),
    )


def _echelon(basis: Array) -> tuple[Array, Array]:
    """Return the basis of the same rows that is the identity in some columns, and those columns.

    Where phases merely merge, this basis has no negative entry, so rates stay rates.
    """
    count, size = basis.shape
    if count in (0, size):
        return np.eye(count, size), np.arange(count)
    columns = np.sort(scipy.linalg.qr(basis, mode="r", pivoting=True)[1][:count])
    rows = np.linalg.solve(basis[:, columns], basis)
    rows[np.abs(rows) < _NOISE] = 0.0
    return rows, columns


def _product(A: Array, B: Array) -> Array:
    """Return A B, with exact zeros where it cancels to rounding."""
    result = A @ B
    return np.where(np.abs(result) < 1e-15 * (np.abs(A) @ np.abs(B)), 0.0, result)
