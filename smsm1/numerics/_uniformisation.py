"""Uniformisation: e^{Tt} on one column by products with T alone, and without subtraction."""

import math
from collections.abc import Callable

import numpy as np

from smsm1._progress import progress
from smsm1._typing import Array


def _reach(mean: float) -> int:
    """Return how far beyond its mean a Poisson count can matter."""
    return math.ceil(12 * math.sqrt(mean) + 40)


class Uniformised:
    """Evaluate ``rows @ expm(T * t) @ column`` for a T that is non-negative off its diagonal.

    ``apply`` multiplies a column by T, and ``rate`` is at least the size of T's diagonal. The work
    is about ``rate * t`` products, and is kept for later calls.
    """

    def __init__(
        self, apply: Callable[[Array], Array], rate: float, rows: Array, column: Array
    ) -> None:
        self._apply, self._rate, self._rows, self._column = apply, rate, rows, column
        self._terms: list[Array] = []

    def __call__(self, t: Array) -> Array:
        """Return an array of shape (times, rows)."""
        from scipy.stats import poisson

        means = self._rate * t
        needed = int(means.max()) + _reach(means.max())
        with progress("Uniformisation", needed - len(self._terms), "term") as advance:
            while len(self._terms) < needed:
                self._terms.append(self._rows @ self._column)
                self._column = self._column + self._apply(self._column) / self._rate
                advance()
        terms, values = np.array(self._terms), []
        for mean in means.tolist():
            # The terms fall, so the early ones count for more than their Poisson weights suggest.
            k = np.arange(max(int(mean) - 4 * _reach(mean), 0), int(mean) + _reach(mean))
            values.append(poisson.pmf(k, mean) @ terms[k])
        return np.array(values)
