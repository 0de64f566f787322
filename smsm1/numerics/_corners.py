"""Jumps and kinks whose places are known, but not their sizes.

Far along its line, a transform is a sum of terms e^{-sx} / s^q for the places x. Their sizes are
fitted to the last terms of a series, as in Eckhoff's method. The inverse of each term is known,
and so is what a window leaves out of it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from smsm1._typing import Array

#: Terms are fitted up to this power of 1/s.
HIGHEST = 7
_MOST_SIZES = 256
# Where the terms cannot tell, each power is taken to be about this share of the one before.
_PRIOR = 0.2
_CUTOFF = 1e-10


class Corner(NamedTuple):
    """A place, and the lowest power of 1/s that it may have: 0 for a spike, 1 for a jump."""

    place: float
    power: int


class CornerFit:
    """The fit for a series with the nodes s_k = damping + 2πik, whose period is 1.

    Attributes
    ----------
    basis
        The terms to be fitted, by (node, size).
    sizes
        Two maps from the transform to the sizes: for the whole series, and for its ``short`` part.
    """

    def __init__(self, corners: list[Corner], damping: float, terms: int) -> None:
        pairs = [(x, q) for x, lowest in corners for q in range(lowest, HIGHEST + 1)]
        self._places, self._powers = map(np.array, zip(*pairs, strict=True))
        self._damping, self._middle, self.short = damping, np.pi * terms, 3 * terms // 4
        # The pole stands off the origin, so that the first terms are not huge beside the last.
        self._pole = self._middle / 32
        self.basis = self.at(np.arange(terms))
        self.sizes = np.array([self._sizes(terms), self._sizes(self.short)])

    def at(self, k: Array) -> Array:
        """Return the terms to be fitted at any nodes."""
        ratios = _PRIOR * self._middle / (self._damping + self._pole + 2j * np.pi * k)
        return (
            np.exp(-2j * np.pi * (np.outer(k, self._places) % 1)) * ratios[:, None] ** self._powers
        )

    def _sizes(self, end: int) -> Array:
        """Fit to the second half of the terms. Smooth weights keep distant places apart."""
        rows, roots = slice(end // 2, end), np.sqrt(np.kaiser(end // 2, 33.0))
        sizes = np.zeros(self.basis.shape[::-1], complex)
        sizes[:, rows] = np.linalg.pinv(roots[:, None] * self.basis[rows], _CUTOFF) * roots
        return sizes

    def inverses(self, x: Array) -> Array:
        """Return the function of each fitted term, just after each point."""
        past, orders = x[:, None] - self._places, np.maximum(self._powers - 1, 0)
        y, rate = np.maximum(past, 0.0), _PRIOR * self._middle
        values = rate * (rate * y) ** orders / np.cumprod(np.arange(HIGHEST).clip(1))[orders]
        values *= np.exp(self._damping * self._places - self._pole * y)
        return values * ((past > -1e-14 * x[:, None]) & (self._powers > 0))


@lru_cache(8)
def corner_fit(
    corners: tuple[Corner, ...], needed: float, damping: float, terms: int
) -> CornerFit | None:
    """Return a fit of the first corners, unless those up to the place ``needed`` are too many."""
    ordered = sorted(corners)
    sizes = np.cumsum([HIGHEST + 1 - corner.power for corner in ordered])
    count = np.count_nonzero(sizes <= _MOST_SIZES)
    if not count or any(corner.place < needed for corner in ordered[count:]):
        return None
    return CornerFit(ordered[:count], damping, terms)
