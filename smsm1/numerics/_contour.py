"""A quadrature rule for the inverse Laplace transform at one time."""

import numpy as np

from smsm1._typing import Array
from smsm1.numerics._kinks import window


def rule(t: float, abscissa: float, terms: int) -> tuple[Array, Array]:
    """Return nodes s and weights w with f(t) ≈ Re Σ w F(s), for an f that is smooth."""
    k = np.arange(terms)
    s = abscissa + (32 + 2j * np.pi * k) / (4 * t)
    weights = np.exp(8 + abscissa * t) * 1j ** (k % 4) * window(k / terms) / (2 * t)
    weights[0] /= 2
    return s, weights
