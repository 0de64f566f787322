"""The Perron root of a non-negative matrix, without subtraction."""

import math

import numpy as np

from smsm1._typing import Array

_SQUARINGS = 64


def perron_root(X: Array) -> float:
    """Return the spectral radius of X ≥ 0, as the limit of ‖X^k‖^(1/k) over repeated squares.

    Unlike an eigenvalue solver's, its relative accuracy does not suffer when X is far from normal.
    """
    if not np.tril(X, -1).any() or not np.triu(X, 1).any():
        return float(X.diagonal().max())
    power, logarithm = X, 0.0
    for step in range(_SQUARINGS):
        norm = power.sum(axis=1).max()
        logarithm += math.log(norm) / 2.0**step
        power = power / norm
        square = power @ power
        growth = square.sum(axis=1).max()
        if growth < 1e-200:  # long chains of equal rates, whose powers leave the range of floats
            return float(np.abs(np.linalg.eigvals(X)).max())
        if np.allclose(square, growth * power, rtol=1e-13, atol=1e-250):
            break
        power = square
    return math.exp(logarithm + math.log(growth) / 2.0**step)
