"""The number in the system from one period to the next, when each service takes one."""

from typing import NamedTuple

import numpy as np

from smsm1._progress import progress
from smsm1._typing import EPS, Array
from smsm1.solvers.transient._counts import Counts

# The work allowed for one walk, in numbers handled. Each step counts for at least _STEP_COST.
_BUDGET = 1.5e8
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
    """The recursion, for several offsets within a period at once: a row for each."""

    def __init__(self, first: Counts, one_period: Counts, relaxation: float) -> None:
        self._powers, self._relaxation = [one_period], relaxation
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
                stride = state.counts.first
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
        counts = state.counts.less(2**power) @ self._powers[power]
        return State(counts, state.idle + state.empty, state.period + 2**power, state.steps + 1)


def _same(before: Counts, after: Counts) -> bool:
    size = min(len(before.masses), len(after.masses))
    if before.first or after.first:
        return False
    return np.abs(before.masses[:size] - after.masses[:size]).max() <= 2 * EPS * after.masses.max()
