"""The result of a stationary solve."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from smsm1._display import Rows, html_table, one_line, shown
from smsm1._typing import MatrixLike
from smsm1.distributions._continuous import ContinuousDistribution
from smsm1.distributions._discrete import DiscreteDistribution
from smsm1.models._queue import BaseQueue
from smsm1.solvers._measures import ClassSolution, Diagnostics, Measures, Options

if TYPE_CHECKING:
    from smsm1.solvers.transient._busy import BusyPeriods

# With more states than this, a feedback solver hands the queue lengths of a BMAP/PH/1 queue over.
_LONG_BATCHES = 100


class Solution:
    """The steady state of a queue. Each member is computed on first use.

    Attributes
    ----------
    queue
        The queue that was solved.
    load : float
        The share of time that the server is busy.
    diagnostics : Diagnostics
        The method used, its sizes and residual, and the error estimate.
    """

    def __init__(
        self, queue: BaseQueue, measures: Measures, diagnostics: Diagnostics, options: Options
    ) -> None:
        self.queue = queue
        self.load = queue.load
        self.diagnostics = diagnostics
        self._measures, self._options = measures, options

    def _facts(self) -> Rows:
        """The headline figures, at no more digits than can be trusted."""
        digits, unit = min(max(self.diagnostics.digits, 1), 6), self.queue.time_unit
        suffix = f" {unit}" if unit else ""
        return [
            ("method", self.diagnostics.method),
            ("load", self.load),
            ("chance of waiting", shown(lambda: self.waiting.sf(0.0), digits)),
            ("mean wait", shown(lambda: self.waiting.mean(), digits) + suffix),
            ("trusted digits", self.diagnostics.digits),
        ]

    def __repr__(self) -> str:
        return one_line("Solution", self._facts())

    def _repr_html_(self) -> str:
        return html_table("Solution", self._facts())

    @cached_property
    def _counts(self) -> Measures:
        """What gives the queue lengths. With long batches the matrix-analytic way is quicker."""
        sizes = self.diagnostics.sizes
        if sizes.get("states", 0) > max(_LONG_BATCHES, 4 * sizes.get("p", math.inf)):
            from smsm1.solvers.bmapg1 import _method

            if not _method.obstacle(self.queue):
                return _method.solve(self.queue, self._options)
        return self._measures

    @cached_property
    def waiting(self) -> ContinuousDistribution:
        """The time from an arbitrary customer's arrival to the start of its service."""
        return self._measures.waiting()

    @cached_property
    def sojourn(self) -> ContinuousDistribution:
        """The time from an arbitrary customer's arrival to its departure."""
        return self._measures.sojourn()

    @cached_property
    def batch_waiting(self) -> ContinuousDistribution:
        """The wait of the first customer of a batch."""
        return self._measures.batch_waiting()

    @cached_property
    def workload(self) -> ContinuousDistribution:
        """The unfinished work at an arbitrary time."""
        return self._measures.workload()

    @cached_property
    def queue_length(self) -> DiscreteDistribution:
        """The number in the system at an arbitrary time."""
        return self._counts.queue_length()

    @cached_property
    def queue_length_at_departures(self) -> DiscreteDistribution:
        """The number that a departing customer leaves behind."""
        return self._counts.queue_length_at_departures()

    @cached_property
    def queue_length_at_arrivals(self) -> DiscreteDistribution:
        """The number in the system that an arriving batch finds."""
        return self._counts.queue_length_at_arrivals()

    @cached_property
    def by_class(self) -> Mapping[str, ClassSolution]:
        """The ``waiting`` and ``sojourn`` times of each class of a marked queue."""
        return self._measures.by_class()

    @cached_property
    def _busy(self) -> "BusyPeriods":
        from smsm1.solvers.transient._busy import BusyPeriods

        return BusyPeriods(self.queue)

    @cached_property
    def busy_period(self) -> ContinuousDistribution:
        """The length of a typical busy period."""
        return self._busy.length()

    @cached_property
    def served_in_busy_period(self) -> DiscreteDistribution:
        """The number of customers served in a typical busy period."""
        return self._busy.served()

    def drain_time(
        self,
        customers: int | None = None,
        *,
        workload: float | None = None,
        phase: MatrixLike | None = None,
    ) -> ContinuousDistribution:
        """Return the time until the server first goes idle, while arrivals go on.

        The backlog is given as a number of ``customers`` or as a ``workload``. ``phase`` gives
        the probabilities of the arrival phase at the start, by default the stationary ones.
        """
        return self._busy.drain_time(customers, workload=workload, phase=phase)
