"""The interface that every interarrival or service process has."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from smsm1._display import Rows, html_table, shown
from smsm1._errors import ModelError
from smsm1._limits import check_memory
from smsm1._typing import Array, Seed, Values
from smsm1.distributions._base import generator, moment_order, shaped
from smsm1.models._checks import positive, whole

# How a recipe's keys respond to a change of time scale. Other keys have no dimension.
_TIMES = frozenset({"mean", "mean_on", "mean_off", "value", "low", "high", "scale", "samples"})
_RATES = frozenset({"rate", "rates", "Q", "T", "H", "h", "D0", "D1", "batches"})
# The kinds that are built by a class rather than by a function.
_CLASSES = frozenset({"mrpme", "ph", "me", "map", "rap", "bmap"})
_SHOWN_ENTRIES = 9
_SHOWN_ITEMS = 3


@dataclass(frozen=True)
class Recipe:
    """How a process was built: its ``kind`` in a model file, and the keyword arguments."""

    kind: str
    arguments: Mapping[str, Any]

    def scaled(self, factor: float) -> "Recipe":
        """Return the recipe of the process whose times are ``factor`` times as long."""

        def scale(key: str, value: Any) -> Any:
            if isinstance(value, Process):
                return value._scaled(factor)
            if isinstance(value, Mapping):
                return {name: scale(key, item) for name, item in value.items()}
            if isinstance(value, tuple):
                return tuple(scale(key, item) for item in value)
            return value * factor if key in _TIMES else value / factor if key in _RATES else value

        return Recipe(self.kind, {key: scale(key, value) for key, value in self.arguments.items()})

    def __str__(self) -> str:
        """Return the call that builds the process, with long arguments cut short."""
        name = self.kind.upper() if self.kind in _CLASSES else self.kind
        listed = (
            _brief(value) if key == "processes" else f"{key}={_brief(value)}"
            for key, value in self.arguments.items()
        )
        return f"{name}({', '.join(listed)})"


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.ndim:
        if value.size > _SHOWN_ENTRIES:
            return f"<{' × '.join(map(str, value.shape))} array>"
        value = value.tolist()
    if isinstance(value, Mapping | list | tuple):
        keyed = isinstance(value, Mapping)
        limit = _SHOWN_ITEMS if keyed or isinstance(value, tuple) else len(value)
        parts = [f"{v}: {_brief(value[v])}" if keyed else _brief(v) for v in islice(value, limit)]
        parts += [f"... {len(value) - limit:,} more"] * (len(value) > limit)
        return ("{%s}" if keyed else "[%s]") % ", ".join(parts)
    if hasattr(value, "dist"):
        return f"<scipy.stats.{value.dist.name}>"
    return str(value) if isinstance(value, int) else shown(value)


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
        return second if math.isinf(second) else max(second - self.mean() ** 2, 0.0)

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
        return self._scaled(positive(mean, "mean") / self.mean())

    def _facts(self) -> Rows:
        """Return what a notebook shows. It must be cheap."""
        return [("mean", self.mean), ("SCV", self.scv)]

    def __repr__(self) -> str:
        return shown(lambda: self._recipe)

    def _repr_html_(self) -> str:
        return html_table(repr(self), self._facts())
