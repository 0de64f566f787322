"""The queue over time when every service takes the same time d, without inversion.

Whoever is in service at time t has left by t + d, and nobody else has, so
Q(t + d) = (Q(t) - 1)⁺ + N(t, t + d], as Crommelin found. Every jump and kink lies at a multiple
of d. Between them the state is analytic, and is carried at the Chebyshev points of one period.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from smsm1._progress import progress
from smsm1._typing import EPS, Array
from smsm1.solvers.transient._counts import Counts, arrivals_within
from smsm1.solvers.transient._estimated import Estimate, whole_steps
from smsm1.solvers.transient._means import arrived_by
from smsm1.solvers.transient._model import Model, Start
from smsm1.solvers.transient._tabulated import TabulatedCount, TabulatedWorkload, tails
from smsm1.solvers.transient._tilts import Curve

_NODES = (12, 16, 24, 32, 48, 64, 128, 256)
# The work allowed for one walk, in numbers handled. Each step counts for at least _STEP_COST.
_BUDGET = 4e8
_STEP_COST = 4000
_CHECKPOINTS = 16


class TooManySteps(Exception):
    """The queue neither settles nor leaves the empty state for good within the budget."""


class _State(NamedTuple):
    counts: Counts
    #: For each row, the sum over all earlier periods of the chance of being empty.
    idle: Array
    #: The period reached, which is where the queue settled if it did, and the steps taken.
    period: int
    steps: int

    @property
    def empty(self) -> Array:
        return self.counts.masses[0].sum(axis=1) * (self.counts.first == 0)


class _Walk:
    """The recursion, for several offsets within a period at once: a row for each."""

    def __init__(self, first: Counts, one_period: Counts, relaxation: float) -> None:
        self._relaxation = relaxation
        self._powers = [one_period]
        self._known = {0: _State(first, np.zeros(first.masses.shape[1]), 0, 0)}
        self._settled = self._out_of_reach = np.inf

    def at(self, period: int) -> _State:
        if period >= self._out_of_reach:
            raise TooManySteps
        now = max(known for known in self._known if known <= period)
        state, work = self._known[now], 0
        with progress("Stepping", period - now, "service") as advance:
            while now < min(period, self._settled):
                cost = state.counts.masses.size + _STEP_COST
                ahead = 0 if state.counts.first else min(period - now, self._relaxation - now)
                if (work := work + cost) + max(ahead, 0) * cost > _BUDGET:
                    self._out_of_reach = period
                    raise TooManySteps
                # While the server cannot run out of work, many periods are taken at once.
                power = max(min(state.counts.first, period - now), 1).bit_length() - 1
                before, state = state.counts, self._step(state, power)
                now += 2**power
                advance(2**power)
                if _same(before, state.counts):
                    self._settled = now
        self._known[now] = state
        if len(self._known) > _CHECKPOINTS:
            del self._known[next(known for known in self._known if 0 < known != now)]
        return state

    def _step(self, state: _State, power: int) -> _State:
        while len(self._powers) <= power:
            self._powers.append(self._powers[-1] @ self._powers[-1])
        counts = state.counts.less(2**power) @ self._powers[power]
        return _State(counts, state.idle + state.empty, state.period + 2**power, state.steps + 1)


def _same(before: Counts, after: Counts) -> bool:
    size = min(len(before.masses), len(after.masses))
    if before.first or after.first:
        return False
    return np.abs(before.masses[:size] - after.masses[:size]).max() <= 2 * EPS * after.masses.max()


def _fit(count: int) -> tuple[Array, Array]:
    """Return Chebyshev points in (0, 1), and the map from values there to coefficients."""
    u = chebyshev.chebpts1(count)
    return (u + 1) / 2, np.linalg.inv(chebyshev.chebvander(u, count - 1))


def _within(model: Model, time: float) -> Counts:
    counts = arrivals_within(model, np.array([time]))
    return Counts(counts.first, counts.masses[:, 0])


def _at_start(model: Model, start: Start) -> Counts:
    present = Counts(start.customers, start.phase[None, None, :])
    return present @ _within(model, start.warmup) if start.warmup else present


def present_at_start(model: Model, start: Start, name: str) -> TabulatedCount:
    """Return the law of the number present when the clock starts, whatever the service."""
    counts, error = (
        _at_start(model, start),
        20 * EPS * (1 + model.speed * start.warmup) * (start.warmup > 0),
    )
    return TabulatedCount(counts.first, counts.masses.sum(axis=(1, 2)), error, name)


class ConstantService:
    """The measures of a queue with deterministic service, at times since its start."""

    def __init__(self, model: Model, start: Start) -> None:
        self._model, self._start, self._step = model, start, model.unit
        self._rounding = 4 * EPS * (1 + model.speed * self._step)

    def _walk(self, offsets: Counts) -> _Walk:
        """Start a walk from the arrivals within some offsets of the first period."""
        present, one_period = self._ends
        first = Counts(present.first, present.masses[:, None]) @ offsets
        return _Walk(Counts(first.first, first.masses[:, :, 0]), one_period, self._relaxation)

    @cached_property
    def _relaxation(self) -> float:
        """About how many steps it takes to settle, or in overload to stay busy for good."""
        model = self._model
        if model.load < 1:
            return 25 / max(Curve(model, counting=True).tilts(2).rate[-1], 1e-300)
        return 50 / max(model.load - 1, 1e-100) ** 2

    @cached_property
    def _ends(self) -> tuple[Counts, Counts]:
        return _at_start(self._model, self._start), _within(self._model, self._step)

    @cached_property
    def _nodes(self) -> tuple[Counts, Array, float]:
        """The arrivals within each Chebyshev point, the map to coefficients, and its error."""
        for count in _NODES:
            points, fit = _fit(count)
            counts = arrivals_within(self._model, points * self._step)
            series = np.abs(np.tensordot(fit[-2:], counts.masses, (1, 1)))
            error = series.max() * count
            if error < count * self._rounding:
                break
        return counts, fit, error

    @cached_property
    def _whole_period(self) -> _Walk:
        return self._walk(self._nodes[0])

    def _weights(self, offsets: Array) -> Array:
        """Return the weights of the Chebyshev points that interpolate at these offsets."""
        fit = self._nodes[1]
        return chebyshev.chebvander(2 * offsets / self._step - 1, len(fit) - 1) @ fit

    def _split(self, t: float) -> tuple[int, float]:
        warmup = self._start.warmup
        period, offset = whole_steps(np.array(t + warmup), self._step, warmup)
        return int(period), float(offset)

    def _error(self, state: _State) -> float:
        return self._rounding * (10 + state.steps + self._start.warmup / self._step)

    def queue_length(self, t: float) -> TabulatedCount:
        period, offset = self._split(t)
        state = self._walk(arrivals_within(self._model, np.array([offset]))).at(period)
        masses = state.counts.masses.sum(axis=(1, 2))
        return TabulatedCount(state.counts.first, masses, self._error(state), "the queue length")

    def workload(self, t: float) -> TabulatedWorkload:
        """V(t) ≤ jd + v just when at most j of those who came by t are left at t + v.

        Their number is (Q(t + v - d) - 1)⁺ + N(t + v - d, t], or Q(t) while t + v < d.
        """
        period, offset = self._split(t)
        arrivals, fit, error = self._nodes
        points, refit = _fit(2 * len(fit))
        split, pieces = self._step - offset, []
        for v, back in ((points * split, 1), (split + points * offset, 0)):
            state = self._whole_period.at(max(period - back, 0))
            if period < back:
                left = _mixed(state.counts, self._weights(np.full(len(v), offset)))
                pieces.append(Counts(left.first, left.masses.sum(axis=2)))
                continue
            left = _mixed(state.counts, self._weights(v - split + back * self._step)).less(1)
            late = Counts(arrivals.first, arrivals.masses.sum(axis=3))
            late = _mixed(late, self._weights(self._step - v))
            total = Counts(left.first, left.masses[:, :, None]) @ Counts(
                late.first, late.masses[..., None]
            )
            pieces.append(Counts(total.first, total.masses[:, :, 0, 0]))
        first = min(piece.first for piece in pieces)
        end = max(piece.first + len(piece.masses) for piece in pieces)
        ends = [(piece.first - first, end - piece.first - len(piece.masses)) for piece in pieces]
        tables = [tails(np.pad(p.masses, (e, (0, 0)))) for p, e in zip(pieces, ends, strict=True)]
        series = np.array(tables) @ refit.T
        return TabulatedWorkload(first, series, self._step, split, self._error(state) + 3 * error)

    def curves(self, times: Array) -> Estimate:
        """Return the chance of being empty and the two means, a row for each time."""
        fit, error = self._nodes[1:]
        integrals = chebyshev.chebint(fit, lbnd=-1, scl=self._step / 2)
        values, errors = np.empty((len(times), 3)), np.empty((len(times), 3))
        reached = np.empty(len(times))
        for row in np.argsort(times):
            period, offset = self._split(times[row])
            state = self._whole_period.at(period)
            weights = self._weights(np.array([offset]))[0]
            masses = state.counts.masses.sum(axis=2) @ weights
            length = state.counts.first + masses @ np.arange(len(masses))
            idle = integrals.sum(axis=0) @ state.idle
            idle += chebyshev.chebval(2 * offset / self._step - 1, integrals) @ state.empty
            reached[row] = state.period * self._step + offset
            values[row] = weights @ state.empty, length, idle
            errors[row] = self._error(state) + error
        errors[:, 1:] *= values[:, 1:]
        # The work left is the work that came, less the time spent busy.
        arrived = self._start.customers + arrived_by(self._model, self._start, reached)
        values[:, 2] += self._step * arrived - reached
        errors[:, 2] += 1e-13 * self._step * arrived
        return values, errors


def _mixed(counts: Counts, weights: Array) -> Counts:
    """Return the rows that ``weights`` interpolates from those of ``counts``."""
    return Counts(counts.first, weights @ counts.masses)
