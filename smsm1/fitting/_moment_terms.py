"""The part of a fit's objective that compares moments and correlations with the samples'."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from smsm1._typing import Array
from smsm1.fitting._chain import Chain

# Below this SCV, differences no longer matter to a queue, and would cost many phases.
_SMALL_SCV = 0.02


class _Product(NamedTuple):
    """Σ z^(k-1) E[X_0 X_k] from side ``first`` to side ``last``.

    Without z it is a moment, where order 0 stands for the chance of a time of zero.
    """

    first: int
    last: int
    order: int = 2
    z: float | None = None


class MomentTerm:
    """Weighted errors of the SCV, the third moment, and sums of correlations over the lags.

    Parameters
    ----------
    series
        One column for each side, with mean 1.
    scv, third
        The weights of the log ratios of the SCV and of the first side's third moment. Half the
        first weighs the share of zeros.
    discounts
        ``{z: weight}`` for the mean of the correlations, with lag k counting z^(k-1).
    tolerance
        The weighted error that a finished fit stays within.
    """

    def __init__(
        self,
        series: Array,
        scv: float,
        third: float,
        discounts: Mapping[float, float],
        tolerance: float,
    ) -> None:
        count, sides = series.shape
        variances = series.var(axis=0)
        # Each row is (product, target, offset of a log ratio or NaN for a difference, weight).
        rows: list[tuple[_Product, float, float, float]] = []
        for side, column in enumerate(series.T):
            rows.append((_Product(side, side), 1 + variances[side], _SMALL_SCV - 1, scv))
            if column.min() == 0:
                rows.append((_Product(side, side, 0), np.mean(column == 0), math.nan, scv / 2))
            if third and side == 0:
                rows.append((_Product(side, side, 3), np.mean(column**3), 0.0, third))
        flat = series.ravel()
        for discount, weight in discounts.items():
            # With two sides, a side's own next time is two steps on, and z = 0 would not see it.
            z = max(discount, 0.01) ** 0.5 if sides == 2 else discount
            for last in range(sides):
                ahead = _discounted_future(flat * (np.arange(flat.size) % sides == last), z)
                for first in range(sides):
                    spread = math.sqrt((variances[first] + 0.1) * (variances[last] + 0.1))
                    total = z ** ((last - first - 1) % sides) / (1 - z**sides)
                    target = flat[first::sides] @ ahead[first::sides] / count
                    product = _Product(first, last, z=z)
                    rows.append((product, target, math.nan, weight / total / spread))
        self._products = [row[0] for row in rows]
        self._targets, self._offsets, self._weights = np.array([row[1:] for row in rows]).T
        self.allowed = np.full(len(rows), tolerance)

    def cost(self, chain: Chain) -> float:
        """Return the work of one evaluation, in units of about a millisecond."""
        return len(self._products) * (0.05 + (len(chain) / 200) ** 2.5)

    def __call__(self, chain: Chain) -> tuple[Array, Callable[[], Array]]:
        resolvent = cache(lambda z: np.linalg.inv(-chain.D0 - z * chain.rates[1]))
        found = [_expectation(chain, product, resolvent) for product in self._products]
        values = np.array([value for value, _ in found])
        plain, shifted = np.isnan(self._offsets), values + self._offsets
        errors = np.where(
            plain, values - self._targets, np.log(shifted / (self._targets + self._offsets))
        )
        scale = (self._weights / np.where(plain, 1.0, shifted))[:, None, None, None]
        return self._weights * errors, lambda: scale * [gradient() for _, gradient in found]


def _discounted_future(values: Array, z: float) -> Array:
    """Return Σ z^(k-1) values[i + k] over k ≥ 1, wrapping round at the end."""
    total, reach = np.roll(values, -1), 1
    while z > 1e-7:
        total = total + z * np.roll(total, -reach)
        z, reach = z * z, 2 * reach
    return total


def _expectation(
    chain: Chain, product: _Product, resolvent: Callable[[float], Array]
) -> tuple[float, Callable[[], Array]]:
    """Evaluate π M^(k-1) e k! or π M D1 (-D0 - z D1)⁻¹ e, with M = (-D0)⁻¹, and its gradient."""
    D1, M = chain.rates[1], resolvent(0.0)
    factors: Sequence[tuple[Array, float | None]]
    first, last = chain.members[product.first], chain.members[product.last]
    if product.order == 0:
        factors, constant, first, last = [(D1, None)], 1, first * chain.instant, np.ones(len(chain))
    elif product.z is None:
        factors, constant = [(M, 0.0)] * (product.order - 1), math.factorial(product.order)
    else:
        factors, constant = [(M, 0.0), (D1, None), (resolvent(product.z), product.z)], 1
    # A normalised chain completes one time of each side in as many units as it has sides.
    start = first * (constant * len(chain.members))
    columns = [last]
    for matrix, _ in reversed(factors):
        columns.insert(0, matrix @ columns[0])

    def gradient() -> Array:
        total, row = chain.average_gradient(start * columns[0]), chain.pi * start
        for (matrix, z), through, beyond in zip(factors, columns, columns[1:], strict=False):
            if z is None:
                total[1] += np.outer(row, beyond)
            row = row @ matrix
            if z is not None:
                total += row[:, None] * (np.array([[[1.0]], [[z]]]) * through - through[:, None])
        return total

    return float((chain.pi * start) @ columns[0]), gradient
