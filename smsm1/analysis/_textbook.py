"""What the textbook formulas, which ignore correlation, say of a queue."""

import math
from typing import Any, NamedTuple

import numpy as np


def mm1_mean_wait(load: float, mean_service: float) -> float:
    """Return the mean wait of the M/M/1 queue with the same means, or ``inf`` in overload."""
    return mean_service * load / (1 - load) if load < 1 else math.inf


def kingman_mean_wait(
    load: float, mean_service: float, arrival_scv: float, service_scv: float
) -> float:
    """Return Kingman's approximation: M/M/1's mean wait times the average of the two SCVs.

    >>> kingman_mean_wait(0.5, 1.0, arrival_scv=1.0, service_scv=0.0)
    0.5
    """
    if load >= 1:
        return math.inf
    return mm1_mean_wait(load, mean_service) * (arrival_scv + service_scv) / 2


class ExponentialWait(NamedTuple):
    """A share ``load`` of the customers waits, for an exponential time.

    This is exact for M/M/1, and the usual way to get a tail from Kingman's mean.
    """

    load: float
    mean_wait: float

    def mean(self) -> float:
        return self.mean_wait

    def sf(self, time: Any) -> Any:
        if not self.mean_wait:
            return 0.0 * time
        return self.load * np.exp(-self.load * time / self.mean_wait)

    def ppf(self, level: float) -> float:
        if 1 - level >= self.load:
            return 0.0
        return self.mean_wait / self.load * math.log(self.load / (1 - level))
