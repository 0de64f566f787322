"""The uniform, gamma, lognormal and Pareto distributions."""

import math
from typing import Any

import numpy as np

from smsm1._typing import Array
from smsm1.distributions._base import finite_moment
from smsm1.models.laws._density import Density
from smsm1.numerics._elementary import log1p


def _power(base: float, k: int) -> Any:
    with np.errstate(over="ignore"):
        return np.float64(base) ** k


class Uniform(Density):
    """Y is uniform on [0, 1]."""

    _ends = ((1.0,), (1.0,))

    def __init__(self, low: float, high: float) -> None:
        self._freeze(_support=(low, high), _unit=high - low)

    def _standard(self, name: str, y: Array) -> Array:
        y = np.minimum(y, 1.0)
        return np.ones_like(y) if name == "pdf" else y if name in ("cdf", "ppf") else 1 - y

    def _moment(self, k: int) -> float:
        low, high = self._support
        return finite_moment(_power(high, k) * ((low / high) ** np.arange(k + 1)).mean(), k)

    def var(self) -> float:
        """Return the variance of one time."""
        return self._unit**2 / 12


class Gamma(Density):
    """Y is gamma with mean 1. Its scalar transforms have closed forms."""

    _shape: float

    def __init__(self, shape: float, mean: float) -> None:
        self._freeze(_shape=shape, _unit=mean, _abscissa=shape / mean)

    def _standard(self, name: str, y: Array) -> Array:
        from scipy import special

        a = self._shape
        if name == "pdf":
            # Stirling's series for a log a - a - log Γ(a), whose terms cancel at a large shape.
            series = math.log(a / (2 * math.pi)) / 2 - (
                1 - (1 - 2 / (7 * a * a)) / (30 * a * a)
            ) / (12 * a)
            constant = series if a > 60 else a * math.log(a) - a - math.lgamma(a)
            return np.exp(special.xlogy(a - 1, y) - a * (y - 1) + constant)
        if name in ("cdf", "sf"):
            return (special.gammainc if name == "cdf" else special.gammaincc)(a, a * y)
        return (special.gammaincinv if name == "ppf" else special.gammainccinv)(a, y) / a

    def _moment(self, k: int) -> float:
        return finite_moment(math.prod(self._unit * (1 + j / self._shape) for j in range(k)), k)

    def var(self) -> float:
        """Return the variance of one time."""
        return self._unit**2 / self._shape

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        return rng.gamma(self._shape, self._unit / self._shape, size)

    def _derivative(self, s: Array, k: int) -> Array:
        return self.moment(k) * np.exp(-(self._shape + k) * log1p(s / self._abscissa))

    def _remainders(self, s: Array) -> Array:
        a, mean = self._shape, self._unit
        small = np.abs(s) * mean * (1 + 1 / a) < 0.25
        exponent, divisor = -a * log1p(s / self._abscissa), np.where(small, 1.0, s)
        t = -np.expm1(exponent) / divisor
        u = (mean - t) / divisor
        near = s[small] * mean
        series = np.ones_like(near)
        for j in range(28, 1, -1):
            series = 1 - near * series * ((1 + j / a) / (j + 1))
        u[small] = series * (mean * mean * (1 + 1 / a) / 2)
        t[small] = mean - s[small] * u[small]
        return np.stack([np.exp(exponent), t, u])

    def _matrix(self, A: Array) -> Array:
        if self._shape % 1 == 0 and self._shape <= 256:
            stage = np.eye(A.shape[-1]) + A / self._abscissa
            return np.linalg.matrix_power(stage, -int(self._shape))
        return super()._matrix(A)


class Lognormal(Density):
    """log Y is normal with mean 0."""

    _variance: float

    def __init__(self, mean: float, scv: float) -> None:
        self._freeze(_variance=math.log1p(scv), _unit=mean / math.sqrt(1 + scv), _abscissa=0.0)

    def _standard(self, name: str, y: Array) -> Array:
        from scipy import special

        sigma = math.sqrt(self._variance)
        if name in ("ppf", "isf"):
            return np.exp((sigma if name == "ppf" else -sigma) * special.ndtri(y))
        z = np.log(y) / sigma
        if name == "pdf":
            return np.exp(-z * (z / 2 + sigma)) / (sigma * math.sqrt(2 * math.pi))
        return special.ndtr(z if name == "cdf" else -z)

    def _moment(self, k: int) -> float:
        root = self._unit * math.exp(min(k * self._variance / 2, 700))
        return finite_moment(_power(root, k), k)

    def var(self) -> float:
        """Return the variance of one time."""
        return self.mean() ** 2 * math.expm1(self._variance)


class Pareto(Density):
    """P(Y > y) = (1 + y)^-shape."""

    _shape: float

    def __init__(self, shape: float, scale: float) -> None:
        derivatives = tuple(np.cumprod([shape, *(-shape - np.arange(1, 8))]))
        self._freeze(_shape=shape, _unit=scale, _support=(scale, math.inf), _abscissa=0.0)
        self._freeze(_ends=(derivatives, ()))

    def _standard(self, name: str, y: Array) -> Array:
        a = self._shape
        if name in ("ppf", "isf"):
            return np.expm1(-(np.log1p(-y) if name == "ppf" else np.log(y)) / a)
        if name == "cdf":
            return -np.expm1(-a * np.log1p(y))
        return (1 + y) ** -a if name == "sf" else a * (1 + y) ** (-a - 1)

    def _moment(self, k: int) -> float:
        if k >= self._shape:
            return math.inf
        return finite_moment(_power(self._unit, k) * self._shape / (self._shape - k), k)
