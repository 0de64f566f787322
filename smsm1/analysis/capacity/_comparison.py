"""The same figures from the model, from the replay and from Kingman's formula."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from smsm1.analysis._summary import percentile_label
from smsm1.analysis.capacity._replay import Replay

#: For "model", "replay" and "kingman", what gives ``waiting`` and ``sojourn`` at a load.
Sources = Mapping[str, Callable[[float], Any]]
CHANCE = "chance of waiting"
# The figures of the replay that a queue-calibrated fit aims at. The fit keeps the mean service
# time, so the mean sojourn follows from the mean wait.
_AIMED_AT = {
    ("waiting", CHANCE),
    ("waiting", "mean"),
    ("waiting", "p50"),
    ("waiting", "p90"),
    ("waiting", "p99"),
    ("sojourn", "mean"),
}


class Row(NamedTuple):
    """One figure, three ways."""

    load: float
    measure: str
    statistic: str
    model: float
    replay: float
    kingman: float
    #: Whether the fit was tuned to this figure, so that agreement on it proves little.
    calibrated: bool


def is_calibrated(load: float, measure: str, statistic: str, fitted_loads: Sequence[float]) -> bool:
    """Whether a fit that was calibrated at ``fitted_loads`` aimed at this figure."""
    near = any(math.isclose(load, fitted, rel_tol=0.01) for fitted in fitted_loads)
    return near and (measure, statistic) in _AIMED_AT


def compare(
    results: Mapping[str, Any],
    load: float,
    measure: str,
    levels: Sequence[float],
    fitted_loads: Sequence[float],
) -> list[Row]:
    """Return the mean and some quantiles of one measure, from each source's result at a load."""
    names = ["mean", *map(percentile_label, levels)]
    columns = {}
    for source, result in results.items():
        times = getattr(result, measure)
        columns[source] = [times.mean(), *(times.ppf(level) for level in levels)]
        if measure == "waiting":
            columns[source].insert(0, times.sf(0.0))
    if measure == "waiting":
        names.insert(0, CHANCE)
    return [
        Row(
            load,
            measure,
            name,
            **{source: float(values[i]) for source, values in columns.items()},
            calibrated=is_calibrated(load, measure, name, fitted_loads),
        )
        for i, name in enumerate(names)
    ]


def episodes(result: Replay, measure: str, level: float) -> float:
    """Count the busy periods, per draw, that reach a quantile.

    Waits within one busy period are alike, so these, not the customers, are the evidence for it.
    """
    times = getattr(result, measure)
    threshold = times.ppf(level)
    counts = [
        len(np.unique(np.cumsum(waits == 0)[values >= threshold]))
        for waits, values in zip(result.waiting.samples, times.samples, strict=True)
    ]
    return float(np.mean(counts))
