"""``cross_validate``: solve a queue by every method that covers it, simulate it, and compare."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from smsm1._errors import ConvergenceError, NotApplicableError, TooLargeError, collected
from smsm1._limits import MEMORY_LIMIT
from smsm1._progress import progress
from smsm1._typing import Seed
from smsm1.analysis._cross_validate_result import SIMULATION, CrossValidation, Figure, Opinion
from smsm1.analysis._simulate import simulate
from smsm1.distributions._base import generator
from smsm1.models._checks import positive, whole
from smsm1.models._queue import BaseQueue
from smsm1.models._rational import RationalProcess
from smsm1.solvers import _choice
from smsm1.solvers._solution import Solution

_DECLINED = (NotApplicableError, TooLargeError, ConvergenceError)
# A figure is allowed this many times the method's error estimate, plus a relative floor. The
# estimates are of the mean wait, and a tail may come from a numerical inversion.
_ALLOWANCES = {
    "mean_wait": (10, 1e-12),
    "chance_of_waiting": (100, 1e-9),
    "tail": (100, 1e-6),
    "mean_queue_length": (100, 1e-9),
}
_CONFIDENCE = 1 - 1e-6
# A run whose mean wait is expected to be off by more than this share is not judged.
_NOISIEST = 0.1
# Rough seconds on one core, as a factor and a power of the number of arrival phases.
_BMAP_COSTS = {"matrix-analytic": (2e-6, 3), "durand-kerner": (1e-6, 4), "eigenvalue": (3e-7, 4)}


def cross_validate(
    queue: BaseQueue,
    *,
    customers: int = 1_000_000,
    rng: Seed = 0,
    time_limit: float = 10.0,
    memory_limit: float = MEMORY_LIMIT,
) -> CrossValidation:
    """Get a second opinion: run every method that applies and a simulation, and compare them.

    Parameters
    ----------
    queue : Queue, JointQueue or MarkedQueue
    customers : int
        The length of the simulation, or 0 for none.
    rng : int or numpy.random.Generator
        The seed of the simulation.
    time_limit : float
        A method that is expected to need more seconds than this is skipped, unless it is the
        quickest of all.
    memory_limit : float
        The bytes that each method may use.

    Examples
    --------
    >>> from smsm1 import Queue, deterministic, exponential
    >>> check = cross_validate(Queue(exponential(mean=2), deterministic(1)), customers=50_000)
    >>> check.verdict
    'agree'
    >>> round(check.opinions["eigenvalue"].figures["mean_wait"].value, 12)
    0.5
    >>> check.opinions["schur"].status
    'not applicable'
    """
    _choice.check_stable(queue)
    customers, seed = whole(customers, "customers", least=0), generator(rng)
    opinions = _excused(queue, positive(min(time_limit, 1e200), "time_limit"))
    solutions: dict[str, Solution] = {}
    with progress("Cross-validating", len(_choice.METHODS) * 2 + 1, "run") as advance:
        for method in _choice.METHODS:
            if method not in opinions:
                opinions[method], solution = _solved(queue, method, memory_limit)
                solutions |= {method: solution} if solution else {}
            advance()
        best = min(solutions.values(), key=lambda s: s.diagnostics.error_estimate, default=None)
        threshold = _threshold(queue, best)
        for method in _choice.METHODS:
            if method in solutions:
                opinions[method] = _measured(opinions[method], solutions.pop(method), threshold)
            advance()
        ordered = {method: opinions[method] for method in _choice.METHODS}
        ordered[SIMULATION] = _simulated(queue, customers, seed, memory_limit, threshold, best)
    return CrossValidation(queue, threshold, ordered)


def _excused(queue: BaseQueue, time_limit: float) -> dict[str, Opinion]:
    """Return the methods that are not to be run, each with its reason."""
    excused, costs = {}, {}
    for method in _choice.METHODS:
        if reason := _choice.obstacle(queue, method):
            excused[method] = Opinion("not applicable", f"{reason[0].upper()}{reason[1:]}.")
        else:
            costs[method] = _expected_seconds(queue, method)
    for method, cost in costs.items():
        if cost > max(time_limit, min(costs.values())):
            note = f"It would take roughly {float(f'{cost:.1g}'):g} s. Raise the time limit."
            excused[method] = Opinion("skipped", note)
    return excused


def _expected_seconds(queue: BaseQueue, method: str) -> float:
    if method in _BMAP_COSTS and isinstance(queue.arrivals, RationalProcess):
        factor, power = _BMAP_COSTS[method]
        return factor * queue.arrivals.phases**power
    from smsm1.solvers.feedback._cost import by_cost

    return by_cost(queue)[method]


def _solved(queue: BaseQueue, method: str, memory_limit: float) -> tuple[Opinion, Solution | None]:
    started = time.perf_counter()
    try:
        # The error estimate says all that the warning would.
        with collected():
            solution = _choice.solve(queue, method, memory_limit=memory_limit)
    except _DECLINED as error:
        statuses = {TooLargeError: "skipped", NotApplicableError: "not applicable"}
        return Opinion(statuses.get(type(error), "failed"), str(error)), None
    error_estimate = solution.diagnostics.error_estimate
    return Opinion("agrees", "", {}, error_estimate, time.perf_counter() - started), solution


def _threshold(queue: BaseQueue, solution: Solution | None) -> float:
    """Return a wait in the tail: about three times the mean wait of those who do wait."""
    typical = math.nan
    if solution is not None:
        mean, _ = _attempt(lambda: solution.waiting.mean())
        chance, _ = _attempt(lambda: solution.waiting.sf(0.0))
        typical = mean / chance if mean and chance else math.nan
    if not 0 < typical < math.inf:
        typical = queue.service.mean() / (1 - queue.load)
    return float(f"{3 * typical:.3g}")


def _attempt(compute: Callable[[], Any]) -> tuple[Any, str]:
    """Return a result, or None if it is declined, and any doubt that was raised about it."""
    with collected() as caught:
        try:
            result = compute()
        except _DECLINED as error:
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


def _measured(opinion: Opinion, solution: Solution, threshold: float) -> Opinion:
    """Add the figures, each with the range that the method vouches for."""
    started, diagnostics = time.perf_counter(), solution.diagnostics
    figures, notes = {}, []
    for name, ask in _questions(solution, threshold, lambda distribution: distribution).items():
        value, doubt = _attempt(ask)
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


def _simulated(
    queue: BaseQueue,
    customers: int,
    rng: Seed,
    memory_limit: float,
    threshold: float,
    best: Solution | None,
) -> Opinion:
    if not customers:
        return Opinion("skipped", "No customers were asked for.")
    started = time.perf_counter()
    run, doubt = _attempt(lambda: simulate(queue, customers, rng, memory_limit=memory_limit))
    if run is None:
        return Opinion("skipped", doubt)
    doubt = doubt or _rare_waits(best, customers)
    figures = {}
    for name, ask in _questions(run, threshold, lambda seen: seen.ci(_CONFIDENCE)).items():
        if (estimate := _attempt(ask)[0]) is not None:
            ends = (-math.inf, math.inf) if doubt else (estimate.low, estimate.high)
            figures[name] = Figure(estimate.value, *ends)
    mean = run.waiting.ci().mean()
    error = mean.stderr / mean.value if 0 < mean.value < math.inf else None
    return Opinion("agrees", doubt, figures, error, time.perf_counter() - started)


def _rare_waits(solution: Solution | None, customers: int) -> str:
    """Say if the mean wait rests on backlogs that the run may never have seen.

    A run cannot tell that from its own data. A backlog w takes w / drift customers to clear, so
    the variance of the mean of n waits is about E[W³] / (n × drift).
    """
    if solution is None:
        return ""
    moments, _ = _attempt(lambda: [solution.waiting.moment(k) for k in (1, 3)])
    if not moments or not 0 < moments[0] <= math.inf or not 0 < moments[1] < math.inf:
        return "The third moment of the wait is out of reach, so the run's error is unknown."
    drift = (1 - solution.load) / solution.queue.arrival_rate
    needed = moments[1] / moments[0] / moments[0] / drift / _NOISIEST**2
    if needed <= customers:
        return ""
    return f"Rare backlogs decide the mean wait. Simulate at least {needed:.1e} customers."
