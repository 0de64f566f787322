"""``replay``: the waits that a trace's own arrivals would have at a server of any speed."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smsm1._display import one_line
from smsm1._errors import DataWarning, ModelError, NotApplicableError, warn
from smsm1._limits import check_memory
from smsm1._typing import Array, Seed
from smsm1.distributions._base import Distribution, generator
from smsm1.models._checks import positive, whole
from smsm1.models._families import exponential
from smsm1.models._process import Process
from smsm1.models._queue import as_process
from smsm1.models._trace import Trace, as_trace
from smsm1.numerics._walk import reflected_walk

# By default, draws are made until they hold this many customers, within these bounds.
_CUSTOMERS, _MOST_DRAWS = 3_000_000, 100


class ReplayedTimes(Distribution):
    """The distribution of the times in ``samples``: a row for each draw, in order of arrival."""

    def __init__(self, samples: Array) -> None:
        samples.flags.writeable = False
        self.samples = samples

    @property
    def atom(self) -> float:
        """The share of the times that are zero."""
        return 1.0 - np.count_nonzero(self.samples) / self.samples.size

    @property
    def decay_rate(self) -> float:
        """Not available: a finite trace does not determine it."""
        raise NotApplicableError("A replay gives no decay rate. Solve fit_queue(trace) for one.")

    @cached_property
    def _ordered(self) -> Array:
        return np.sort(self.samples, axis=None)

    def _moment(self, k: int) -> float:
        with np.errstate(over="ignore"):
            return float(np.mean(self.samples if k == 1 else self.samples**k))

    def _sf(self, x: Array) -> Array:
        size = self.samples.size
        if len(x) == 1:  # Sizing asks for one point, which needs no sorting.
            return np.array([np.count_nonzero(self.samples > x[0]) / size])
        return (size - np.searchsorted(self._ordered, x, side="right")) / size

    def _laplace(self, s: Array) -> Array:
        return np.array([np.exp(-point * self.samples).mean() for point in s])

    def _quantile(self, below: Array, above: Array) -> Array:
        size = self.samples.size
        beyond = np.floor(above * size + 1e-6).astype(int)
        return self._ordered[np.maximum(size - 1 - beyond, 0)]


class Replay:
    """The outcome of ``replay``.

    Attributes
    ----------
    waiting, sojourn
        Distributions with the methods of a solution's, over all customers and draws. Their
        ``samples[d, i]`` is the time of customer i in draw d.
    load : float
        The mean service time over the mean gap.
    draws : int
        The number of sequences of service times; 1 if they are the trace's own.
    """

    def __init__(self, gaps: Array, work: Array, scale: float, load: float) -> None:
        waits = np.empty_like(work)
        for row, sizes in zip(waits, work, strict=True):
            np.multiply(sizes, scale, out=row)
            row[: len(gaps)] -= gaps[: len(row)]
            row[:] = reflected_walk(row)
        self._work, self._scale = work, scale
        self.waiting = ReplayedTimes(waits)
        self.load, self.draws = load, len(work)

    @cached_property
    def sojourn(self) -> ReplayedTimes:
        return ReplayedTimes(self.waiting.samples + self._scale * self._work)

    def __repr__(self) -> str:
        facts = [("load", self.load), ("draws", self.draws), ("mean wait", self.waiting.mean)]
        return one_line("Replay", facts)


class Replayer:
    """A trace with its service times drawn once, so that every load sees the same draws."""

    def __init__(
        self, trace: Trace, service: Process | None, draws: int | None = None, rng: Seed = 0
    ) -> None:
        self.trace = trace
        #: The law that the service times come from, or None if they are the trace's own.
        self.law: Process | None = None
        #: The load before any rescaling, if the service times have a scale.
        self.own_load: float | None = None
        if service is None and trace.service is not None:
            if draws is not None and whole(draws, "draws") != 1:
                raise ModelError("The trace's own service times are one draw. Leave out draws.")
            self.work, self.own_load = trace.service[None], trace.load
            self._load_of_work = trace.load
            return
        self.law = exponential(mean=1.0) if service is None else as_process(service, "service")
        if math.isinf(self.law.mean()):
            raise ModelError("The mean service time is infinite. Use a lighter tail.")
        self._load_of_work = self.law.mean() * trace.arrival_rate
        self.own_load = None if service is None else self._load_of_work
        if draws is None:
            draws = min(math.ceil(_CUSTOMERS / len(trace)), _MOST_DRAWS)
        count = whole(draws, "draws")
        check_memory(32.0 * count * len(trace), f"A replay of {count:,} draws", "Use fewer draws.")
        source = generator(rng)
        self.work = np.empty((count, len(trace)))
        for row in self.work:
            row[:] = self.law.sample(len(trace), source)

    def load(self, load: float | None) -> float:
        """Return the load that was asked for, or else that of the service times as they are."""
        if load is not None:
            return positive(load, "The load")
        if self.own_load is None:
            raise ModelError(
                "The trace has no service times. Give a load (--load), or service times with "
                "service= (--service)."
            )
        return self.own_load

    def scale(self, load: float) -> float:
        """Return the factor on ``work`` that gives the load."""
        return load / self._load_of_work

    def at(self, load: float) -> Replay:
        """Replay the trace at a load."""
        return Replay(self.trace.gaps, self.work, self.scale(load), load)


def replay(
    trace: Any,
    load: float | None = None,
    service: Process | ArrayLike | None = None,
    *,
    draws: int | None = None,
    rng: Seed = 0,
) -> Replay:
    """Pass a trace's arrivals through one server, empty at the start, and return their waits.

    Parameters
    ----------
    trace : Trace or array_like
        A trace, or its gaps.
    load : float, optional
        Rescale the service times to give this load.
    service : Process or array_like, optional
        A process to draw the service times from, or the times themselves. By default they are the
        trace's own, or exponential if it has none.
    draws : int, optional
        The sequences of service times to draw and pool. By default enough for three million
        customers, and at most 100.
    rng : int or Generator
        The seed of the draws.

    Examples
    --------
    >>> from smsm1 import Trace
    >>> result = replay(Trace(gaps=[1, 1, 4], service=[3, 1, 1, 1]))
    >>> result.waiting.samples, result.waiting.mean()
    (array([[0., 2., 2., 0.]]), 1.0)
    >>> replay(Trace([1, 1, 4], [3, 1, 1, 1]), load=0.375).waiting.ppf(0.99)
    0.5
    """
    trace = as_trace(trace)
    if not isinstance(service, Process | None) and np.ndim(service):
        trace, service = Trace(trace.gaps, service, time_unit=trace.time_unit), None
    law = None if service is None else as_process(service, "service")
    replayer = Replayer(trace, law, draws, rng)
    rho = replayer.load(load)
    if rho >= 1:
        warn(
            f"At load {rho:.4g} the backlog keeps growing, so these waits depend on the length of "
            "the trace. Give a load below 1, or the unit or scale of the service times.",
            DataWarning,
        )
    return replayer.at(rho)
