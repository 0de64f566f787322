"""Distributions whose every value comes with an estimate of its error."""

from abc import abstractmethod
from typing import Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from smsm1._errors import warn
from smsm1._typing import Array, Values
from smsm1.distributions._base import Distribution, logarithm
from smsm1.distributions._continuous import ContinuousDistribution
from smsm1.distributions._discrete import DiscreteDistribution

#: A probability's absolute error, or a mean's relative error, above which there is a warning.
TOLERANCE = 1e-7
# The same for the probability that a quantile or a log tail rests on, relative to its size.
_TAIL_TOLERANCE = 1e-3

#: The ``density`` of a count is its mass function.
Kind: TypeAlias = Literal["sf", "cdf", "density"]
#: Values, and estimates of their absolute errors.
Estimate: TypeAlias = tuple[Array, Array]


def check(what: str, where: Array, errors: Array, allowed: Array | float) -> None:
    """Warn of the worst error that exceeds what is allowed."""
    poor = ~(errors <= allowed)
    if poor.any():
        worst = np.flatnonzero(poor)[np.argmax(errors[poor])]
        others = f" and at {poor.sum() - 1} other points" if poor.sum() > 1 else ""
        warn(
            f"{what} at {where[worst]:g}{others} may be off by up to {errors[worst]:.1e}. "
            "Numerical inversion loses digits on extreme scales, and near the jumps and kinks "
            "that service times with atoms or sharp bounds make."
        )


class Estimated(Distribution):
    """Public methods warn when the estimate is poor. Searches use private ones, which do not."""

    #: What is distributed, for messages: "the workload".
    _name: str
    #: A natural unit of the values.
    _unit: float
    #: Whether the far tail rests on batches that the model lacks.
    _cut = False

    @property
    @abstractmethod
    def _decay_rate(self) -> float: ...

    @property
    def decay_rate(self) -> float:
        """The η for which the tail falls like e^{-ηx}; 0 for a heavy tail."""
        if self._cut:
            warn(
                f"The decay rate of {self._name} may be too high: the batches have no largest "
                "size, and the rarest, which shape the far tail, are left out. Use sf."
            )
        return self._decay_rate

    def _marked(self, *, cut: bool) -> Self:
        self._cut = cut
        return self

    @abstractmethod
    def _estimate(self, kind: Kind, x: Array) -> Estimate: ...

    def error_estimate(self, x: ArrayLike) -> Values:
        """Return an estimate, meant to err on the high side, of the absolute error of ``sf(x)``."""
        return self._on_support(lambda y: self._estimate("sf", y)[1], x, 0.0, 0.0)

    def _checked(self, kind: Kind, x: Array) -> Array:
        values, errors = self._estimate(kind, x)
        if kind == "density" and isinstance(self, ContinuousDistribution):
            allowed = 100 * TOLERANCE * (np.abs(values) + 1 / self._unit)
            check(f"The density of {self._name}", x, errors, allowed)
            return np.maximum(values, 0.0)
        check(f"The distribution of {self._name}", x, errors, TOLERANCE)
        return np.clip(values, 0.0, 1.0)

    def _sf(self, x: Array) -> Array:
        return np.clip(self._estimate("sf", x)[0], 0.0, 1.0)

    def _cdf(self, x: Array) -> Array:
        return np.clip(self._estimate("cdf", x)[0], 0.0, 1.0)

    def _scaled_sf(self, x: Array) -> tuple[Array, Array, Array]:
        """Return the tail and its error, divided by e to the power of the third result."""
        return *self._estimate("sf", x), np.zeros(len(x))

    def _logsf(self, x: Array) -> Array:
        values, errors, logs = self._scaled_sf(x)
        self._check_small(x, errors, values)
        return logarithm(values) + logs

    def _quantile(self, below: Array, above: Array) -> Array:
        x = super()._quantile(below, above)  # type: ignore[safe-super]
        self._check_small(x, self._estimate("sf", x)[1], np.minimum(below, above))
        return x

    def _check_small(self, x: Array, errors: Array, probabilities: Array) -> None:
        poor = ~(errors <= _TAIL_TOLERANCE * probabilities)
        if poor.any():
            warn(
                f"Near {x[poor][0]:g}, the distribution of {self._name} is known to fewer than "
                "three digits of the probability asked for. Ask for a less extreme one; "
                "error_estimate(x) tells how small a probability can be resolved."
            )

    def _checked_moment(self, k: int, value: float, error: float, what: str = "") -> float:
        if not error <= TOLERANCE * (abs(value) + 1e-3 * np.float64(self._unit) ** k):
            warn(
                f"{what or f'Moment {k}'} of {self._name} is {value:.6g}, and may be off by "
                f"{error:.1e}. Quantiles keep more digits."
            )
        return max(value, 0.0)

    def _checked_transform(self, s: Array, values: Array, errors: Array) -> Array:
        allowed = TOLERANCE * np.maximum(np.abs(values), 1.0)
        check(f"The transform of {self._name}", s, errors, allowed)
        return values

    def sf(self, x: ArrayLike) -> Values:
        """Return P(X > x)."""
        return self._on_support(lambda y: self._checked("sf", y), x, 1.0, 0.0)

    def cdf(self, x: ArrayLike) -> Values:
        """Return P(X ≤ x), which includes the atom at zero."""
        return self._on_support(lambda y: self._checked("cdf", y), x, 0.0, 1.0)


class EstimatedCount(Estimated, DiscreteDistribution):
    """The distribution of a count, with ``error_estimate``."""

    _unit = 1.0

    def _pmf(self, k: Array) -> Array:
        return self._checked("density", k)


class EstimatedTime(Estimated, ContinuousDistribution):
    """The distribution of a time, with ``error_estimate``."""

    @property
    def atom(self) -> float:
        """The probability of exactly zero."""
        return float(self.cdf(0.0))

    def _pdf(self, x: Array) -> Array:
        return np.maximum(self._estimate("density", x)[0], 0.0)

    def pdf(self, x: ArrayLike) -> Values:
        """Return the density, which leaves out every atom."""
        return self._on_support(lambda y: self._checked("density", y), x, 0.0, 0.0)
