"""Busy periods and drain times.

A BMAP/G/1 queue goes through G (Lucantoni, "The BMAP/G/1 queue: a tutorial", 5.2), and any other
rational queue through the excursions of a fluid.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from smsm1._errors import ModelError, UnstableQueueError
from smsm1._typing import MatrixLike
from smsm1.models._queue import BaseQueue
from smsm1.solvers.bmapg1 import _problem
from smsm1.solvers.bmapg1._decay import cut_matters, decay_rates
from smsm1.solvers.bmapg1._first_passage import first_passage
from smsm1.solvers.feedback import _interconnection
from smsm1.solvers.transient._clearing import Backlog, ClearingCount, ClearingSteps, ClearingTime
from smsm1.solvers.transient._estimated import EstimatedCount, EstimatedTime
from smsm1.solvers.transient._excursion import Excursion
from smsm1.solvers.transient._excursion_laws import ExcursionCount, ExcursionTime
from smsm1.solvers.transient._model import Model, Start, started
from smsm1.solvers.transient._shifted import DelayedTime
from smsm1.solvers.transient._tabulated import TabulatedCount


class BusyPeriods:
    """The busy periods of a stable queue."""

    def __init__(self, queue: BaseQueue) -> None:
        self._queue = queue
        if not queue.load < 1:
            raise UnstableQueueError(
                f"The load is {queue.load:.6g}, so a busy period may never end. Follow the "
                "backlog with transient."
            )

    @cached_property
    def _model(self) -> Model:
        return Model.covering(self._queue, "The busy period")

    @cached_property
    def _excursion(self) -> Excursion | None:
        rational = not _interconnection.obstacle(self._queue)
        return Excursion(self._queue) if rational and _problem.obstacle(self._queue) else None

    @cached_property
    def _first_batch(self) -> Backlog:
        """While the server is idle, the phase is the Markov chain D[G]."""
        model = self._model
        idle = first_passage(model).g
        return Backlog(Start(idle / (idle @ model.batch_rates)), arriving=True)

    @cached_property
    def _cut(self) -> bool:
        model = self._model
        return model.is_cut and cut_matters(model, decay_rates(model)[1])

    def length(self) -> EstimatedTime:
        """Return the length of a typical busy period."""
        if self._excursion:
            return ExcursionTime(self._excursion)
        time = _time_to_clear(self._model, self._first_batch, "the busy period")
        return time._marked(cut=self._cut)

    def served(self) -> EstimatedCount:
        """Return the number served in a typical busy period."""
        if self._excursion:
            return ExcursionCount(self._excursion)
        return ClearingCount(self._model, self._first_batch, "the number served")._marked(
            cut=self._cut
        )

    def drain_time(
        self,
        customers: int | None = None,
        *,
        workload: float | None = None,
        phase: MatrixLike | None = None,
    ) -> EstimatedTime:
        """Return the time until the server is first idle, from a backlog."""
        if customers is None and workload is None:
            raise ModelError("Give the backlog to drain: drain_time(100), or (workload=2.5).")
        count = 0 if customers is None else customers
        model = Model.covering(self._queue, "The time to drain")
        model, start = started(self._queue, model, count, workload, phase)
        if not (start.customers or start.warmup):
            return DelayedTime(TabulatedCount(0, np.ones(1), 0.0, "the time to drain"), 0.0)
        return _time_to_clear(model, Backlog(start), "the time to drain")._marked(cut=self._cut)


def _time_to_clear(model: Model, backlog: Backlog, name: str) -> EstimatedTime:
    start = backlog.start
    if model.constant_service:
        delay = start.warmup + start.customers * model.unit
        return DelayedTime(ClearingCount(model, backlog, name), delay, model.unit)
    if span := model.span:
        in_spans = replace(backlog, start=replace(start, warmup=start.warmup / span))
        if backlog.arriving:
            in_spans = replace(backlog, start=Start(start.phase / span))
        return DelayedTime(
            ClearingSteps(model.in_units_of(span), in_spans, name), start.warmup, span
        )
    time = ClearingTime(model, backlog, name)
    return DelayedTime(time, start.warmup) if start.warmup else time
