"""Measured arrivals, and perhaps their service times."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from smsm1._errors import DataWarning, ModelError, warn
from smsm1._typing import Array
from smsm1.models import _checks as check
from smsm1.models._process import Immutable
from smsm1.models._queue import unit_label


def _times(values: ArrayLike, name: str) -> Array:
    times = check.vector(values, name)
    if times.min() < 0:
        index = np.argwhere(times < 0)[0]
        raise ModelError(
            f"{check.place(name, index)} is negative: {times[index[0]]:g}. Give zero or more."
        )
    if not times.any():
        raise ModelError(f"Every entry of {name} is zero. Give some times above zero.")
    return times


class Trace(Immutable):
    """Customers in order of arrival, as measured. ``read_trace`` builds one from a file.

    Parameters
    ----------
    gaps : array_like
        ``gaps[i]`` is the time from customer i's arrival to the next one's. Zeros make batches.
    service : array_like, optional
        ``service[i]`` is customer i's service time, in the unit of the gaps. There is one for
        each gap, and may be one more, for a last customer whom no gap follows.
    time_unit : str, optional
        The unit of the times, such as ``"s"``.
    notes : iterable of str
        What was assumed or changed in reading the data.

    Examples
    --------
    >>> trace = Trace([2.0, 0.0, 4.0], [1.0, 0.5, 2.0, 0.5], time_unit="s")
    >>> len(trace), trace.load
    (4, 0.5)
    >>> trace.at_load(0.25).service
    array([0.5 , 0.25, 1.  , 0.25])
    """

    gaps: Array
    service: Array | None
    time_unit: str | None
    notes: tuple[str, ...]
    #: Set by the reader when nothing said what unit the service column is in.
    _service_unit_assumed = False
    #: The notes about which the reader also warned.
    _cautions: tuple[str, ...] = ()

    def __init__(
        self,
        gaps: ArrayLike,
        service: ArrayLike | None = None,
        *,
        time_unit: str | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        gaps = _times(gaps, "gaps")
        if service is not None:
            service = _times(service, "service")
            if len(service) - len(gaps) not in (0, 1):
                raise ModelError(
                    f"There are {len(gaps):,} gaps and {len(service):,} service times. Give one "
                    "service time for each gap, or one more."
                )
        self._freeze(
            gaps=gaps,
            service=service,
            time_unit=unit_label(time_unit),
            notes=(notes,) if isinstance(notes, str) else tuple(map(str, notes)),
        )

    def __len__(self) -> int:
        """Return the number of customers."""
        return len(self.gaps) + 1 if self.service is None else len(self.service)

    @property
    def arrival_rate(self) -> float:
        """Customers per unit of time."""
        return 1.0 / float(self.gaps.mean())

    @property
    def load(self) -> float:
        """The mean service time over the mean gap."""
        return float(self._measured_service().mean()) * self.arrival_rate

    def at_load(self, rho: float) -> Self:
        """Return the trace with its service times rescaled to give the load ``rho``."""
        service = self._measured_service() * (check.positive(rho, "The load") / self.load)
        return type(self)(self.gaps, service, time_unit=self.time_unit, notes=self.notes)

    def _measured_service(self) -> Array:
        if self.service is None:
            raise ModelError(
                "The trace has no service times, so it has no load of its own. Name their column "
                "with service= (--service), or give a load."
            )
        return self.service

    def __repr__(self) -> str:
        unit = f" {self.time_unit}" if self.time_unit else ""
        service = "no service times" if self.service is None else f"load {self.load:.4g}"
        return f"<Trace: {len(self):,} customers, mean gap {self.gaps.mean():.4g}{unit}, {service}>"


def as_trace(value: Any) -> Trace:
    """Return a trace, taking an array as its gaps."""
    if isinstance(value, str | bytes) or hasattr(value, "__fspath__") or hasattr(value, "columns"):
        raise ModelError("Expected a Trace or an array of gaps. Pass this to read_trace first.")
    trace = value if isinstance(value, Trace) else Trace(value)
    gaps = trace.gaps
    if len(gaps) >= 20 and (gaps[1:] >= gaps[:-1]).all() and len(np.unique(gaps)) >= 10:
        warn(
            "The gaps never decrease, so they look like timestamps. If they are, pass them to "
            "read_trace, or give their differences.",
            DataWarning,
        )
    return trace
