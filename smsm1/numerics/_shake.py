"""Imitated rounding: a result that moves when its input is shaken has lost as many digits."""

import numpy as np

from smsm1._typing import EPS, Array


def shaken(X: Array) -> Array:
    """Return X with each entry moved by about the rounding of the largest, the same each time."""
    return X + EPS * np.abs(X).max() * np.random.default_rng(0).standard_normal(X.shape)
