"""The queue over time when every service takes the period d, without inversion.

Whoever is in service at time t has left by t + d, and nobody else has, so
Q(t + d) = (Q(t) - 1)⁺ + N(t, t + d], as Crommelin found. Every jump and kink lies at a multiple
of d. Between them the state is analytic, and is carried at the Chebyshev points of one period.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from smsm1._typing import EPS, Array
from smsm1.solvers.transient._counts import Counts, arrivals_within
from smsm1.solvers.transient._estimated import Estimate
from smsm1.solvers.transient._means import arrived_by
from smsm1.solvers.transient._model import Model, Start
from smsm1.solvers.transient._shifted import DelayedTime
from smsm1.solvers.transient._tabulated import TabulatedCount, TabulatedWorkload, tails
from smsm1.solvers.transient._tilts import Curve
from smsm1.solvers.transient._walk import State, TooManySteps, Walk

# Limits on the steps of work in one batch, and on the numbers that describe those of a backlog.
_MOST_IN_A_BATCH, _WIDEST_START = 2048, 2**18
# In an overload this long the jumps are lost in the size of the means, and inversion is cheaper.
_MOST_FOR_CURVES = 1e7
_NODES = (8, 12, 16, 24, 32, 48, 64, 128, 256)
_ONE = np.array([0.0, 1.0])


def _fit(count: int) -> tuple[Array, Array]:
    """Return Chebyshev points in (0, 1), and the map from values there to coefficients."""
    u = chebyshev.chebpts1(count)
    return (u + 1) / 2, np.linalg.inv(chebyshev.chebvander(u, count - 1))


def _within(model: Model, time: float) -> Counts:
    counts = arrivals_within(model, np.array([time]))
    return Counts(counts.first, counts.masses[:, 0])


def _at_start(model: Model, start: Start, shares: Array) -> Counts:
    """Each starting customer counts as j with the probability ``shares[j]``."""
    present = Counts(0, start.phase[None, None, :])
    least = int(shares.nonzero()[0][0])
    each = Counts(least, np.multiply.outer(shares[least:], np.eye(model.phases)))
    for bit in reversed(f"{start.customers:b}"):
        present, each = present @ each if bit == "1" else present, each @ each
    return present @ _within(model, start.warmup) if start.warmup else present


def present_at_start(model: Model, start: Start, name: str, shares: Array = _ONE) -> TabulatedCount:
    """Return the law of the number present when the clock starts, whatever the service."""
    counts = _at_start(model, start, shares)
    sums = model.speed * start.warmup + start.customers * (len(shares) > 2)
    error = 20 * EPS * (1 + sums) if sums else 0.0
    return TabulatedCount(counts.first, counts.masses.sum(axis=(1, 2)), error, name)


def fixed_service(model: Model, start: Start) -> "FixedService | None":
    """Return the recursion for the queue itself or, on a lattice, for the steps of its work.

    The queue whose customers are those steps has the same workload.
    """
    if model.constant_service:
        return FixedService(model, start, _ONE)
    if not model.span:
        return None
    times, weights = model.service._breaks(1)
    steps = np.rint(times / model.span).astype(int)
    batch, backlog = steps[-1] * model.sizes[-1], 1 + start.work(model) / model.unit
    if batch > _MOST_IN_A_BATCH or batch * backlog**0.5 * model.D0.size > _WIDEST_START:
        return None
    shares = np.bincount(steps, weights[:, 0])
    return FixedService(model.in_pieces(model.span, shares), start, shares)


class FixedService:
    """The measures at times since the start. A starting customer counts as j with ``shares[j]``."""

    def __init__(self, model: Model, start: Start, shares: Array) -> None:
        self._model, self._start, self._shares, self._step = model, start, shares, model.unit
        self._rounding = 4 * EPS * (1 + model.speed * model.unit)

    def work_so_far(self, warmup: float, rest: float) -> DelayedTime:
        """Return the workload when this much of the warmup has passed, and ``rest`` has not."""
        start = replace(self._start, warmup=warmup)
        present = present_at_start(self._model, start, "the workload", self._shares)
        return DelayedTime(present, rest, self._step)

    def _walk(self, offsets: Counts) -> Walk:
        """Start a walk from the arrivals within some offsets of the first period."""
        present, one_period = self._ends
        first = Counts(present.first, present.masses[:, None]) @ offsets
        rows = Counts(first.first, first.masses[:, :, 0])
        return Walk(rows, one_period, self._relaxation)

    @cached_property
    def _relaxation(self) -> float:
        """About how many steps it takes to settle, or in overload to stay busy for good."""
        model = self._model
        if model.load < 1:
            return 25 / max(self._step * Curve(model, counting=False).tilts(2).rate[-1], 1e-300)
        return 50 * (len(self._shares) - 1) / max(model.load - 1, 1e-100) ** 2

    @cached_property
    def _ends(self) -> tuple[Counts, Counts]:
        return _at_start(self._model, self._start, self._shares), _within(self._model, self._step)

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
    def _whole_period(self) -> Walk:
        return self._walk(self._nodes[0])

    def _weights(self, offsets: Array) -> Array:
        """Return the weights of the Chebyshev points that interpolate at these offsets."""
        fit = self._nodes[1]
        return chebyshev.chebvander(2 * offsets / self._step - 1, len(fit) - 1) @ fit

    def _split(self, t: float) -> tuple[int, float]:
        period, offset = self._start.steps(t, self._step)
        return int(period), float(offset)

    def _error(self, state: State) -> float:
        strides = min(state.counts.first, state.period) + self._start.warmup / self._step
        return self._rounding * (10 + state.steps + strides)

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
        if self._model.load > 1 and times.max() > _MOST_FOR_CURVES * self._step:
            raise TooManySteps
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
        values[:, 2] += self._model.unit * arrived - reached
        errors[:, 2] += 1e-13 * self._model.unit * arrived
        return values, errors


def _mixed(counts: Counts, weights: Array) -> Counts:
    """Return the rows that ``weights`` interpolates from those of ``counts``."""
    return Counts(counts.first, weights @ counts.masses)
