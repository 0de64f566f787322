"""The few figures of a distribution that ``solve`` prints and ``sweep`` tabulates."""

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import NamedTuple

from smsm1._errors import ConvergenceError, NotApplicableError, TooLargeError, warn
from smsm1._typing import Array
from smsm1.distributions._continuous import ContinuousDistribution


class Summary(NamedTuple):
    """The mean, some quantiles and some tail probabilities of a time. NaN is "not known"."""

    mean: float
    quantiles: list[float]
    exceeds: list[float]


def summarize(
    time: ContinuousDistribution, levels: Sequence[float], thresholds: Sequence[float]
) -> Summary:
    """Return the figures of a time. A tail that cannot be computed does not lose the mean."""
    return Summary(time.mean(), _or_unknown(time.ppf, levels), _or_unknown(time.sf, thresholds))


def _or_unknown(function: Callable[..., Array], points: Sequence[float]) -> list[float]:
    try:
        return function(list(points)).tolist() if points else []
    except (NotApplicableError, ConvergenceError, TooLargeError) as error:
        warn(f"Some percentiles or tail probabilities are left out. {error}", UserWarning)
        return [math.nan] * len(points)


def label(value: float) -> str:
    """Return the shortest text that names a number exactly: 0.99, 10, 1e-06."""
    return repr(float(value)).removesuffix(".0")


def percentile_label(level: float) -> str:
    """Name a quantile.

    >>> percentile_label(0.5), percentile_label(0.999)
    ('p50', 'p99.9')
    """
    return f"p{Decimal(label(level)).scaleb(2):f}"
