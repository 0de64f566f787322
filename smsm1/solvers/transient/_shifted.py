"""Distributions moved to the right by an amount that is known exactly."""

import math

import numpy as np

from smsm1._typing import Array
from smsm1.solvers.transient._estimated import (
    Estimate,
    Estimated,
    EstimatedCount,
    EstimatedTime,
    Kind,
)


def whole_steps(x: Array, step: float, start: float = 0.0) -> tuple[Array, Array]:
    """Split x - start into whole steps and a rest. A point within rounding of a step is on it."""
    steps = np.floor((x - start + 1e-14 * np.maximum(x, abs(start))) / step)
    return steps, np.clip(x - start - steps * step, 0.0, step)


class _Shifted(Estimated):
    """The distribution of delay + step × X, for a time or a count X."""

    def __init__(self, inner: Estimated, delay: float, step: float = 1.0) -> None:
        self._inner, self._delay, self._step = inner, delay, step
        self._counted = isinstance(inner, EstimatedCount)
        self._name, self._unit = inner._name, inner._unit * step

    @property
    def _decay_rate(self) -> float:
        return self._inner._decay_rate / self._step

    @property
    def _least(self) -> float:
        return self._delay + self._step * self._inner._least

    def _inner_points(self, x: Array) -> Array:
        if self._counted:
            return whole_steps(x, self._step, self._delay)[0]
        return (x - self._delay) / self._step

    def _estimate(self, kind: Kind, x: Array) -> Estimate:
        values, errors = np.full(len(x), float(kind == "sf")), np.zeros(len(x))
        y = self._inner_points(x)
        only_atoms = kind == "density" and self._counted and isinstance(self, EstimatedTime)
        if (y >= 0).any() and not only_atoms:
            values[y >= 0], errors[y >= 0] = self._inner._estimate(kind, y[y >= 0])
        scale = self._step if kind == "density" else 1.0
        return values / scale, errors / scale

    def _logsf(self, x: Array) -> Array:
        return self._inner.logsf(self._inner_points(x))

    def _quantile(self, below: Array, above: Array) -> Array:
        return self._delay + self._step * self._inner._quantile(below, above)

    def _moment(self, k: int) -> float:
        orders = range(k + 1) if self._delay else [k]
        delay, step = np.float64(self._delay), np.float64(self._step)
        with np.errstate(over="ignore"):
            return sum(
                math.comb(k, j) * delay ** (k - j) * step**j * self._inner.moment(j)
                for j in reversed(orders)
            )

    def var(self) -> float:
        """Return the variance."""
        return self._step**2 * self._inner.var()

    def _laplace(self, s: Array) -> Array:
        return np.exp(-s * self._delay) * self._inner._laplace(s * self._step)


class DelayedTime(_Shifted, EstimatedTime):
    """A time, or a count of equal steps, after a delay."""


class RaisedCount(_Shifted, EstimatedCount):
    """A count plus a whole number."""
