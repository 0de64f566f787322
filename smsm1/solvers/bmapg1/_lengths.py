"""The queue lengths at an arbitrary time, at departures and at arrivals, from one inversion."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from smsm1._limits import check_memory
from smsm1._progress import progress
from smsm1._typing import Array
from smsm1.distributions._base import finite_moment
from smsm1.distributions._inverted import Refined
from smsm1.distributions._lattice import CountSource
from smsm1.numerics._fft import DampedCircles, GeometricTail, Inverter
from smsm1.numerics._jets import Change, Series, solve_rows
from smsm1.numerics._stacks import chunks
from smsm1.solvers.bmapg1._equations import Boundary, batches
from smsm1.solvers.bmapg1._length_moments import length_moment, summed_moment, tails
from smsm1.solvers.bmapg1._state import FAR_SHARES, MOMENT_TOLERANCE, Parted, State, checked_moment
from smsm1.solvers.bmapg1._times import Time

ANY_TIME, DEPARTURES, ARRIVALS = range(3)
# Where the tail falls faster than this, a few hundred probabilities are all there are.
_FAST_DECAY = 0.5
_FAR_CIRCLE = 3.0


class Lengths:
    """The generating functions of all three queue lengths, side by side.

    The columns are P(N = k) at an arbitrary time, the three tails P(N > k), and the
    probabilities by phase at an arbitrary time and at departures.
    """

    def __init__(self, state: State) -> None:
        self.state, self._problem = state, state.problem

    def _in_chunks(self, function: Any, log_z: Array) -> Array:
        cells = self._problem.phases**2 + self._problem.sizes[-1] / 64
        parts = []
        with progress("Evaluating the queue length", len(log_z), "point") as advance:
            for part in chunks(len(log_z), cells, 2**15):
                parts.append(function(log_z[part]))
                advance(len(parts[-1]))
        return np.concatenate(parts)

    def _outside(self, log_z: Array) -> Array:
        """Evaluate by Lucantoni's formulas as they stand, which is quickest away from z = 1."""
        problem, z, w = self._problem, np.exp(log_z), -np.expm1(log_z)[:, None]
        D = problem.D(z)
        A = problem.service._matrix_transform(-D)
        start = -self.state.boundary.idle @ A
        A.reshape(len(z), -1)[:, :: problem.phases + 1] -= z[:, None]
        row = solve_rows(start, A)
        Y, X = -w * row[:, 0], (row @ D)[:, 0] / problem.rate
        arriving = Y @ problem.batch_rates / (problem.pi @ problem.batch_rates)
        totals = np.column_stack([Y.sum(axis=1), X.sum(axis=1), arriving])
        return np.hstack([totals[:, :1], (1 - totals) / w, Y, X])

    def _similarity(self, log_radius: float) -> Any:
        """Return the factors u_j / u_i that keep the norm of D(z) near its eigenvalues.

        With nearly regular arrivals the circle lies far out, and a few entries of D(z) dwarf the
        rest. Solving (cI - D(|z|)) u ∝ e, for a c well past the eigenvalues, evens them out.
        """
        problem = self._problem
        if log_radius * problem.sizes[-1] < _FAR_CIRCLE or problem.phases == 1:
            return 1.0
        pace = 2 * (self.state.decay[0] - problem.D0.diagonal().min())
        step = problem.D(np.exp([log_radius]))[0] / (2 * pace) + np.eye(problem.phases) / 4
        u = np.ones(problem.phases)
        for _ in range(problem.phases.bit_length() + 4):
            u, step = u + step @ u, step @ step
        return u / u[:, None]

    def _anywhere(self, log_z: Array, parted: Parted | None = None) -> Array:
        """Evaluate without cancellation, or evaluate the change that a heavy far end makes."""
        problem, w = self._problem, -np.expm1(log_z)[:, None, None]
        terms = batches(problem, Series(np.exp(log_z)[None, :, None, None]))
        A = terms.matrix.parts[0] * w - problem.generator
        boundary: Boundary = parted.boundary if parted else self.state.boundary
        t: Series
        u: Series
        if parted:
            laws = parted.light.problem.service, parted.far
            t, u = map(Change, np.stack([law._matrix_remainders(A)[1:] for law in laws], axis=1))
            terms = type(terms)(*(Change([term.parts[0], 0 * term.parts[0]]) for term in terms))
        else:
            similar = self._similarity(log_z.real.max())
            t, u = map(Series, problem.service._matrix_remainders(A * similar)[1:, None] / similar)
        rows = boundary.lengths(w, t, u, terms, masses=True)
        Y, X = rows.parts[-1, :, 1], rows.parts[-1, :, 2]
        totals = tails(problem, rows.map(lambda x: x[..., :1, :]), terms)
        return np.column_stack([Y.sum(axis=1), *(tail.parts[-1, :, 0] for tail in totals), Y, X])

    def values(self, log_z: Array, parted: Parted | None = None) -> Array:
        """Return the columns at any points inside the circle of convergence."""
        return self._in_chunks(lambda part: self._anywhere(part, parted), log_z)

    @cached_property
    def _sizes(self) -> tuple[int, int]:
        """The FFT sizes to start from and to stop at."""
        problem, limit = self._problem, self.state.memory_limit
        first, each = 1 << int(4 * problem.sizes[-1]).bit_length(), 48.0 * (2 * problem.phases + 4)
        check_memory(
            each * first + 2000.0 * problem.phases**2,
            f"The queue length with batches of up to {problem.sizes[-1]:,}",
            "Count customers in larger units, or raise memory_limit.",
            limit,
        )
        most = min(max(32 * first, 2**23 // problem.phases**3, 2**14), 2**19, limit / each)
        return max(first, 256), max(1 << (int(most).bit_length() - 1), first, 256)

    def _circles(self, decay: float, parted: Parted | None = None) -> Inverter:
        first, most = self._sizes
        circles = DampedCircles(
            partial(self.values, parted=parted), decay, max(first, 512), most // 4
        )
        return self.state.with_offset(circles, unit=1 / self._problem.rate, parted=parted)

    @cached_property
    def inverter(self) -> Inverter:
        """What turns the columns into probabilities."""
        _, decay, pole = self.state.decay
        if not decay:
            return Refined(self._circles(0.0), self._parts, FAR_SHARES)
        if pole and decay < _FAST_DECAY:
            first, most = self._sizes
            outside = partial(self._in_chunks, self._outside)
            whole = GeometricTail.fit(outside, decay, first, min(most, max(32 * first, 2**14)))
            if whole:
                return self.state.with_floor(whole)
        return self.state.with_floor(self._circles(decay))

    def _parts(self, share: float) -> list[Inverter]:
        if (parted := self.state.parted(share)) is None:
            return []
        return [Lengths(parted.light)._circles(parted.light.decay[1]), self._circles(0.0, parted)]


class Length(CountSource):
    """One of the three queue lengths."""

    def __init__(self, lengths: Lengths, which: int) -> None:
        self._lengths, self._which = lengths, which
        self._state, self._problem = lengths.state, lengths.state.problem
        self._moments: dict[int, float] = {}

    @property
    def phases(self) -> int:
        return len(self._problem.arrivals.D0)

    @property
    def decay_rate(self) -> float:
        return self._state.decay[1]

    @property
    def true_decay_rate(self) -> float:
        return self._state.true_decay[1]

    @property
    def decay_known(self) -> bool:
        return self._state.decay_known(of_length=True)

    @cached_property
    def _passing(self) -> Array:
        """The departures, by (rest of the batch, phase), of customers who spend no time here.

        X(z) has them leave the rest of their batch behind. But they are gone at the instant it
        arrives, so they count as leaving no one.
        """
        problem, zero = self._problem, self._problem.service._atom
        if not zero or self._which != DEPARTURES:
            return np.zeros((1, problem.phases))
        shares = np.zeros((problem.sizes[-1], problem.phases))
        flows = self._state.boundary.idle @ problem.blocks / problem.rate
        for size, flow in zip(problem.sizes, flows, strict=True):
            shares[1:size] += zero ** np.arange(size - 1, 0, -1)[:, None] * flow
        shares[0] = -shares.sum(axis=0)
        return shares

    @cached_property
    def _passing_tail(self) -> Array:
        return np.cumsum(np.append(self._passing[1:].sum(axis=1), 0.0)[::-1])[::-1]

    def _passing_share(self, k: Array, kind: str) -> Array:
        """Return what ``_passing`` adds to the scaled probabilities."""
        table = self._passing_tail if kind == "sf" else self._problem.on_all_phases(self._passing)
        index = np.minimum(k, len(table) - 1).astype(np.intp)
        share = (table[index].T * np.exp(self.decay_rate * index) * (k == index)).T
        return share.sum(axis=1) if kind == "pmf" else share

    def _pick(self, found: Array, kind: str) -> Array:
        problem, m = self._problem, self._problem.phases
        if kind == "sf":
            return found[:, 1 + self._which]
        by_phase = found[:, 4 + m :] if self._which == DEPARTURES else found[:, 4 : 4 + m]
        if self._which == ARRIVALS:
            by_phase = by_phase * (problem.batch_rates / (problem.pi @ problem.batch_rates))
        return by_phase.sum(axis=1) if kind == "pmf" else problem.on_all_phases(by_phase)

    def probabilities(self, k: Array, kind: str) -> Array:
        state, parts = self._state, []
        for part in chunks(len(k), 2 * self._problem.phases + 4, 2**21):
            values, errors = self._lengths.inverter.tilted(k[part])
            doubt = state.tail_error(self.decay_rate * k[part])
            values = self._pick(values, kind) - self._passing_share(k[part], kind)
            parts.append(np.stack([values, self._pick(errors, kind) + (abs(values.T) * doubt).T]))
        return np.concatenate(parts, axis=1)

    def tail_function(self, log_z: Array) -> Array:
        passing = np.polynomial.polynomial.polyval(np.exp(log_z), self._passing_tail)
        return self._lengths.values(log_z)[:, 1 + self._which] - passing

    def moment(self, k: int) -> float:
        if k == 1 and self._which == ANY_TIME:
            return self._problem.rate * Time(self._state, "sojourn").moment(1)
        if math.isinf(self._problem.service.moment(k + 1)):
            return math.inf
        if k not in self._moments:
            with np.errstate(over="ignore", invalid="ignore"):
                value, error = length_moment(self._state, self._which, k)
                value -= np.arange(float(len(self._passing))) ** k @ self._passing.sum(axis=1)
                if not error <= 1e-2 * MOMENT_TOLERANCE * value + 100 * self._state.drift(value):
                    summed = summed_moment(self._tail, k, max(512, 4 * self._problem.sizes[-1]))
                    # A sum that contradicts the recursion has missed mass far out.
                    if not (summed[1] > error or abs(summed[0] - value) > 2 * error):
                        value, error = summed
            value = checked_moment(finite_moment(value, k), error, k, self._problem.load)
            self._moments[k] = value
        return self._moments[k]

    def _tail(self, n: Array) -> Array:
        found, scale = np.zeros((2, len(n))), np.exp(-self.decay_rate * n)
        if (live := scale > 0).any():
            found[:, live] = self.probabilities(n[live], "sf") * scale[live]
        return found
