"""Distributions of counts, on 0, 1, 2, ..."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from smsm1._errors import ConvergenceError
from smsm1._typing import Array, Values
from smsm1.distributions._base import Distribution, logarithm
from smsm1.distributions._plot import plot_masses

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class DiscreteDistribution(Distribution):
    """The distribution of a count, such as a queue length.

    The private methods get whole numbers, as floats.
    """

    @abstractmethod
    def _pmf(self, k: Array) -> Array: ...

    @property
    def atom(self) -> float:
        """The probability of zero."""
        return float(self.pmf(0))

    @staticmethod
    def _on_support(function: Any, x: ArrayLike, before: float, beyond: float) -> Values:
        return Distribution._on_support(lambda y: function(np.floor(y)), x, before, beyond)

    def pmf(self, k: ArrayLike) -> Values:
        """Return P(X = k)."""

        def mass(y: Array) -> Array:
            return np.where(y % 1 == 0, np.clip(self._pmf(np.floor(y)), 0.0, 1.0), 0.0)

        return Distribution._on_support(mass, k, 0.0, 0.0)

    def logpmf(self, k: ArrayLike) -> Values:
        """Return log P(X = k)."""
        return logarithm(self.pmf(k))

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the probabilities. Keywords, such as ``label``, go to Matplotlib."""
        return plot_masses(self, ax, style)

    def _quantile(self, below: Array, above: Array) -> Array:
        def reached(k: Array, which: Array) -> Array:
            # The slack lets ppf(cdf(k)) and isf(sf(k)) return k despite rounding.
            head, wanted = below[which] < 1e-3, np.empty(len(k), bool)
            if head.any():
                wanted[head] = self._cdf(k[head]) >= below[which][head] * (1 - 1e-13)
            if not head.all():
                level = above[which][~head]
                rounded = 1.0 - (1.0 - level) == level
                wanted[~head] = self._sf(k[~head]) <= level * (1 + 1e-13) + 1.2e-16 * rounded
            return wanted

        low, high = np.full(len(below), -1.0), np.zeros(len(below))
        pending = np.arange(len(below))
        while (pending := pending[~reached(high[pending], pending)]).size:
            low[pending], high[pending] = high[pending], 2 * high[pending] + 1
            if high.max() > 2.0**53:
                raise ConvergenceError(
                    "The quantile is beyond 2^53. Ask for a less extreme probability."
                )
        while (pending := np.flatnonzero(high - low > 1)).size:
            middle = np.floor((low[pending] + high[pending]) / 2)
            done = reached(middle, pending)
            high[pending[done]], low[pending[~done]] = middle[done], middle[~done]
        return high
