"""``cross_validate``: solve a queue by every method that covers it, simulate it, and compare."""

import math
import time

from smsm1._errors import NotApplicableError, TooLargeError, collected
from smsm1._limits import MEMORY_LIMIT
from smsm1._progress import progress
from smsm1._typing import Seed
from smsm1.analysis.cross_validation._figures import DECLINED, attempt, measured, simulated
from smsm1.analysis.cross_validation._result import SIMULATION, CrossValidation, Opinion
from smsm1.distributions._base import generator
from smsm1.models._checks import positive, whole
from smsm1.models._queue import BaseQueue
from smsm1.models._rational import RationalProcess
from smsm1.solvers import _choice
from smsm1.solvers._solution import Solution

# Rough seconds on one core, as a factor and a power of the number of arrival phases.
_BMAP_COSTS = {"matrix-analytic": (2e-6, 3), "durand-kerner": (1e-6, 4), "eigenvalue": (3e-7, 4)}


def cross_validate(
    queue: BaseQueue,
    *,
    customers: int | None = None,
    rng: Seed = 0,
    time_limit: float = 10.0,
    memory_limit: float = MEMORY_LIMIT,
) -> CrossValidation:
    """Get a second opinion: run every method that applies and a simulation, and compare them.

    Parameters
    ----------
    queue : Queue, JointQueue or MarkedQueue
    customers : int, optional
        The length of the simulation, or 0 for none. By default it is 1 to 5 million, as the
        queue needs.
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
    customers = None if customers is None else whole(customers, "customers", least=0)
    limit = math.inf if time_limit == math.inf else positive(time_limit, "time_limit")
    seed = generator(rng)
    opinions = _excused(queue, limit)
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
                opinions[method] = measured(opinions[method], solutions.pop(method), threshold)
            advance()
        ordered = {method: opinions[method] for method in _choice.METHODS}
        ordered[SIMULATION] = simulated(queue, customers, seed, memory_limit, threshold, best)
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
    except DECLINED as error:
        statuses: dict[type, str] = {TooLargeError: "skipped", NotApplicableError: "not applicable"}
        return Opinion(statuses.get(type(error), "failed"), str(error)), None
    error_estimate = solution.diagnostics.error_estimate
    return Opinion("agrees", "", {}, error_estimate, time.perf_counter() - started), solution


def _threshold(queue: BaseQueue, solution: Solution | None) -> float:
    """Return a wait in the tail: about three times the mean wait of those who do wait."""
    typical = math.nan
    if solution is not None:
        mean, _ = attempt(lambda: solution.waiting.mean())
        chance, _ = attempt(lambda: solution.waiting.sf(0.0))
        typical = mean / chance if mean and chance else math.nan
    if not 0 < typical < math.inf:
        typical = queue.service.mean() / (1 - queue.load)
    return float(f"{3 * typical:.3g}")
