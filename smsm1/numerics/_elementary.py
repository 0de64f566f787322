"""Elementary functions of a complex argument, without cancellation near zero."""

import math

import numpy as np

from smsm1._typing import Array


def log1p(z: Array) -> Array:
    """Return log(1 + z). NumPy's loses the real part at a small complex z."""
    if not np.iscomplexobj(z):
        return np.log1p(z)
    small = np.abs(z) < 0.5
    x, y = np.where(small, z.real, 0.0), np.where(small, z.imag, 0.0)
    near = np.log1p(x * (2 + x) + y * y) / 2 + 1j * np.arctan2(y, 1 + x)
    return np.where(small, near, np.log(1 + z))


def exponential_remainders(z: Array) -> Array:
    """Stack e^{-z}, (1 - e^{-z}) / z and (e^{-z} - 1 + z) / z²."""
    small = np.abs(z) < 0.5
    divisor = np.where(small, 1.0, z)
    result = np.empty((3, *z.shape), z.dtype)
    result[0] = np.exp(-z)
    result[1] = (1 - result[0]) / divisor
    result[2] = (1 - result[1]) / divisor
    if small.any():
        near = z[small]
        series = np.zeros_like(near)
        for j in range(15, 1, -1):
            series = 1 / math.factorial(j) - near * series
        result[2][small], result[1][small] = series, 1 - near * series
    return result
