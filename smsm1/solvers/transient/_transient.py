"""A queue over time, from a given start."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from smsm1._display import one_line
from smsm1._errors import ModelError
from smsm1._typing import EPS, Array, MatrixLike, Values
from smsm1.distributions._base import shaped
from smsm1.distributions._plot import axes, finish, styled
from smsm1.models._queue import BaseQueue
from smsm1.solvers.transient._clearing import Backlog, ClearingTime
from smsm1.solvers.transient._curves import early_curves, later_curves
from smsm1.solvers.transient._deterministic import fixed_service, present_at_start
from smsm1.solvers.transient._emptiness import Emptiness
from smsm1.solvers.transient._estimated import (
    TOLERANCE,
    Estimate,
    EstimatedCount,
    EstimatedTime,
    check,
)
from smsm1.solvers.transient._means import inverted_curves
from smsm1.solvers.transient._model import Model, Start, started
from smsm1.solvers.transient._queue_length import QueueLengthAt, queue_length_at
from smsm1.solvers.transient._shifted import DelayedTime
from smsm1.solvers.transient._walk import TooManySteps
from smsm1.solvers.transient._workload import WorkloadAt

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The latest time that can be asked about, in typical service times.
HORIZON = 1e15
_LARGE_BACKLOG = 100
_CURVES = ("The chance of being empty", "The mean queue length", "The mean workload")


class Curves(NamedTuple):
    """One value, or one array of them, for each of the three curves."""

    empty_probability: Values
    mean_queue_length: Values
    mean_workload: Values


class Transient:
    """A queue over time, as ``transient`` returns it. Work is done on demand, and shared.

    Attributes
    ----------
    queue
        The queue.
    """

    def __init__(self, queue: BaseQueue, model: Model, start: Start) -> None:
        self.queue = queue
        self._model, self._start = model, start
        self._emptiness = Emptiness(model, start)
        self._work = fixed_service(model, start)
        self._exact = self._work if model.constant_service else None
        self._last: tuple[bytes, Estimate] | None = None

    def empty_probability(self, t: ArrayLike) -> Values:
        """Return the chance that the system is empty, at a time or at an array of times."""
        return self._curve(0, t)

    def mean_queue_length(self, t: ArrayLike) -> Values:
        """Return the mean number in the system, at a time or at an array of times."""
        return self._curve(1, t)

    def mean_workload(self, t: ArrayLike) -> Values:
        """Return the mean unfinished work, at a time or at an array of times."""
        return self._curve(2, t)

    def error_estimates(self, t: ArrayLike) -> Curves:
        """Return estimates, meant to err on the high side, of the curves' absolute errors."""
        times = self._times(t)
        return Curves(
            *(shaped(errors, times) for errors in self._curves(times.ravel())[1].T.copy())
        )

    def queue_length(self, t: float) -> EstimatedCount:
        """Return the distribution of the number in the system at one time.

        A starting ``workload`` counts as one customer until it is done.
        """
        return self._queue_length(self._time(t))._marked(cut=self._model.is_cut)

    def _queue_length(self, time: float) -> EstimatedCount:
        if time > self._drained:
            return self._afresh.queue_length(time)
        if not (clock := self._clock(time)) > 0:
            start = self._so_far(time)
            start = replace(start, customers=1) if clock < 0 else start
            return present_at_start(self._model, start, QueueLengthAt._name)
        try:
            if self._exact:
                return self._exact.queue_length(clock)
        except TooManySteps:
            pass
        return queue_length_at(self._emptiness, clock)

    def workload(self, t: float) -> EstimatedTime:
        """Return the distribution of the unfinished work at one time.

        It is how long a customer who arrived at that time would wait.
        """
        return self._workload(self._time(t))._marked(cut=self._model.is_cut)

    def _workload(self, time: float) -> EstimatedTime:
        model = self._model
        if time > self._drained:
            return self._afresh.workload(time)
        if not (clock := self._clock(time)) > 0:
            start = self._so_far(time)
            if self._work:
                return self._work.work_so_far(start.warmup, 0.0 - clock)
            if not (start.customers or start.warmup):
                return DelayedTime(present_at_start(model, start, WorkloadAt._name), 0.0 - clock)
            since = WorkloadAt(Emptiness(model, start), 0.0, (start.all_vanish(model), EPS))
            return DelayedTime(since, -clock) if clock else since
        try:
            if self._work:
                return self._work.workload(clock)
        except TooManySteps:
            pass
        values, errors = inverted_curves(self._emptiness, np.array([clock]))
        return WorkloadAt(self._emptiness, clock, (values[0, 0], errors[0, 0]))

    def plot(self, until: float, ax: "Axes | None" = None, **style: object) -> "Axes":
        """Draw the mean queue length up to a time. Other keywords go to Matplotlib."""
        times = np.linspace(0, self._time(until), 201)
        ax, unit = axes(ax), self.queue.time_unit
        ax.plot(times, self.mean_queue_length(times), **styled(style))
        return finish(ax, f"time ({unit})" if unit else "time", "mean number in the system")

    def __repr__(self) -> str:
        start = self._start
        backlog = ("workload", start.warmup) if start.warmup else ("customers", start.customers)
        return one_line("Transient", [("load", self.queue.load), backlog])

    def _times(self, t: ArrayLike) -> Array:
        try:
            times = np.asarray(t)
        except ValueError:
            times = np.array(None)
        if times.dtype.kind not in "iuf":
            raise ModelError(f"A time must be a number, or an array of numbers, not {t!r:.60}.")
        latest = HORIZON * self._model.unit
        if (wrong := ~((times >= 0) & (times <= latest))).any():
            raise ModelError(
                f"A time is {times[wrong].flat[0]:g}. Give times from 0 to {latest:g}; for the "
                "long run of a stable queue, use solve."
            )
        return times.astype(float)

    def _time(self, t: float) -> float:
        times = self._times(t)
        if times.size != 1:
            raise ModelError(
                f"A distribution is for one time, and {times.size} were given. Ask for each in "
                "turn, or use mean_queue_length and mean_workload, which take arrays."
            )
        return times.item()

    @cached_property
    def _drained(self) -> float:
        """When a large backlog is surely gone. From then on the queue is as if it began empty."""
        model, start = self._model, self._start
        if not model.load < 1 or start.work(model) < _LARGE_BACKLOG * model.unit:
            return math.inf
        return start.warmup + ClearingTime(model, Backlog(start), "")._surely_over()

    @cached_property
    def _afresh(self) -> "Transient":
        return Transient(self.queue, self._model, Start(self._start.phase))

    def _clock(self, time: Values) -> Values:
        """Return the time since the starting work was done, and 0 within rounding of that."""
        clock = time - self._start.warmup
        return clock * (np.abs(clock) > max(4 * EPS * self._start.warmup, 1e-60 * self._model.unit))

    def _so_far(self, time: float) -> Start:
        """Return the start with its warmup cut short at this time."""
        return replace(self._start, warmup=min(time, self._start.warmup))

    def _curve(self, column: int, t: ArrayLike) -> Values:
        times = self._times(t)
        values, errors = (each[:, column] for each in self._curves(times.ravel()))
        floor = (1.0, 1e-3, 1e-3 * self._model.unit)[column]
        check(_CURVES[column], times.ravel(), errors, TOLERANCE * np.maximum(values, floor))
        return shaped(np.clip(values, 0.0, math.inf if column else 1.0), times)

    def _curves(self, times: Array) -> Estimate:
        """Return all three curves, which cost no more than one, and keep them for the next call."""
        if self._last is None or self._last[0] != times.tobytes():
            values, errors = np.zeros((2, len(times), 3))
            clock = self._clock(times)
            if (early := clock <= 0).any():
                values[early] = early_curves(self._model, self._start, times[early], clock[early])
                errors[early] = 1e-13 * np.nan_to_num(values[early], posinf=0.0)
            if (late := times > self._drained).any():
                values[late], errors[late] = self._afresh._curves(times[late])
            if (rest := ~(early | late)).any():
                values[rest], errors[rest] = self._later_curves(clock[rest])
            self._last = times.tobytes(), (values, errors)
        return self._last[1]

    def _later_curves(self, clock: Array) -> Estimate:
        try:
            if self._exact:
                return self._exact.curves(clock)
        except TooManySteps:
            pass
        return later_curves(self._emptiness, clock)


def transient(
    queue: BaseQueue,
    customers: int = 0,
    phase: MatrixLike | None = None,
    *,
    workload: float | None = None,
) -> Transient:
    """Follow a BMAP/G/1 queue over time, at any load.

    Parameters
    ----------
    queue : Queue
        Markovian arrivals, and independent service times of any law.
    customers : int
        The number present at time 0, when the first of them starts its service.
    phase : int or array_like, optional
        The phase of the arrivals at time 0, counting from 0, or the probability of each. By
        default, the phases have their long-run probabilities.
    workload : float, optional
        In place of ``customers``: the unfinished work at time 0.

    Returns
    -------
    Transient
        It has the curves ``empty_probability``, ``mean_queue_length`` and ``mean_workload`` with
        their ``error_estimates``, and the distributions ``queue_length(t)`` and ``workload(t)``.

    Examples
    --------
    >>> from smsm1 import Queue, exponential
    >>> overload = transient(Queue(exponential(rate=2), exponential(rate=1)), customers=50)
    >>> overload.mean_queue_length([0, 10]).round(6).tolist()
    [50.0, 60.0]
    >>> overload.queue_length(10).ppf(0.99)
    73.0
    """
    model = Model.covering(queue, "The behaviour over time")
    return Transient(queue, *started(queue, model, customers, workload, phase))
