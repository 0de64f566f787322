"""Queue lengths from the sojourn time.

Let S be a customer's sojourn and τ_j the sum of the j gaps after its arrival. Given the state
that follows its service they are independent, so P(τ_j < S) = u Y_j e, with Y_0 the sojourn's
columns by that state and Y_j = ∫ e^{Tt} Y_{j-1} dF_A(t): one Sylvester equation for each j,

    T Z_j + Z_j T_A = -Y_{j-1} V_A        Y_j = Z_j H_A + Y_{j-1} D_A.

Z_j is the time, by gap mode, during which the customer is present with j - 1 others behind it.
Weighting it by real time, or by the rate of new batches, gives the other two queue lengths.
"""

from typing import NamedTuple

import numpy as np

from smsm1._errors import TooLargeError, warn
from smsm1._limits import check_memory
from smsm1._typing import EPS, Array
from smsm1.models._kernel import Kernel
from smsm1.solvers._measures import trusted_digits
from smsm1.solvers.feedback._level import Level

_MAX_STATES = 1000
TOLERANCE = 1e-8


class Recursion(NamedTuple):
    """P(N ≥ j) = u (Z_j by_mode + Y_{j-1} by_state)."""

    level: Level
    gap: Kernel
    start: Array
    by_mode: Array
    by_state: Array


def recursion_of(level: Level, epoch: str) -> Recursion:
    """Set up the count at an arbitrary "time", at "departures" or at "arrivals"."""
    system = level.system
    gap = system.loop.gap_sequence() if system.loop else system.gap
    n = len(gap.V)
    remedy = "Its mean is the arrival rate times the mean sojourn; estimate the rest with simulate."
    if n > _MAX_STATES:
        raise TooLargeError(
            f"The queue length's distribution needs at most {_MAX_STATES:,} arrival states, and "
            f"these batches make {n:,}. {remedy}"
        )
    entries = 20.0 * (system.q + system.p) * max(n, len(gap.T))
    check_memory(8 * entries, "The queue length's distribution", remedy, level.options.memory_limit)
    start = level.columns(system.departure_rates(np.eye(n).repeat(system.gap_copies, axis=0)))[0]
    ends, by_state = gap.H.sum(axis=1), np.zeros(n)
    if epoch == "departures":
        by_mode = ends
        by_state = by_state if gap.D is None else gap.D @ np.ones(n)
    else:
        by_mode = gap.mass if epoch == "time" else ends
        by_mode = by_mode / (gap.occupancy @ by_mode)
    return Recursion(level, gap, start, by_mode, by_state)


def stiffness_error(level: Level) -> float:
    """Return the relative error of a recursion that subtracts the slow mode from the fast."""
    return EPS * level.system.fastest_rate / level.flow.tilt


def check_stiffness(level: Level) -> None:
    """Warn if such a recursion is about to be used on a stiff model."""
    if (error := stiffness_error(level)) > TOLERANCE:
        warn(
            f"Trust only {trusted_digits(error)} digits of the queue length's distribution, as the "
            "model is stiff. Its mean at an arbitrary time is as accurate as the mean sojourn."
        )
