"""Batch means: confidence intervals for averages over a long, correlated series.

The run is cut into a few long batches, whose averages are nearly independent. Averages of waits
are skewed: a run that misses the rare long queues has both a low mean and a low variance. So the
interval is that of a gamma distribution, and its upper end allows for bursts that were not seen,
as Fay and Feuer's interval for weighted Poisson counts does.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.special import gammaincinv, ndtri, stdtrit

from smsm1._typing import Array
from smsm1.numerics._walk import TIE

BATCHES = 32


class Batches:
    """Observations ``values[bounds[b] : bounds[b + 1]]``, and ``zeros[b]`` more that are zero."""

    def __init__(self, values: Array, bounds: Array, zeros: Array | None = None) -> None:
        self.values = values[bounds[0] : bounds[-1]]
        self._parts = [values[start:stop] for start, stop in pairwise(bounds)]
        self._zeros = np.zeros(len(self._parts)) if zeros is None else zeros
        self.weights = np.diff(bounds) + self._zeros
        self.weight = float(self.weights.sum())

    def sums(self, function: Callable[[Array], Array]) -> Array:
        """Return each batch's sum of a function that is zero at zero."""
        with np.errstate(over="ignore"):
            return np.array([function(np.asarray(part, float)).sum() for part in self._parts])

    @cached_property
    def _sorted_parts(self) -> list[Array]:
        return [np.sort(part) for part in self._parts]

    @cached_property
    def ordered(self) -> Array:
        """All the values in order, without the extra zeros."""
        return np.sort(self.values)

    def above(self, x: Array) -> Array:
        """Return the number of observations above each x ≥ 0, by x and batch."""
        limits = x * (1 + TIE)
        if self.values.dtype.kind == "i":
            limits = np.minimum(limits, 2**31 - 1).astype(self.values.dtype)
        return np.column_stack(
            [len(part) - np.searchsorted(part, limits, side="right") for part in self._sorted_parts]
        )

    def average(self, sums: Array) -> tuple[Array, Array]:
        """Return the overall average, and its standard error, from the sums by batch."""
        value = sums.sum(axis=-1) / self.weight
        scale = np.where(value > 0, value, 1.0) * self.weight
        residuals = (sums - value[..., None] * self.weights) / scale[..., None]
        variance = (residuals**2).sum(axis=-1) * BATCHES / (BATCHES - 1)
        # However alike the observations were, the next one may differ.
        return value, value * np.maximum(np.sqrt(variance), 1 / (self.weight + 1))

    @cached_property
    def independent(self) -> float:
        """The number of independent observations that would say as much about the mean."""
        mean, error = self.average(self.sums(lambda x: x))
        if not mean > 0:
            return self.weight
        scv = self.sums(lambda x: (x / mean) ** 2).sum() / self.weight - 1
        return (
            float(np.clip(scv * (mean / error) ** 2, 1.0, self.weight))
            if scv > TIE
            else self.weight
        )


def gamma_interval(
    value: Array, error: Array, confidence: float, burst: Array | float
) -> tuple[Array, Array]:
    """Return the interval of a non-negative average, to which one burst adds at least ``burst``."""
    tail = (1 - confidence) / 2
    z, seen = -ndtri(tail), value > 0
    # Student's factor, because the standard error is itself an estimate.
    relative = (
        np.where(seen, error, 1.0) / np.where(seen, value, 1.0) * stdtrit(BATCHES - 1, tail) / z
    )
    count, size = np.where(seen, relative**-2, 0.0), value * relative**2
    low = gammaincinv(np.maximum(count, 1e-3), tail) * size
    # A skewed average moves the upper end by about z² bursts.
    high = gammaincinv(count + 1, 1 - tail) * size + z**2 * np.maximum(size, burst)
    return np.minimum(low, value), np.maximum(high, value)
