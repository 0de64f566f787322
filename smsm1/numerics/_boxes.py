"""Integrals of e^{-sx} and e^{-Ax} against a measure held as Legendre moments on dyadic boxes.

A box of level l and index i is [i w, (i + 1) w] with w = 2^l. It contributes e^{-Aiw} Σ c_k Φ_k(w),
where c_k is the measure's moment of the orthonormal Legendre polynomial p_k, and
Φ_k(w) = ∫₀¹ p_k(u) e^{-Awu} du. That is exact if the measure has a polynomial density on the box,
however fast the exponential turns, and also for any measure if ‖A‖w is small. Φ(2w) follows from
Φ(w) by an orthogonal two-scale relation, so no eigenvector is needed and defective A is safe.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from smsm1._typing import Array
from smsm1.numerics._stacks import real_combinations

ORDER = 24
#: By level: the indices of the boxes, and their moments with the axes (box, measure, degree).
Boxes: TypeAlias = dict[int, tuple[Array, Array]]

_TAYLOR_TERMS = 24
_POINTS = 2**16


def legendre(u: Array) -> Array:
    """Return the orthonormal Legendre polynomials of [0, 1], along a new last axis."""
    return legvander(2 * u - 1, ORDER - 1) * np.sqrt(2 * np.arange(ORDER) + 1)


def _gauss_rule() -> tuple[Array, Array]:
    """NumPy's weights are good to 1e-14 only; the Christoffel sums are good to rounding."""
    nodes = (leggauss(ORDER)[0] + 1) / 2
    weights = 1 / (legendre(nodes) ** 2).sum(axis=1)
    return nodes, weights / weights.sum()


NODES, WEIGHTS = _gauss_rule()
#: Takes values at the nodes to Legendre coefficients, from the right.
ANALYSIS = np.linalg.inv(legendre(NODES)).T
_LEFT = np.tril(legendre(NODES / 2).T @ ANALYSIS) / 2
_LEFT[0, 0] = 0.5
_RIGHT = _LEFT * (-1.0) ** np.add.outer(np.arange(ORDER), np.arange(ORDER))
_TAYLOR = np.triu(ANALYSIS.T @ NODES[:, None] ** np.arange(_TAYLOR_TERMS))


def finest_level(size: float) -> int:
    """Return the level of the widest boxes whose width times ``size`` is at most 1."""
    return -math.frexp(max(size, 1e-300))[1]


def box_moments(x: Array, weights: Array, level: int) -> tuple[Array, Array]:
    """Gather point masses at sorted ``x``, a column for each measure, into boxes of one level."""
    position = np.ldexp(x, -level)
    index, box = np.unique(np.floor(position), return_inverse=True)
    moments = np.zeros((len(index), weights.shape[1], ORDER))
    for start in range(0, len(x), _POINTS):
        part = slice(start, start + _POINTS)
        terms = weights[part, :, None] * legendre(position[part] % 1.0)[:, None, :]
        first = np.flatnonzero(np.diff(box[part], prepend=-1))
        moments[box[part][first]] += np.add.reduceat(terms, first)
    return index, moments


def scalar_integrals(boxes: Boxes, s: Array, level: int) -> Array:
    """Return the integrals by (measure, point), for boxes from ``level`` up and |s| 2^level ≤ 2."""
    terms = np.outer(-math.ldexp(1.0, level) / np.maximum(np.arange(_TAYLOR_TERMS), 1), s)
    terms[0] = 1.0
    basis = real_combinations(_TAYLOR, np.cumprod(terms, axis=0))
    reach = 100 / s.real.min() if s.real.min() > 1e-290 else np.inf
    near = {l: np.ldexp(index, l) <= reach for l, (index, _) in boxes.items()}
    total: Array = np.zeros(1)
    for l in range(level, max(l for l in boxes if near[l].any()) + 1):
        if l > level:
            basis = real_combinations(_LEFT, basis) + np.exp(
                -math.ldexp(0.5, l) * s
            ) * real_combinations(_RIGHT, basis)
        if l in boxes and near[l].any():
            index, moments = (part[near[l]] for part in boxes[l])
            # A far box times a growing exponential must not become 0 × ∞.
            size = np.abs(moments).max(axis=(1, 2)) + 1e-300
            factors = np.exp(np.log(size)[:, None] - np.outer(np.ldexp(index, l), s))
            inside = real_combinations(moments / size[:, None, None], basis)
            total = total + (inside * factors[:, None, :]).sum(axis=0)
    return total


def matrix_integrals(boxes: Boxes, A: Array, level: int) -> Array:
    """Return the integrals for a stack A, for boxes from ``level`` up and ‖A‖ 2^level ≤ 1."""
    terms = np.empty((_TAYLOR_TERMS, *A.shape), A.dtype)
    terms[0], step = np.eye(A.shape[-1]), -math.ldexp(1.0, level) * A
    for j in range(1, _TAYLOR_TERMS):
        terms[j] = terms[j - 1] @ step / j
    basis, E = real_combinations(_TAYLOR, terms), terms[::-1].sum(axis=0)
    index = np.empty(0)
    values = np.empty((0, next(iter(boxes.values()))[1].shape[1], *A.shape), A.dtype)
    origin = max((l for l in boxes if boxes[l][0][0] == 0), default=level)
    l, last = level, max(boxes)
    while True:
        if l in boxes:
            index = np.append(index, boxes[l][0])
            values = np.concatenate([values, real_combinations(boxes[l][1], basis)])
        # After 50 squarings an eigenvalue of zero has drifted too far to be of use.
        spent = np.abs(E).max() < 1e-45 or l > level + 50
        if (l >= last and not index.any()) or (spent and l >= origin):
            return values[index == 0].sum(axis=0)
        E = 0 * E if spent else E
        odd = index % 2 == 1
        values[odd] = E @ values[odd]
        order = np.argsort(index)
        index, first = np.unique(index[order] // 2, return_index=True)
        values = np.add.reduceat(values[order], first) if len(first) else values
        if l < last:
            basis = real_combinations(_LEFT, basis) + E @ real_combinations(_RIGHT, basis)
        E, l = E @ E, l + 1
