"""The waits that the samples themselves give, which a fit is calibrated on and checked against."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from smsm1._typing import Array
from smsm1.fitting._fluid import TAILS
from smsm1.numerics._walk import reflected_walk

#: The columns of an array of wait statistics.
MEAN, BUSY, P50, P90, P99 = range(5)
_CUSTOMERS = 1_200_000
_WORTH_STRATIFYING, _MOST_DRAWS = 5, 47
_SORTED = 60_000


class Partner(NamedTuple):
    """The made-up other side of a queue: Erlang times, as its service or else as its gaps."""

    stages: int
    serves: bool = True

    def __str__(self) -> str:
        if self.stages > 1:
            return f"Erlang-{self.stages} {'service' if self.serves else 'gaps'}"
        return "exponential service" if self.serves else "Poisson arrivals"


def replayed(pairs: Iterable[tuple[Array, Array]], loads: Array) -> Array:
    """Return the wait statistics of each (service, gaps) pair: shape (pairs, loads, 5).

    Both sides have mean 1, and the waits are in mean gaps.
    """
    rows = []
    for service, gaps in pairs:
        count = min(len(gaps), _SORTED)
        # Steps of the golden ratio spread evenly and never lock on to a period of the trace.
        spread = (np.arange(count) * ((math.sqrt(5) - 1) / 2) % 1 * len(gaps)).astype(int)
        picked = np.sort(spread) if count < len(gaps) else slice(None)
        ranks = np.rint((1 - TAILS) * (count - 1)).astype(int)
        for load in loads:
            waits = reflected_walk(load * service - gaps)
            quantiles = np.sort(waits[picked])[ranks]
            rows.append([waits.mean(), np.count_nonzero(waits > 0) / len(waits), *quantiles])
    return np.reshape(rows, (-1, len(loads), P99 + 1))


def draws(count: int) -> int:
    """Return how many replays of ``count`` customers to average."""
    return min(math.ceil(_CUSTOMERS / count), _MOST_DRAWS)


def with_partner(times: Array, partner: Partner, loads: Array, rng: np.random.Generator) -> Array:
    """Return the wait statistics of ``times``, averaged over draws of the other side."""
    others = _erlang_draws(partner.stages, len(times), rng)
    pairs = ((other, times) if partner.serves else (times, other) for other in others)
    return replayed(pairs, loads).mean(axis=0)


def _erlang_draws(stages: int, count: int, rng: np.random.Generator) -> Iterator[Array]:
    """Yield series of Erlang times with mean 1.

    Over many series, each customer steps evenly through the quantiles of each stage, as in a Latin
    hypercube. That about halves the noise in their average.
    """
    total = draws(count)
    if stratified := total >= _WORTH_STRATIFYING:
        offsets, strides = rng.random((stages, count)), rng.integers(1, total, (stages, count))
    for draw in range(total):
        if stratified:
            levels = offsets + draw / total * strides
            times = -np.log((1 - (levels - np.floor(levels))).prod(axis=0))
        else:
            times = rng.standard_gamma(stages, count)
        yield times / times.mean()


def sampling_error(loads: Array, count: int) -> Array:
    """Return about the relative standard error of M/M/1's mean wait over ``count`` customers."""
    return 2 / ((1 - loads) * np.sqrt(loads * count))


def cushion(statistics: Array, loads: Array) -> Array:
    """Return what to add to model and replay before taking their ratio.

    A wait far below one service time is too rare to measure, and a percentile may be zero.
    """
    percentile = 0.1 * statistics[:, MEAN] + 0.05 * loads
    # The median leaps from zero as the chance of waiting passes a half.
    median = 0.02 * statistics[:, MEAN] + 0.5 * loads
    return np.column_stack(
        [2e-3 * loads, np.full(len(loads), 5e-3), median, 3 * percentile, percentile]
    )


def log_ratios(model: Array, statistics: Array, loads: Array) -> Array:
    """Return the errors of a model's wait statistics, as cushioned log ratios."""
    extra = cushion(statistics, loads)
    return np.log((model + extra) / (statistics + extra))


def distance(errors: Array) -> Array:
    """Return the worse of the mean's error and half the 99th percentile's, at each load."""
    return np.maximum(np.abs(errors[:, MEAN]), np.abs(errors[:, P99]) / 2)
