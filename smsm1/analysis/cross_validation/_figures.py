"""The figures that are compared, and the range that a method or a run can vouch for."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from smsm1._errors import ConvergenceError, NotApplicableError, TooLargeError, collected
from smsm1._typing import Seed
from smsm1.analysis.cross_validation._result import Figure, Opinion
from smsm1.analysis.simulation._simulate import simulate
from smsm1.models._queue import BaseQueue
from smsm1.solvers._solution import Solution

#: The errors with which a method says that it has no answer.
DECLINED = (NotApplicableError, TooLargeError, ConvergenceError)
# A figure is allowed this many times the method's error estimate, plus a relative floor. The
# estimates are of the mean wait, and a tail may come from a numerical inversion.
_ALLOWANCES = {
    "mean_wait": (10, 1e-12),
    "chance_of_waiting": (100, 1e-9),
    "tail": (100, 1e-6),
    "mean_queue_length": (100, 1e-9),
}
_CONFIDENCE, _STANDARD_ERRORS = 1 - 1e-6, 6
# A run whose mean wait is expected to be off by more than this share is not judged.
_NOISIEST = 0.1
_SHORT_RUN, _LONG_RUN = 1_000_000, 5_000_000


def attempt(compute: Callable[[], Any]) -> tuple[Any, str]:
    """Return a result, or None if it is declined, and any doubt that was raised about it."""
    with collected() as caught:
        try:
            result = compute()
        except DECLINED as error:
            return None, str(error)
    return result, " ".join(dict.fromkeys(map(str, caught)))


def _questions(result: Any, threshold: float, view: Callable) -> dict[str, Callable[[], Any]]:
    """Return what is asked of a solution or a simulation, whose distributions ``view`` wraps."""
    return {
        "mean_wait": lambda: view(result.waiting).mean(),
        "chance_of_waiting": lambda: view(result.waiting).sf(0.0),
        "tail": lambda: view(result.waiting).sf(threshold),
        "mean_queue_length": lambda: view(result.queue_length).mean(),
    }


def measured(opinion: Opinion, solution: Solution, threshold: float) -> Opinion:
    """Add the figures, each with the range that the method vouches for."""
    started, diagnostics = time.perf_counter(), solution.diagnostics
    figures, notes = {}, []
    for name, ask in _questions(solution, threshold, lambda distribution: distribution).items():
        value, doubt = attempt(ask)
        notes.append(doubt)
        if value is None:
            continue
        factor, floor = _ALLOWANCES[name]
        error = diagnostics.error_estimate
        error = error if name == "mean_wait" else max(error, diagnostics.tail_error_estimate)
        allowed = factor * error + floor
        if doubt or not allowed < 1:
            figures[name] = Figure(value, -math.inf, math.inf)
        else:
            figures[name] = Figure(value, value * (1 - allowed), value / (1 - allowed))
    if not _ALLOWANCES["mean_wait"][0] * diagnostics.error_estimate < 1:
        notes.append("Its error estimate leaves no digit to compare.")
    seconds = (opinion.seconds or 0.0) + time.perf_counter() - started
    note = " ".join(dict.fromkeys(filter(None, notes)))
    return replace(opinion, note=note, figures=figures, seconds=seconds)


def simulated(
    queue: BaseQueue,
    customers: int | None,
    rng: Seed,
    memory_limit: float,
    threshold: float,
    best: Solution | None,
) -> Opinion:
    """Return the opinion of a simulation. ``best`` tells how long a run the queue needs."""
    if customers == 0:
        return Opinion("skipped", "No customers were asked for.")
    started = time.perf_counter()
    needed = _customers_needed(best)
    length = customers or _planned(needed)
    run, doubt = attempt(lambda: simulate(queue, length, rng, memory_limit=memory_limit))
    if run is None:
        return Opinion("skipped", doubt)
    if not doubt and needed > length:
        remedy = f" Simulate at least {needed:.1e} customers." if needed < math.inf else ""
        doubt = f"The mean wait rests on backlogs that a run of {length:,} may not see.{remedy}"
    mean = run.waiting.ci().mean()
    # The run's own intervals know nothing of rare events that it missed, and the model does.
    unseen = _STANDARD_ERRORS * _NOISIEST * math.sqrt(needed / length) * mean.value
    long_gaps = _STANDARD_ERRORS * math.sqrt(queue.arrivals.scv() / length)
    figures = {}
    for name, ask in _questions(run, threshold, lambda seen: seen.ci(_CONFIDENCE)).items():
        if (estimate := attempt(ask)[0]) is None:
            continue
        value = estimate.value
        margin = unseen if name == "mean_wait" else unseen / threshold
        if name == "mean_queue_length":
            margin = unseen * queue.arrival_rate + long_gaps * value
        ends = min(estimate.low, value - margin), max(estimate.high, value + margin)
        figures[name] = Figure(value, *((-math.inf, math.inf) if doubt else ends))
    error = mean.stderr / mean.value if 0 < mean.value < math.inf else None
    return Opinion("agrees", doubt, figures, error, time.perf_counter() - started)


def _customers_needed(solution: Solution | None) -> float:
    """Return the shortest run that can be judged. A run cannot tell what it has never seen.

    A backlog w takes w / drift customers to clear, so the variance of the mean of n waits is
    about E[W³] / (n × drift).
    """
    if solution is None:
        return 0.0
    moments, _ = attempt(lambda: [solution.waiting.moment(k) for k in (1, 3)])
    if not moments or not all(0 < moment < math.inf for moment in moments):
        return math.inf
    drift = (1 - solution.load) / solution.queue.arrival_rate
    return moments[1] / moments[0] / moments[0] / drift / _NOISIEST**2


def _planned(needed: float) -> int:
    """Return a length of run that aims at an error of 2%, or a short one if none will do."""
    if needed > _LONG_RUN:
        return _SHORT_RUN
    return int(min(max(round(25 * needed, -6), _SHORT_RUN), _LONG_RUN))
