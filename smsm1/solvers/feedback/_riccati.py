"""The Riccati equation for Ψ, shifted to stay well conditioned near load 1.

    A_BB Ψ + Ψ A_AA + Ψ A_AB Ψ + A_BA = 0,     K = A_BB + Ψ A_AB,     U = A_AA + A_AB Ψ.

Ψ takes the gap part r_A of T_F's null vector to its service part r_B, so adding
(r_B - Ψ r_A) W to the equation changes no solution, and moves U's zero eigenvalue to the left.
The level's density in the service modes is v e^{Kx}, and its integral is known: it is ξ_B.
"""

import copy
from typing import Protocol

import numpy as np

from smsm1._typing import EPS, Array, Matrix
from smsm1.distributions._flow import DenseFlow, DominantFlow
from smsm1.numerics._operators import dense
from smsm1.solvers.feedback._interconnection import Interconnection


class Linearisation(Protocol):
    """Solves with the derivative of the equation at some Ψ."""

    def solve(self, C: Array) -> Array:
        """Return X with K X + X U = C, where U is shifted."""

    def solve_adjoint_of_product(self, L: Array, R: Array) -> Array:
        """Return X with Kᵀ X + X Uᵀ = Lᵀ R."""


def quadratic_term(psi: Array, A_AB: Matrix) -> Array:
    """Return Ψ A_AB Ψ, multiplied in the cheaper order."""
    return psi @ (A_AB @ psi) if len(psi) >= psi.shape[1] else (psi @ A_AB) @ psi


class Riccati:
    """The shifted equation of one interconnection."""

    def __init__(self, system: Interconnection) -> None:
        self.system = system
        self.r_A, self.r_B = np.split(system.null_vectors, [system.p])
        weighted = self.r_A.T * (np.abs(system.time_down) + EPS * np.abs(system.time_down).max())
        batch_rate = (
            system.time_down @ (system.A.H @ np.ones(system.n)) / system.queue.arrivals.mean()
        )
        self.W = batch_rate * np.linalg.solve(weighted @ self.r_A, weighted)
        self.A_BA = np.ascontiguousarray(dense(system.A_BA))

    def residual(self, psi: Array) -> Array:
        """Return the left side of the shifted equation."""
        system = self.system
        residual = system.A_BB @ psi + self.A_BA
        residual += psi @ system.A_AA
        residual += quadratic_term(psi, system.A_AB)
        residual += np.dot(self.r_B - psi @ self.r_A, self.W)
        return residual

    def idle(self, psi: Array) -> Array:
        """Return the time at level zero: what the gap modes do not spend above it."""
        return self.system.time_down - self.system.time_up @ psi

    def K(self, psi: Array) -> Array:
        """Return the closed loop on the service modes, dense."""
        return dense(self.system.A_BB) + psi @ self.system.A_AB

    def U(self, psi: Array) -> Array:
        """Return the shifted closed loop on the gap modes, dense."""
        return dense(self.system.A_AA) + self.system.A_AB @ psi - np.dot(self.r_A, self.W)

    def dense_flow(self, psi: Array) -> DenseFlow:
        """Return the level's density in the service modes."""
        v, K = self.idle(psi) @ self.system.A_AB, self.K(psi)
        if self.system.markovian:
            return DominantFlow(v, K, self.system.time_up)
        flow = DenseFlow(v, K)
        flow.total = self.system.time_up
        return flow

    def unshifted(self) -> "Riccati":
        """Return the equation without its shift."""
        plain = copy.copy(self)
        plain.W = np.zeros_like(self.W)
        return plain
