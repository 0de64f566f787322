"""``solve``, and its choice of method."""

import importlib
import math
from dataclasses import replace
from difflib import get_close_matches
from functools import cache
from typing import Protocol, cast

from smsm1._errors import (
    ConvergenceError,
    ModelError,
    NotApplicableError,
    TooLargeError,
    UnstableQueueError,
    warn,
)
from smsm1._limits import MEMORY_LIMIT
from smsm1._typing import EPS
from smsm1.models._checks import byte_limit, positive
from smsm1.models._queue import BaseQueue, as_queue
from smsm1.models._rational import RationalProcess
from smsm1.solvers._measures import Diagnostics, Measures, Options
from smsm1.solvers._solution import Solution
from smsm1.solvers.feedback import _interconnection
from smsm1.solvers.feedback._cost import PATIENCE, by_cost

# Each method is a module with ``obstacle`` and ``solve``, imported when it is first needed.
_MODULES = {
    "schur": "feedback._schur",
    "doubling": "feedback._doubling",
    "structured": "feedback._structured",
    "shifted-doubling": "feedback._shifted_doubling",
    "matrix-analytic": "bmapg1._method",
    "durand-kerner": "spectral._durand_kerner_method",
    "eigenvalue": "spectral._eigenvalue_method",
}
METHODS = tuple(_MODULES)
# High moments and the far tail may lose this much more than the mean before ``auto`` moves on.
_TAIL_ALLOWANCE = 100.0


class _Method(Protocol):
    def obstacle(self, queue: BaseQueue) -> str | None:
        """Say, in a clause without a full stop, why the method does not cover the queue."""

    def solve(self, queue: BaseQueue, options: Options) -> Measures:
        """Solve a stable queue that the method covers."""


@cache
def _method(name: str) -> _Method:
    return cast(_Method, importlib.import_module(f"smsm1.solvers.{_MODULES[name]}"))


def obstacle(queue: BaseQueue, method: str) -> str | None:
    """Say why ``method`` does not cover this kind of queue, or return None if it does."""
    return _method(method).obstacle(queue)


def check_stable(queue: BaseQueue) -> None:
    """Refuse anything but a queue that has a steady state."""
    as_queue(queue)
    # Within a few roundings of 1, the data cannot tell a stable queue from an unstable one.
    if not queue.load < 1 - 8 * EPS:
        raise UnstableQueueError(
            f"The load is {queue.load:.6g}, and only a load below 1 has a steady state. Speed up "
            "the service, for example with queue.at_load(0.9) or --load 0.9, or follow the "
            "growing backlog with transient."
        )
    if not 1e-101 < (mean := queue.service.mean()) < 1e101:
        raise ModelError(
            f"The mean service time is {mean:.3g}, and products of such times leave the range of "
            "floating point. Choose a unit of time that puts it between 1e-100 and 1e100."
        )


def solve(
    queue: BaseQueue,
    method: str = "auto",
    *,
    rtol: float = 1e-10,
    memory_limit: float = MEMORY_LIMIT,
) -> Solution:
    """Return the steady state of a queue.

    Parameters
    ----------
    queue : Queue, JointQueue or MarkedQueue
    method : str
        ``"auto"`` takes the cheapest method whose error estimate reaches ``rtol``. The others are
        ``"schur"``, ``"doubling"``, ``"structured"``, ``"shifted-doubling"``,
        ``"matrix-analytic"``, ``"durand-kerner"`` and ``"eigenvalue"``.
    rtol : float
        The relative error of the mean wait above which an ``AccuracyWarning`` is given.
    memory_limit : float
        The bytes that a method may use. One that needs more is refused before it allocates.

    Raises
    ------
    UnstableQueueError
        If the load is 1 or more.
    NotApplicableError
        If the method does not cover the queue. The message names one that does.

    Examples
    --------
    >>> from smsm1 import Queue, exponential
    >>> solution = solve(Queue(exponential(rate=0.8), exponential(rate=1)))
    >>> round(solution.waiting.mean(), 9)
    4.0
    """
    if method not in ("auto", *METHODS):
        near = get_close_matches(str(method), ["auto", *METHODS], n=1)
        hint = f"Did you mean {near[0]!r}? " if near else ""
        raise ModelError(f"There is no method {method!r}. {hint}Use auto, {', '.join(METHODS)}.")
    limit = byte_limit(memory_limit)
    options = Options(positive(rtol, "rtol"), limit)
    check_stable(queue)
    if method == "auto":
        measures, diagnostics = _first_accurate(queue, options)
    else:
        if reason := obstacle(queue, method):
            raise NotApplicableError(
                f"The {method} method does not apply: {reason}. {_remedy(queue)}"
            )
        measures = _method(method).solve(queue, options)
        diagnostics = measures.diagnostics
    if _shortfall(diagnostics) > options.rtol:
        warn(_accuracy_message(queue, diagnostics, method))
    return Solution(queue, measures, diagnostics, options)


def _shortfall(diagnostics: Diagnostics) -> float:
    errors = (diagnostics.error_estimate, diagnostics.tail_error_estimate / _TAIL_ALLOWANCE)
    return math.inf if math.isnan(sum(errors)) else max(errors)


def _candidates(queue: BaseQueue) -> dict[str, float]:
    """Return the methods for ``auto`` to try, cheapest first, with their rough times."""
    if not _interconnection.obstacle(queue):
        return by_cost(queue)
    if obstacle(queue, "matrix-analytic"):
        raise NotApplicableError(_remedy(queue))
    return {"matrix-analytic": 0.0}


def _first_accurate(queue: BaseQueue, options: Options) -> tuple[Measures, Diagnostics]:
    candidates = _candidates(queue)
    best: Measures | None = None
    failures: list[Exception] = []
    rejected: dict[str, str] = {}
    for name, seconds in candidates.items():
        if best and not _worth_trying(name, seconds, best.diagnostics, queue, candidates):
            continue
        try:
            measures = _method(name).solve(queue, options)
        except (ConvergenceError, TooLargeError) as error:
            failures.append(error)
            rejected[name] = str(error)
            continue
        shortfall = _shortfall(measures.diagnostics)
        if best is None or shortfall < _shortfall(best.diagnostics):
            best = measures
        if shortfall <= options.rtol:
            break
        rejected[name] = f"Its error estimate was {shortfall:.1e}."
    if best is None:
        raise failures[0]
    rejected.pop(best.diagnostics.method, None)
    return best, replace(best.diagnostics, rejected=rejected) if rejected else best.diagnostics


def _worth_trying(
    name: str, seconds: float, best: Diagnostics, queue: BaseQueue, candidates: dict[str, float]
) -> bool:
    """Whether another method is likely to repay its time, given a result that falls short."""
    if "doubling" in candidates and name != "doubling":
        return False  # what costs one subtracting method its digits costs the others theirs
    # Rounding the data already costs eps / (1 - load), whatever the method.
    return seconds < PATIENCE or _shortfall(best) > 1e3 * EPS / (1 - queue.load)


def _remedy(queue: BaseQueue) -> str:
    """Name the methods that cover the queue, or say how to approximate it by one they do."""
    if usable := [name for name in METHODS if not obstacle(queue, name)]:
        return f"Use auto, or one of these: {', '.join(usable)}."
    if not isinstance(queue.arrivals, RationalProcess):
        return (
            f"No method covers {queue.arrivals._recipe.kind} arrivals exactly. Approximate them by "
            "a phase-type law, such as erlang(k, mean) or fit_ph(arrivals.sample(100_000)), or "
            "use simulate."
        )
    return (
        f"No method covers {queue.service._recipe.kind} service with arrivals that are not a BMAP. "
        "Approximate the service by erlang(k, mean) or fit_ph(service.sample(100_000)), or the "
        "arrivals by fit_map(arrivals.sample(10**6)), or use simulate."
    )


def _accuracy_message(queue: BaseQueue, diagnostics: Diagnostics, asked: str) -> str:
    at_rounding = 100 * EPS / (1 - queue.load) > _shortfall(diagnostics) / 100
    if at_rounding and queue.load < 0.99:
        cause = "That is about all that double precision allows; raise rtol."
    elif at_rounding:
        cause = f"The load is within {1 - queue.load:.1g} of 1, which magnifies every rounding."
    elif asked != "auto":
        cause = "The auto method moves on to a more accurate one where there is one."
    else:
        cause = "No method does better on this model; check the result with simulate."
    tail = ""
    if diagnostics.tail_digits < diagnostics.digits:
        tail = f", and {diagnostics.tail_digits} of high moments and the far tail"
    return (
        f"Trust only {diagnostics.digits} digits of the mean wait{tail} (estimated relative error "
        f"{diagnostics.error_estimate:.1e}, {diagnostics.method} method). {cause}"
    )
