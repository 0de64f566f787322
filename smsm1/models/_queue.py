"""Queues: an arrival side and a service side at one first-come, first-served server."""

from abc import ABC, abstractmethod
from typing import Any, Self

from smsm1._display import Rows, html_table, text_table
from smsm1._errors import ModelError
from smsm1.distributions._matrix_exponential import MatrixExponential
from smsm1.models._checks import positive
from smsm1.models._families import as_erlang
from smsm1.models._process import Immutable, Process
from smsm1.models._rational import RationalProcess
from smsm1.models._renewal import ME

# What to do with other things that are given for a process, by an attribute that marks each.
_HINTS = {
    "dist": " Wrap a SciPy distribution in General(...).",
    "ninputs": " Convert a system with MRPME.from_statespace(...).",
    "arrivals": " Give its arrivals or its service.",
    "rvs": " Use empirical(distribution.rvs(100_000)), or fit_ph of such samples.",
    "__len__": " Give matrices as MAP(D0, D1) or PH(alpha, T), and samples as empirical(samples).",
}


class BaseQueue(Immutable, ABC):
    """What every kind of queue has.

    Attributes
    ----------
    arrivals, service : Process
        The gaps and the service times, each as a sequence on its own.
    time_unit : str or None
        A label for the unit of time. It is shown with results and never used in computing.
    """

    arrivals: Process
    service: Process
    time_unit: str | None

    @abstractmethod
    def _with_service_scaled(self, factor: float) -> Self: ...

    @property
    def arrival_rate(self) -> float:
        """Customers per unit of time."""
        return 1.0 / self.arrivals.mean()

    @property
    def load(self) -> float:
        """The mean service time over the mean gap. Only a load below 1 has a steady state."""
        return self.service.mean() / self.arrivals.mean()

    def at_load(self, rho: float) -> Self:
        """Return the queue with its service times rescaled to give the load ``rho``."""
        if not 0 < self.load < float("inf"):
            raise ModelError(
                "A mean time is infinite, so no scale gives that load. Use a lighter tail."
            )
        return self._with_service_scaled(positive(rho, "The load") / self.load)

    def _sides(self) -> Rows:
        """Return the rows of a repr that describe the arrivals and the service."""
        return [("arrivals", self.arrivals), ("service", self.service)]

    def _facts(self) -> Rows:
        unit = [("time unit", self.time_unit)] if self.time_unit else []
        return [*self._sides(), ("load", lambda: self.load), *unit]

    def __repr__(self) -> str:
        return text_table(type(self).__name__, self._facts())

    def _repr_html_(self) -> str:
        return html_table(type(self).__name__, self._facts())


def as_queue(value: Any) -> BaseQueue:
    """Return the value if it is a queue of any kind."""
    if not isinstance(value, BaseQueue):
        raise ModelError(f"Expected a queue, such as Queue(arrivals, service), not {value!r:.60}.")
    return value


def unit_label(time_unit: Any) -> str | None:
    """Return a checked label for the unit of time."""
    if time_unit is not None and not isinstance(time_unit, str):
        raise ModelError(f'time_unit must be text, such as "ms", not {time_unit!r:.40}.')
    return time_unit.strip() or None if time_unit else None


def as_process(value: Any, name: str) -> Process:
    """Return a process, taking a matrix-exponential distribution as independent times."""
    if isinstance(value, MatrixExponential):
        return ME(value.v, value.T, value.h)
    if not isinstance(value, Process):
        hint = next((hint for mark, hint in _HINTS.items() if hasattr(value, mark)), "")
        given = f"a {type(value).__name__}" if hint else f"{value!r:.60}"
        raise ModelError(
            f"{name} must be a process, such as exponential(mean=1), not {given}.{hint}"
        )
    return value


class Queue(BaseQueue):
    """A single server whose arrivals and service times are independent of each other.

    Each side may be bursty and correlated in itself. The queue may be overloaded; only a
    stationary solution refuses that.

    Examples
    --------
    >>> from smsm1 import erlang, exponential
    >>> Queue(exponential(rate=2), erlang(4, mean=0.25)).load
    0.5
    """

    def __init__(
        self, arrivals: Process, service: Process, *, time_unit: str | None = None
    ) -> None:
        arrivals = as_erlang(as_process(arrivals, "arrivals"))
        service = as_process(service, "service")
        # With Markovian arrivals, a service law is solved as it is, whatever its order.
        if isinstance(arrivals, RationalProcess) and not arrivals.markovian:
            service = as_erlang(service)
        self._freeze(arrivals=arrivals, service=service, time_unit=unit_label(time_unit))

    def _with_service_scaled(self, factor: float) -> Self:
        return type(self)(self.arrivals, self.service._scaled(factor), time_unit=self.time_unit)
