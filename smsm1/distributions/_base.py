"""What every distribution shares: SciPy's frozen names, vectorised."""

import math
import operator
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from smsm1._display import Rows, html_table, one_line
from smsm1._errors import ConvergenceError, ModelError
from smsm1._limits import check_memory
from smsm1._typing import Array, Seed, Values
from smsm1.distributions._plot import plot_tail
from smsm1.distributions._statistics import named_statistics

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def shaped(values: Array, like: Array) -> Values:
    """Give ``values`` the shape of ``like``: a scalar in, a Python scalar out."""
    return values.reshape(like.shape) if like.ndim else values.item()


def logarithm(values: Values) -> Values:
    """Return the log of probabilities or densities: -inf where they are zero, or round below it."""
    with np.errstate(divide="ignore"):
        logs = np.log(np.maximum(values, 0.0))
    return logs if np.ndim(values) else float(logs)


def real_points(x: ArrayLike) -> Array:
    """Return the argument of a distribution's method as floats, or refuse it."""
    try:
        points = np.asarray(x)
        # Durations would turn into a count of their own unit, whatever the model's is.
        if x is not None and points.dtype.kind in "biufO":
            return points.astype(float, copy=False)
    except (TypeError, ValueError):
        pass
    raise ModelError(f"Expected real numbers, in the model's unit, not {x!r:.60}.")


def moment_order(order: Any) -> int:
    """Return the order of a moment as an integer, or refuse it."""
    try:
        k = int(order) if isinstance(order, float) and order % 1 == 0 else operator.index(order)
    except TypeError:
        k = -1
    if k < 0:
        raise ModelError(f"The order of a moment must be a whole number from 0 up, not {order!r}.")
    return k


def finite_moment(value: float, k: int) -> float:
    """Return a moment that is known to be finite, or refuse it if it overflowed."""
    if not math.isfinite(value):
        raise ConvergenceError(
            f"Moment {k} is finite but overflows double precision. Use a larger time unit."
        )
    return float(value)


def generator(seed: Seed) -> np.random.Generator:
    """Return the random generator for a seed, or refuse the seed."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ModelError(
            f"The seed is {seed!r:.40}. Give a whole number from 0 up, or a NumPy Generator."
        ) from None


class Distribution(ABC):
    """A distribution on [0, ∞), with the method names of SciPy's frozen distributions.

    A subclass gives the private methods, each on a non-empty vector of finite points that are
    not negative. Shapes, NaN and points outside the support are handled here.
    """

    @property
    def _least(self) -> float:
        """No value is below this."""
        return 0.0

    @property
    @abstractmethod
    def atom(self) -> float:
        """The probability of exactly zero."""

    @property
    @abstractmethod
    def decay_rate(self) -> float:
        """The η for which the tail falls like e^{-ηx}; 0 for a heavy tail."""

    @abstractmethod
    def _sf(self, x: Array) -> Array: ...

    @abstractmethod
    def _moment(self, k: int) -> float:
        """Return E[X^k] for k ≥ 1."""

    @abstractmethod
    def _laplace(self, s: Array) -> Array:
        """Return E[e^{-sX}] at a real or complex vector inside the region of convergence."""

    @abstractmethod
    def _quantile(self, below: Array, above: Array) -> Array:
        """Return the least x with cdf(x) ≥ below, that is sf(x) ≤ above; both are positive."""

    def _cdf(self, x: Array) -> Array:
        return 1.0 - self._sf(x)

    def _logsf(self, x: Array) -> Array:
        return logarithm(self._sf(x))

    @staticmethod
    def _on_support(function: Any, x: ArrayLike, before: float, beyond: float) -> Values:
        points = real_points(x)
        flat = points.ravel()
        values = np.where(flat < 0, before, np.where(flat == np.inf, beyond, np.nan))
        inside = (flat >= 0) & (flat < np.inf)
        if inside.any():
            values[inside] = function(flat[inside])
        return shaped(values, points)

    def cdf(self, x: ArrayLike) -> Values:
        """Return P(X ≤ x), which includes the atom at zero."""
        return self._on_support(lambda y: np.clip(self._cdf(y), 0.0, 1.0), x, 0.0, 1.0)

    def sf(self, x: ArrayLike) -> Values:
        """Return P(X > x), computed directly so that a small tail keeps its digits."""
        return self._on_support(lambda y: np.clip(self._sf(y), 0.0, 1.0), x, 1.0, 0.0)

    def logsf(self, x: ArrayLike) -> Values:
        """Return log P(X > x)."""
        return self._on_support(lambda y: np.minimum(self._logsf(y), 0.0), x, 0.0, -np.inf)

    def logcdf(self, x: ArrayLike) -> Values:
        """Return log P(X ≤ x), which keeps its digits where it is near 0."""
        points = real_points(x)
        below = np.ravel(self.cdf(points))
        values, late = logarithm(below), below > 0.5
        values[late] = np.log1p(0.0 - self.sf(points.ravel()[late]))
        return shaped(values, points)

    def ppf(self, q: ArrayLike) -> Values:
        """Return the least x with P(X ≤ x) ≥ q."""
        below = self._probabilities(q)
        return self._invert(below, 1.0 - below)

    def isf(self, q: ArrayLike) -> Values:
        """Return the least x with P(X > x) ≤ q."""
        above = self._probabilities(q)
        return self._invert(1.0 - above, above)

    def interval(self, confidence: ArrayLike) -> tuple[Values, Values]:
        """Return the quantiles that hold the share ``confidence`` of the values between them.

        >>> from smsm1 import uniform
        >>> uniform(0, 8).marginal.interval(0.5)
        (2.0, 6.0)
        """
        outside = (1.0 - self._probabilities(confidence)) / 2
        return self.ppf(outside), self.isf(outside)

    def support(self) -> tuple[float, float]:
        """Return ``ppf(0)`` and ``ppf(1)``, between which all values lie."""
        return self.interval(1.0)

    @staticmethod
    def _probabilities(q: ArrayLike) -> Array:
        levels = real_points(q)
        outside = (levels < 0) | (levels > 1)
        if outside.any():
            raise ModelError(
                f"A probability lies between 0 and 1, and {levels[outside].flat[0]:g} does not. "
                "For the 99th percentile, give 0.99."
            )
        return levels

    def _invert(self, below: Array, above: Array) -> Values:
        low, high = np.ravel(below), np.ravel(above)
        x = np.where(low == 0, self._least, np.nan)
        if (high == 0).any():
            x[high == 0] = np.inf if self.sf(0.0) > 0 else 0.0
        inside = (low > 0) & (high > 0)
        if inside.any():
            x[inside] = self._quantile(low[inside], high[inside])
        return shaped(x, np.asarray(below))

    def moment(self, order: int) -> float:
        """Return E[X^order], which is ``inf`` where it diverges."""
        k = moment_order(order)
        return float(self._moment(k)) if k else 1.0

    def mean(self) -> float:
        """Return the mean."""
        return self.moment(1)

    def var(self) -> float:
        """Return the variance."""
        second = self.moment(2)
        return second if math.isinf(second) else max(second - self.mean() ** 2, 0.0)

    def std(self) -> float:
        """Return the standard deviation."""
        return math.sqrt(self.var())

    def stats(self, moments: str = "mv") -> Any:
        """Return those of mean, variance, skewness and excess kurtosis that ``"mvsk"`` names.

        They come in that order, as in SciPy. One that does not exist is NaN.

        >>> from smsm1 import exponential
        >>> exponential(mean=2).marginal.stats("mvsk")
        (2.0, 4.0, 2.0, 6.0)
        """
        return named_statistics(self, moments)

    def median(self) -> float:
        """Return the median."""
        return float(self.ppf(0.5))

    def laplace(self, s: ArrayLike) -> Values:
        """Return E[e^{-sX}] at real or complex s with Re s > -decay_rate."""
        points = np.asarray(s) if np.iscomplexobj(s) else real_points(s)
        flat = points.ravel().astype(np.result_type(points, float))
        if (flat.real < 0).any() and flat.real.min() <= -self.decay_rate:
            raise ModelError(
                f"The transform diverges at Re s = {flat.real.min():g}. Keep Re s above "
                f"{-self.decay_rate:g}, the negative of the decay rate."
            )
        values, finite = np.full(len(flat), np.nan, complex), np.isfinite(flat)
        if (flat == np.inf).any():
            values[flat == np.inf] = self.atom
        if finite.any():
            values[finite] = self._laplace(flat[finite])
        return shaped(values if np.iscomplexobj(flat) else values.real, points)

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: Seed = None,
        *,
        rng: Seed = None,
    ) -> Values:
        """Draw independent values. ``rng`` and SciPy's ``random_state`` mean the same."""
        sides = np.ravel(() if size is None else size)
        if sides.dtype.kind not in "iuf" or not ((sides >= 0) & (sides == np.floor(sides))).all():
            raise ModelError(f"size is {size!r:.40}. Give a whole number, or a tuple of them.")
        count = math.prod(sides.tolist())
        check_memory(160.0 * count, f"Drawing {count:,} values", "Draw them in several calls.")
        return self.isf(
            1.0 - generator(random_state if rng is None else rng).random(sides.astype(int))
        )

    def plot_tail(self, ax: "Axes | None" = None, *, down_to: float = 1e-6, **style: Any) -> "Axes":
        """Draw P(X > x) on a log scale, until it has fallen by the factor ``down_to``.

        Other keywords, such as ``label`` or ``color``, go to Matplotlib.
        """
        return plot_tail(self, ax, down_to, style)

    def _facts(self) -> Rows:
        """Return what a repr shows. Override it where the mean is costly."""
        return [("mean", self.mean)]

    def __repr__(self) -> str:
        return one_line(type(self).__name__.lstrip("_"), self._facts())

    def _repr_html_(self) -> str:
        return html_table(type(self).__name__.lstrip("_"), self._facts())
