"""Distributions of times: an atom at zero and a density beyond it."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from smsm1._errors import ConvergenceError
from smsm1._typing import Array, Values
from smsm1.distributions._base import Distribution, logarithm
from smsm1.distributions._plot import plot_density

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_STEPS = 400
_GUIDE_POINTS = 512


class ContinuousDistribution(Distribution):
    """The distribution of a time, such as a wait."""

    @abstractmethod
    def _pdf(self, x: Array) -> Array: ...

    def pdf(self, x: ArrayLike) -> Values:
        """Return the density, which leaves out the atom at zero."""
        return self._on_support(lambda y: np.maximum(self._pdf(y), 0.0), x, 0.0, 0.0)

    def logpdf(self, x: ArrayLike) -> Values:
        """Return the log of the density."""
        return logarithm(self.pdf(x))

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the density and mark the atoms. Keywords, such as ``label``, go to Matplotlib."""
        return plot_density(self, ax, style)

    def _scale(self) -> float:
        """Return a typical positive value, to start a search from."""
        mean = self.mean()
        return mean / float(self.sf(0.0)) if 0 < mean < np.inf else 1.0

    def _sf_and_pdf(self, x: Array) -> tuple[Array, Array]:
        """Return both at once, for subclasses in which the second comes free."""
        return self._sf(x), self._pdf(x)

    def _quantile(self, below: Array, above: Array) -> Array:
        x = np.zeros(len(below))
        positive = float(self.sf(0.0))
        # Work on whichever side is small, so that it keeps its relative accuracy.
        head = (below < 1e-3) & (below > self.atom)
        tail = (below >= 1e-3) & (above < positive)
        if head.any():
            x[head] = self._search(below[head], np.full(head.sum(), self._scale()), rising=True)
        if tail.any():
            depth = np.log(positive) - np.log(above[tail])
            guess = self._scale() * np.maximum(depth, 1e-3)
            if len(depth) > 4 * _GUIDE_POINTS:
                guide = np.sort(depth)[np.linspace(0, len(depth) - 1, _GUIDE_POINTS).astype(int)]
                guess = np.interp(depth, guide, self.isf(positive * np.exp(-guide)))
            x[tail] = self._search(above[tail], np.maximum(guess, 1e-300), rising=False)
        return x

    def _search(self, target: Array, x: Array, *, rising: bool) -> Array:
        """Solve cdf(x) = target if ``rising``, else sf(x) = target, by bracketed Newton steps.

        A tail is nearly linear on a log scale, and a head on a log-log scale.
        """
        result = np.empty(len(x))
        index = np.arange(len(x))
        low, high = np.zeros(len(x)), np.full(len(x), np.inf)
        previous = np.full(len(x), np.inf)
        for _ in range(_MAX_STEPS):
            value, density = (self._cdf(x), self._pdf(x)) if rising else self._sf_and_pdf(x)
            short = value < target if rising else value > target
            low, high = np.where(short, x, low), np.where(short, high, x)
            with np.errstate(all="ignore"):
                step = np.log(value / target) * value / density
                newton = x * np.exp(-step / x) if rising else x + step
                move = np.abs(newton - x)
                close = (move <= 1e-11 * x) & np.isfinite(density)
                middle = np.where(low > 0, np.sqrt(low) * np.sqrt(high), high / 16)
                open_ended = np.isinf(high)
                useful = (newton > low) & (newton < np.where(open_ended, 1e3 * x, high))
                useful &= open_ended | (low == 0) | (move < previous / 2)
                ahead = np.where(useful | close, newton, np.where(open_ended, 16 * x, middle))
            tight = (high - low <= 1e-14 * low) | (high < 1e-290)
            result[index] = np.where(tight, high, ahead)
            go = ~(close | tight)
            if not go.any():
                return result
            previous = np.abs(ahead - x)[go]
            index, x, low, high, target = index[go], ahead[go], low[go], high[go], target[go]
        raise ConvergenceError(
            f"The search for the quantile at probability {target[0]:g} did not converge. "
            "Ask for a less extreme probability."
        )
