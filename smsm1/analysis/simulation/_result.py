"""The result of a simulation, with the members of a ``Solution``."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import TypeVar

import numpy as np

from smsm1._display import Rows, html_table, text_table
from smsm1._errors import NotApplicableError
from smsm1._typing import Array
from smsm1.analysis.simulation._batches import BATCHES, Batches
from smsm1.analysis.simulation._estimates import SimulatedCount, SimulatedDistribution
from smsm1.analysis.simulation._path import SamplePath
from smsm1.models._dependent import MarkedQueue
from smsm1.models._queue import BaseQueue

_Kind = TypeVar("_Kind", bound=SimulatedDistribution)
_HEADER = ("", "estimate", "95% interval")


@dataclass(frozen=True)
class SimulatedClass:
    """The times of one class of a marked queue, and its share of the measured customers."""

    waiting: SimulatedDistribution
    sojourn: SimulatedDistribution
    share: float


class Simulation:
    """One run of a queue. Each member is computed on first use.

    Attributes
    ----------
    queue
        The queue that was simulated.
    load : float
        The load of the model, not of the run.
    customers : int
        The number of customers that were measured.
    warnings : tuple of str
        The reasons, if any, not to trust the run.
    """

    def __init__(self, queue: BaseQueue, path: SamplePath, warnings: tuple[str, ...]) -> None:
        self.queue, self.load, self.warnings = queue, queue.load, warnings
        self.customers = len(path.gaps) - path.warmup
        self._path = path
        self._edges = path.warmup + np.arange(BATCHES + 1) * self.customers // BATCHES

    def _measure(
        self,
        kind: type[_Kind],
        values: Array,
        owners: Array | None = None,
        *,
        zeros: Array | None = None,
        biased: bool = True,
    ) -> _Kind:
        """Cut observations into batches by the customers that own them, by default one each.

        A ``biased`` measure meets services in proportion to their length, so its k-th moment
        is finite only if their next one is.
        """
        if owners is None:
            bounds = np.minimum(self._edges, len(values))
        else:
            bounds = np.searchsorted(owners, self._edges.astype(owners.dtype))
        batches = Batches(values, bounds, zeros)
        if not batches.weight > 0:
            raise NotApplicableError(
                f"A run of {self.customers:,} customers holds no observation of this measure. "
                + ("Simulate more customers." if self.load < 1 else "The queue is overloaded.")
            )
        return kind(batches, self.queue.service if self.load < 1 else None, biased)

    @cached_property
    def waiting(self) -> SimulatedDistribution:
        """The time from a customer's arrival to the start of its service."""
        return self._measure(SimulatedDistribution, self._path.waits)

    @cached_property
    def sojourn(self) -> SimulatedDistribution:
        """The time from a customer's arrival to its departure."""
        return self._measure(SimulatedDistribution, self._path.waits + self._path.service)

    def _at_batches(self, kind: type[_Kind], values: Array) -> _Kind:
        if self._path.gaps.all():
            return self._measure(kind, values)
        firsts = np.flatnonzero(np.append(True, self._path.gaps[:-1] > 0))
        return self._measure(kind, values[firsts], firsts)

    @cached_property
    def batch_waiting(self) -> SimulatedDistribution:
        """The wait of the first customer of a batch."""
        return self._at_batches(SimulatedDistribution, self._path.waits)

    def _over_time(self, kind: type[_Kind], values: Array) -> _Kind:
        seen = self._path.census.inspections
        idle = Batches(self._path.gaps - self._path.busy, self._edges).sums(lambda x: x)
        return self._measure(kind, values, seen.latest, zeros=idle / seen.spacing)

    @cached_property
    def workload(self) -> SimulatedDistribution:
        """The unfinished work at an arbitrary time."""
        return self._over_time(SimulatedDistribution, self._path.census.inspections.work)

    @cached_property
    def queue_length(self) -> SimulatedCount:
        """The number in the system at an arbitrary time."""
        return self._over_time(SimulatedCount, self._path.census.inspections.number)

    @cached_property
    def queue_length_at_departures(self) -> SimulatedCount:
        """The number that a departing customer leaves behind."""
        return self._measure(SimulatedCount, self._path.census.left)

    @cached_property
    def queue_length_at_arrivals(self) -> SimulatedCount:
        """The number in the system that an arriving batch finds."""
        return self._at_batches(SimulatedCount, self._path.census.found)

    @cached_property
    def _openers(self) -> Array:
        """The customers that start a busy period. The last period may be unfinished."""
        return np.flatnonzero(self._path.census.found == 0)

    @cached_property
    def busy_period(self) -> SimulatedDistribution:
        """The length of a typical busy period."""
        lengths = np.add.reduceat(self._path.service, self._openers)[:-1]
        return self._measure(SimulatedDistribution, lengths, self._openers[:-1], biased=False)

    @cached_property
    def served_in_busy_period(self) -> SimulatedCount:
        """The number of customers served in a typical busy period."""
        served = np.diff(self._openers)
        return self._measure(SimulatedCount, served, self._openers[:-1], biased=False)

    @property
    def by_class(self) -> Mapping[str, SimulatedClass]:
        """The ``waiting`` and ``sojourn`` times of each class of a marked queue.

        A class of which no customer came is left out, and ``warnings`` says so.
        """
        return MappingProxyType(self._by_class)

    @cached_property
    def _by_class(self) -> dict[str, SimulatedClass]:
        if not isinstance(self.queue, MarkedQueue):
            raise NotApplicableError(
                "by_class needs a MarkedQueue, and this queue has one class of customers. "
                "Use waiting and sojourn."
            )
        classes = {}
        for position, name in enumerate(self.queue.classes):
            members = np.flatnonzero(self._path.classes == position)
            if count := np.count_nonzero(members >= self._path.warmup):
                waits = self._path.waits[members]
                classes[name] = SimulatedClass(
                    self._measure(SimulatedDistribution, waits, members),
                    self._measure(
                        SimulatedDistribution, waits + self._path.service[members], members
                    ),
                    count / self.customers,
                )
        return classes

    def _table(self) -> tuple[str, Rows]:
        unit = f", times in {self.queue.time_unit}" if self.queue.time_unit else ""
        estimates = {
            "chance of waiting": self.waiting.ci().sf(0.0),
            "mean wait": self.waiting.ci().mean(),
            "mean sojourn": self.sojourn.ci().mean(),
        }
        return (
            f"Simulation of {self.customers:,} customers at load {self.load:.6g}{unit}"
            + " (see its warnings)" * bool(self.warnings),
            [(k, f"{e.value:.4g}", f"{e.low:.4g} to {e.high:.4g}") for k, e in estimates.items()],
        )

    def __repr__(self) -> str:
        return text_table(*self._table(), _HEADER)

    def _repr_html_(self) -> str:
        return html_table(*self._table(), _HEADER)
