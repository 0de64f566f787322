"""Measuring a fitted model against its samples, and saying what deserves a look."""

import math
from collections.abc import Collection

import numpy as np

from smsm1._errors import DataWarning, warn
from smsm1._typing import Array
from smsm1.fitting._fluid import TAILS
from smsm1.fitting._replays import MEAN, P99, log_ratios, sampling_error
from smsm1.fitting._report import Figure
from smsm1.fitting._samples import MOST_PHASES, autocorrelation
from smsm1.models._queue import BaseQueue
from smsm1.models._rational import RationalProcess
from smsm1.numerics._walk import reflected_walk
from smsm1.solvers._choice import solve

#: The figures of one series that each method aims at.
TARGETS = {
    "queue": ("mean", "SCV", "share of zeros", "lag-1 correlation"),
    "em": ("mean", "share of zeros"),
    "moments": ("mean", "SCV", "third moment / mean³", "share of zeros", "lag-1 correlation"),
}
_SHORT, _SOJOURN_LOADS = 1000, np.array([0.3, 0.6])
# The ratios of model to replay, beyond sampling error, at which a fit is called poor.
_POOR = {MEAN: ("mean wait", 1.25), P99: ("p99 wait", 1.5)}


def series_figures(
    process: RationalProcess,
    times: Array,
    targets: Collection[str],
    lags: tuple[int, ...],
    prefix: str = "",
) -> list[Figure]:
    """Compare the moments of a process with the samples', and the correlations at some lags."""
    mean = float(times.mean())
    x, unit = times / mean, process.with_mean(1.0)
    pairs = {
        "mean": (mean, process.mean()),
        "SCV": (x.var() if np.ptp(x) > 1e-9 else 0.0, unit.scv()),
        "third moment / mean³": ((x * x) @ x / len(x), unit.moment(3)),
    }
    if x.min() == 0:
        pairs["share of zeros"] = (np.mean(x == 0), unit.marginal.atom)
    for lag in lags:
        if 10 * lag <= len(x):
            pairs[f"lag-{lag} correlation"] = (autocorrelation(x, lag), round(unit.acf(lag), 12))
    return [
        Figure(prefix + name, float(data), float(model), name in targets)
        for name, (data, model) in pairs.items()
    ]


def solved_statistics(queue: BaseQueue, loads: Array) -> Array:
    """Return a queue's exact wait statistics at each load."""
    waits = [solve(queue.at_load(load), rtol=1e-4).waiting for load in loads]
    return np.array([[wait.mean(), wait.sf(0.0), *wait.isf(TAILS)] for wait in waits])


def wait_figures(
    model: Array,
    replay: Array,
    loads: Array,
    unit: float,
    calibrated: Collection[float],
    label: str,
) -> list[Figure]:
    """Set the mean and the 99th percentile of the wait beside the replay's, at each load."""
    return [
        Figure(
            f"{name} at load {load:.3g}{label}",
            float(unit * replay[row, column]),
            float(unit * model[row, column]),
            load in calibrated,
        )
        for column, (name, _) in _POOR.items()
        for row, load in enumerate(loads.tolist())
    ]


def sojourn_figures(queue: BaseQueue, service: Array, gaps: Array, unit: float) -> list[Figure]:
    """Compare the sojourn's 99th percentile, which no fit aims at, for sides of mean 1."""
    figures = []
    for load in _SOJOURN_LOADS.tolist():
        replay = float(np.quantile(reflected_walk(load * service - gaps) + load * service, 0.99))
        model = float(solve(queue.at_load(load), rtol=1e-4).sojourn.ppf(0.99))
        figures.append(Figure(f"p99 sojourn at load {load}", unit * replay, unit * model, False))
    return figures


def sojourn_misfit(figures: list[Figure], count: int) -> list[str]:
    """Warn if one of those is too far from the replay, and return the text."""
    limits = _POOR[P99][1] * np.exp(sampling_error(_SOJOURN_LOADS, count))
    for figure, limit in zip(figures, limits, strict=True):
        if figure.data and not 1 / limit < (ratio := figure.model / figure.data) < limit:
            return _warned(
                f"The model's {figure.name} is {ratio:.3g} times the replay's. Rely on replay for "
                "sojourn times."
            )
    return []


def misfit(model: Array, replay: Array, loads: Array, count: int, method: str) -> list[str]:
    """Warn of the wait that is furthest from the replay, if it is too far, and return the text."""
    columns = list(_POOR)
    limits = np.log([ratio for _, ratio in _POOR.values()]) + sampling_error(loads, count)[:, None]
    excess = np.abs(log_ratios(model, replay, loads))[:, columns] - limits
    if excess.max() <= 0:
        return []
    row, which = divmod(int(excess.argmax()), len(columns))
    ours, theirs = model[row, columns[which]], replay[row, columns[which]]
    ratio = f"{ours / theirs:.3g} times the replay's" if theirs else "not zero as in the replay"
    remedy = "Rely on replay there, or allow more phases with max_phases."
    if method != "queue":
        remedy = "The queue method is calibrated on waits; this one is not."
    name = _POOR[columns[which]][0]
    return _warned(f"The model's {name} at load {loads[row]:.3g} is {ratio}. {remedy}")


def series_notes(process: RationalProcess, times: Array, name: str, method: str) -> list[str]:
    """Warn of an SCV that the model is too small for, or that it aimed at and missed."""
    scv, reached = float((times / times.mean()).var()), process.with_mean(1.0).scv()
    opening = f"The {name} have SCV {round(scv, 12):.3g}, and the model has {reached:.3g}"
    chance = max(0.1, 5 / math.sqrt(len(times)))
    if scv * (1 + 2 * chance) < reached and reached < 1.5 / process.phases:
        more = "" if process.phases >= MOST_PHASES else " Raise max_phases."
        exact = "" if name == "gaps" else " Constant service is exact as deterministic(value)."
        return _warned(f"{opening}, so it overstates short waits.{more}{exact}")
    if "SCV" in TARGETS[method] and abs(reached - scv) > 0.01 + scv * chance:
        return _warned(f"{opening}. Use it for waits only, or raise max_phases.")
    return []


def length_notes(count: int) -> list[str]:
    """Warn of a short sample, and return the text."""
    if count >= _SHORT:
        return []
    return _warned(
        f"There are only {count} samples. Even their mean is uncertain by roughly "
        f"{1 / math.sqrt(count):.0%}, and waits at a high load by far more. Give more if you can."
    )


def order_notes(gaps: Array) -> list[str]:
    """Warn of gaps that only ever rise, and return the text."""
    if (np.diff(gaps) < 0).any() or len(np.unique(gaps)) < 10:
        return []
    return _warned(
        "The samples never decrease, so they look like timestamps or sorted values. Give the gaps "
        "in their order of arrival, such as numpy.diff(timestamps)."
    )


def _warned(message: str) -> list[str]:
    warn(message, DataWarning)
    return [message]
