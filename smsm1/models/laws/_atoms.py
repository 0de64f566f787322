"""Laws that take finitely many values: fixed times and measured samples."""

from functools import cached_property, reduce
from typing import Self

import numpy as np

from smsm1._typing import Array
from smsm1.distributions._base import finite_moment
from smsm1.models.laws._law import Law
from smsm1.numerics._point_masses import PointMasses
from smsm1.numerics._stacks import exponential_integrals, exponentials

# A function of a matrix is summed over this many values, or the second if eigenvectors will not do.
_FEW, _SEVERAL = 3, 24


class Atoms(Law):
    """Times that take the sorted, distinct ``values`` in proportion to ``counts``."""

    _values: Array
    _counts: Array
    _weights: Array
    _weighted: dict[int, PointMasses]

    def __init__(self, values: Array, counts: Array) -> None:
        weights = counts / counts.sum()
        self._freeze(
            _values=values,
            _counts=counts,
            _weights=weights,
            _weighted={0: PointMasses(values, weights)},
            _atom=float(weights[0]) if values[0] == 0 else 0.0,
            _support=(float(values[0]), float(values[-1])),
        )

    def _scaled(self, factor: float) -> Self:
        other = type(self)(self._values * factor, self._counts)
        other._freeze(_recipe=self._recipe.scaled(factor))
        return other

    @cached_property
    def _mean(self) -> float:
        return float((self._weights * self._values).sum())

    def _moment(self, k: int) -> float:
        with np.errstate(over="ignore"):
            return self._mean if k == 1 else finite_moment(self._weights @ self._values**k, k)

    def var(self) -> float:
        """Return the variance of one time."""
        return float(self._weights @ (self._values - self._mean) ** 2)

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._distribution("ppf", rng.random(size))

    def _derivative(self, s: Array, k: int) -> Array:
        if k not in self._weighted:
            weights = self._weights * (self._values / self._values[-1]) ** k
            self._weighted[k] = PointMasses(self._values, weights)
        return self._weighted[k].transform(s) * self._values[-1] ** k

    def _remainders(self, s: Array) -> Array:
        small = np.abs(s) * self._mean < 0.5
        result = np.empty((3, len(s)), s.dtype)
        result[:, small] = self._weighted[0].remainders(s[small])
        h = self._transform(s[~small])
        t = (1 - h) / s[~small]
        result[:, ~small] = h, t, (self._mean - t) / s[~small]
        return result

    def _matrix(self, A: Array) -> Array:
        if len(self._values) == 1:
            return exponentials(-self._values[0] * A)
        if len(self._values) <= _FEW:
            pairs = zip(self._values, self._weights, strict=True)
            return np.sum([weight * exponentials(-value * A) for value, weight in pairs], axis=0)
        return super()._matrix(A)

    def _matrix_remainders(self, A: Array, count: int = 3) -> Array:
        if len(self._values) <= _FEW and A.shape[-1] > 1:
            return self._by_products(A, count)
        return super()._matrix_remainders(A, count)

    def _by_products(self, A: Array, count: int) -> Array:
        if len(self._values) > _SEVERAL:
            return self._weighted[0].matrix_remainders(A, count)
        powers = np.arange(count)[:, None, None, None]
        terms = (
            weight * value**powers * exponential_integrals(-value * A, count)
            for value, weight in zip(self._values, self._weights, strict=True)
        )
        return reduce(np.add, terms)

    def _breaks(self, orders: int, unit: float = 1.0) -> tuple[Array, Array]:
        return self._values, self._weights[:, None] * np.eye(1, orders)

    @cached_property
    def _below_and_above(self) -> tuple[Array, Array]:
        """The mass of the first i values and of the others, for i from 0."""
        below = np.cumsum(np.append(0, self._counts))
        above = np.cumsum(np.append(self._counts, 0)[::-1])[::-1]
        return below / below[-1], above / above[0]

    def _distribution(self, name: str, x: Array) -> Array:
        below, above = self._below_and_above
        # The slack keeps ppf(0.9) at the ninth of ten values, though 1 - 0.9 is not 0.1.
        if name == "ppf":
            return self._values[np.searchsorted(below[1:], x * (1 - 1e-14))]
        if name == "isf":
            return self._values[np.searchsorted(-above[1:], -x * (1 + 1e-14) - 1.2e-16)]
        if name == "pdf":
            return np.zeros(len(x))
        return (below if name == "cdf" else above)[np.searchsorted(self._values, x, side="right")]
