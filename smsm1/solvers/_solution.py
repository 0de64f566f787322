"""The result of a stationary solve."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from smsm1._typing import MatrixLike
from smsm1.distributions._continuous import ContinuousDistribution
from smsm1.distributions._discrete import DiscreteDistribution
from smsm1.models._queue import BaseQueue
from smsm1.solvers._measures import ClassSolution, Diagnostics, Measures

if TYPE_CHECKING:
    from smsm1.solvers.transient._busy import BusyPeriods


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

    def __init__(self, queue: BaseQueue, measures: Measures, diagnostics: Diagnostics) -> None:
        self.queue = queue
        self.load = queue.load
        self.diagnostics = diagnostics
        self._measures = measures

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
        return self._measures.queue_length()

    @cached_property
    def queue_length_at_departures(self) -> DiscreteDistribution:
        """The number that a departing customer leaves behind."""
        return self._measures.queue_length_at_departures()

    @cached_property
    def queue_length_at_arrivals(self) -> DiscreteDistribution:
        """The number in the system that an arriving batch finds."""
        return self._measures.queue_length_at_arrivals()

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
