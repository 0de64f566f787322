"""The stationary level of the loop, from which every measure is read."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from smsm1._errors import ConvergenceError, TooLargeError, warn
from smsm1._limits import check_memory
from smsm1._typing import Array
from smsm1.distributions._discrete import DiscreteDistribution
from smsm1.distributions._flow import Flow
from smsm1.distributions._matrix_exponential import MatrixExponential
from smsm1.models._dependent import MarkedQueue
from smsm1.numerics._operators import total
from smsm1.solvers._measures import ClassSolution, Diagnostics, Measures, Options, trusted_digits
from smsm1.solvers.feedback._cost import PATIENCE, seconds
from smsm1.solvers.feedback._decay import checked_decay_rate
from smsm1.solvers.feedback._far_tail import CheckedTail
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

    def __post_init__(self) -> None:
        if self.system.markovian and self.diagnostics.method != "doubling":
            self.flow.polish = partial(checked_decay_rate, self.system)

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
        found = MatrixExponential(self.flow, *self.columns(events(weights)), split)
        if self.diagnostics.method == "doubling":
            return found
        exact = partial(self._exactly_seen_at, events, weights)
        return CheckedTail(found, exact, self.system)

    def _exactly_seen_at(
        self, events: Callable[[Array], _Rates], weights: Array
    ) -> MatrixExponential | None:
        return self.exact._seen_at(events, weights) if self.exact else None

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
        share = self.system.time_down @ (self.system.A.H @ ones)
        return self._of_share(
            share,
            "the wait of a batch",
            lambda level: level._seen_at(level._batch_rates, ones / share),
        )

    def workload(self) -> MatrixExponential:
        mass, load = self.system.mass_down, self.system.queue.load
        weights = mass / (self.system.time_down @ mass)
        found = self._seen_at(self._clock_rates, weights)
        # Long idle phases hardly affect the wait, so check them against the known busy share.
        error = max(abs(found.sf(0.0) / load - 1), abs(found.atom - (1 - load)))
        return self._good_for(10 * error, "the workload")._seen_at(self._clock_rates, weights)

    def by_class(self) -> Mapping[str, ClassSolution]:
        queue = self.system.queue
        if not isinstance(queue, MarkedQueue):
            return super().by_class()
        return {
            name: self._of_class(name, queue._class_of_state == position)
            for position, name in enumerate(queue.classes)
        }

    def _of_class(self, name: str, members: Array) -> ClassSolution:
        share = float(self.system.pi @ members)
        weights, what = members / share, f"the times of class {name!r}"
        waiting = self._of_share(
            share, what, lambda level: level._seen_at(level.system.arrival_rates, weights)
        )
        level = self if waiting._flow is self.flow else self.exact or self
        return ClassSolution(waiting, level._seen_at(level.system.departure_rates, weights), share)

    def _of_share(
        self, share: float, what: str, wait: Callable[["Level"], MatrixExponential]
    ) -> MatrixExponential:
        """Return the wait of a share of the customers, on whom the whole error may fall."""
        part, whole = wait(self), self.waiting()
        with np.errstate(all="ignore"):
            ratio = max(abs(np.divide(whole.moment(k), share * part.moment(k))) for k in (1, 3))
        return wait(
            self._good_for(self.diagnostics.error_estimate * ratio if ratio > 2 else 0.0, what)
        )

    @cached_property
    def exact(self) -> "Level | None":
        """The same loop solved by doubling, if it is Markovian and that is quick enough."""
        from smsm1.solvers.feedback import _doubling

        if self.diagnostics.method == "doubling":
            return self
        if self.system.markovian and seconds(self.system, "doubling") < PATIENCE:
            with suppress(ConvergenceError, TooLargeError):
                return _doubling.solve(self.system.queue, self.options)
        return None

    def _good_for(self, error: float, what: str) -> "Level":
        """Return a level that is accurate for a measure that has this error here, or else warn."""
        if error <= 10 * self.options.rtol:
            return self
        if self.exact:
            return self.exact
        if not error <= 100 * self.options.rtol:
            warn(f"Trust only {trusted_digits(error)} digits of {what}. Check it with simulate.")
        return self

    def _count(self, epoch: str) -> DiscreteDistribution:
        from smsm1.solvers.feedback._queue_length import queue_length

        return queue_length(self, epoch)

    def queue_length(self) -> DiscreteDistribution:
        return self._count("time")

    def queue_length_at_departures(self) -> DiscreteDistribution:
        return self._count("departures")

    def queue_length_at_arrivals(self) -> DiscreteDistribution:
        return self._count("arrivals")
