"""The decay rate of a Markovian loop, from its scalar equation.

The rate is an eigenvalue of K, but at light loads long Erlang chains leave K nearly defective, and
rounding then moves that eigenvalue far. It is also the η at which one round of the loop, a service
less a gap, has e^{ηt} grow by a factor of 1. That equation is at its best at light loads.
"""

import math
from contextlib import suppress

import numpy as np
from scipy.linalg.lapack import dtrtrs

from smsm1._errors import ConvergenceError
from smsm1._typing import Array
from smsm1.models._kernel import Kernel
from smsm1.numerics._gth import gth_inverse
from smsm1.numerics._operators import dense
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
    up, down = positive_transform(system.service, -rate), positive_transform(system.gap, rate)
    if up is None or down is None:
        return math.inf
    factors = [up @ down] if system.loop else [up, down]
    with np.errstate(all="ignore"):
        return float(np.log([perron_root(X) for X in factors]).sum())


def positive_transform(kernel: Kernel, s: float) -> Array | None:
    """Return a Markovian kernel's V (sI - T)⁻¹ H + D, or None where the integral diverges."""
    if kernel.upper_triangular:
        M = s * np.eye(len(kernel.T)) - kernel.T
        X = dtrtrs(M, kernel.H)[0] if M.diagonal().min() > 0 else None
    else:
        X = None
        with suppress(ConvergenceError):  # a pivot is not positive
            X = gth_inverse(kernel.T, kernel.H.sum(axis=1) + s) @ kernel.H
    if X is None or not 0 <= X.min() <= X.max() < math.inf:
        return None
    F = kernel.V @ X
    return F if kernel.D is None else F + dense(kernel.D)
