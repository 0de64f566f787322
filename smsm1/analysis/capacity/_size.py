"""``size``: the highest load, or the least speed-up, that meets a target."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

from scipy.special import expit, logit

from smsm1._errors import ConvergenceError, DataWarning, ModelError, collected, warn
from smsm1._progress import progress
from smsm1.analysis.capacity import _trust as trust
from smsm1.analysis.capacity._replay import Replayer
from smsm1.analysis.capacity._target import Target, parse_target
from smsm1.io._tables import suggestion
from smsm1.models._queue import BaseQueue
from smsm1.models._trace import Trace, as_trace
from smsm1.solvers._choice import solve

#: The range of loads that is searched.
LOWEST, HIGHEST = 1e-12, 1 - 1e-6


@dataclass(frozen=True)
class Sizing:
    """The outcome of ``size``.

    Attributes
    ----------
    target : Target
    load : float
        The highest load that meets the target.
    speedup : float
        How many times as fast the server must be. Below 1, it meets the target already.
    value : float
        The targeted mean or quantile at ``load``, which is at most the limit.
    queue
        The queue, or the trace, with its service times rescaled to ``load``.
    """

    target: Target
    load: float
    speedup: float
    value: float
    queue: Any = field(repr=False)

    def __str__(self) -> str:
        return (
            f"{self.target}: load at most {round_down(self.load):g}, speed-up at least "
            f"{round_up(self.speedup):g}"
        )


def round_down(load: float, digits: int = 6) -> float:
    """Round a load for showing, to the side on which the target is still met."""
    return float(Context(digits, ROUND_FLOOR).create_decimal(repr(float(load))))


def round_up(speedup: float, digits: int = 6) -> float:
    """Round a speed-up for showing, to the side on which the target is still met."""
    return float(Context(digits, ROUND_CEILING).create_decimal(repr(float(speedup))))


def _excess(result: Any, target: Target) -> float:
    """Return the logarithm of the factor by which a target is missed; it is met at 0 or less."""
    times = getattr(result, target.measure)
    if target.level is None:
        value, allowed = times.mean(), target.limit
    else:
        # One tail probability costs less than a quantile, and is smooth where that sticks at 0.
        value, allowed = times.sf(target.limit), 1 - target.level
    if math.isnan(value):
        raise ConvergenceError(f"The {target._name} could not be computed. Check with simulate.")
    return math.log(min(value, 1e300) + 1e-300) - math.log(allowed + 1e-300)


def highest_load(at: Callable[[float], Any], target: Target, rtol: float = 1e-9) -> float | None:
    """Return the highest load at which ``at(load)`` meets the target, or None if none does.

    Slower service lengthens every customer's wait, so the loads that meet it are an interval. The
    search is on the logit of the load, in which a mean wait is nearly a power law.
    """
    from scipy.optimize import brentq

    seen: dict[float, float] = {}
    bottom, top = logit([LOWEST, HIGHEST])
    # Only the answer is reported, so warnings about the accuracy of other loads are dropped.
    with progress("Sizing", unit="load") as advance, collected():

        def excess(x: float) -> float:
            if x not in seen:
                seen[x] = _excess(at(float(expit(x))), target)
                advance()
            return seen[x]

        met = excess(0.0) <= 0
        near, far, step = 0.0, 0.0, 1.0
        while (excess(far) <= 0) == met:
            if far in (bottom, top):
                return HIGHEST if met else None
            near, far = far, min(far + step, top) if met else max(far - step, bottom)
            step *= 1.5
        brentq(excess, near, far, xtol=rtol, maxiter=200)
        x = max(point for point, value in seen.items() if value <= 0)
        # The quantile has a rounding of its own, so step back until it meets the target too.
        while target._value(at(float(expit(x)))) > target.limit:
            x, rtol = x - rtol, 8 * rtol
            if x < bottom:
                return None
    return float(expit(x))


def _solver(queue: BaseQueue, name: str | None, method: str) -> Callable[[float], Any]:
    classes = getattr(queue, "classes", {})
    if name is not None and name not in classes:
        raise ModelError(
            f"The queue has no class {name!r:.60}. {suggestion(name, classes)}"
            + (f"Use {', '.join(classes)}." if classes else "Only a MarkedQueue has classes.")
        )

    def at(load: float) -> Any:
        solution = solve(queue.at_load(load), method)
        return solution if name is None else solution.by_class[name]

    return at


def size(
    queue: BaseQueue | Trace,
    target: str,
    *,
    customer_class: str | None = None,
    method: str = "auto",
) -> Sizing:
    """Return the highest load, and so the least speed-up of the server, that meets a target.

    The arrivals stay as they are, and the service times are rescaled.

    Parameters
    ----------
    queue : Queue, JointQueue, MarkedQueue or Trace
        It may be overloaded. A trace, which needs service times, is replayed.
    target : str
        Such as ``"p99=2s"``, ``"mean=10ms"``, ``"95% within 42 days"`` or ``"sojourn p95 < 3"``. It
        is on the wait unless it says sojourn. A unit is converted to the queue's ``time_unit``.
    customer_class : str, optional
        The class of a marked queue that the target is for. By default it is for all together.
    method : str
        As in ``solve``.

    Examples
    --------
    >>> from smsm1 import Queue, exponential
    >>> queue = Queue(exponential(mean=10), exponential(mean=15), time_unit="ms")
    >>> result = size(queue, "mean sojourn = 0.03 s")
    >>> round(result.load, 6), round(result.speedup, 6)
    (0.75, 2.0)
    """
    if not isinstance(queue, BaseQueue | Trace):
        raise ModelError(
            f"Expected a queue or a Trace, not {queue!r:.60}. Read a file with load or read_trace."
        )
    goal, present = parse_target(target, queue.time_unit), queue.load
    if isinstance(queue, BaseQueue):
        at = _solver(queue, customer_class, method)
    elif customer_class is None and method == "auto":
        at = Replayer(as_trace(queue), None).at
    else:
        raise ModelError("A trace is replayed, not solved. Leave out customer_class and method.")
    load = highest_load(at, goal)
    if load is None:
        raise ModelError(why_unreachable(goal, at))
    if load == HIGHEST:
        warn(f"The target is met even at load {HIGHEST}, the highest that is tried.", UserWarning)
    result = at(load)
    if isinstance(queue, Trace):
        levels = [goal.level] if goal.level else []
        for text in (*trust.assumed_unit(queue), *trust.too_short(result, goal.measure, levels)):
            warn(text, DataWarning)
    return Sizing(goal, load, present / load, goal._value(result), queue.at_load(load))


def why_unreachable(target: Target, at: Callable[[float], Any]) -> str:
    """Say why no load meets a target."""
    with collected():
        value = target._value(at(LOWEST))
    if math.isinf(value):
        return (
            f"The {target._name} is infinite at every load, because the service times have so "
            "heavy a tail. Set the target on a percentile."
        )
    return (
        f"No speed meets the target, {target}: even at load {LOWEST:g} the {target._name} is "
        f"{value:.3g}. Allow a longer time."
    )
