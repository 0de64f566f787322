"""The decay rate of a Markovian loop, from its scalar equation.

The rate is an eigenvalue of K, but at light loads long Erlang chains leave K nearly defective, and
rounding then moves that eigenvalue far. It is also the η at which one round of the loop, a service
less a gap, has e^{ηt} grow by a factor of 1. That equation is at its best at light loads.
"""

import math

import numpy as np

from smsm1.numerics._perron import perron_root
from smsm1.solvers.feedback._interconnection import Interconnection

# Only long batches and many sources have more, and neither makes K defective.
_MAX_STATES = 100
_TOLERANCE = 1e-10
# A growth this close to 1 says nothing, as happens near load 1 and in stiff models.
_UNDECIDED = 1e-9


def checked_decay_rate(system: Interconnection, eigenvalue: float) -> float:
    """Return the rate found as an eigenvalue, or the equation's root if that contradicts it."""
    if max(len(system.service.V), len(system.gap.V)) > _MAX_STATES:
        return eigenvalue
    low, high = eigenvalue * (1 - _TOLERANCE), eigenvalue * (1 + _TOLERANCE)
    if _log_growth(system, low) > _UNDECIDED:
        low, high = 0.0, low
    elif _log_growth(system, high) < -_UNDECIDED:
        low, high = high, float(-system.service.T.diagonal().max())
    else:
        return eigenvalue
    while high - low > 1e-14 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if _log_growth(system, middle) < 0 else (low, middle)
    return (low + high) / 2


def _log_growth(system: Interconnection, rate: float) -> float:
    up, down = system.service.transform(-rate), system.gap.transform(rate)
    if up is None or down is None:
        return math.inf
    factors = [up @ down] if system.loop else [up, down]
    with np.errstate(all="ignore"):
        return float(np.log([perron_root(X) for X in factors]).sum())
