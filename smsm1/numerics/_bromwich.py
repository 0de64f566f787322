"""Windowed Fourier series along a Bromwich line, for nested and lattice inversions.

Sampling a transform F at s_k = abscissa + (A + 2πik)/P gives a series that sums to
f(x) + e^{-A} f(x + P) + ... A smooth window makes it converge geometrically wherever f is smooth.
The terms may be vectors and the sums stay complex, so that one inversion can feed another.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from smsm1._typing import Array
from smsm1.numerics._stacks import chunks

#: Terms are computed, and kept, in blocks of this many. One block settles a smooth function.
BLOCK = 256
#: At a jump, the error of a sum is 5.5 times the modulus of its band; elsewhere it is less.
BAND_TO_ERROR = 6.0
# A period of six times the point keeps the growth of rounding below e^(30/6).
_PERIOD = 6
_DAMPING = 30.0
_PROBES = 4
_CELLS = 2**20


@dataclass(frozen=True)
class Line:
    """The nodes that serve the points up to 2^octave. On a ``lattice``, z = e^{-s}."""

    octave: int
    abscissa: float = 0.0
    lattice: bool = False
    damping: float = _DAMPING

    @property
    def period(self) -> float:
        return _PERIOD * 2.0**self.octave

    @property
    def length(self) -> float:
        """The number of nodes there are: those of a lattice end at z = -|z|."""
        return self.period / 2 + 1 if self.lattice else math.inf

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


@cache
def _window(terms: int, flat: int) -> Array:
    """Return 1 up to ``flat``, then a fall over half of ``terms``, shaped by Kaiser's kernel."""
    u = np.linspace(-1.0, 1.0, terms // 2)
    fall = np.cumsum(np.i0(33.0 * np.sqrt(1.0 - u * u)))[::-1]
    return np.concatenate([np.ones(flat), fall / fall[0], np.zeros(terms // 2 - flat)])


class Series:
    """The inversion along one line.

    Parameters
    ----------
    line : Line
    block : callable
        Maps a block's index to its ``Terms``. Each block is asked for once.
    max_terms : int
        The series is doubled until it settles or has this many terms.
    ripples : array
        Angular frequencies, strongest first, at which the spectrum may come back to life after it
        seemed to have died. Doubling alone would miss those.
    tolerance : float
        A sum has settled when its band is this small beside the sum of the terms' sizes.
    watched : slice
        The columns that must settle. The others are carried along.
    """

    def __init__(
        self,
        line: Line,
        block: Callable[[int], Terms],
        max_terms: int,
        ripples: Array,
        tolerance: float,
        watched: slice = slice(None),
    ) -> None:
        self._line = line
        self._block = cache(block)
        self._max_terms, self._tolerance = max_terms, tolerance
        self._ripples = np.rint(ripples * line.period / (2 * np.pi))
        self._watched = watched

    def __call__(self, x: Array) -> Sums:
        """Return the sums at points of the line's octave."""
        terms, pending = BLOCK, np.arange(len(x))
        result, unsettled = self._attempt(terms, x)
        while (pending := pending[unsettled]).size and terms < self._max_terms:
            terms *= 2
            sums, unsettled = self._attempt(terms, x[pending])
            for whole, part in zip(result, sums, strict=True):
                whole[pending] = part
        return result

    def _attempt(self, terms: int, x: Array) -> tuple[Sums, Array]:
        """Return the sums of this many terms, and the points at which more would help."""
        exact = self._line.length <= 2 * terms
        if exact:
            windows = np.ones((int(self._line.length), 2)) * [1.0, 0.0]
            windows[-1] /= 2
        else:
            wide = _window(terms, terms // 2)
            windows = np.column_stack([wide, wide - _window(terms, terms // 4)])
        windows[0] /= 2
        (values, band), size, noise = self._sum(0, windows, x)
        limit = np.maximum(self._tolerance * size, noise)[:, self._watched]
        unsettled = (np.abs(band[:, self._watched]) > limit).any(axis=1)
        reach = min(terms, 8 * BLOCK)
        centres = self._ripples[self._ripples > 0.7 * terms] if not exact else np.empty(0)
        for _ in range(_PROBES):
            if not centres.size or (unsettled.all() and terms < self._max_terms):
                break
            ripple = self._probe(int(centres[0]), reach, x)
            if centres[0] <= self._max_terms / 2 or self._line.length <= 2 * self._max_terms:
                unsettled |= (np.abs(ripple[:, self._watched]) > 10 * limit).any(axis=1)
            band, centres = band + ripple, centres[np.abs(centres - centres[0]) > 0.6 * reach]
        return Sums(values, band, noise), unsettled

    def _probe(self, centre: int, reach: int, x: Array) -> Array:
        """Return what the terms around ``centre`` would add."""
        reach = min(reach, centre - centre % 2)
        side = _window(reach, reach // 2)
        window = np.concatenate([side[:0:-1], side])
        return self._sum(centre - reach + 1, window[:, None], x)[0][0]

    def _terms(self, k: Array) -> Terms:
        """Return the terms at these indices. Past its end, a lattice's spectrum is mirrored."""
        mirrored = k >= self._line.length
        k = np.where(mirrored, self._line.period - k, k).astype(int)
        first = k.min() // BLOCK
        blocks = [self._block(b) for b in range(first, k.max() // BLOCK + 1)]
        values, noise = (np.concatenate(p)[k - first * BLOCK] for p in zip(*blocks, strict=True))
        values[mirrored] = values[mirrored].conj()
        return Terms(values, noise)

    def _sum(self, first: int, windows: Array, x: Array) -> tuple[Array, Array, Array]:
        """Return the sums under each window, and the size and noise of those under the first."""
        period = self._line.period
        k = first + np.arange(len(windows))
        values, noise = self._terms(k)
        parts = []
        for part in chunks(len(x), len(k), _CELLS):
            waves = np.exp(2j * np.pi / period * (np.outer(x[part], k) % period))
            parts.append((waves * windows.T[:, None, :]) @ values)
        # The terms' rounding errors are independent, so they add in squares.
        largest = noise.max(axis=0) + 1e-300
        growth = (2 / period * np.exp(self._line.damping * x / period))[:, None]
        return (
            growth * np.concatenate(parts, axis=1),
            growth * (windows[:, 0] @ np.abs(values)),
            growth * 3 * largest * np.sqrt(windows[:, 0] ** 2 @ (noise / largest) ** 2),
        )
