"""SciPy's ``stats``: mean, variance, skewness and kurtosis, from a distribution's moments."""

import math
from typing import Any

from smsm1._errors import ModelError, warn


def named_statistics(distribution: Any, moments: str) -> Any:
    """Return the one figure that the letters name, or a tuple of several."""
    figures = {
        "m": distribution.mean,
        "v": distribution.var,
        "s": lambda: _standardised(distribution, 3),
        "k": lambda: _standardised(distribution, 4) - 3,
    }
    if not (isinstance(moments, str) and moments and set(moments) <= set(figures)):
        raise ModelError(f'moments is {moments!r:.40}. Give some of the letters "mvsk".')
    found = tuple(figure() for letter, figure in figures.items() if letter in moments)
    return found if len(found) > 1 else found[0]


def _standardised(distribution: Any, k: int) -> float:
    """Return E[(X - mean)^k] / std^k."""
    if not 0 < (std := distribution.std()) < math.inf:
        return math.nan
    if math.isinf(distribution.moment(k)):
        return math.inf
    shift = -distribution.mean() / std
    scaled = [distribution.moment(j) / std**j for j in range(k + 1)]
    terms = [math.comb(k, j) * scaled[j] * shift ** (k - j) for j in range(k + 1)]
    value, error = math.fsum(terms), 1e-14 * max(map(abs, terms))
    if error > 1e-6 * max(abs(value), 1.0):
        warn(
            f"The {'skewness' if k == 3 else 'kurtosis'} may be off by {error:.0e}: the values "
            "vary so little that their moments cancel. Describe the shape by quantiles."
        )
    return value
