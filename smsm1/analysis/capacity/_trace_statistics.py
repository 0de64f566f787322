"""How bursty a trace is on each time scale, and whether its rate drifts."""

from typing import NamedTuple

import numpy as np

from smsm1._typing import Array

_WINDOWS, _PARTS, _MOST_WINDOWS = 32, 8, 200_000
# Each of these is passed by independent windows about once in a thousand times.
_SERIAL_LIMIT, _CUSUM_LIMIT = 0.5, 2.0
# A drift smaller than this moves the load too little to matter.
_LEAST_DRIFT = 1.15


def window_counts(arrivals: Array, windows: int) -> Array:
    """Count the arrivals in equal windows from time 0 to the last, or in a sample of many."""
    ends = np.arange(windows, 0, -(windows // _MOST_WINDOWS + 1))[::-1]
    before, until = (
        np.searchsorted(arrivals, arrivals[-1] * (edges / windows), side="right")
        for edges in (ends - 1, ends)
    )
    return until - np.where(ends > 1, before, 0)


def dispersion(gaps: Array, widths: Array) -> Array:
    """Return the variance over the mean of the counts in windows of about each width.

    It is 1 at every width for Poisson arrivals.
    """
    arrivals = np.cumsum(gaps)
    result = np.empty(len(widths))
    for i, width in enumerate(widths):
        counts = window_counts(arrivals, max(round(arrivals[-1] / width), 2))
        result[i] = counts.var(ddof=1) / counts.mean()
    return result


class Drift(NamedTuple):
    """The lowest and highest level over the eighths of a trace, as shares of the mean."""

    lowest: float
    highest: float
    #: Whether the level wanders or trends over the whole trace, beyond what its bursts explain.
    found: bool


def _drift(levels: Array) -> Drift:
    """Bursts shorter than a window leave the windows independent, however much they vary."""
    parts = levels.reshape(_PARTS, -1).mean(axis=1) / levels.mean()
    centred = levels - levels.mean()
    found = False
    if parts.max() > _LEAST_DRIFT * parts.min():
        noise = np.sum(np.diff(levels) ** 2) / 2
        serial = centred[1:] @ centred[:-1] / (centred @ centred)
        found = (
            serial > _SERIAL_LIMIT or np.abs(np.cumsum(centred)).max() > _CUSUM_LIMIT * noise**0.5
        )
    return Drift(float(parts.min()), float(parts.max()), bool(found))


def rate_drift(gaps: Array) -> Drift:
    """Test the arrival rate for drift."""
    return _drift(window_counts(np.cumsum(gaps), _WINDOWS).astype(float))


def service_drift(service: Array) -> Drift | None:
    """Test the mean service time for drift, if there are enough customers."""
    if len(service) < _WINDOWS:
        return None
    return _drift(np.array([part.mean() for part in np.array_split(service, _WINDOWS)]))


def peak_share(gaps: Array, service: Array) -> float:
    """Return the work that arrives in the busiest eighth of a trace, over that of a mean one."""
    ends = np.cumsum(window_counts(np.cumsum(gaps), _PARTS))
    work = np.array([part.sum() for part in np.split(service, ends[:-1] + 1)])
    return float(work.max() / work.mean())
