"""The nodes of a Bromwich line and the sums along it, for nested and lattice inversions.

Sampling a transform F at s_k = abscissa + (A + 2πik)/P gives a series that sums to
f(x) + e^{-A} f(x + P) + ... A smooth window makes it converge geometrically wherever f is smooth.
The terms may be vectors and the sums stay complex, so that one inversion can feed another.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smsm1._typing import Array

#: Terms are computed, and kept, in blocks of this many. One block settles a smooth function.
BLOCK = 256
#: At a jump, the error of a sum is 5.5 times the modulus of its band; elsewhere it is less.
BAND_TO_ERROR = 6.0
# A period of six times the point keeps the growth of rounding below e^(30/6).
_PERIOD = 6
_DAMPING = 30.0


@dataclass(frozen=True)
class Line:
    """The nodes that serve the points up to 2^octave steps. On a ``lattice``, z = e^{-s step}."""

    octave: int
    abscissa: float = 0.0
    lattice: bool = False
    damping: float = _DAMPING
    step: float = 1.0

    @property
    def end(self) -> float:
        """The last point served."""
        return 2.0**self.octave * self.step

    @property
    def period(self) -> float:
        return _PERIOD * self.end

    @property
    def length(self) -> float:
        """The number of nodes there are: those of a lattice end at z = -|z|."""
        return _PERIOD / 2 * 2.0**self.octave + 1 if self.lattice else math.inf

    def nodes(self, block: int) -> Array:
        """Return the values of s in a block."""
        k = np.arange(block * BLOCK, int(min((block + 1) * BLOCK, self.length)))
        return self.abscissa + (self.damping + 2j * np.pi * k) / self.period


def octaves(x: Array) -> Array:
    """Return the octave of each positive point."""
    return np.ceil(np.log2(x)).astype(int)


class Terms(NamedTuple):
    """Values of a transform, a row for each node, and the size of their rounding errors."""

    values: Array
    noise: Array


class Sums(NamedTuple):
    """One-sided sums, a row for each point, without the factor e^{abscissa x}.

    For a real function, ``values.real`` is the function. ``band`` is what a shorter window leaves
    out. It is complex because the real part alone vanishes at a jump, where the error is largest.
    """

    values: Array
    band: Array
    noise: Array

    @property
    def error(self) -> Array:
        return BAND_TO_ERROR * np.abs(self.band) + self.noise
