"""Moments of the workload from Q = D[G], by a recursion that subtracts nothing.

The workload is a sum of ladder heights: its transform is (1 - ρ) g (I - K(s))⁻¹, where K has the
density Σ D_k E[e^{Q(S_k - y)}; S_k > y] at y, and S_k is the work of a batch of k. With
K(s) = Σ K_n (-s)^n, the rows w_n = E[V^n; phase] / n! obey w_n = Σ_j w_{n-j} K_j from w_0 = π.
Lucantoni and Neuts' recursion solves with D instead, and loses digits to every slow phase.
"""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import toeplitz

from smsm1._typing import EPS, Array
from smsm1.numerics._stacks import norms
from smsm1.solvers.bmapg1._first_passage import FirstPassage
from smsm1.solvers.bmapg1._problem import Problem


class Ladder:
    """The moments K_n of the ladder heights, and what follows from them."""

    #: Whether the error of an entry is relative to that entry, and not only to its row.
    entrywise = False

    def __init__(self, problem: Problem, passage: FirstPassage) -> None:
        self._problem, self.passage = problem, passage
        self._K = self._heights(2 if math.isfinite(problem.service.moment(2)) else 1)
        #: The probabilities of a busy server by phase. π - (1 - ρ) g would cancel at a low load.
        self.busy = problem.pi @ self._K[0]

    def _remainders(self, moments: Array) -> Array:
        """Return the service's remainders at -Q, whose rows are known to sum to ``moments``."""
        row = self._problem.service._matrix_remainders(-self.passage.Q[None], len(moments))[:, 0]
        # What is missing lies far out in a heavy tail, where the phase has long settled to g.
        return row + (moments[:, None] - row.sum(axis=2))[:, :, None] * self.passage.g

    def _heights(self, count: int) -> Array:
        """Return K_0 to K_{count-1}: Σ D_k times the remainders of h^k at -Q."""
        problem, m = self._problem, self._problem.phases
        moments = problem.service_series(count + 1)
        row = self._remainders(moments).transpose(1, 0, 2).reshape(m, -1)
        if problem.sizes[-1] > 1:
            # Remainders of a product are those of a product of block triangular matrices.
            step = np.kron(np.triu(toeplitz(moments)), np.eye(m))
            step[:m] = row
            row = problem.batch_polynomial(step, np.eye(m, len(step)))
        else:
            row = problem.blocks[0] @ row
        return row.reshape(m, count + 1, m).transpose(1, 0, 2)[1:]

    @cached_property
    def _visits(self) -> Array:
        return np.linalg.inv(np.eye(self._problem.phases) - self._K[0])

    def workload_series(self, order: int) -> Array:
        """Return w_0 to w_order, given that the service has a moment of the next order."""
        if len(self._K) <= order:
            service = self._problem.service
            ahead = order < 3 and 1e-50 < service.mean() < 1e50 and math.isfinite(service.moment(4))
            self._K = self._heights(4 if ahead else order + 1)
        m = self._problem.phases
        w = np.empty((order + 1, m))
        w[0] = self._problem.pi
        for n in range(1, order + 1):
            w[n] = w[n - 1 :: -1].ravel() @ self._K[1 : n + 1].reshape(-1, m) @ self._visits
        return w

    @cached_property
    def error(self) -> float:
        """The error of a row of K_n, relative to its sum."""
        problem = self._problem
        work = problem.service.mean() * problem.rate / (problem.pi @ problem.batch_rates)
        stiffness = norms(self.passage.Q) * problem.service.mean()
        drift = self.passage.error * problem.batch_rates.max() * work
        return float(EPS * (4 + stiffness + math.sqrt(problem.sizes[-1])) + 2 * drift)

    def mean_error(self, column: Array) -> float:
        """Return the absolute error of w_1 ``column``."""
        w = self.workload_series(1)
        flow = np.abs(w[0] @ self._K[1] + w[1] @ self._K[0])
        effect = np.abs(self._visits @ column)
        # Errors mostly scale with the entries, but one rounding may land on any phase.
        return float(self.error * flow @ effect + 16 * EPS * flow.sum() * effect.max())
