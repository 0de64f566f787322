"""The four charts of an analysis."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from smsm1._typing import Array
from smsm1.analysis.capacity._result import Analysis
from smsm1.analysis.capacity._trace_statistics import dispersion
from smsm1.distributions._plot import finish
from smsm1.fitting._samples import autocorrelation
from smsm1.report._plots import with_unit

# Told apart by line as well as by colour, for colour-blind readers and for print.
_MODEL: dict[str, Any] = {"color": "#0072b2", "linestyle": "-"}
_DATA: dict[str, Any] = {"color": "#222222", "linestyle": "none", "marker": "o", "markersize": 3.5}
_KINGMAN: dict[str, Any] = {"color": "#d55e00", "linestyle": "--"}
_GUIDE: dict[str, Any] = {"color": "#777777", "linestyle": ":", "linewidth": 1.2}
_SERVICE = "#009e73"


def _tail(analysis: Analysis, ax: Axes) -> None:
    target, load = analysis.target, analysis.replay.load
    measure = target.measure if target else "waiting"
    model, replay, kingman = (
        getattr(result, measure)
        for result in (analysis.solution, analysis.replay, analysis._kingman.at(load))
    )
    floor = min(max(1 / len(analysis.trace), 1e-4), 0.01, model.sf(0.0) / 100 or 1.0)
    end = max(replay.isf(floor), model.isf(10 * floor)) * 1.15 or analysis.solution.sojourn.mean()
    times, marks = np.linspace(0, end, 240), np.linspace(0, end, 60)
    ax.plot(times, model.sf(times), label="model", **_MODEL)
    ax.plot(marks, replay.sf(marks), label="replay", **_DATA)
    ax.plot(times, [kingman.sf(time) for time in times], label="Kingman", **_KINGMAN)
    if target and target.level and target.limit <= end and 1 - target.level >= floor:
        ax.plot(
            target.limit, 1 - target.level, "*", color=_SERVICE, ms=12, label="target", zorder=4
        )
    ax.set_yscale("log", nonpositive="mask")
    ax.set_ylim(floor / 2, 1.3)
    noun = "wait" if measure == "waiting" else "sojourn"
    finish(ax, with_unit(noun, analysis.trace.time_unit), f"share with a longer {noun}")


def _against_load(analysis: Analysis, ax: Axes) -> None:
    means, tails = analysis._by_load[::2], analysis._by_load[1::2]
    loads = [row.load for row in means]
    for rows, shade in ((tails, 1.0), (means, 0.45)):
        for source, style in (("model", _MODEL), ("replay", _DATA), ("kingman", _KINGMAN)):
            label = f"{source.replace('king', 'King')} {rows[0].statistic}"
            values = np.array([getattr(row, source) for row in rows])
            ax.plot(loads, np.where(values > 0, values, np.nan), label=label, alpha=shade, **style)
    ax.axvline(analysis.replay.load, **_GUIDE)
    target = analysis.target
    if target and target.measure == "waiting" and target.limit:
        ax.axhline(target.limit, color=_SERVICE, linestyle=":", label="target")
    ax.set_yscale("log")
    # Regular traffic has vanishing waits at low loads, which would flatten the rest.
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 1e-9 * ax.get_ylim()[1]))
    ax.set_xlim(0, 1)
    finish(ax, "load", with_unit("wait", analysis.trace.time_unit))
    ax.legend(fontsize="x-small", ncols=2)


def _sample_acf(times: Array, lags: Array) -> list[float]:
    scaled = times / times.mean()
    return [autocorrelation(scaled, int(lag)) for lag in lags]


def _autocorrelation(analysis: Analysis, ax: Axes) -> None:
    trace, queue = analysis.trace, analysis.solution.queue
    lags = np.unique(np.geomspace(1, np.clip(len(trace) // 10, 2, 10_000), 36).round().astype(int))
    sides = [("gaps", trace.gaps, queue.arrivals, _MODEL["color"])]
    if analysis._replayer.law is None and np.ptp(analysis._replayer.work):
        sides.append(("service", analysis._replayer.work[0], queue.service, _SERVICE))
    for name, times, process, color in sides:
        ax.plot(lags, process.acf(lags), label=f"{name}, model", **_MODEL | {"color": color})
        ax.plot(lags, _sample_acf(times, lags), label=f"{name}, trace", **_DATA | {"color": color})
    noise = 2 / np.sqrt(len(trace))
    ax.axhspan(-noise, noise, color="#777777", alpha=0.18, linewidth=0)
    ax.set_xscale("log")
    finish(ax, "lag (customers)", "autocorrelation")


def _burstiness(analysis: Analysis, ax: Axes) -> None:
    gaps = analysis.trace.gaps
    widths = gaps.mean() * np.geomspace(0.3, max(len(gaps) / 12, 1), 24)
    simulated = analysis.solution.queue.arrivals.sample(min(40 * len(gaps), 3_000_000), rng=0)
    ax.plot(widths, dispersion(simulated, widths), label="model (simulated)", **_MODEL)
    ax.plot(widths, dispersion(gaps, widths), label="trace", **_DATA)
    ax.axhline(1, label="Poisson", **_GUIDE)
    ax.set_xscale("log")
    ax.set_yscale("log", nonpositive="mask")
    ax.set_ylim(min(ax.get_ylim()[0], 0.5), max(ax.get_ylim()[1], 10))
    finish(ax, with_unit("window", analysis.trace.time_unit), "variance / mean of the count")


class Chart(NamedTuple):
    """A chart's title, how to read it, and what draws it."""

    title: str
    caption: str
    draw: Callable[[Analysis, Axes], None]


CHARTS = (
    Chart(
        "The tail",
        "The replay ends at the trace's longest wait. Beyond it, the model extrapolates.",
        _tail,
    ),
    Chart(
        "Wait against load",
        "The same arrivals at slower and faster servers. The upright line is the load above.",
        _against_load,
    ),
    Chart(
        "Autocorrelation",
        "Independent times would stay in the grey band. Kingman's formula assumes that they do.",
        _autocorrelation,
    ),
    Chart(
        "Burstiness by time scale",
        "Arrivals counted in windows. A curve that keeps rising means bursts on every scale, or "
        "a drifting rate.",
        _burstiness,
    ),
)
