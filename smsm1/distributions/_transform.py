"""The distribution of a time that is known through its Laplace transform."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from smsm1._typing import Array
from smsm1.distributions._base import logarithm
from smsm1.distributions._continuous import ContinuousDistribution
from smsm1.distributions._inverted import TOLERANCE, Checked, Source, farthest
from smsm1.numerics._laplace import LaplaceInverter

# Below this much probability above the atom, the cdf and the density are inverted on their own.
_HEAD = 1e-3


class TimeSource(Source):
    """What a solver knows of a time."""

    #: No time above zero is less than this.
    least: float
    #: A typical time above zero.
    scale: float

    @cached_property
    def positive_error(self) -> float:
        """The relative error of ``positive``, beyond what the solver has reported."""
        return 0.0

    @property
    @abstractmethod
    def atom(self) -> float:
        """The probability of zero."""

    @property
    @abstractmethod
    def positive(self) -> float:
        """The probability of the rest, to its own relative accuracy."""

    @property
    @abstractmethod
    def tail(self) -> Any:
        """An inverter that gives P(X > x), and its derivative."""

    @property
    @abstractmethod
    def head(self) -> LaplaceInverter:
        """An inverter that gives P(0 < X ≤ x), and its derivative."""

    @property
    @abstractmethod
    def jumps(self) -> Array:
        """The sorted atoms above zero."""

    @abstractmethod
    def doubt(self, x: Array) -> Array:
        """Return the relative error of the tail that its inverter cannot see."""

    @abstractmethod
    def tail_transform(self, s: Array) -> Array:
        """Return the transform of P(X > x)."""


class TransformDistribution(Checked[TimeSource], ContinuousDistribution):
    """A distribution whose probabilities come from inverting its Laplace transform.

    It may have atoms above zero; ``cdf`` includes them and ``pdf`` does not. A value that cannot
    be trusted to six digits comes with an ``AccuracyWarning``.
    """

    @property
    def atom(self) -> float:
        """The probability of exactly zero."""
        return min(max(self._source.atom, 0.0), 1.0)

    @property
    def _least(self) -> float:
        return 0.0 if self.atom else self._source.least

    def _laplace(self, s: Array) -> Array:
        return 1 - s * self._source.tail_transform(s)

    def _scale(self) -> float:
        mean = self.mean()
        return mean / self._source.positive if 0 < mean < np.inf else self._source.scale

    @cached_property
    def _tiny(self) -> float:
        """The time at which a limit from the right at zero is taken."""
        return 1e-30 * self._source.scale

    def _reached(self, x: Array) -> Array:
        """Say which points have some of the probability above zero at or below them."""
        least = self._source.least
        return x >= least if least and least in self._source.jumps[:1] else x > least

    def _tail(self, x: Array, *, derivative: bool = False) -> Array:
        """Stack the tail or the density, its error, and the logarithm of a factor on both."""
        source, found = self._source, np.zeros((3, len(x)))
        found[0] = 0.0 if derivative else source.positive
        found[1] = found[0] * source.positive_error
        inside = x >= source.least if derivative else self._reached(x)
        if inside.any():
            t = np.clip(x[inside], self._tiny, farthest(self._source.decay_rate, source.scale))
            values, errors = source.tail.tilted(t, derivative=derivative)
            errors = errors + np.abs(values) * source.doubt(t)
            values = -values if derivative else values
            found[:, inside] = values, errors, source.tail.abscissa * x[inside]
        return found

    def _early(self, x: Array, tail: Array) -> Array:
        """Say which points have so little probability below them that the tail hides it."""
        source = self._source
        return (x >= source.least) & (tail > (1 - _HEAD) * source.positive)

    def _below(self, x: Array) -> tuple[Array, Array]:
        """Return the cdf and its error."""
        tail, errors, logs = self._tail(x)
        tail, errors = tail * np.exp(logs), errors * np.exp(logs)
        values = np.where(self._reached(x), 1 - tail, self.atom)
        if (early := self._early(x, tail) & self._reached(x)).any():
            head, errors[early] = self._source.head(np.maximum(x[early], self._tiny))
            values[early] = self.atom + np.maximum(head, 0.0)
        return values, errors

    def _sf(self, x: Array) -> Array:
        values, errors, logs = self._tail(x)
        self._check("tail probability", x, values, np.where(logs > -745, errors, 0.0))
        return values * np.exp(logs)

    def _logsf(self, x: Array) -> Array:
        values, errors, logs = self._tail(x)
        self._check("tail probability", x, values, errors / (1 - logs))
        return logarithm(values) + logs

    def _cdf(self, x: Array) -> Array:
        values, errors = self._below(x)
        self._check("cdf", x, np.maximum(values, TOLERANCE), errors)
        return values

    def _pdf(self, x: Array) -> Array:
        tail, _, logs = self._tail(x)
        tail = tail * np.exp(logs)
        found, early = np.zeros((2, len(x))), self._early(x, tail)
        values, errors, logs = self._tail(x[~early], derivative=True)
        found[:, ~early] = np.stack([values, errors]) * np.exp(logs)
        if early.any():
            found[:, early] = self._source.head(np.maximum(x[early], self._tiny), derivative=True)
        # A density may pass through zero, so it is judged against the tail that it drains.
        self._check("density", x, np.abs(found[0]) + tail / (x + self._scale()), found[1] / 10)
        return found[0]

    def _quantile(self, below: Array, above: Array) -> Array:
        x = ContinuousDistribution._quantile(self._quietly(), below, above)
        x = np.where(x > 0, np.maximum(x, self._source.least), 0.0)
        jumped = np.zeros(len(x), bool)
        if len(jumps := self._source.jumps):
            nearest = jumps[np.minimum(np.searchsorted(jumps, x * (1 - 1e-10)), len(jumps) - 1)]
            jumped = np.abs(nearest - x) <= 1e-10 * x
            x = np.where(jumped, nearest, x)
        head = (below < 0.5) & (x > 0)
        values, errors, logs = self._tail(x)
        errors = errors * np.exp(logs)
        if head.any():
            errors[head] = self._below(x[head])[1]
        levels = np.where(head, below, np.maximum(above, np.minimum(values * np.exp(logs), 1.0)))
        self._check("probability at the quantile", x, levels, np.where(jumped, 0.0, errors))
        return x
