"""A residual without rounding error, for iterative refinement."""

import math

import numpy as np

from smsm1._typing import Array


def _halves(X: Array) -> tuple[Array, Array]:
    """Split each number into two of 26 bits, whose products are exact."""
    mantissa, exponent = np.frexp(X)
    high = np.ldexp(np.round(mantissa * 2.0**26), exponent - 26)
    return high, X - high


def exact_residual(A: Array, x: Array, B: Array) -> Array:
    """Return A x + B e, rounded once at the end."""
    terms = np.hstack([B, *(part * piece for part in _halves(A) for piece in _halves(x))])
    return np.array([math.fsum(row[row != 0].tolist()) for row in terms])
