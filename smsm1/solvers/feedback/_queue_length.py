"""Queue lengths from the sojourn time.

Let S be a customer's sojourn and τ_j the sum of the j gaps after its arrival. Given the state
that follows its service they are independent, so P(τ_j < S) = u Y_j e, with Y_0 the sojourn's
columns by that state and Y_j = ∫ e^{Tt} Y_{j-1} dF_A(t): one Sylvester equation for each j,

    T Z_j + Z_j T_A = -Y_{j-1} V_A        Y_j = Z_j H_A + Y_{j-1} D_A.

Z_j is the time, by gap mode, during which the customer is present with j - 1 others behind it.
Weighting it by real time, or by the rate of new batches, gives the other two queue lengths.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smsm1._errors import TooLargeError, warn
from smsm1._limits import check_memory
from smsm1._progress import progress
from smsm1._typing import EPS, Array
from smsm1.distributions._discrete import DiscreteDistribution
from smsm1.distributions._flow import PositiveFlow
from smsm1.distributions._matrix_geometric import MatrixGeometric
from smsm1.models._kernel import Kernel
from smsm1.numerics._gth import gth_inverse
from smsm1.numerics._operators import dense, lift
from smsm1.numerics._threads import single_threaded
from smsm1.solvers._measures import trusted_digits
from smsm1.solvers.feedback._level import Level

# Up to this many pairs (level mode, gap mode), the recursion is one matrix with known powers.
_DENSE_PAIRS = 400
# Stiff models get that treatment up to this size, as only it avoids cancellation.
_STIFF_PAIRS = 2500
_MAX_STATES = 1000
_MAX_TERMS = 10**6
_TOLERANCE = 1e-8


class _Recursion(NamedTuple):
    """P(N ≥ j) = u (Z_j by_mode + Y_{j-1} by_state)."""

    level: Level
    gap: Kernel
    start: Array
    by_mode: Array
    by_state: Array


def _recursion(level: Level, epoch: str) -> _Recursion:
    system = level.system
    gap = system.loop.gap_sequence() if system.loop else system.gap
    n = len(gap.V)
    if n > _MAX_STATES:
        raise TooLargeError(
            f"The queue length's distribution needs at most {_MAX_STATES:,} arrival states, and "
            f"these batches make {n:,}. Its mean is the arrival rate times the mean sojourn; "
            "estimate the rest with simulate."
        )
    remedy = "Its mean is the arrival rate times the mean sojourn; estimate the rest with simulate."
    entries = 20.0 * (system.q + system.p) * max(n, len(gap.T))
    check_memory(8 * entries, "The queue length's distribution", remedy, level.options.memory_limit)
    start = level.columns(system.departure_rates(np.eye(n).repeat(system.gap_copies, axis=0)))[0]
    ends, by_state = gap.H.sum(axis=1), np.zeros(n)
    if epoch == "departures":
        by_mode = ends
        by_state = by_state if gap.D is None else gap.D @ np.ones(n)
    else:
        by_mode = gap.mass if epoch == "time" else ends
        by_mode = by_mode / (gap.occupancy @ by_mode)
    return _Recursion(level, gap, start, by_mode, by_state)


def queue_length(level: Level, epoch: str) -> DiscreteDistribution:
    """Return the number in the system at an arbitrary "time", at "departures" or at "arrivals"."""
    recursion = _recursion(level, epoch)
    mean = _littles_law(level) if epoch == "time" else None
    pairs = len(recursion.start) * max(recursion.gap.H.shape)
    positive = isinstance(level.flow, PositiveFlow)
    if not positive and pairs <= _STIFF_PAIRS and level.system.markovian and _error(level) > 1e-10:
        recursion = _recursion(level.cancellation_free, epoch)
    elif pairs > _DENSE_PAIRS and not (
        positive and pairs <= _STIFF_PAIRS and _error(level) > 1e-12
    ):
        return _Iterated(recursion, mean)
    elif not positive:
        _check_stiffness(level)
    return _as_matrix(recursion, mean)


def _error(level: Level) -> float:
    """Return the relative error of a recursion that subtracts the slow mode from the fast."""
    system = level.system
    return EPS * (np.abs(system.service.T).max() + np.abs(system.gap.T).max()) / level.flow.tilt


def _check_stiffness(level: Level) -> None:
    if (error := _error(level)) > _TOLERANCE:
        warn(
            f"Trust only {trusted_digits(error)} digits of the queue length's distribution, as the "
            "model is stiff. Its mean at an arbitrary time is as accurate as the mean sojourn."
        )


def _littles_law(level: Level) -> float:
    return level.sojourn().mean() * level.system.queue.arrival_rate


def _as_matrix(recursion: _Recursion, mean: float | None) -> MatrixGeometric:
    """Run the level's modes and the gaps as one chain, and take its step between arrivals."""
    level, gap, start, by_mode, by_state = recursion
    flow, q = level.flow, len(start)
    V, T, H = (dense(lift(X, q, 1)) for X in (gap.V, gap.T, gap.H))
    if isinstance(flow, PositiveFlow):
        exits, weights = flow.exits.repeat(len(gap.T)), np.ones(q)
        rates = T + dense(lift(flow.subgenerator, 1, len(gap.T)))
        times = V @ gth_inverse(rates, exits + H.sum(axis=1))
        start, absorbed = start * flow.total[:, None], times @ exits
    else:
        rates = T + dense(lift(flow.T.T, 1, len(gap.T)))
        times, weights, absorbed = np.linalg.solve(-rates.T, V.T).T, flow.total, None
    step = times @ H if gap.D is None else times @ H + dense(lift(gap.D, q, 1))
    column = times @ np.kron(weights, by_mode) + np.kron(weights, by_state)
    return MatrixGeometric(start.ravel(), step, column, absorbed, mean)


class _Iterated(DiscreteDistribution):
    """The tail, term by term, until it has become geometric."""

    def __init__(self, recursion: _Recursion, mean: float | None) -> None:
        self._level, self._gap, self._start, self._by_mode, self._by_state = recursion
        self._flow, self._mean = self._level.flow, mean
        self._D = np.zeros((len(self._gap.V),) * 2) if self._gap.D is None else dense(self._gap.D)
        self._logs: list[float] = []
        self._Y, self._log_scale = self._start, 0.0
        self._log_ratio: float | None = None

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in self.__dict__.items() if key != "_solve"}

    @cached_property
    def _solve(self) -> Callable[[Array], Array]:
        _check_stiffness(self._level)
        return self._flow.sylvester(self._gap.T)

    def _read(self, Z: Array, Y: Array) -> complex:
        return self._flow.total @ (Z @ self._by_mode + Y @ self._by_state)

    def _extend(self, count: float) -> None:
        with single_threaded(), progress("Queue length", unit="term") as advance:
            while len(self._logs) < count and self._log_ratio is None:
                if len(self._logs) == _MAX_TERMS:
                    raise TooLargeError(
                        f"The queue length is followed up to {_MAX_TERMS:,} customers for a model "
                        "of this size. Use its moments and decay rate beyond that."
                    )
                Y = self._Y
                Z = self._solve(-Y @ self._gap.V)
                self._logs.append(math.log(max(self._read(Z, Y).real, 1e-300)) + self._log_scale)
                ahead = Z @ self._gap.H + Y @ self._D
                ratio = np.abs(ahead).sum() / np.abs(Y).sum()
                if np.abs(ahead - ratio * Y).sum() <= 1e-14 * np.abs(ahead).sum():
                    self._log_ratio = math.log(ratio)
                self._Y, self._log_scale = ahead / ratio, self._log_scale + math.log(ratio)
                advance()

    def _logsf(self, x: Array) -> Array:
        self._extend(x.max() + 1)
        last = np.minimum(x, len(self._logs) - 1)
        return np.array(self._logs)[last.astype(int)] + (x - last) * (self._log_ratio or 0.0)

    def _sf(self, x: Array) -> Array:
        return np.exp(self._logsf(x))

    def _pmf(self, k: Array) -> Array:
        at_least = np.where(k > 0, self._logsf(np.maximum(k - 1, 0)), 0.0)
        return -np.exp(at_least) * np.expm1(self._logsf(k) - at_least)

    def _summed(self, z: complex) -> Callable[[Array], tuple[Array, Array]]:
        """Return the function that takes Y_0 to the sums over j of z^j Z_{j+1} and z^j Y_j."""
        gap, repeat = self._gap, np.linalg.inv(np.eye(len(self._D)) - z * self._D)
        solve = self._flow.sylvester(gap.T + z * gap.H @ repeat @ gap.V)

        def summed(Y: Array) -> tuple[Array, Array]:
            Z = solve(-Y @ repeat @ gap.V)
            return Z, (Y + z * Z @ gap.H) @ repeat

        return summed

    def _moment(self, k: int) -> float:
        if k == 1 and self._mean is not None:
            return self._mean
        _check_stiffness(self._level)
        binomial, Y = [], self._start
        with single_threaded():
            summed = self._summed(1.0)
            for _ in range(k):
                Z, total = summed(Y)
                binomial.append(self._read(Z, total).real)
                Y = Z @ self._gap.H + total @ self._D
        return MatrixGeometric.from_binomial_moments(binomial)

    def _laplace(self, s: Array) -> Array:
        points = np.exp(-s).astype(complex).tolist()
        with single_threaded():
            return np.array(
                [1 - (1 - z) * self._read(*self._summed(z)(self._start)) for z in points]
            )

    @cached_property
    def decay_rate(self) -> float:
        """The η for which the tail falls like e^{-ηk}."""
        gap = self._gap
        shifted = self._flow.decay_rate * np.eye(len(gap.T)) - gap.T
        transform = self._D + gap.V @ np.linalg.solve(shifted, gap.H)
        return -math.log(np.abs(np.linalg.eigvals(transform)).max())
