"""A queue length whose recursion is too large to be one matrix."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from smsm1._errors import TooLargeError, collected, warn
from smsm1._progress import progress
from smsm1._typing import EPS, Array
from smsm1.distributions._discrete import DiscreteDistribution
from smsm1.distributions._matrix_geometric import from_binomial_moments
from smsm1.numerics._operators import dense
from smsm1.numerics._perron import perron_root
from smsm1.numerics._threads import single_threaded
from smsm1.solvers._measures import trusted_digits
from smsm1.solvers.feedback._count_recursion import (
    TOLERANCE,
    Recursion,
    check_stiffness,
)

_MAX_TERMS = 10**6
_SUMMED_TERMS = 2000


class IteratedCount(DiscreteDistribution):
    """The tail, term by term, until it has become geometric.

    Each term carries the rounding of the largest entry of Y, however rare its mode. Values that
    this swamps are taken from ``exact``, if there is one, and else come with a warning.
    """

    def __init__(
        self,
        recursion: Recursion,
        mean: float | None,
        exact: Callable[[], DiscreteDistribution | None] | None,
    ) -> None:
        self._find_exact = exact
        self._level, self._gap, self._start, self._by_mode, self._by_state = recursion
        self._flow, self._mean = self._level.flow, mean
        self._D = np.zeros((len(self._gap.V),) * 2) if self._gap.D is None else dense(self._gap.D)
        self._logs: list[float] = []
        self._errors: list[float] = []
        self._Y, self._log_scale = self._start, 0.0
        self._log_ratio: float | None = None

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in self.__dict__.items() if key != "_solve"}

    @cached_property
    def _solve(self) -> Callable[[Array], Array]:
        check_stiffness(self._level)
        return self._flow.sylvester(self._gap.T)

    def _read(self, Z: Array, Y: Array) -> complex:
        return self._flow.total @ (Z @ self._by_mode + Y @ self._by_state)

    def _rounding(self, Z: Array, Y: Array, *, mixed: bool) -> float:
        """Return the relative error that rounding may leave in what is read from Z and Y.

        A Schur form spreads it over the level's modes, and if ``mixed`` over the gap's too.
        """
        sizes = [np.abs(X).max(axis=None if mixed else 0) for X in (Z, Y)]
        largest = np.sum(sizes[0] * np.abs(self._by_mode)) + np.sum(sizes[1] * self._by_state)
        return EPS * np.abs(self._flow.total).max() * largest / max(abs(self._read(Z, Y)), 1e-300)

    @cached_property
    def _exact(self) -> DiscreteDistribution | None:
        return self._find_exact() if self._find_exact else None

    def _instead(self, error: float, what: str) -> DiscreteDistribution | None:
        """Return what to read in place of a value that has this error here, or else warn."""
        if error <= TOLERANCE:
            return None
        if self._exact is None:
            warn(
                f"Trust only {trusted_digits(error)} digits of {what}, which is too small beside "
                "the rounding of the other modes. Compare method='matrix-analytic' if it applies."
            )
        return self._exact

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
                self._errors.append(self._rounding(Z, Y, mixed=not self._gap.upper_triangular))
                ahead = Z @ self._gap.H + Y @ self._D
                ratio = np.abs(ahead).sum() / np.abs(Y).sum()
                steady = np.abs(ahead - ratio * Y).sum() <= 1e-14 * np.abs(ahead).sum()
                # A slower mode of tiny weight may still be hiding, unless the ratio is the last.
                if steady and math.isclose(-math.log(ratio), self._rate, rel_tol=1e-6):
                    self._log_ratio = math.log(ratio)
                self._Y, self._log_scale = ahead / ratio, self._log_scale + math.log(ratio)
                advance()

    def _terms(self, x: Array) -> tuple[Array, Array]:
        """Return the logarithms of the tail, and its relative errors."""
        self._extend(x.max() + 1)
        last = np.minimum(x, len(self._logs) - 1).astype(int)
        logs = np.array(self._logs)[last] + (x - last) * (self._log_ratio or 0.0)
        return logs, np.array(self._errors)[last]

    def _logsf(self, x: Array) -> Array:
        logs, errors = self._terms(x)
        exact = self._instead(errors.max(), f"the queue length's tail up to {x.max():,.0f}")
        return exact._logsf(x) if exact else logs

    def _quantile(self, below: Array, above: Array) -> Array:
        # The search overshoots into the far tail, so only its answer is worth a warning.
        with collected() as warnings:
            k = super()._quantile(below, above)
        if warnings:
            check_stiffness(self._level)
            self._logsf(k)
        return k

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
        check_stiffness(self._level)
        value, error = self._moment_at_once(k)
        if error > TOLERANCE:
            value, error = min((value, error), self._moment_by_terms(k), key=lambda pair: pair[1])
        exact = self._instead(error, f"moment {k} of the queue length")
        return exact._moment(k) if exact else value

    def _moment_at_once(self, k: int) -> tuple[float, float]:
        """Return moment k and its relative error, from k Sylvester equations."""
        binomial, errors, Y = [], [], self._start
        with single_threaded():
            summed = self._summed(1.0)
            for _ in range(k):
                Z, total = summed(Y)
                binomial.append(self._read(Z, total).real)
                errors.append(abs(binomial[-1]) * self._rounding(Z, total, mixed=True))
                Y = Z @ self._gap.H + total @ self._D
        value = from_binomial_moments(binomial)
        return value, from_binomial_moments(errors) / value if value > 0 else 1.0

    def _moment_by_terms(self, k: int) -> tuple[float, float]:
        """The same from the tail, which suits a queue that is nearly always empty."""
        count = len(self._D) + (40 + 8 * k) / self._rate
        if not 0 < count <= _SUMMED_TERMS:
            return 0.0, math.inf
        j = np.arange(math.ceil(count) + 1.0)
        logs, errors = self._terms(j)
        terms = np.exp(logs + k * np.log1p(j)) * (1 - (j / (j + 1)) ** k)
        value = float(terms.sum())
        return value, float(terms @ errors + len(j) * terms[-1]) / value

    def _laplace(self, s: Array) -> Array:
        points = np.exp(-s).astype(complex).tolist()
        with single_threaded():
            return np.array(
                [1 - (1 - z) * self._read(*self._summed(z)(self._start)) for z in points]
            )

    def _per_customer(self, per_time: float) -> float:
        gap = self._gap
        if gap.markovian and (positive := gap.transform(per_time)) is not None:
            return -math.log(perron_root(positive))
        transform = self._D + gap.V @ np.linalg.solve(per_time * np.eye(len(gap.T)) - gap.T, gap.H)
        return -math.log(np.abs(np.linalg.eigvals(transform)).max())

    @cached_property
    def _rate(self) -> float:
        return self._per_customer(self._flow.tilt)

    @property
    def decay_rate(self) -> float:
        """The η for which the tail falls like e^{-ηk}."""
        check_stiffness(self._level)
        return self._per_customer(self._flow.decay_rate)
