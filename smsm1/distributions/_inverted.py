"""What the distributions that come from numerical inversion share."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, Self, TypeVar

import numpy as np

from smsm1._errors import warn
from smsm1._typing import Array
from smsm1.numerics._fft import Inverter

#: A probability whose estimated relative error is above this comes with a warning.
TOLERANCE = 1e-6


def farthest(decay_rate: float, scale: float) -> float:
    """Return where to stop inverting. By then a light tail times e^{ηx} has long been constant."""
    return 1e6 / decay_rate if decay_rate else 1e100 * scale


class Source(ABC):
    """What a solver knows of a time or a count."""

    @property
    @abstractmethod
    def decay_rate(self) -> float:
        """The η for which the tail falls like e^{-ηx}."""

    @property
    def true_decay_rate(self) -> float:
        """The rate to report, where the one that scales the tail is only close to it."""
        return self.decay_rate

    @property
    @abstractmethod
    def decay_known(self) -> bool:
        """Whether that rate is right. If not, it still serves to scale the tail."""

    @abstractmethod
    def moment(self, k: int) -> float:
        """Return E[X^k]."""


_S = TypeVar("_S", bound=Source)


class Checked(Generic[_S]):
    """A distribution that warns of inaccurate values, but not of those a search passes through."""

    _quiet = False

    def __init__(self, source: _S) -> None:
        self._source = source

    @property
    def decay_rate(self) -> float:
        """The η for which the tail falls like e^{-ηx}; 0 for a heavy tail."""
        if not self._source.decay_known:
            warn(
                "The decay rate may be off: it depends on events so rare that their probability "
                "underflows. Use the tail probabilities, or a law with a closed form."
            )
        return self._source.true_decay_rate

    def _moment(self, k: int) -> float:
        return self._source.moment(k)

    def _quietly(self) -> Self:
        other = copy.copy(self)
        other._quiet = True
        return other

    def _check(self, name: str, x: Array, values: Array, errors: Array) -> None:
        if self._quiet or not (poor := ~(errors <= TOLERANCE * np.abs(values))).any():
            return
        with np.errstate(all="ignore"):
            relative = np.nan_to_num(errors[poor] / np.abs(values[poor]), nan=np.inf)
        worst = relative.max()
        size = f"a relative {worst:.0e}" if worst < 1 else "more than its size"
        warn(
            f"The {name} may be off by {size} at {x[poor][relative.argmax()]:g}, and by more "
            f"than {TOLERANCE:g} at {poor.sum():,} of {poor.size:,} points. Numerical inversion "
            "does no better there; use less extreme values, or check with simulate."
        )


class WithOffset:
    """An inverter whose errors allow for faint poles that rounding leaves right of the axis.

    They add about ``size`` to the function until x is well past 1 / ``slowest``, the nearest of
    them, and the inverter itself cannot tell.
    """

    def __init__(self, inverter: Inverter, size: float, slowest: float) -> None:
        self.abscissa, self._inverter = inverter.abscissa, inverter
        self._size, self._rate = size, slowest - inverter.abscissa

    def tilted(self, x: Array, **options: Any) -> tuple[Array, Array]:
        """Return the scaled values and their absolute errors."""
        values, errors = self._inverter.tilted(x, **options)
        offset = self._size * np.exp(np.minimum(30 - 7 * self._rate * (x + 1e-300), 0.0))
        return values, (errors.T + (offset / x if options.get("derivative") else offset)).T


class WithFloor:
    """An inverter of a function that is itself known only to an absolute error ``floor``."""

    def __init__(self, inverter: Inverter, floor: float) -> None:
        self.abscissa, self._inverter, self._floor = inverter.abscissa, inverter, floor

    def tilted(self, x: Array, **options: Any) -> tuple[Array, Array]:
        """Return the scaled values and their absolute errors."""
        values, errors = self._inverter.tilted(x, **options)
        floor = self._floor * np.exp(np.minimum(-self.abscissa * x, 600))
        return values, (errors.T + floor * (-self.abscissa if options.get("derivative") else 1)).T


class Refined:
    """An inverter of a heavy tail that turns to a sum of others where its own digits run out.

    ``parts`` builds those on first need, or gives none if there is nothing better. It takes each
    of the two ``settings`` in turn; the second is tried only where a value is close to a warning.
    """

    abscissa = 0.0

    def __init__(
        self,
        direct: Inverter,
        parts: Callable[[float], list[Inverter]],
        settings: tuple[float, float],
    ) -> None:
        self._direct, self._build, self._settings = direct, parts, settings
        self._built: dict[float, list[Inverter]] = {}

    def tilted(self, x: Array, **options: Any) -> tuple[Array, Array]:
        """Return the values and their absolute errors."""
        found = np.stack(self._direct.tilted(x, **options))
        for setting, margin in zip(self._settings, (1e-3, 0.3), strict=True):
            first = found.reshape(2, len(x), -1)[:, :, 0]
            if not (poor := ~(first[1] <= margin * TOLERANCE * np.abs(first[0]))).any():
                break
            if setting not in self._built:
                self._built[setting] = self._build(setting)
            if parts := self._built[setting]:
                total = _summed(parts, x[poor], found[:, poor].shape, options)
                found[:, poor] = np.where(total[1] < found[1, poor], total, found[:, poor])
        return found[0], found[1]


def _summed(parts: list[Inverter], x: Array, shape: tuple[int, ...], options: Any) -> Array:
    """Stack the sum of the parts' values, no longer tilted, and of their errors."""
    total = np.zeros(shape)
    for part in parts:
        scale = np.exp(part.abscissa * x).reshape(-1, *[1] * (len(shape) - 2))
        if (live := scale.ravel() > 1e-100).any():
            total[:, live] += np.stack(part.tilted(x[live], **options)) * scale[live]
    return total
