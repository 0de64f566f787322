"""What the textbook formulas, which ignore correlation, say of a queue."""

import math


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


def exponential_wait_sf(time: float, load: float, mean_wait: float) -> float:
    """Return P(wait > time) if a share ``load`` waits, for an exponential time.

    This is exact for M/M/1, and the usual way to get a tail from Kingman's mean.
    """
    return load * math.exp(-load * time / mean_wait) if mean_wait else 0.0


def exponential_wait_quantile(level: float, load: float, mean_wait: float) -> float:
    """Return the quantile of the distribution of ``exponential_wait_sf``."""
    return mean_wait / load * math.log(load / (1 - level)) if 1 - level < load else 0.0
