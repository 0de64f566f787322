"""Simulated distributions, and the confidence intervals of what they estimate."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from smsm1._errors import ModelError, NotApplicableError
from smsm1._typing import Array, Values
from smsm1.analysis.simulation._batches import Batches, gamma_interval
from smsm1.analysis.simulation._doubts import check_moment, has_infinite_moment
from smsm1.distributions._base import Distribution, moment_order, real_points, shaped
from smsm1.distributions._discrete import DiscreteDistribution
from smsm1.distributions._matrix_exponential import read_only
from smsm1.models._checks import number
from smsm1.models._process import Process


@dataclass(frozen=True)
class Estimate:
    """A simulated ``value``, its interval from ``low`` to ``high``, and its standard error.

    ``x in estimate`` says whether x lies in the interval; for arrays, whether every entry does.
    """

    value: Values
    low: Values
    high: Values
    stderr: Values

    def __contains__(self, x: Any) -> bool:
        return bool(np.all((self.low <= np.asarray(x)) & (np.asarray(x) <= self.high)))

    def __repr__(self) -> str:
        parts = (
            f"{name}={np.array2string(np.asarray(value), formatter={'float': '{:.4g}'.format})}"
            for name, value in vars(self).items()
        )
        return f"Estimate({', '.join(parts)})"


class SimulatedDistribution(Distribution):
    """The distribution of a measure over one run. ``ci`` gives the confidence intervals."""

    def __init__(self, batches: Batches, service: Process | None, biased: bool) -> None:
        # There is no service to consult if the queue has no steady state.
        self._batches, self._service, self._biased = batches, service, biased

    @property
    def samples(self) -> Array:
        """The observations in order. Those at arbitrary times cover the busy time only."""
        return read_only(self._batches.values)

    @property
    def atom(self) -> float:
        """The probability of exactly zero."""
        return 1.0 - np.count_nonzero(self._batches.values) / self._batches.weight

    @property
    def decay_rate(self) -> float:
        """Not available: a finite run does not determine it."""
        raise NotApplicableError("A simulation gives no decay rate. Use solve, or plot_tail.")

    def ci(self, confidence: float = 0.95) -> "Intervals":
        """Return the same methods, each giving an ``Estimate`` with a confidence interval."""
        if not 0 < number(confidence, "confidence") < 1:
            raise ModelError(f"confidence is {confidence:g}. Give a probability, such as 0.95.")
        return Intervals(self, float(confidence))

    def _diverges(self, k: int) -> bool:
        return self._service is not None and has_infinite_moment(self._service, k + self._biased)

    def _moment(self, k: int) -> float:
        if self._diverges(k):
            return math.inf
        return float(self._batches.sums(lambda x: x**k).sum()) / self._batches.weight

    def _sf(self, x: Array) -> Array:
        return self._batches.above(x).sum(axis=1) / self._batches.weight

    def _laplace(self, s: Array) -> Array:
        sums = [self._batches.sums(lambda x, z=z: np.expm1(-z * x)).sum() for z in s]  # type: ignore[misc]
        return 1.0 + np.array(sums) / self._batches.weight

    def _quantile(self, below: Array, above: Array) -> Array:
        ordered = self._batches.ordered
        beyond = np.floor(np.minimum(above * self._batches.weight + 1e-6, len(ordered)))
        rank = len(ordered) - 1 - beyond.astype(int)
        return np.where(rank >= 0, ordered[np.maximum(rank, 0)], 0.0) if len(ordered) else 0 * above


class SimulatedCount(SimulatedDistribution, DiscreteDistribution):
    """The distribution of a count over one run. ``ci`` gives the confidence intervals."""

    def _pmf(self, k: Array) -> Array:
        return _exactly(self._batches, k).sum(axis=1) / self._batches.weight


def _above(batches: Batches, x: Array) -> Array:
    return np.where((x < 0)[:, None], batches.weights, batches.above(np.fmax(x, 0)))


def _exactly(batches: Batches, k: Array) -> Array:
    return (_above(batches, k - 1) - _above(batches, k)) * (k == np.floor(k))[:, None]


class Intervals:
    """The methods of a simulated distribution, each returning an ``Estimate``.

    An end that the run cannot bound is ``inf``. An overloaded queue's intervals are NaN.
    """

    def __init__(self, distribution: SimulatedDistribution, confidence: float) -> None:
        self._distribution, self._confidence = distribution, confidence
        self._batches = distribution._batches

    def _estimate(self, like: Array, value: Array, *spread: Array) -> Estimate:
        unknown = np.where(np.isnan(like).ravel(), np.nan, 0.0)
        unsteady = np.nan if self._distribution._service is None else 0.0
        parts = (value + unknown, *(part + unknown + unsteady for part in spread))
        return Estimate(*(shaped(part, like) for part in parts))

    def moment(self, order: int) -> Estimate:
        """Estimate E[X^order]."""
        k = moment_order(order)
        if k == 0:
            return Estimate(1.0, 1.0, 1.0, 0.0)
        if self._distribution._diverges(k):
            return Estimate(math.inf, math.inf, math.inf, 0.0)
        if k > 1 and (service := self._distribution._service) is not None:
            check_moment(service, k + self._distribution._biased, k, self._batches.weight)
        value, error = self._batches.average(self._batches.sums(lambda x: x**k)[None])
        low, high = gamma_interval(value, error, self._confidence, np.where(value, 0.0, np.inf))
        return self._estimate(np.zeros(()), value, low, high, error)

    def mean(self) -> Estimate:
        """Estimate the mean."""
        return self.moment(1)

    def _share(self, counts: Array) -> tuple[Array, Array, Array, Array]:
        """Return a probability, its interval and its error, working on the rarer side."""
        batches = self._batches
        common = counts.sum(axis=1) > batches.weight / 2
        rare, error = batches.average(np.where(common[:, None], batches.weights - counts, counts))
        low, high = gamma_interval(rare, error, self._confidence, 1 / batches.independent)
        ends = np.array([rare, low, np.minimum(high, 1.0)])
        value, low, high = np.where(common, 1 - ends[[0, 2, 1]], ends)
        return value, low, high, error

    def sf(self, x: ArrayLike) -> Estimate:
        """Estimate P(X > x)."""
        points = real_points(x)
        return self._estimate(points, *self._share(_above(self._batches, points.ravel())))

    def cdf(self, x: ArrayLike) -> Estimate:
        """Estimate P(X ≤ x)."""
        tail = self.sf(x)
        return Estimate(1 - tail.value, 1 - tail.high, 1 - tail.low, tail.stderr)

    @property
    def atom(self) -> Estimate:
        """The estimate of the probability of exactly zero."""
        return self.cdf(0.0)

    def pmf(self, k: ArrayLike) -> Estimate:
        """Estimate P(X = k), for a count."""
        if not isinstance(self._distribution, SimulatedCount):
            raise NotApplicableError("pmf is for counts, and this is a time. Use sf or atom.")
        points = real_points(k)
        return self._estimate(points, *self._share(_exactly(self._batches, points.ravel())))

    def ppf(self, q: ArrayLike) -> Estimate:
        """Estimate the least x with P(X ≤ x) ≥ q."""
        return self.isf(1.0 - Distribution._probabilities(q))

    def isf(self, q: ArrayLike) -> Estimate:
        """Estimate the least x with P(X > x) ≤ q.

        The interval holds the x at which q lies within the interval of ``sf(x)``.
        """
        levels = Distribution._probabilities(q)
        low, high = (self._crossing(levels.ravel(), end) for end in (1, 2))
        value = self._distribution.isf(levels.ravel())
        low, high = np.minimum(low, value), np.maximum(high, value)
        error = (high - low) / (-2 * ndtri((1 - self._confidence) / 2))
        return self._estimate(levels, value, low, high, error)

    def median(self) -> Estimate:
        """Estimate the median."""
        return self.ppf(0.5)

    def _crossing(self, levels: Array, end: int) -> Array:
        """Return the least x at which one end of the interval of sf(x) is down to each level."""
        points = np.concatenate([[0.0], self._batches.ordered, [np.inf]])
        before, reached = np.full(len(levels), -1), np.full(len(levels), len(points) - 1)
        while (reached - before > 1).any():
            middle = (before + reached + 1) // 2
            done = self._share(self._batches.above(points[middle]))[end] <= levels
            before = np.where(done | (middle == reached), before, middle)
            reached = np.where(done, middle, reached)
        return points[reached]
