"""The characteristic matrix αI - D(h(α)) of a BMAP/G/1 queue, where h(α) = E[e^{αX}].

With m phases it is singular at exactly m points γ of the closed left half-plane, one of them 0.
The z = h(γ) are the eigenvalues of G, and the null vectors are its eigenvectors.
"""

from typing import NamedTuple

import numpy as np

from smsm1._typing import EPS, Array
from smsm1.numerics._elementary import log1p
from smsm1.solvers.bmapg1._problem import Problem

# The relative error allowed for in a service law's 1 - h(α).
_TRANSFORM_ERROR = 4 * EPS


class Stage(NamedTuple):
    """An easier problem on the way to the real one, with z = e^twist h(share × α).

    Service times are cut to ``share`` of their length. While Re twist ≤ 0 there are still m roots.
    """

    share: float = 1.0
    twist: complex = 0.0


class Characteristic:
    """The matrix in the basis ``scale``, in which a reversible chain is symmetric.

    Without that, the eigenvectors of a long chain of phases would look nearly parallel.
    """

    def __init__(self, problem: Problem) -> None:
        self.service = problem.service
        weights = np.where(problem.pi > 0, np.maximum(problem.pi, 1e-200), problem.pi.max())
        self.scale = np.sqrt(weights / weights.sum())
        similarity = self.scale[:, None] / self.scale
        self.generator = problem.generator * similarity
        self._D0 = problem.D0 * similarity
        self._blocks = problem.blocks * similarity
        self._sizes = problem.sizes.astype(float)
        self._flows = problem.pi @ problem.blocks / self.scale
        self.phases = problem.phases

    def __call__(self, alpha: Array, stage: Stage) -> Array:
        """Return the matrix, stacked over a vector of α."""
        near, weights = self._weights(self._log_z(alpha, stage))
        M = -np.tensordot(weights, self._blocks, 1)
        M -= np.where(near[:, None, None], self.generator, self._D0)
        M.reshape(len(M), -1)[:, :: self.phases + 1] += alpha[:, None]
        return M

    def derivative(self, alpha: Array, stage: Stage) -> Array:
        """Return I - D′(z) z′(α), stacked."""
        slope = self.service._derivative(-stage.share * alpha, 1) * np.exp(stage.twist)
        weights = self._slopes(self._log_z(alpha, stage)) * (stage.share * slope)[:, None]
        return np.eye(self.phases) - np.tensordot(weights, self._blocks, 1)

    def flow(self, alpha: Array) -> Array:
        """Return the real problem's rows b = π (D(z) - D) / α, which are small at a low load."""
        logs = np.outer(self._log_z(alpha, Stage()), self._sizes)
        return np.expm1(logs) @ self._flows / alpha[:, None]

    def rounding(self, alpha: Array) -> Array:
        """Bound the error of each entry of the real problem's matrix, stacked."""
        log_z = self._log_z(alpha, Stage())
        near, weights = self._weights(log_z)
        moved = _TRANSFORM_ERROR * np.abs(np.expm1(log_z)[:, None] * self._slopes(log_z))
        base = np.abs(np.where(near[:, None, None], self.generator, self._D0))
        base += np.abs(alpha)[:, None, None] * np.eye(self.phases)
        return EPS * base + np.tensordot(EPS * np.abs(weights) + moved, self._blocks, 1)

    def _log_z(self, alpha: Array, stage: Stage) -> Array:
        """Return log z, from 1 - h where h is near 1 so that a slow root keeps its digits."""
        s = -stage.share * alpha
        h, tail, _ = self.service._remainders(s)
        near = np.abs(h) > 0.5
        far = np.log(np.where(np.abs(h) > 1e-300, h, 1e-300))
        return stage.twist + np.where(near, log1p(np.where(near, -s * tail, 0.0)), far)

    def _weights(self, log_z: Array) -> tuple[Array, Array]:
        """Return where z is near 1, and the factors of the D_k: there z^k - 1, elsewhere z^k."""
        near = log_z.real > -0.5
        logs = np.outer(log_z, self._sizes)
        return near, np.where(near[:, None], np.expm1(logs), np.exp(logs))

    def _slopes(self, log_z: Array) -> Array:
        return self._sizes * np.exp(np.outer(log_z, self._sizes - 1))


def into_left_half_plane(alpha: Array) -> Array:
    """Reflect points that have strayed to where the unwanted roots lie, and h may diverge."""
    return -np.abs(alpha.real) + 1j * alpha.imag
