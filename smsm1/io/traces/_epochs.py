"""Numbers that are dates: counts of some tick since some origin."""

from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from smsm1._typing import Array

_SAMPLE, _FEWEST = 10_000, 8
_YEAR = 31_557_600


class Epoch(NamedTuple):
    """A way of counting dates, used from ``earliest`` to ``latest`` seconds after 1970."""

    description: str
    #: The seconds of one tick, and its name if it is a unit of time.
    tick: float
    unit: str | None
    #: The count at the start of 1970.
    origin: float = 0.0
    earliest: float = 19 * _YEAR
    latest: float = 130 * _YEAR

    def seconds(self, values: Array) -> Array:
        """Return the seconds since 1970."""
        return (values - self.origin) * self.tick


# Ticks of .NET are also nanoseconds of the year 1990, which no log counts; so they come first.
_COUNTS = (
    Epoch(".NET ticks of 100 ns", 1e-7, None, 621_355_968e9, latest=80 * _YEAR),
    Epoch("Windows ticks of 100 ns", 1e-7, None, 116_444_736e9, latest=80 * _YEAR),
    Epoch("s since 1970", 1.0, "s"),
    Epoch("ms since 1970", 1e-3, "ms"),
    Epoch("us since 1970", 1e-6, "us"),
    Epoch("ns since 1970", 1e-9, "ns"),
)
_DAYS = (
    Epoch("a spreadsheet's days", 86_400.0, "day", 25_569, earliest=0.0),
    Epoch("MATLAB's days", 86_400.0, "day", 719_529, earliest=0.0),
)


def _bulk(values: Array) -> Array:
    """Return a sorted sample without the strays at its ends."""
    sample = np.sort(values[:: len(values) // _SAMPLE + 1])
    return sample[len(sample) // 20 : len(sample) - len(sample) // 20]


def _fitting(epochs: tuple[Epoch, ...], values: Array) -> Epoch | None:
    ends = _bulk(values)[[0, -1]]
    inside = (
        e for e in epochs if e.earliest <= e.seconds(ends)[0] <= e.seconds(ends)[1] <= e.latest
    )
    return next(inside, None)


def counted_epoch(values: Array) -> Epoch | None:
    """Return the count, in seconds or less, by which the values are dates."""
    return _fitting(_COUNTS, values)


def day_epoch(values: Array) -> Epoch | None:
    """Return the count of days by which the values could be dates, as could many other times."""
    return _fitting(_DAYS, values)


def has_times_of_day(days: Array) -> bool:
    """Whether the fractions are whole seconds or milliseconds of a day, and of no shorter unit."""
    fractions = np.unique(_bulk(days) % 1)

    def on_grid(steps: float) -> Array:
        return np.abs((fractions * steps + 0.5) % 1 - 0.5) < 0.05

    telling = int(np.count_nonzero(~on_grid(3_600_000)))
    return telling >= _FEWEST and any(on_grid(steps).all() for steps in (86_400, 86_400_000))


def period(epoch: Epoch, values: Array) -> tuple[datetime, datetime]:
    """Return about the first and the last date."""
    first, last = (timedelta(seconds=s) for s in epoch.seconds(_bulk(values)[[0, -1]]).tolist())
    return datetime(1970, 1, 1) + first, datetime(1970, 1, 1) + last
