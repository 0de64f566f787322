"""The matrix-geometric distribution of a count."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from smsm1._errors import warn
from smsm1._typing import EPS, Array
from smsm1.distributions._base import logarithm
from smsm1.distributions._discrete import DiscreteDistribution
from smsm1.numerics._gth import gth_inverse
from smsm1.numerics._ladder import PowerLadder
from smsm1.numerics._perron import perron_root


def from_binomial_moments(binomial: Sequence[float]) -> float:
    """Return E[N^k] from E[C(N, j)] for j = 1 ... k."""
    # The number of ways to map k items onto exactly j.
    onto = [1]
    for _ in binomial:
        onto = [j * (a + b) for j, (a, b) in enumerate(zip([*onto, 0], [0, *onto], strict=True))]
    return float(sum(ways * moment for ways, moment in zip(onto[1:], binomial, strict=True)))


class MatrixGeometric(DiscreteDistribution):
    """A count with P(N > k) = start P^k column.

    With ``absorbed``, P is substochastic and that is what its rows lack of 1, known accurately.
    Powers and moments are then found without subtraction. ``mean`` is given if it is known.
    """

    def __init__(
        self,
        start: Array,
        P: Array,
        column: Array,
        absorbed: Array | None = None,
        mean: float | None = None,
    ) -> None:
        self._start, self._P, self._column, self._absorbed = start, P, column, absorbed
        self._mean = mean
        self._ladder = PowerLadder(P, absorbed)

    def _scaled_sf(self, k: Array) -> tuple[Array, Array]:
        values, powers = self._ladder.powers(self._start, self._column[:, None], k)
        return values[:, 0], powers

    def _sf(self, x: Array) -> Array:
        values, powers = self._scaled_sf(x)
        return values * np.exp2(powers)

    def _logsf(self, x: Array) -> Array:
        values, powers = self._scaled_sf(x)
        return logarithm(values) + powers * math.log(2)

    def _pmf(self, k: Array) -> Array:
        at_least = np.where(k > 0, self._sf(np.maximum(k - 1, 0)), 1.0)
        mass = at_least - self._sf(k)
        if (self._absorbed is not None and (at_least > 1e7 * mass).any()) and self.mean() > 1e6:
            warn(
                "Some probabilities are the difference of two nearly equal tails, good only "
                f"to about {8 * EPS:.0e} of the tail. Use sf, which keeps its relative accuracy."
            )
        return mass

    @cached_property
    def _sum_of_powers(self) -> Array:
        if self._absorbed is not None:
            return gth_inverse(self._P, self._absorbed)
        return np.linalg.inv(np.eye(len(self._P)) - self._P)

    def _moment(self, k: int) -> float:
        if k == 1 and self._mean is not None:
            return self._mean
        binomial, column = [], self._column
        for _ in range(k):
            column = self._sum_of_powers @ column
            binomial.append(float(self._start @ column))
            column = self._P @ column
        return from_binomial_moments(binomial)

    def _laplace(self, s: Array) -> Array:
        # With X = (I - P)⁻¹, (I - zP)⁻¹ = (zI + (1 - z) X)⁻¹ X, which does not cancel near z = 1.
        identity = np.eye(len(self._P))
        X = self._sum_of_powers
        sums = [
            np.linalg.solve(identity + w * (X - identity), X @ self._column) * w
            for w in -np.expm1(-s)
        ]
        return 1 - np.array(sums) @ self._start

    @cached_property
    def decay_rate(self) -> float:
        """The η for which the tail falls like e^{-ηk}."""
        if self._absorbed is None:
            return -math.log(np.abs(np.linalg.eigvals(self._P)).max())
        return math.log1p(1 / perron_root(self._sum_of_powers @ self._P))
