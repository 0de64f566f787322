"""One run of a queue: the waits, and what customers and an outside observer see."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from smsm1._typing import Array
from smsm1.numerics._compiled import compiled
from smsm1.numerics._walk import TIE, reflected_walk

_GOLDEN = (5**0.5 - 1) / 2


class Inspections(NamedTuple):
    """The system at instants spread evenly over the server's busy time."""

    #: The busy time that each instant stands for.
    spacing: float
    #: The last customer to have arrived.
    latest: Array
    number: Array
    work: Array


class Census(NamedTuple):
    """The numbers that each customer finds and, if it left before the run ended, leaves."""

    found: Array
    left: Array
    inspections: Inspections


class SamplePath:
    """Customers in order. ``gaps[i]`` follows customer i; the first ``warmup`` are not measured."""

    def __init__(self, service: Array, gaps: Array, classes: Array | None, warmup: int) -> None:
        self.service, self.gaps, self.classes, self.warmup = service, gaps, classes, warmup
        self.waits = reflected_walk(service - gaps)

    @property
    def busy(self) -> Array:
        """The part of each gap during which the server works."""
        sojourn = self.waits + self.service
        return np.minimum(sojourn, self.gaps, out=sojourn)

    @cached_property
    def census(self) -> Census:
        """The counts. At one instant, a batch arrives whole, after any earlier customer left."""
        n, measured = len(self.gaps), len(self.gaps) - self.warmup
        spacing = float(self.busy[self.warmup :].sum()) / measured or 1.0
        found, left = np.empty(n, np.int32), np.empty(n, np.int32)
        seen = (np.empty(measured, np.int32), np.empty(measured, np.int32), np.empty(measured))
        departed, count = _follow(
            self.service, self.gaps, self.waits, self.warmup, spacing, found, left, *seen
        )
        return Census(found, left[:departed], Inspections(spacing, *(x[:count] for x in seen)))


@compiled
def _follow(
    service: Array,
    gaps: Array,
    waits: Array,
    warmup: int,
    spacing: float,
    found: Array,
    left: Array,
    latest: Array,
    number: Array,
    work: Array,
) -> tuple[int, int]:
    """Fill the last five arrays. Return the numbers of departures and of inspections."""
    head = count = 0
    # Times count from the start of the busy period, so that a long run loses no digits.
    now = leaves = 0.0
    # Each inspection is shifted within its interval, so as not to lock on to a periodic queue.
    shift, due = _GOLDEN, _GOLDEN * spacing
    for i in range(len(gaps)):
        found[i] = i - head
        if head == i:
            now, leaves = 0.0, service[i]
        if gaps[i] == 0:
            continue
        sojourn = waits[i] + service[i]
        busy = min(sojourn, gaps[i]) if i >= warmup else 0.0
        while True:
            inspecting = due < busy and count < len(work)
            until = now + due if inspecting else (now + gaps[i]) * (1 + TIE)
            while head + inspecting <= i and leaves <= until:
                left[head] = i - head
                head += 1
                if head <= i:
                    leaves += service[head]
            if not inspecting:
                break
            latest[count], number[count], work[count] = i, i + 1 - head, sojourn - due
            following = (shift + _GOLDEN) % 1.0
            count, due, shift = count + 1, due + (1 + following - shift) * spacing, following
        now, due = now + gaps[i], due - busy
    return head, count
