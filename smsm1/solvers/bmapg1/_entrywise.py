"""Ladder heights whose every entry has a small relative error.

Rare waits rest on tiny entries of the heights, and long bursts on an I - K_0 that is all but
singular. Here functions of Q come from products alone, and the inverse from an elimination that
takes its column sums from g, so nothing is subtracted.
"""

import math
from functools import cached_property

import numpy as np

from smsm1._typing import EPS, Array
from smsm1.numerics._gth import gth_inverse
from smsm1.solvers.bmapg1._first_passage import polished
from smsm1.solvers.bmapg1._ladder import Ladder
from smsm1.solvers.bmapg1._problem import Problem

# Waits are rare if a busy server sees arrivals at less than this share of their peak rate.
_RARE = 1e-2
# What an entry loses to a fitted density that falls steeply across one of its pieces.
_ENTRY_ERROR = 4e-12


def applies(problem: Problem) -> bool:
    """Say whether there is a finite mean wait to improve, and no phase is too rare to weigh."""
    return problem.pi.min() > 1e-250 and math.isfinite(problem.service.moment(2))


class EntrywiseLadder(Ladder):
    """A second, slower pass, which starts from the ``quick`` one."""

    entrywise = True

    def __init__(self, problem: Problem, quick: Ladder) -> None:
        rates = problem.batch_rates
        self._rare = quick.busy @ rates < _RARE * problem.load * rates.max()
        passage, self._g_error = polished(problem, quick.passage)
        super().__init__(problem, passage)

    def _remainders(self, moments: Array) -> Array:
        service, m, count = self._problem.service, self._problem.phases, len(moments)
        # A fast phase beside the others shortens the steps of the exponential, whose series
        # would otherwise stop before the longest paths.
        A = np.zeros((1, m + 1, m + 1))
        A[0, :m, :m], A[0, m, m] = -self.passage.Q, (m if self._rare else 1) / service.mean()
        row = np.maximum(service._by_products(A, count)[:, 0, :m, :m], 0.0)
        if self._converges_slowly(count):
            row[-1] += np.outer(moments[-1] - row[-1].sum(axis=1), self.passage.g)
        return row * (moments[:, None] / row.sum(axis=2))[:, :, None]

    def _converges_slowly(self, count: int) -> bool:
        """Say whether the last of ``count`` remainders has a share beyond the fitted density."""
        service = self._problem.service
        return not service._abscissa and math.isinf(service.moment(count))

    @cached_property
    def _visits(self) -> Array:
        """Weighted by π, the columns of I - K_0 sum to (1 - ρ) g."""
        pi, idle = self._problem.pi, (1 - self._problem.load) * self.passage.g
        return gth_inverse(self._K[0].T * pi, idle).T * pi

    def mean_error(self, column: Array) -> float:
        """Return the absolute error of w_1 ``column``."""
        problem, w = self._problem, self.workload_series(1)
        effect = self._visits @ column
        from_g = (1 - problem.load) * (self._g_error * w[1] / w[0]) @ effect
        anywhere = 16 * EPS * (w[0] @ self._K[1]).sum() * effect.max() * self._converges_slowly(3)
        return float(8 * from_g + anywhere + (4 * self.error + _ENTRY_ERROR) * w[1] @ column)
