"""Exact derivatives of the wait with respect to the load and to every rate of the model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from smsm1._display import Rows, html_table, text_table
from smsm1._errors import ModelError, NotApplicableError, warn
from smsm1.analysis._sensitivity_rates import as_written, of_joint_side, of_marked, of_process
from smsm1.models._checks import number
from smsm1.models._dependent import JointQueue, MarkedQueue
from smsm1.models._queue import BaseQueue, as_queue
from smsm1.solvers._choice import obstacle, solve
from smsm1.solvers._measures import trusted_digits
from smsm1.solvers._solution import Solution
from smsm1.solvers.feedback._adjoint import Adjoint, KernelGradient
from smsm1.solvers.feedback._cost import threads_for
from smsm1.solvers.feedback._level import Level

_TOLERANCE = 1e-7


@dataclass(frozen=True, repr=False)
class Sensitivity:
    """A figure of the wait, and its derivatives.

    Attributes
    ----------
    figure : str
        What was differentiated, in words.
    value : float
        The figure itself.
    load : float
        Its derivative by the load, when the load is changed by rescaling the service times.
    arrivals, service : mapping
        Its derivatives by each parameter of that side, under the parameter's name and in its
        shape, and by ``"mean"`` with the shape of the process fixed. Raising a rate lowers the
        diagonal of its row by as much; raising a probability rescales its row to sum to 1. Entries
        that are not free, such as those diagonals, hold NaN.
    """

    figure: str
    value: float
    load: float
    arrivals: Mapping[str, Any]
    service: Mapping[str, Any]

    def _rows(self) -> Rows:
        def entries(path: str, item: Any) -> Iterator[tuple[str, Any]]:
            if isinstance(item, Mapping):
                for key, inner in item.items():
                    yield from entries(f"{path}.{key}", inner)
            else:
                yield path, f"array of shape {item.shape}" if np.ndim(item) else item

        sides = [*entries("by arrivals", self.arrivals), *entries("by service", self.service)]
        return [("value", self.value), ("by load", self.load), *sides]

    def __repr__(self) -> str:
        return text_table(f"Sensitivity of {self.figure}", self._rows())

    def _repr_html_(self) -> str:
        return html_table(f"Sensitivity of {self.figure}", self._rows())


def sensitivity(
    queue: BaseQueue | Solution, *, exceeds: float | None = None, quantile: float | None = None
) -> Sensitivity:
    """Differentiate the mean wait, a tail probability or a quantile by every rate at once.

    Parameters
    ----------
    queue : Queue, JointQueue, MarkedQueue or Solution
        Both sides must be rational. Passing a solution saves solving again.
    exceeds : float, optional
        Differentiate P(wait > exceeds) instead of the mean.
    quantile : float, optional
        Differentiate this quantile of the wait, such as 0.99.

    Examples
    --------
    In M/M/1 with a mean gap of 1, the mean wait is ρ² / (1 - ρ).

    >>> from smsm1 import Queue, exponential
    >>> found = sensitivity(Queue(exponential(mean=1), exponential(mean=0.5)))
    >>> round(found.value, 9), round(found.load, 9)
    (0.5, 3.0)
    """
    if exceeds is not None and quantile is not None:
        raise ModelError("Give exceeds or quantile, not both: each call differentiates one figure.")
    given = queue.queue if isinstance(queue, Solution) else as_queue(queue)
    if reason := obstacle(given, "schur"):
        raise NotApplicableError(
            f"sensitivity is not available here: {reason}. Approximate that side by erlang or "
            "fit_ph, or take differences with sweep or simulate."
        )
    written = as_written(given)
    reusable = (
        isinstance(queue, Solution) and written is given and isinstance(queue._measures, Level)
    )
    solution: Any = queue if reusable else solve(written)
    level, waiting = solution._measures, solution.waiting
    with threads_for(level.system, level.diagnostics.method):
        adjoint = Adjoint(level)
        if exceeds is not None:
            x = number(exceeds, "exceeds")
            figure, value = f"P(wait > {x:g})", waiting.sf(x)
            gradients = _of_tail(adjoint, x, value, 1.0)
            by_scale = x * waiting.pdf(x) if x > 0 else 0.0
        elif quantile is not None:
            figure, value = (
                f"the wait's {number(quantile, 'quantile'):g} quantile",
                waiting.ppf(quantile),
            )
            # A quantile inside the atom at zero stays there.
            factor = 1 / waiting.pdf(value) if 0 < value < np.inf else 0.0
            gradients, by_scale = _of_tail(adjoint, value, 1 - quantile, factor), value
        else:
            figure, value, gradients = "the mean wait", waiting.mean(), adjoint.of_moment()
            by_scale = value
    arrivals, service = _by_parameter(given, level, *gradients)
    _check(
        arrivals["mean"] * given.arrivals.mean(), service["mean"] * given.service.mean(), by_scale
    )
    return Sensitivity(figure, value, service["mean"] * given.arrivals.mean(), arrivals, service)


def _of_tail(
    adjoint: Adjoint, x: float, tail: float, factor: float
) -> tuple[KernelGradient, KernelGradient]:
    if x < 0 or not tail > 1e-290:
        raise ModelError(
            "The tail has a derivative only at a wait of 0 or more, where its probability is above "
            "1e-290. Choose a point inside the distribution."
        )
    gap, service = adjoint.of_tail(x)
    return gap.times(factor), service.times(factor)


def _by_parameter(
    queue: BaseQueue, level: Level, gap: KernelGradient, service: KernelGradient
) -> tuple[Any, Any]:
    system = level.system
    if isinstance(queue, MarkedQueue):
        return of_marked(queue, gap, service)
    if isinstance(queue, JointQueue):
        return of_joint_side(system.gap, gap, queue.arrivals.mean()), of_joint_side(
            system.service, service, queue.service.mean()
        )
    return of_process(queue.arrivals, system.gap, gap), of_process(
        queue.service, system.service, service
    )


def _check(by_gaps: float, by_services: float, expected: float) -> None:
    """Stretching both sides only changes the unit of time, so their sum is known in advance."""
    error = abs(by_gaps + by_services - expected) / (abs(by_gaps) + abs(by_services) or 1.0)
    if not error <= _TOLERANCE:
        warn(
            f"Trust only {trusted_digits(error)} digits of these derivatives: the model is too "
            "stiff for the adjoint equation. Take differences with sweep instead."
        )
