"""The number in the system from one period to the next, when service takes whole periods."""

from typing import NamedTuple

import numpy as np

from smsm1._progress import progress
from smsm1._typing import EPS, Array
from smsm1.solvers.transient._counts import Counts

# The work allowed for one walk, in numbers handled. Each step counts for at least _STEP_COST.
_BUDGET = 4e8
_STEP_COST = 4000
_CHECKPOINTS = 16


class TooManySteps(Exception):
    """The queue neither settles nor leaves the empty state for good within the budget."""


class State(NamedTuple):
    counts: Counts
    #: For each row, the sum over all earlier periods of the chance of being empty.
    idle: Array
    #: The period reached, which is where the queue settled if it did, and the steps taken.
    period: int
    steps: int

    @property
    def empty(self) -> Array:
        return self.counts.masses[0].sum(axis=1) * (self.counts.first == 0)


class Walk:
    """The recursion, for several offsets within a period at once: a row for each.

    A service takes j + 1 periods with the probability ``lengths[j]``. The periods it has left,
    or in an empty system those of the next service, are carried along with the arrival phase.
    """

    def __init__(
        self, first: Counts, one_period: Counts, lengths: Array, relaxation: float
    ) -> None:
        self._lengths, self._relaxation = lengths, relaxation
        self._powers = [Counts(one_period.first, np.kron(np.eye(len(lengths)), one_period.masses))]
        first = Counts(first.first, np.kron(lengths, first.masses))
        self._known = {0: State(first, np.zeros(first.masses.shape[1]), 0, 0)}
        self._settled = self._out_of_reach = np.inf

    def at(self, period: int) -> State:
        if period >= self._out_of_reach:
            raise TooManySteps
        now = max(known for known in self._known if known <= period)
        state, work = self._known[now], 0
        with progress("Stepping", period - now, "period") as advance:
            while now < min(period, self._settled):
                cost = state.counts.masses.size + _STEP_COST
                stride = state.counts.first if len(self._lengths) == 1 else 0
                ahead = 0 if stride else min(period - now, self._relaxation - now)
                if (work := work + cost) + max(ahead, 0) * cost > _BUDGET:
                    self._out_of_reach = period
                    raise TooManySteps
                # While the server cannot run out of work, many periods are taken at once.
                power = max(min(stride, period - now), 1).bit_length() - 1
                before, state = state.counts, self._step(state, power)
                now += 2**power
                advance(2**power)
                if _same(before, state.counts):
                    self._settled = now
        self._known[now] = state
        if len(self._known) > _CHECKPOINTS:
            del self._known[next(known for known in self._known if 0 < known != now)]
        return state

    def _step(self, state: State, power: int) -> State:
        while len(self._powers) <= power:
            self._powers.append(self._powers[-1] @ self._powers[-1])
        served = (
            state.counts.less(2**power) if len(self._lengths) == 1 else self._aged(state.counts)
        )
        counts = served @ self._powers[power]
        return State(counts, state.idle + state.empty, state.period + 2**power, state.steps + 1)

    def _aged(self, counts: Counts) -> Counts:
        """Take a period off the service under way, and start the next where it ends."""
        masses = counts.masses.reshape(*counts.masses.shape[:2], len(self._lengths), -1)
        if counts.first:
            masses = np.concatenate([np.zeros_like(masses[:1]), masses])
        aged = np.zeros_like(masses)
        aged[0], aged[1:, :, :-1] = masses[0], masses[1:, :, 1:]
        aged[:-1] += masses[1:, :, :1] * self._lengths[:, None]
        return Counts(max(counts.first - 1, 0), aged.reshape(*aged.shape[:2], -1))


def _same(before: Counts, after: Counts) -> bool:
    size = min(len(before.masses), len(after.masses))
    if before.first or after.first:
        return False
    return np.abs(before.masses[:size] - after.masses[:size]).max() <= 2 * EPS * after.masses.max()
