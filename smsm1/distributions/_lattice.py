"""The distribution of a count that is known through its generating function."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from smsm1._limits import check_memory
from smsm1._typing import Array, Values
from smsm1.distributions._base import logarithm
from smsm1.distributions._discrete import DiscreteDistribution
from smsm1.distributions._inverted import Checked, Source, farthest


class CountSource(Source):
    """What a solver knows of a count. Probabilities are scaled by e^{decay_rate k}."""

    @property
    @abstractmethod
    def phases(self) -> int:
        """The number of phases of the arrivals."""

    @abstractmethod
    def probabilities(self, k: Array, kind: str) -> Array:
        """Stack the scaled ``"pmf"``, ``"sf"`` or ``"by_phase"`` and its error."""

    @abstractmethod
    def tail_function(self, log_z: Array) -> Array:
        """Return Σ P(X > k) z^k."""


class LatticeDistribution(Checked[CountSource], DiscreteDistribution):
    """A distribution on 0, 1, 2, ... whose probabilities come from its generating function.

    A value that cannot be trusted to six digits comes with an ``AccuracyWarning``.
    """

    def _laplace(self, s: Array) -> Array:
        return 1 + np.expm1(-s) * self._source.tail_function(-s.astype(complex))

    def _scaled(self, k: Array, kind: str) -> Array:
        return self._source.probabilities(
            np.minimum(k, farthest(self._source.decay_rate, 1.0) // 1), kind
        )

    def _values(self, k: Array, kind: str, name: str) -> Array:
        scale = np.exp(-self._source.decay_rate * k)
        values, errors = np.zeros((2, len(k)))
        if (live := scale > 0).any():
            values[live], errors[live] = self._scaled(k[live], kind)
        self._check(name, k, values, errors)
        return values * scale

    def _pmf(self, k: Array) -> Array:
        return self._values(k, "pmf", "probability")

    def _sf(self, x: Array) -> Array:
        return self._values(x, "sf", "tail probability")

    def _cdf(self, x: Array) -> Array:
        tail, errors = self._scaled(x, "sf") * np.exp(-self._source.decay_rate * x)
        values = 1 - tail
        if (early := (values < 1e-3) & (x < 2**16)).any():
            sums = np.cumsum(self._quietly()._pmf(np.arange(x[early].max() + 1)))
            values[early], errors[early] = sums[x[early].astype(np.intp)], 0.0
        self._check("cdf", x, values, errors)
        return values

    def _logsf(self, x: Array) -> Array:
        values, errors = self._scaled(x, "sf")
        self._check("tail probability", x, values, errors / (1 + self._source.decay_rate * x))
        return logarithm(values) - self._source.decay_rate * x

    def _quantile(self, below: Array, above: Array) -> Array:
        k = DiscreteDistribution._quantile(self._quietly(), below, above)
        errors = self._scaled(k, "sf")[1] * np.exp(-self._source.decay_rate * k)
        self._check("probability at the quantile", k, above, errors)
        return k

    def by_phase(self, k: ArrayLike) -> Values:
        """Return P(X = k and the arrival phase is j), with j along a new last axis.

        The phases are those of ``arrivals.to_bmap()``. At arrivals, it is the phase just before.
        """
        points = np.asarray(k, dtype=float)
        phases = self._source.phases
        check_memory(40.0 * points.size * phases, "That many probabilities", "Ask for fewer.")
        flat = points.ravel()
        result = np.where(np.isnan(flat), np.nan, 0.0)[:, None] * np.ones(phases)
        if (inside := (flat >= 0) & (flat < np.inf) & (np.floor(flat) == flat)).any():
            values, errors = self._scaled(flat[inside], "by_phase")
            self._check("probability", flat[inside], values.sum(axis=1), errors.sum(axis=1))
            scale = np.exp(-self._source.decay_rate * flat[inside, None])
            result[inside] = np.maximum(values, 0.0) * scale
        return result.reshape(*points.shape, phases)
