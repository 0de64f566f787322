"""The waits of a Markovian queue at many loads, with their derivatives by every rate.

A queue is a generator A whose first q phases are service and whose others are gaps, each side
with mean 1. The work rises at slope 1 in the first kind and falls in the second, and a customer
waits the level at which a gap ends. With C = diag(I, -I) and M = AC, the joint distribution
function of level and phase is [0 p] e^{Mx}, where p holds the probabilities of an idle server.

One eigendecomposition of M gives every statistic and every derivative, which ``solve`` and an
adjoint equation for each statistic cannot match in speed. It keeps fewer digits, so it only
steers a search: what a fit reports comes from ``solve``.
"""

from collections.abc import Callable

import numpy as np

from smsm1._typing import Array

#: The statistics are the mean wait, the chance of waiting, and the waits with these tails.
TAILS = np.array([0.5, 0.1, 0.01])
_GUIDE = np.geomspace(1e-2, 1e2, 12)
_CONSISTENT = 1e-4


def wait_statistics(A: Array, q: int, loads: Array) -> tuple[Array, Callable[[Array], Array]]:
    """Return the statistics, of shape (loads, 5), and a function for their derivatives.

    The derivatives, of shape (loads, 5, rows, N), are by the off-diagonal entries in the given
    rows of A. They hold along changes that keep both means. A load at which the eigenvectors
    fail gives NaN.
    """
    rising = np.arange(len(A)) < q
    sign, speed = np.where(rising, 1.0, -1.0), np.where(rising, 1 / loads[:, None], 1.0)
    z, right = np.linalg.eig(speed[:, :, None] * (A * sign))
    # Sorted, q eigenvalues are stable, the next is zero, and the rest are unstable.
    order = np.argsort(z.real, axis=1)
    z, right = np.take_along_axis(z, order, 1), np.take_along_axis(right, order[:, None], 2)
    left, boundary = np.linalg.inv(right), np.linalg.inv(right[:, q:, q:])
    idle = boundary[:, :1] * ((1 - loads) / boundary[:, 0].sum(axis=1))[:, None, None]
    a, b = (idle @ right[:, q:, : q + 1])[:, 0], left[:, :, q:] @ A[q:, :q].sum(axis=1)
    # P(wait > x) = Σ weights e^{poles x}, and each statistic is Σ weights ψ(poles).
    poles, weights = z[:, None, :q], -(a[:, :q] * b[:, :q])[:, :, None]
    psi = np.concatenate([-1 / poles, np.ones_like(poles)], axis=1)
    bulk = (psi @ weights)[:, :, 0].real
    x, density = _quantiles(poles, weights, bulk[:, 0] / bulk[:, 1])
    values = np.hstack([bulk, x])
    values[~(np.abs(a[:, q] * b[:, q] - 1) < _CONSISTENT)] = np.nan

    def derivatives(rows: Array) -> Array:
        tails = np.exp(x[:, :, None] * poles) * np.where(x > 0, 1 / density, 0.0)[:, :, None]
        value = np.concatenate([psi, tails], axis=1)
        slope = np.concatenate([poles**-2, 0 * poles, tails * x[:, :, None]], axis=1)
        # In the eigenbasis, a change of M acts through divided differences of ψ, and through p.
        padded = np.concatenate([value, np.zeros((*value.shape[:2], len(A) - q))], axis=2)
        inner = (padded[:, :, : q + 1, None] - padded[:, :, None]) * b[:, None, None]
        reflected = (value * b[:, None, :q]) @ (boundary @ right[:, q:, :q]).mT
        inner[..., q:] += reflected[:, :, None]
        spacing = z[:, : q + 1, None] - z[:, None] + np.eye(q + 1, len(A))
        inner *= 1 / spacing[:, None]
        inner[:, :, np.arange(q), np.arange(q)] = slope * b[:, None, :q]
        inner[..., q] = 0.0
        before = (left[:, : q + 1, rows] * a[:, :, None] * speed[:, None, rows]).mT
        G = (before[:, None] @ inner @ right.mT[:, None]).real * -sign
        # A rate from a gap to a service also counts the arrivals, whose waits these are.
        arriving = ((value * a[:, None, :q]) @ left[:, :q, rows]).real * (rows >= q)
        G[..., :q] -= arriving[..., None]
        return G - G[:, :, np.arange(len(rows)), rows, None]

    return values, derivatives


def _quantiles(poles: Array, weights: Array, typical: Array) -> tuple[Array, Array]:
    """Return the waits whose tails are ``TAILS``, and the density there."""
    grid = np.abs(typical)[:, None] * _GUIDE
    depth = -np.log(np.maximum((np.exp(grid[:, :, None] * poles) @ weights)[:, :, 0].real, 1e-12))
    x = np.array([np.interp(-np.log(TAILS), *pair) for pair in zip(depth, grid, strict=True)])
    for _ in range(4):
        terms = np.exp(x[:, :, None] * poles)
        tail = np.maximum((terms @ weights)[:, :, 0].real, 1e-12)
        density = np.maximum(-((terms * poles) @ weights)[:, :, 0].real, 1e-300)
        x = np.clip(x + np.log(tail / TAILS) * tail / density, 0.0, 4 * x)
    return x, density
