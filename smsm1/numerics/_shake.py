"""Imitated rounding: a result that moves when its input is shaken has lost as many digits."""

import numpy as np

from smsm1._typing import EPS, Array


def shaken(X: Array, axis: int | None = None) -> Array:
    """Move each entry by about the rounding of the largest along ``axis``, the same each time."""
    noise = np.random.default_rng(0).standard_normal(X.shape)
    return X + 2 * EPS * np.abs(X).max(axis=axis, keepdims=True) * noise
