"""Subtraction-free elimination for M-matrices, after Grassmann, Taksar and Heyman.

An M-matrix is given by its off-diagonal rates N ≥ 0 and its row sums s ≥ 0. Its diagonal,
s + Ne, is implied and never found by subtraction, so every entry of the inverse has a small
relative error however ill-conditioned the matrix is.
"""

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetri

from smsm1._errors import ConvergenceError
from smsm1._typing import Array
from smsm1.numerics._graph import closed_classes

_BLOCK = 48
# Plain elimination loses about this factor when no state is visited more often than this.
_FEW_VISITS = 4.0


def gth_inverse(rates: Array, exits: Array) -> Array:
    """Invert the M-matrix with off-diagonal entries ``-rates`` and row sums ``exits``.

    The diagonal of ``rates`` is ignored. Large matrices are halved recursively, so that nearly
    all the work is in products of non-negative blocks.
    """
    n = len(exits)
    if n <= _BLOCK:
        return _block_inverse(rates, exits)
    k = n // 2
    N12, N21 = rates[:k, k:], rates[k:, :k]
    X = gth_inverse(rates[:k, :k], exits[:k] + N12.sum(axis=1))
    across, back = X @ N12, N21 @ X
    Y = gth_inverse(rates[k:, k:] + N21 @ across, exits[k:] + back @ exits[:k])
    inverse = np.empty((n, n))
    inverse[k:, k:] = Y
    inverse[k:, :k] = Y @ back
    inverse[:k, k:] = across @ Y
    inverse[:k, :k] = X + across @ inverse[k:, :k]
    return inverse


def _block_inverse(rates: Array, exits: Array) -> Array:
    n = len(exits)
    M = np.negative(rates, order="C")
    M.flat[:: n + 1] = 0.0
    diagonal = exits - M.sum(axis=1)
    M.flat[:: n + 1] = diagonal
    # The transpose is column dominant, so LAPACK does not pivot and subtracts only in the
    # pivots. That is harmless when the chain seldom returns to a state.
    factors, pivots, singular = dgetrf(M.T, overwrite_a=True)
    if not singular and pivots.tolist() == list(range(n)):
        inverse = dgetri(factors, pivots, overwrite_lu=True)[0].T
        visits = (inverse.diagonal() * diagonal).tolist()
        if all(0 < count <= _FEW_VISITS for count in visits):
            return inverse
    return _eliminate(rates, exits)


def _eliminate(rates: Array, exits: Array) -> Array:
    """Gauss–Jordan elimination on [N s I], each pivot summed from the rest of its row."""
    n = len(exits)
    work = np.zeros((n, 2 * n + 1))
    work[:, :n] = rates
    work[:, n] = exits
    work.flat[n + 1 :: 2 * n + 2] = 1.0
    for k in range(n):
        active = work[:, k + 1 : n + k + 2]
        pivot = work[k, k + 1 : n + 1].sum()
        if not pivot > 0:
            raise ConvergenceError(
                "A rate of the model underflowed during elimination. Its rates or probabilities "
                "span more than double precision holds; drop the phases that are hardly ever used."
            )
        row = active[k] / pivot
        active += work[:, k, None] * row
        active[k] = row
    return work[:, n + 1 :]


def stationary(rates: Array, members: Array | None = None) -> Array:
    """Return the stationary row vector of a generator or a stochastic matrix.

    The diagonal is ignored. The vector is that of the closed class ``members``, by default the
    first, and is exactly zero elsewhere.
    """
    n = len(rates)
    if members is None:
        members = closed_classes(rates)[0]
    vector = np.zeros(n)
    if len(members) == 1:
        vector[members] = 1.0
        return vector
    if len(members) > _BLOCK:
        members = _likeliest_last(rates, members)
    N = rates if len(members) == n <= _BLOCK else rates[members][:, members]
    weights = np.ones(len(members))
    weights[:-1] = N[-1, :-1] @ gth_inverse(N[:-1, :-1], N[:-1, -1])
    vector[members] = weights / weights.sum()
    return vector


def _likeliest_last(rates: Array, members: Array) -> Array:
    """Put a likely state last: weights relative to a very rare one would overflow."""
    Q = rates[members][:, members].astype(float)
    np.fill_diagonal(Q, 0.0)
    np.fill_diagonal(Q, -Q.sum(axis=1) * (1 + 1e-9))
    rough = np.linalg.solve(-Q.T, np.ones(len(Q)))
    return np.roll(members, -1 - int(np.argmax(rough)))
