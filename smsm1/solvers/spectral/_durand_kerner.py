"""All roots of f(α) = det(αI - D(h(α))) in the left half-plane at once.

There f(α) = φ(α) Π(α - γⱼ) for a φ without zeros, so Durand and Kerner's iteration for
polynomials carries over:

    αᵢ ← αᵢ - f(αᵢ) / (φᵢ Π_{j≠i} (αᵢ - αⱼ))

The service times grow from zero, where φ = 1 and the roots are the eigenvalues of D. Each stage
takes its φᵢ and its starting values from the stages before.

Source: Nishimura, Tominaga and Shigeta, "A computational method for the boundary vector of a
BMAP/G/1 queue", section 5.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from smsm1._typing import EPS, Array
from smsm1.solvers.bmapg1._problem import Problem
from smsm1.solvers.spectral._characteristic import Characteristic, Stage, into_left_half_plane
from smsm1.solvers.spectral._continuation import follow
from smsm1.solvers.spectral._roots import Roots, clusters, newton_step, polished

# Relative corrections that end a stage, and the last stage.
_ROUGH, _FINE = 1e-5, 1e-9
# A stage is given up when this many iterations have not halved the largest correction.
_PATIENCE = 15
_PROBE_DISTANCE = 2e-3
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)


class _Point(NamedTuple):
    """The roots other than 0 at one stage, log φ at each, and the growth of both logarithms."""

    share: float
    gamma: Array
    log_phi: Array
    trend: Array
    iterations: int


def find_roots(problem: Problem, matrix: Characteristic) -> Roots:
    """Return the roots other than 0."""
    values = np.linalg.eigvals(matrix.generator).astype(complex)
    gamma = into_left_half_plane(values[np.argsort(np.abs(values))[1:]] - EPS * problem.rate)
    start = _Point(0.0, gamma, np.zeros_like(gamma), np.zeros((2, len(gamma)), complex), 0)
    end = follow(start, lambda point, share: _advance(matrix, point, share))
    gamma, _, steps = _iterate(matrix, Stage(), end.gamma, end.log_phi, _FINE)
    return _with_null_vectors(matrix, gamma, end.iterations + steps)


def _advance(matrix: Characteristic, point: _Point, share: float) -> _Point | None:
    """Return the next stage, or None if the iteration does not settle there."""
    step = share - point.share
    drift, growth = step * point.trend
    # Without a nudge, a conjugate pair could never part into two real roots, nor a repeated root.
    nudge = (0.2 * np.abs(drift) + 0.02 * step) * _directions(len(drift))
    guess = into_left_half_plane(point.gamma * np.exp(drift + nudge))
    gamma, error, steps = _iterate(matrix, Stage(share), guess, point.log_phi + growth, _ROUGH)
    if not error <= _ROUGH:
        return None
    log_phi = _log_phi(matrix, Stage(share), gamma)
    change = np.log([gamma / point.gamma, np.exp(log_phi - point.log_phi)])
    # Roots that trade places on the way say nothing about the trend.
    change[:, np.abs(change[0]) > 1] = 0.0
    return _Point(share, gamma, log_phi, change / step, point.iterations + steps)


def _iterate(
    matrix: Characteristic, stage: Stage, alpha: Array, log_phi: Array, tolerance: float
) -> tuple[Array, float, int]:
    """Iterate while it pays. Return the values, their largest relative move, and the count."""
    errors: list[float] = []
    while True:
        differences = alpha[:, None] - alpha
        np.fill_diagonal(differences, alpha)
        correction = np.exp(_log_det(matrix(alpha, stage)) - log_phi - _log_product(differences))
        errors.append(float(np.abs(correction / alpha).max()))
        stalled = min(errors[-_PATIENCE:]) > min(errors[:-_PATIENCE], default=np.inf) / 2
        if stalled or not np.isfinite(errors[-1]):
            return alpha, errors[-1], len(errors)
        # Two values that are much too close would throw each other far away.
        reach = np.minimum(2 * np.abs(differences).min(axis=1), 0.7 * np.abs(alpha))
        alpha = into_left_half_plane(alpha - correction / np.maximum(np.abs(correction) / reach, 1))
        if errors[-1] <= tolerance:
            return alpha, errors[-1], len(errors)


def _log_phi(matrix: Characteristic, stage: Stage, gamma: Array) -> Array:
    """Return log φ at the roots, from f(α) / Π(α - γⱼ) at a point beside each.

    In the limit this is the paper's proposition 5.1, which is 0/0 at a repeated root.
    """
    around = into_left_half_plane(np.outer(gamma, 1 + _PROBE_DISTANCE * _directions(5)))
    clearance = np.abs(around[:, :, None] - gamma).min(axis=2)
    probes = around[np.arange(len(gamma)), clearance.argmax(axis=1)]
    return _log_det(matrix(probes, stage)) - _log_product(probes[:, None] - np.append(gamma, 0))


def _with_null_vectors(matrix: Characteristic, gamma: Array, iterations: int) -> Roots:
    """Find the null vectors of each cluster of roots together, so that they are independent.

    At a lone root, a step of inverse iteration leads to the null vector from any start.
    """
    anywhere = np.tile(_directions(matrix.phases), (len(gamma), 1))
    gamma, vectors = gamma.copy(), newton_step(matrix, Stage(), Roots(gamma, anywhere))[0].vectors
    for members in (found for found in clusters(gamma) if len(found) > 1):
        centre = gamma[members].mean(keepdims=True)
        moves, columns = scipy.linalg.eig(
            -matrix(centre, Stage())[0], matrix.derivative(centre, Stage())[0]
        )
        nearest = np.argsort(np.abs(moves))[: len(members)]
        vectors[members] = columns[:, nearest].T
        gamma[members] = centre + moves[nearest]
    return polished(matrix, Roots(gamma, vectors, iterations))


def _directions(count: int) -> Array:
    return np.exp(1j * _GOLDEN_ANGLE * np.arange(1, count + 1))


def _log_det(M: Array) -> Array:
    sign, size = np.linalg.slogdet(M)
    return size + 1j * np.angle(sign)


def _log_product(factors: Array) -> Array:
    return np.log(factors).sum(axis=1)
