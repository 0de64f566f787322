"""What a solver hands over: its diagnostics, and the measures it can compute."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NoReturn

from smsm1._errors import NotApplicableError
from smsm1._limits import MEMORY_LIMIT
from smsm1.distributions._continuous import ContinuousDistribution
from smsm1.distributions._discrete import DiscreteDistribution


@dataclass(frozen=True)
class Options:
    """The settings of one call to ``solve``."""

    rtol: float = 1e-10
    memory_limit: float = MEMORY_LIMIT


def trusted_digits(error: float) -> int:
    """Return the number of significant digits that a relative error leaves, from 0 to 15."""
    return min(max(math.floor(-math.log10(max(error, 1e-16))), 0), 15) if error < 1 else 0


@dataclass(frozen=True)
class Diagnostics:
    """How a solution was found, and how far it can be trusted.

    Attributes
    ----------
    method
        The method that produced the solution.
    sizes
        The orders of the matrices it worked on, by name.
    residual
        The scaled residual of the method's defining equation.
    error_estimate
        An estimate, meant to err on the high side, of the relative error of the mean wait.
    tail_error_estimate
        The same for high moments and the far tail, where the method estimates it apart.
    iterations
        The number of steps of an iterative method.
    rejected
        The methods that ``auto`` tried first, each with the reason it moved on.
    """

    method: str
    sizes: Mapping[str, int]
    residual: float
    error_estimate: float
    tail_error_estimate: float = 0.0
    iterations: int = 0
    rejected: Mapping[str, str] = field(default_factory=dict)

    @property
    def digits(self) -> int:
        """The significant digits of the mean wait that can be trusted."""
        return trusted_digits(self.error_estimate)

    @property
    def tail_digits(self) -> int:
        """The significant digits of high moments and percentiles that can be trusted."""
        return trusted_digits(max(self.error_estimate, self.tail_error_estimate))


@dataclass(frozen=True)
class ClassSolution:
    """The times of one class of a marked queue, and its share of the customers."""

    waiting: ContinuousDistribution
    sojourn: ContinuousDistribution
    share: float


class Measures:
    """The base of every solver's result. ``Solution`` calls each method at most once."""

    diagnostics: Diagnostics

    def _missing(self, measure: str) -> NoReturn:
        raise NotApplicableError(
            f"{measure} is not available for this kind of queue with the "
            f"{self.diagnostics.method} method. Estimate it with simulate(queue, customers)."
        )

    def waiting(self) -> ContinuousDistribution:
        self._missing("The waiting time")

    def sojourn(self) -> ContinuousDistribution:
        self._missing("The sojourn time")

    def batch_waiting(self) -> ContinuousDistribution:
        self._missing("The wait of a batch")

    def workload(self) -> ContinuousDistribution:
        self._missing("The workload")

    def queue_length(self) -> DiscreteDistribution:
        self._missing("The queue length")

    def queue_length_at_departures(self) -> DiscreteDistribution:
        self._missing("The queue length at departures")

    def queue_length_at_arrivals(self) -> DiscreteDistribution:
        self._missing("The queue length at arrivals")

    def by_class(self) -> Mapping[str, ClassSolution]:
        raise NotApplicableError(
            "by_class needs a MarkedQueue, and this queue has one class of customers. "
            "Use waiting and sojourn, or simulate a MarkedQueue."
        )
