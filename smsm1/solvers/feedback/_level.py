"""The stationary level of the loop, from which every measure is read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from smsm1._limits import check_memory
from smsm1._typing import Array
from smsm1.distributions._discrete import DiscreteDistribution
from smsm1.distributions._flow import Flow
from smsm1.distributions._matrix_exponential import MatrixExponential
from smsm1.numerics._operators import total
from smsm1.solvers._measures import ClassSolution, Diagnostics, Measures, Options
from smsm1.solvers.feedback._interconnection import Interconnection

_Rates = tuple[Array | None, Array | None]


@dataclass
class Level(Measures):
    """The time per customer that the loop spends at each level x, by mode.

    Its density is ``v e^{Tx} down`` in the gap modes and ``v e^{Tx} up`` in the service modes,
    where ``up`` = None is the identity. The row ``idle`` is the time at level zero. A customer's
    wait is the level when it arrives, and its sojourn the level when its service ends.
    """

    system: Interconnection
    flow: Flow
    down: Array
    up: Array | None
    idle: Array
    diagnostics: Diagnostics
    options: Options

    def columns(self, rates: _Rates) -> tuple[Array, Any]:
        """Return H and the atoms d of the level at events with the given rates out of the modes."""
        down, up = rates
        if up is not None and self.up is not None:
            up = self.up @ up
        if down is None:
            H = total(None, up)
            return H, np.zeros(H.shape[1:])
        return total(self.down @ down, up), self.idle @ down

    def _seen_at(self, events: Callable[[Array], _Rates], weights: Array) -> MatrixExponential:
        """Return the level's distribution at events, counted with ``weights`` by state."""
        split = partial(self._by_state, events, weights)
        return MatrixExponential(self.flow, *self.columns(events(weights)), split)

    def _by_state(self, events: Callable[[Array], _Rates], weights: Array) -> tuple[Array, Array]:
        n = len(weights)
        check_memory(
            24.0 * n * (n + len(self.down)),
            f"The split into {n:,} states",
            "Use h and atom, which are summed over the states.",
            self.options.memory_limit,
        )
        return self.columns(events(np.diag(weights)))

    def _batch_rates(self, weights: Array) -> _Rates:
        return self.system.A.H @ weights, None

    @staticmethod
    def _clock_rates(weights: Array) -> _Rates:
        """The clock runs only in gap modes; a service is added to the work in no time."""
        return weights, None

    def waiting(self) -> MatrixExponential:
        return self._seen_at(self.system.arrival_rates, np.ones(self.system.n))

    def sojourn(self) -> MatrixExponential:
        return self._seen_at(self.system.departure_rates, np.ones(self.system.A.V.shape[0]))

    def batch_waiting(self) -> MatrixExponential:
        ones = np.ones(self.system.n)
        return self._seen_at(
            self._batch_rates, ones / (self.system.time_down @ (self.system.A.H @ ones))
        )

    def workload(self) -> MatrixExponential:
        mass = self.system.mass_down
        return self._seen_at(self._clock_rates, mass / (self.system.time_down @ mass))

    def by_class(self) -> Mapping[str, ClassSolution]:
        system, queue = self.system, self.system.queue
        if not hasattr(queue, "classes"):
            return super().by_class()
        solutions = {}
        for position, name in enumerate(queue.classes):
            members = queue._class_of_state == position  # type: ignore[attr-defined]
            share = float(system.pi @ members)
            solutions[name] = ClassSolution(
                self._seen_at(system.arrival_rates, members / share),
                self._seen_at(system.departure_rates, members / share),
                share,
            )
        return solutions

    def _count(self, epoch: str) -> DiscreteDistribution:
        from smsm1.solvers.feedback._queue_length import queue_length

        return queue_length(self, epoch)

    def queue_length(self) -> DiscreteDistribution:
        return self._count("time")

    def queue_length_at_departures(self) -> DiscreteDistribution:
        return self._count("departures")

    def queue_length_at_arrivals(self) -> DiscreteDistribution:
        return self._count("arrivals")
