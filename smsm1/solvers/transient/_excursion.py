"""Busy periods of any rational queue: correlated service, or service that depends on arrivals.

Read as a fluid, the work rises during each service and falls during each gap. A busy period is
an excursion from zero, and its length is the time spent rising. With z for each customer and s
for that time, the transform Ψ of a return to the same level solves

    A_BA + (A_BB - sI) Ψ + Ψ A_AA + Ψ A_AB Ψ = 0.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import ztrsen

from smsm1._errors import NotApplicableError, TooLargeError
from smsm1._typing import EPS, Array
from smsm1.models._queue import BaseQueue
from smsm1.numerics._operators import dense
from smsm1.numerics._stacks import norms
from smsm1.numerics._sylvester import solve_sylvester
from smsm1.solvers.feedback._interconnection import Interconnection, System
from smsm1.solvers.transient._series import moment_from, toeplitz

#: The most modes, and the most states, of the two sides together.
MAX_ORDER = 250


class _Blocks(NamedTuple):
    """The rates between modes, and the first modes after an arrival."""

    AA: Array
    AB: Array
    BA: Array
    BB: Array
    up: Array
    down: Array

    def residual(self, Psi: Array) -> Array:
        return self.BA + self.BB @ Psi + Psi @ (self.AA + self.AB @ Psi)


def _dense(system: System) -> list[Array]:
    V, T, H = (dense(each) for each in system[:3])
    return [V, T, H, np.zeros((len(V), H.shape[1])) if system.D is None else dense(system.D)]


class Excursion:
    """The typical busy period of a stable queue with two rational sides."""

    def __init__(self, queue: BaseQueue) -> None:
        loop = Interconnection(queue)
        if (order := max(loop.p + loop.q, loop.n)) > MAX_ORDER:
            raise TooLargeError(
                f"The busy period of this queue needs matrices of order {order:,}, and the limit "
                f"is {MAX_ORDER} unless it is BMAP/G/1. Estimate it with simulate."
            )
        if loop.null_vectors.shape[1] > 1:
            raise NotApplicableError(
                "The busy period is not available when arrivals and service are both periodic. "
                "Estimate it with simulate(queue, customers)."
            )
        self.queue, self._mass = queue, loop.mass_down
        self._gap, self._service = _dense(loop.A), _dense(loop.B)

    def _blocks(self, s: Array, z: Array) -> _Blocks:
        """``s`` and ``z`` are matrices: 1 × 1, or the Toeplitz matrices of series."""
        one = np.eye(len(z))
        V_A, T_A, H_A, D_A = (np.kron(one, each) for each in self._gap)
        V_B, T_B, H_B, D_B = map(np.kron, (z, one, one, z), self._service)
        rounds = np.linalg.inv(np.eye(len(D_B)) - D_B @ D_A)
        up, down, again = rounds @ V_B, rounds @ D_B @ V_A, H_B @ D_A
        BB = T_B + again @ up - np.kron(s, np.eye(len(self._service[1])))
        return _Blocks(T_A + H_A @ down, H_A @ up, H_B @ V_A + again @ down, BB, up, down)

    def _solve(self, s: complex, z: complex) -> tuple[_Blocks, Array, float]:
        """Return Ψ from the leftmost invariant subspace, and its relative error."""
        blocks, p = self._blocks(np.array([[s]]), np.array([[z]])), len(self._mass)
        whole = np.block([[blocks.AA, blocks.AB], [-blocks.BA, -blocks.BB]])
        whole, scaling = scipy.linalg.matrix_balance(whole, permute=False)
        T, U = scipy.linalg.schur(whole, output="complex")
        reals = np.sort(T.diagonal().real)
        U = scaling @ ztrsen(T.diagonal().real <= reals[p - 1], T, U, job="N")[1][:, :p]
        error = 2 * EPS * (1 + norms(whole) / max(reals[p] - reals[p - 1], 1e-290))
        return blocks, np.linalg.solve(U[:p].T, U[p:].T).T, float(error)

    @cached_property
    def _steady(self) -> tuple[_Blocks, Array, Array, float]:
        """The blocks, Ψ, the state in which an arrival finds the server idle, and the error."""
        blocks, Psi, error = self._solve(0.0, 1.0)
        idling = blocks.AA + blocks.AB @ Psi.real
        first = scipy.linalg.svd(idling)[0][:, -1] @ self._gap[2]
        return blocks, Psi.real, first / first.sum(), error

    def transform(self, s: complex, z: complex) -> tuple[complex, float]:
        """Return E[z^served e^{-s length}] and its error."""
        blocks, Psi, error = self._solve(s, z)
        up, down = self._steady[2] @ blocks.up, self._steady[2] @ blocks.down
        size = np.abs(up) @ np.abs(Psi) @ np.abs(self._mass)
        return (up @ Psi + down) @ self._mass, (error + self._steady[3]) * size

    def atom(self) -> float:
        """Return the chance of a busy period of no length."""
        return float(self._steady[2] @ self._steady[0].down @ self._mass)

    def moment(self, order: int, counting: bool) -> tuple[float, float]:
        """Return a moment and its error. Each order of Ψ's series is one Sylvester equation."""
        first, Psi, start, error = self._steady
        left, right = first.BB + Psi @ first.AB, first.AA + first.AB @ Psi
        scale, (q, p) = 1.0 if counting else self.queue.service.mean(), Psi.shape
        series = Psi[None]
        for n in range(1, order + 1):
            shift = np.eye(n + 1, k=1) / scale
            z = toeplitz(np.array([[[1 / math.factorial(k)]] for k in range(n + 1)]))
            blocks = self._blocks(0 * shift, z) if counting else self._blocks(-shift, np.eye(n + 1))
            series = np.concatenate([series, np.zeros((1, q, p))])
            series[n] = solve_sylvester(left, right, -blocks.residual(toeplitz(series))[:q, -p:])
        ends = (blocks.up @ toeplitz(series) + blocks.down)[: len(start), -p:]
        value = moment_from(start @ ends @ self._mass, order, scale)
        return value, value * order * error / (1 - self.queue.load)

    def rate(self, theta: float, counting: bool) -> float:
        """Return the -s, or the log z, at which θ is an eigenvalue. Its peak is the decay rate."""
        (V_A, T_A, H_A, D_A), (V_B, T_B, H_B, D_B) = self._gap, self._service
        gap = D_A + V_A @ np.linalg.solve(theta * np.eye(len(T_A)) - T_A, H_A)
        if not counting:
            loop = H_B @ gap @ np.linalg.solve(np.eye(len(D_B)) - D_B @ gap, V_B)
            return -theta - np.linalg.eigvals(T_B + loop).real.max()
        if not theta < self._service_decay:
            return -math.inf
        service = D_B + V_B @ np.linalg.solve(-theta * np.eye(len(T_B)) - T_B, H_B)
        return -math.log(np.abs(np.linalg.eigvals(service @ gap)).max())

    @cached_property
    def _service_decay(self) -> float:
        return -np.linalg.eigvals(self._service[1]).real.max() * (1 - 1e-12)
