"""Fitting both sides of a queue to a trace."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from smsm1._errors import ModelError
from smsm1._typing import Array, Seed
from smsm1.distributions._base import generator
from smsm1.fitting import _quality, _samples
from smsm1.fitting._both_sides import independent_sides, joint_chain
from smsm1.fitting._calibrate import budget_for
from smsm1.fitting._chain import Chain
from smsm1.fitting._dependence import measure_dependence
from smsm1.fitting._fitted import FittedJointQueue, FittedQueue, process_of, with_report
from smsm1.fitting._map import METHODS, uncalibrated
from smsm1.fitting._replays import replayed
from smsm1.fitting._report import FitReport
from smsm1.fitting._wait_terms import load_grid
from smsm1.models._dependent import JointQueue
from smsm1.models._queue import Queue
from smsm1.models._rational import RationalProcess
from smsm1.models._trace import Trace

# The solver works on the product of the two sides' orders, so the service gets fewer phases.
_SERVICE_PHASES = 10
_DEPENDENCE_LOADS = (0.3, 0.5, 0.7, 0.8)
# The second and the fourth lie between the loads that are calibrated on.
_SHOWN_LOADS = (0.3, 0.425, 0.6, 0.725, 0.8)


def fit_queue(
    trace: Trace,
    method: str = "queue",
    *,
    loads: ArrayLike | None = None,
    max_phases: int | None = None,
    rng: Seed = 0,
) -> FittedQueue | FittedJointQueue:
    """Fit the arrivals and the service times of a trace. Both means are kept exactly.

    Parameters
    ----------
    trace : Trace
        Gaps with service times. Their scale is free: use ``at_load`` on the result.
    method : {"queue", "em", "moments"}
        As for ``fit_map``. Only ``"queue"`` keeps a dependence between the two sides.
    loads : float or array_like, optional
        Loads that matter most; by default the trace's own, if that is from 0.05 to 0.95.
    max_phases : int, optional
        The most phases of each side. A ``JointQueue`` may have twice as many in all.
    rng : int or numpy.random.Generator
        The seed. The default makes fits repeatable.

    Returns
    -------
    Queue or JointQueue
        The second if the pairing of service times with gaps changes the mean wait by over 8%,
        beyond chance, or else by a factor of 2. Its attribute ``fit`` reports the quality.

    Warns
    -----
    DataWarning
        If the trace is short, or the model's waits are far from the replay's.

    Examples
    --------
    >>> from smsm1 import erlang, exponential
    >>> trace = Trace(exponential(1).sample(5000, rng=1), erlang(2, 0.5).sample(5000, rng=2))
    >>> queue = fit_queue(trace)
    >>> queue.arrivals.phases, queue.service.phases, queue.fit.dependence.kept
    (1, 2, False)
    """
    method = _samples.checked_method(method, METHODS)
    service, gaps = _sides_of(trace)
    interest, random = _samples.checked_loads(loads), generator(rng)
    if not interest and 0.05 <= trace.load <= 0.95:
        interest = (float(f"{trace.load:.3g}"),)
    limits = (
        _samples.phase_limit(service, max_phases, _SERVICE_PHASES),
        _samples.arrival_limit(gaps, max_phases),
    )
    series = np.column_stack([_samples.unit_mean(service[: len(gaps)]), _samples.unit_mean(gaps)])
    budget, means = budget_for(max_phases), (float(service.mean()), float(gaps.mean()))
    dependence = measure_dependence(
        series[:, 0], series[:, 1], np.union1d(_DEPENDENCE_LOADS, interest)
    )

    build, grid = _model(series, method, dependence.kept, interest, limits, budget, random)
    queue = build(*means, trace.time_unit)

    figures, notes = [], _quality.length_notes(len(gaps))
    sides = [cast(RationalProcess, side) for side in (queue.arrivals, queue.service)]
    for name, process, times in zip(("gaps", "services"), sides, (gaps, service), strict=True):
        targets = _quality.TARGETS[method]
        figures += _quality.series_figures(process, times, targets, (1, 10), f"{name}: ")
        notes += _quality.series_notes(process, times, name, method)
    shown = np.union1d(_SHOWN_LOADS, interest)
    unit_queue = build(1.0, 1.0, None)
    model = _quality.solved_statistics(unit_queue, shown)
    replay = replayed([tuple(series.T)], shown)[0]
    figures += _quality.wait_figures(model, replay, shown, means[1], grid, "")
    sojourns = _quality.sojourn_figures(unit_queue, series[:, 0], series[:, 1], means[1])
    figures += sojourns
    waits_missed = _quality.misfit(model, replay, shown, len(gaps), method)
    notes += waits_missed or _quality.sojourn_misfit(sojourns, len(gaps))
    kept = replace(dependence, kept=isinstance(queue, JointQueue))
    phases = sum(side.phases for side in sides)
    report = FitReport(method, len(gaps), phases, grid, tuple(figures), tuple(notes), kept)
    if isinstance(queue, JointQueue):
        return with_report(FittedJointQueue, queue, report)
    return with_report(FittedQueue, queue, report)


def _sides_of(trace: Trace) -> tuple[Array, Array]:
    if not isinstance(trace, Trace):
        raise ModelError(
            f"fit_queue needs a Trace, not {type(trace).__name__}. Use read_trace(path, "
            "service=COLUMN) or Trace(gaps, service)."
        )
    if trace.service is None:
        raise ModelError(
            "The trace has no service times. Name their column with service=, or fit the gaps "
            "alone and choose a service law: Queue(fit_map(trace), exponential(mean))."
        )
    gaps = _samples.checked_samples(trace.gaps, "gaps")
    _samples.checked_samples(trace.service[: len(gaps)], "service times")
    return trace.service, gaps


def _model(
    series: Array,
    method: str,
    dependent: bool,
    interest: tuple[float, ...],
    limits: tuple[int, int],
    budget: float,
    rng: np.random.Generator,
) -> tuple[Callable[[float, float, str | None], Queue | JointQueue], tuple[float, ...]]:
    """Return what builds the queue from its two means and unit, and the loads calibrated on."""
    if method != "queue":
        jobs, arrivals = (
            uncalibrated(times, method, limit, budget, rng)
            for times, limit in zip(series.T, limits, strict=True)
        )
        return partial(_plain_queue, arrivals, process_of(jobs, 1.0)), ()
    if dependent:
        limit = min(limits[1] + max(limits), _samples.MOST_PHASES)
        chain = joint_chain(series, interest, limit, budget, rng)
        return partial(_joint_queue, chain), tuple(load_grid(interest))
    sides = independent_sides(series, interest, limits, budget, rng)
    return partial(_plain_queue, sides.arrivals, sides.service), sides.loads


def _plain_queue(
    arrivals: Chain, service: RationalProcess, work: float, gap: float, unit: str | None
) -> Queue:
    return Queue(process_of(arrivals, gap), service.with_mean(work), time_unit=unit)


def _joint_queue(chain: Chain, work: float, gap: float, unit: str | None) -> JointQueue:
    kernels = chain.kernel(work, side=0), chain.kernel(gap, side=1)
    return JointQueue(*((k.V, k.T, k.H, k.D) for k in kernels), time_unit=unit)
