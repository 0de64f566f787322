"""The interface that every interarrival or service process has."""

import math
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from smsm1._display import Rows, html_table, shown
from smsm1._errors import ConvergenceError, ModelError
from smsm1._limits import check_memory
from smsm1._typing import Array, Seed, Values
from smsm1.distributions._base import generator, moment_order, shaped
from smsm1.models._checks import positive, whole
from smsm1.models._recipe import Recipe


class Immutable:
    """Public attributes cannot be set or deleted. Constructors use ``_freeze``."""

    def _freeze(self, **attributes: Any) -> None:
        for value in attributes.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(attributes)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._freeze(**state)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed. Build a new one.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)


class Process(Immutable, ABC):
    """A stationary sequence of times: the gaps between arrivals, or the services."""

    _recipe: Recipe

    @abstractmethod
    def _moment(self, k: int) -> float:
        """Return E[X^k] for k ≥ 1, or ``inf``."""

    @abstractmethod
    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        """Return ``size`` ≥ 1 successive times, starting in steady state."""

    @abstractmethod
    def _scaled(self, factor: float) -> Self:
        """Return the process whose times are ``factor`` times as long."""

    def _acf(self, lags: Array) -> Array:
        """Return the autocorrelation at positive lags. The default is a renewal process's."""
        return np.zeros(len(lags))

    def moment(self, k: int) -> float:
        """Return the k-th moment of one time, which is ``inf`` where it diverges."""
        order = moment_order(k)
        return float(self._moment(order)) if order else 1.0

    def mean(self) -> float:
        """Return the mean of one time. The gaps inside a batch count, as zeros."""
        return float(self._moment(1))

    def var(self) -> float:
        """Return the variance of one time."""
        second = self.moment(2)
        if second < 1e-290 and self.mean() > 0:
            raise ConvergenceError(
                "The variance underflows double precision. Use a smaller time unit."
            )
        return second if math.isinf(second) else max(second - self.mean() ** 2, 0.0)

    def std(self) -> float:
        """Return the standard deviation of one time."""
        return math.sqrt(self.var())

    def scv(self) -> float:
        """Return the squared coefficient of variation: 1 for exponential, more when bursty."""
        variance = self.var()
        return variance if math.isinf(variance) else variance / self.mean() ** 2

    def acf(self, lags: ArrayLike) -> Values:
        """Return the correlation between times that are ``lags`` apart."""
        points = np.asarray(lags)
        if (
            points.dtype.kind not in "iuf"
            or not (np.abs(points) < 2**62).all()
            or (points % 1).any()
        ):
            raise ModelError(f"Lags must be whole numbers, such as range(1, 11), not {lags!r:.60}.")
        flat = np.abs(points.ravel()).astype(np.int64)
        values = np.ones(len(flat))
        if flat.any():
            values[flat > 0] = self._acf(flat[flat > 0])
        return shaped(values, points)

    def sample(self, size: int, rng: Seed = None) -> Array:
        """Draw ``size`` successive times, starting in steady state. ``rng`` is a seed."""
        count = whole(size, "size", least=0)
        check_memory(16.0 * count, f"A sample of {count:,} times", "Draw fewer.")
        return self._sample(count, generator(rng)) if count else np.empty(0)

    def with_mean(self, mean: float) -> Self:
        """Return the same process on another time scale."""
        if math.isinf(self.mean()):
            raise ModelError("The mean is infinite, so it cannot be rescaled. Use a lighter tail.")
        return self._scaled(positive(positive(mean, "mean") / self.mean(), "The change of scale"))

    def _facts(self) -> Rows:
        """Return what a notebook shows. It must be cheap."""
        return [("mean", self.mean), ("SCV", self.scv)]

    def __repr__(self) -> str:
        return shown(lambda: self._recipe)

    def _repr_html_(self) -> str:
        return html_table(repr(self), self._facts())
