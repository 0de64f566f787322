"""What a windowed Fourier series misses beside a jump in a function or in its derivatives.

The window W(ω / Ω) smooths with the kernel k(u) = sin(u / 2) e^{-u² / 576} / (π u), at u = Ωt. A
term (t - x)₊^p / p! then lacks R_p(Ω(t - x)) / Ω^p, where R_p is a repeated integral of k. It
vanishes a short way from x, so each point needs only the kinks near it.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from smsm1._typing import EPS, Array

#: The derivatives, from the zeroth, whose jumps are treated.
ORDERS = 7
#: The u beyond which the kernel is below rounding.
REACH = 144.0
#: A point this close to a jump, relatively, is at the jump.
SAME_POINT = 8 * EPS
_PER_UNIT = 128
_PAIRS = 2**15


def window(frequency: Array) -> Array:
    """Return the weight of each frequency, given as a share of the highest."""
    # Loading scipy.special would take longer than a small solve does.
    return np.vectorize(math.erfc, otypes=[float])(12 * (frequency - 0.5)) / 2


@cache
def _table() -> Array:
    """Tabulate R_p(u) for p from -2, integrating inward by the corrected trapezoid rule."""
    h = 1 / _PER_UNIT
    u = np.arange(int(REACH + 2) * _PER_UNIT) * h + 1e-30j
    kernel = np.sinc(u / (2 * np.pi)) * np.exp(-u * u / 576) / (2 * np.pi)
    columns = [-kernel.imag * 1e30, -kernel.real]
    for _ in range(ORDERS):
        slope, value = columns[-2:]
        pieces = h * (value[:-1] + value[1:]) / 2 + h * h * (slope[:-1] - slope[1:]) / 12
        columns.append(-np.append(np.cumsum(pieces[::-1])[::-1], 0.0))
    return np.column_stack(columns)


def _shortfalls(u: Array, after: Array) -> Array:
    """Return R_p(u) for p from -1, by cubic Hermite interpolation."""
    cell, a = np.divmod(np.abs(u) * _PER_UNIT, 1.0)
    left, right = _table()[cell.astype(np.intp)], _table()[cell.astype(np.intp) + 1]
    a, b = a[:, None], 1 - a[:, None]
    values = b * b * ((1 + 2 * a) * left[:, 1:] + a / _PER_UNIT * left[:, :-1])
    values += a * a * ((1 + 2 * b) * right[:, 1:] - b / _PER_UNIT * right[:, :-1])
    values[~after, 1::2] *= -1
    return values


@dataclass(frozen=True)
class Kinks:
    """The points where a function is not smooth.

    At the sorted ``x[i]`` > 0, the p-th derivative jumps by ``jumps[i, p] * rate**p``. The rate is
    about how fast those jumps grow with p; high orders help only at frequencies beyond it.
    """

    x: Array
    jumps: Array
    rate: float

    def near(self, t: Array, frequency: float) -> tuple[Array, Array]:
        """Return the first kink within reach of each point, and their number."""
        first = np.searchsorted(self.x, t - REACH / frequency)
        return first, np.searchsorted(self.x, t + REACH / frequency) - first

    def missed(self, t: Array, frequency: float, line: float, derivative: bool) -> Array:
        """Return what a series on Re s = ``line``, windowed at ``frequency``, lacks at t."""
        # Powers of 1 / s become powers of 1 / (iω), for s = line + iω.
        weights = np.zeros((ORDERS, ORDERS + 1))
        for p in range(ORDERS if frequency > 4 * self.rate else 2):
            power = p + 1 - derivative
            for j in range(ORDERS + 1 - power if power else 1):
                binomial = math.comb(power + j - 1, j) if power else 1
                weights[p, power + j] = binomial * (-line / frequency) ** j
            weights[p] *= (self.rate / frequency) ** p * frequency**derivative
        first, counts = self.near(t, frequency)
        ends, total = np.cumsum(counts), np.zeros(len(t))
        for start in range(0, ends[-1], _PAIRS):
            pair = np.arange(start, min(start + _PAIRS, ends[-1]))
            point = np.searchsorted(ends, pair, side="right")
            kink = first[point] + pair - (ends - counts)[point]
            distance = t[point] - self.x[kink]
            shapes = _shortfalls(frequency * distance, distance >= -SAME_POINT * t[point])
            terms = np.einsum("ij,ij->i", self.jumps[kink] @ weights, shapes)
            total += np.bincount(point, terms * np.exp(line * distance), len(t))
        return total
