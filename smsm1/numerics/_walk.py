"""The random walk that is reflected at zero."""

import numpy as np
from numpy.typing import ArrayLike

from smsm1._typing import Array
from smsm1.numerics._compiled import compiled

#: Sums that agree to this share are taken as equal, so that 0.1 + 0.2 - 0.3 is zero.
TIE = 1e-12


def reflected_walk(steps: ArrayLike, start: float = 0.0) -> Array:
    """Return the position before each step of x ← max(x + step, 0).

    With steps of service time minus the following gap, these are Lindley's waiting times.

    >>> reflected_walk([2.0, -1.0, -5.0, 1.0]).tolist()
    [0.0, 2.0, 1.0, 0.0]
    """
    positions = np.array(steps, dtype=float, order="C", ndmin=1)
    _walk_in_place(positions, float(start))
    return positions


@compiled
def _walk_in_place(values: Array, position: float) -> None:
    for i in range(len(values)):
        step = values[i]
        values[i] = position
        position += step
        if position <= -TIE * step:
            position = 0.0
