"""Truncated power series of matrices, held as block Toeplitz matrices so that functions apply."""

import math

import numpy as np

from smsm1._typing import Array


def toeplitz(coefficients: Array) -> Array:
    """Return the block upper triangular matrix of a series, given by (order, row, column)."""
    count, rows, columns = coefficients.shape
    lags = np.arange(count) - np.arange(count)[:, None]
    blocks = coefficients[lags] * (lags >= 0)[:, :, None, None]
    return blocks.swapaxes(1, 2).reshape(count * rows, count * columns)


def coefficients_of(matrix: Array, size: int) -> Array:
    """Return the series of a block Toeplitz matrix with square blocks of this size."""
    return matrix[:size].reshape(size, -1, size).swapaxes(0, 1)


def moment_from(coefficient: float, order: int, scale: float) -> float:
    """Return E[X^order] from the coefficient of ε^order in E[e^{ε X / scale}]."""
    with np.errstate(over="ignore"):
        return float(math.prod(scale * np.arange(1.0, order + 1), start=np.float64(coefficient)))
