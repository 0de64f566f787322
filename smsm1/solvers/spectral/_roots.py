"""Roots of the characteristic matrix with their null vectors, and Newton's method on the pair."""

from typing import NamedTuple

import numpy as np

from smsm1._typing import Array
from smsm1.numerics._graph import closed_classes
from smsm1.solvers.spectral._characteristic import Characteristic, Stage, into_left_half_plane

# Aiming a little off a root keeps the null vectors of a repeated one from turning parallel.
_OFFSET = 1e-12 * (0.6 + 0.8j)
_SAME_ROOT = 1e-6
_PARALLEL = 1e-4
_POLISH_STEPS = 8


class Roots(NamedTuple):
    """Roots, a null vector of unit length for each as a row, and the iterations spent so far."""

    gamma: Array
    vectors: Array
    iterations: int = 0


def _resolved(M: Array, slope: Array, offset: Array, right: Array) -> Array:
    """Solve (M + offset × slope) x = right for a stack of matrices that are all but singular."""
    while True:
        try:
            return np.linalg.solve(M + offset[:, None, None] * slope, right[:, :, None])[:, :, 0]
        except np.linalg.LinAlgError:
            offset = 100 * offset + 1e-300


def newton_step(matrix: Characteristic, stage: Stage, roots: Roots) -> tuple[Roots, float]:
    """Take a step of inverse iteration. Return the new roots and the largest relative move.

    For each root this is Newton's method on α - ω(z(α)) = 0, where ω is the branch of the
    eigenvalues of D(z) that its vector belongs to. It converges quadratically, also at a repeated
    root that has a full set of null vectors.
    """
    gamma, vectors = roots.gamma, roots.vectors
    slope, offset = matrix.derivative(gamma, stage), _OFFSET * np.abs(gamma)
    x = _resolved(matrix(gamma, stage), slope, offset, np.einsum("kij,kj->ki", slope, vectors))
    move = offset - 1 / np.vecdot(vectors, x)
    x /= np.abs(x).max(axis=1, keepdims=True)
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    moved = Roots(into_left_half_plane(gamma + move), x, roots.iterations + 1)
    return moved, float(np.abs(move / gamma).max())


def polished(matrix: Characteristic, roots: Roots) -> Roots:
    """Refine the roots of the real problem until rounding stops them."""
    previous = np.inf
    for _ in range(_POLISH_STEPS):
        roots, move = newton_step(matrix, Stage(), roots)
        if previous < 1e-14 or previous / 2 < move < _SAME_ROOT:
            break
        previous = move
    return roots


def clusters(gamma: Array) -> list[Array]:
    """Return the indices of each group of roots that coincide, or nearly."""
    size = np.maximum(np.abs(gamma[:, None]), np.abs(gamma))
    return closed_classes(~(np.abs(gamma[:, None] - gamma) > _SAME_ROOT * size))


def are_distinct(roots: Roots) -> bool:
    """Whether no root was found twice: those that coincide have independent null vectors."""
    repeated = (members for members in clusters(roots.gamma) if len(members) > 1)
    return all(np.linalg.norm(roots.vectors[members], -2) > _PARALLEL for members in repeated)
