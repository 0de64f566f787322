"""Windowed Fourier series along a Bromwich line, doubled in length until they settle."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from smsm1._typing import Array
from smsm1.numerics._bromwich import BAND_TO_ERROR, BLOCK, Line, Sums, Terms
from smsm1.numerics._corners import Corner, CornerFit, corner_fit
from smsm1.numerics._stacks import chunks

_PROBES = 4
_CELLS = 2**20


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
    corners : tuple of Corner
        Where the function may jump or bend. A few are fitted, and their effect is taken out.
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
        corners: tuple[Corner, ...] = (),
        watched: slice = slice(None),
    ) -> None:
        self._line = line
        self._block = cache(block)
        self._max_terms, self._tolerance = max_terms, tolerance
        self._ripples = np.rint(ripples * line.period / (2 * np.pi))
        if line.lattice:
            half = line.length - 1
            self._ripples = np.abs((self._ripples + half) % (2 * half) - half)
        self._corners, self._watched = corners, watched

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
            windows = np.ones((2, int(self._line.length))) * [[1.0], [0.0]]
            windows[:, [0, -1]] /= 2
        else:
            wide = _window(terms, terms // 2)
            windows = np.array([wide, wide - _window(terms, terms // 4)])
            windows[:, 0] /= 2
        k = np.arange(windows.shape[1])
        known, growth = self._terms(k), self._growth(x)
        values, band = self._sum(k, known.values, windows, x)
        sums = Sums(values, band, growth * _spread(windows[:1], known))
        floor = self._tolerance * growth * (windows[0] @ np.abs(known.values))
        choices, fit = [sums], None
        if self._exceeds(sums.band, floor, sums.noise).any() and (fit := self._fit(terms)):
            fitted, sizes = self._fitted(fit, known, x)
            choices.append(fitted)
        sums = self._best(choices)
        unsettled = self._exceeds(sums.band, floor, sums.noise)
        for k, windows in () if exact else self._probes(terms):
            if unsettled.all() and terms < self._max_terms:
                break
            known, before = self._terms(k), sums.band
            rests = [known.values, *([known.values - fit.at(k) @ sizes] if fit else [])]
            for (values, band, noise), rest in zip(choices, rests, strict=True):
                added, doubt = self._sum(k, rest, windows, x)
                values += added
                band += doubt
                noise += growth * _spread(windows[:1], known)
            sums = self._best(choices)
            reachable = k.mean() <= self._max_terms / 2 or self._line.length <= 2 * self._max_terms
            if reachable or windows[0].any():
                unsettled |= self._exceeds((sums.band - before) / 10, floor, sums.noise)
        return sums, unsettled

    def _probes(self, terms: int) -> Iterator[tuple[Array, Array]]:
        """Yield the indices about each ripple, with windows for the sum and for its band.

        The strongest, if it stands apart, joins the sum. All that others hold counts as error.
        """
        reach, centres = min(terms, 8 * BLOCK), self._ripples[self._ripples > 0.7 * terms]
        joined: tuple[Array, Array] = np.zeros(1), np.zeros(1)
        for probe in range(_PROBES):
            if not centres.size:
                return
            half = min(reach, int(centres[0]) // 2 * 2)
            k = int(centres[0]) + np.arange(1 - half, half)
            wide, narrow = (_window(half, half // n)[np.abs(k - k[half - 1])] for n in (2, 4))
            if not probe and terms <= k[0] and k[-1] < self._line.length - 1:
                joined = k, wide
                yield k, np.array([wide, wide - narrow])
            else:
                yield k, np.array([0 * wide, wide * (1 - np.interp(k, *joined, 0.0, 0.0))])
            centres = centres[np.abs(centres - centres[0]) > 0.6 * reach]

    def _best(self, choices: list[Sums]) -> Sums:
        """Return a copy of the choice with the least error at each point."""
        errors = [
            each.error[:, self._watched].sum(axis=1)
            + BAND_TO_ERROR * np.abs(np.delete(each.values, self._watched, axis=1)).sum(axis=1)
            for each in choices
        ]
        best = np.argmin(errors, axis=0)[:, None]
        return Sums(*(np.choose(best, parts) for parts in zip(*choices, strict=True)))

    def _exceeds(self, band: Array, floor: Array, noise: Array) -> Array:
        return (np.abs(band) > np.maximum(floor, noise))[:, self._watched].sum(axis=1) > 0

    def _fit(self, terms: int) -> CornerFit | None:
        line = self._line
        corners = tuple(Corner(x / line.period, power) for x, power in self._corners)
        return corner_fit(corners, 1.25 * line.end / line.period, line.damping, terms)

    def _fitted(self, fit: CornerFit, known: Terms, x: Array) -> tuple[Sums, Array]:
        """Return the sums with what they miss of the corners, and the sizes of those.

        The band is the difference from the same for a shorter series.
        """
        k, period = np.arange(len(known.values)), self._line.period
        windows = np.array(
            [np.pad(_window(n, n // 2), (0, len(k) - n)) for n in (len(k), fit.short)]
        )
        windows[:, 0] /= 2
        (whole, short), seen = (self._sum(k, v, windows, x) for v in (known.values, fit.basis))
        missed = fit.inverses(x / period) / period - seen.real
        sizes, rougher = fit.sizes @ known.values
        band = whole - short - (seen[0] - seen[1]) @ sizes + missed[1] @ (sizes - rougher)
        noise = self._growth(x) * _spread(windows[:1], known)
        noise += _spread(missed[0] @ fit.sizes[0], known)
        return Sums(whole + missed[0] @ sizes, band, noise), sizes

    def _terms(self, k: Array) -> Terms:
        """Return the terms at these indices. Past its end, a lattice's spectrum is mirrored."""
        mirrored = k >= self._line.length
        k = np.where(mirrored, 2 * self._line.length - 2 - k, k).astype(int)
        first = k.min() // BLOCK
        blocks = [self._block(b) for b in range(first, k.max() // BLOCK + 1)]
        values, noise = (np.concatenate(p)[k - first * BLOCK] for p in zip(*blocks, strict=True))
        values[mirrored] = values[mirrored].conj()
        return Terms(values, noise)

    def _growth(self, x: Array) -> Array:
        period = self._line.period
        return 2 / period * np.exp(self._line.damping * x / period)[:, None]

    def _sum(self, k: Array, values: Array, windows: Array, x: Array) -> Array:
        """Return the sums of the terms at k, by (window, point, column)."""
        period, parts = self._line.period, []
        for part in chunks(len(x), len(k), _CELLS):
            waves = np.exp(2j * np.pi / period * (np.outer(x[part], k) % period))
            parts.append((waves * windows[:, None, :]) @ values)
        return self._growth(x) * np.concatenate(parts, axis=1)


def _spread(weights: Array, terms: Terms) -> Array:
    """Return the noise of weighted sums. The terms' errors are independent, so add in squares."""
    largest = terms.noise.max(axis=0) + 1e-300
    return 3 * largest * np.sqrt(np.abs(weights) ** 2 @ (terms.noise / largest) ** 2)
