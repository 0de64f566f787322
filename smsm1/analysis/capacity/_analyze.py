"""``analyze``: from a trace to waits, a capacity decision, and how far to trust them."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from smsm1._errors import DataWarning, ModelError, UnstableQueueError, collected, warn
from smsm1._progress import progress
from smsm1._typing import Seed
from smsm1.analysis.capacity import _trust as trust
from smsm1.analysis.capacity._clock import clock_doubts
from smsm1.analysis.capacity._comparison import Row, Sources, compare
from smsm1.analysis.capacity._kingman import Kingman
from smsm1.analysis.capacity._replay import Replayer
from smsm1.analysis.capacity._result import Analysis
from smsm1.analysis.capacity._size import HIGHEST, highest_load, round_down, why_unreachable
from smsm1.analysis.capacity._target import Target, parse_target
from smsm1.analysis.capacity._trace_statistics import peak_share, rate_drift, service_drift
from smsm1.fitting._map import fit_map
from smsm1.fitting._queue import fit_queue
from smsm1.fitting._report import FitReport
from smsm1.fitting._samples import REGULAR_PHASES, arrival_limit
from smsm1.models._checks import vector
from smsm1.models._process import Process
from smsm1.models._queue import BaseQueue, Queue
from smsm1.models._rational import RationalProcess
from smsm1.models._trace import as_trace
from smsm1.models.laws._families import deterministic
from smsm1.solvers._choice import solve

_LOADS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)


def analyze(
    trace: Any,
    load: float | None = None,
    target: str | None = None,
    *,
    service: Process | None = None,
    quantiles: Sequence[float] = (0.5, 0.9, 0.95, 0.99),
    max_phases: int | None = None,
    rng: Seed = 0,
) -> Analysis:
    """Fit a model to a trace, and set its waits beside the replay's and Kingman's.

    A ``DataWarning`` is given when they part, when the trace is too short for a percentile, and
    when its rate drifts.

    Parameters
    ----------
    trace : Trace or array_like
        A trace, or its gaps.
    load : float, optional
        The load of the present server. The service times are rescaled to give it.
    target : str, optional
        A target as for ``size``, such as ``"p99=2s"``.
    service : Process, optional
        The service times, in place of the trace's. If there are neither, they are exponential.
    quantiles : sequence of float
        The quantiles to report, beside the target's.
    max_phases : int, optional
        As for ``fit_queue``.
    rng : int or Generator
        The seed of the fit and of any service times that are drawn.

    Examples
    --------
    >>> from smsm1 import Trace, exponential
    >>> trace = Trace(exponential(mean=1).sample(3000, rng=1), time_unit="s")
    >>> result = analyze(trace, load=0.5, target="mean=100ms", quantiles=[0.9])
    >>> round(result.solution.waiting.mean(), 1), round(result.highest_load, 1)
    (0.5, 0.3)
    """
    trace = as_trace(trace)
    goal = None if target is None else parse_target(target, trace.time_unit)
    levels = _levels(quantiles, goal)
    replayer = Replayer(trace, service, rng=rng)
    present = replayer.load(load)
    unit_assumed = trace._service_unit_assumed and replayer.law is None and load is None
    _check_steady(present, unit_assumed, goal)
    replayed = lru_cache(maxsize=1)(replayer.at)
    sized: dict[str, float | None] = {}
    if goal:
        sized["replay"] = highest_load(replayed, goal, rtol=1e-5)
        if sized["replay"] is None:
            raise ModelError(why_unreachable(goal, replayed))
    with collected() as caught:
        model, fit = _fit(replayer, present, sized.get("replay"), max_phases, rng)
        kingman = Kingman(replayer)
        sources: Sources = {
            "model": lambda rho: solve(model.at_load(rho), rtol=1e-6),
            "replay": replayed,
            "kingman": kingman.at,
        }
        if goal:
            sized |= {
                name: highest_load(sources[name], goal, 1e-5) for name in ("model", "kingman")
            }
        shown = present
        if present >= 1:  # It has no waits to show, so those at a load that meets the target are.
            shown = round_down(min(sized["model"] or 1.0, sized["replay"] or 1.0, _LOADS[-1]), 4)
        by_load = _by_load(sources, shown, _tail_level(levels, goal), fit.loads)
        results = {name: at(shown) for name, at in sources.items()}
        rows = [
            row
            for measure in ("waiting", "sojourn")
            for row in compare(results, shown, measure, levels, fit.loads)
        ]
    drifts = {"arrival rate": rate_drift(trace.gaps)}
    if replayer.law is None and (drift := service_drift(replayer.work[0])):
        drifts["mean service time"] = drift
    doubts = [
        *(trust.assumed_unit(trace) if unit_assumed else ()),
        *clock_doubts(replayer, results["replay"], goal, sized.get("replay")),
        *trust.parting(rows, shown / trace.arrival_rate, trace.time_unit),
        *trust.too_short(results["replay"], "waiting", levels),
        *trust.drifting(drifts, shown * peak_share(trace.gaps, replayer.work.mean(axis=0))),
        *(_target_doubts(goal, sized, replayer) if goal else ()),
    ]
    for text in doubts:
        warn(text, DataWarning)
    others = {str(warning): type(warning) for warning in caught}
    for text, category in others.items():
        warn(text, category)
    return Analysis(
        trace=trace,
        load=present,
        target=goal,
        solution=results["model"],
        replay=results["replay"],
        fit=fit,
        warnings=tuple(dict.fromkeys([*trace._cautions, *doubts, *others])),
        _replayer=replayer,
        _kingman=kingman,
        _rows=rows,
        _by_load=by_load,
        _sized=sized,
        _drifts=drifts,
    )


def _levels(quantiles: Sequence[float], goal: Target | None) -> list[float]:
    levels = vector(quantiles, "quantiles").tolist()
    if not all(0 < level < 1 for level in levels):
        raise ModelError("Quantiles lie between 0 and 1. For the 99th percentile, give 0.99.")
    return sorted({*levels, *([goal.level] if goal and goal.level else [])})


def _tail_level(levels: list[float], goal: Target | None) -> float:
    return goal.level if goal and goal.level else levels[-1]


def _check_steady(load: float, unit_assumed: bool, goal: Target | None) -> None:
    if load >= 1 and unit_assumed:
        raise UnstableQueueError(
            f"If the service column is in the unit of the arrivals, the load is {load:.4g}. Give "
            "its unit (--service-unit), the time that one of its units takes (--service-scale), "
            "or the server's load (--load)."
        )
    if load >= 1 and goal is None:
        raise UnstableQueueError(
            f"The load is {load:.4g}, and only a load below 1 has a steady state. Give a lower "
            "load (--load), or a target (--target) to find the speed-up that meets it."
        )


def _fit(
    replayer: Replayer, load: float, other: float | None, max_phases: int | None, rng: Seed
) -> tuple[BaseQueue, FitReport]:
    """Fit a queue with most weight on the loads that matter, and return it with its report."""
    trace = replayer.trace
    loads = [min(max(load, 0.01), 0.99)] if load < 1 else []
    loads += [min(max(other, 0.01), _LOADS[-1])] if other else []
    if replayer.law is None and np.ptp(replayer.work):
        queue = fit_queue(trace, loads=loads, max_phases=max_phases, rng=rng)
        return queue, queue.fit
    service = replayer.law or deterministic(replayer.work[0, 0])
    if max_phases is None and not isinstance(service, RationalProcess):
        # The percentiles of a general law take too long with more phases than this.
        max_phases = REGULAR_PHASES if arrival_limit(trace.gaps, None) > REGULAR_PHASES else None
    arrivals = fit_map(trace.gaps, loads=loads, max_phases=max_phases, rng=rng)
    return Queue(arrivals, service, time_unit=trace.time_unit), arrivals.fit


def _by_load(sources: Sources, load: float, level: float, fitted: Sequence[float]) -> list[Row]:
    loads = [load, *(rho for rho in _LOADS if not np.isclose(rho, load, rtol=0.01))]
    rows = []
    with progress("Comparing", len(loads), "load") as advance:
        for rho in sorted(loads):
            results = {name: at(rho) for name, at in sources.items()}
            rows += compare(results, rho, "waiting", [level], fitted)[1:]
            advance()
    return rows


def _target_doubts(goal: Target, sized: dict[str, Any], replayer: Replayer) -> Iterator[str]:
    yield from trust.sizing_parts(sized)
    if sized["replay"] == HIGHEST:
        yield (
            "The replay meets the target at every load below 1, perhaps because the trace ends "
            "before such waits build up. The answer rests on the model alone."
        )
    elif goal.level:
        yield from trust.too_short(replayer.at(sized["replay"]), goal.measure, [goal.level])
