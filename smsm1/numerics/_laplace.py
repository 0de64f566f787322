"""Inversion of a Laplace transform by a windowed Fourier series.

On a line Re s = a the Bromwich integral becomes a Fourier series of period P, which sums to
f(t) + e^{-aP} f(t + P) + ... One line serves every t in an octave, so a curve of many points
costs little more than a few points do.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from smsm1._progress import progress
from smsm1._typing import EPS, Array
from smsm1.numerics._bromwich import octaves
from smsm1.numerics._kinks import Kinks, window
from smsm1.numerics._stacks import chunks

# Aliasing is e^-30 of the tilted function, and rounding is amplified by at most e^(30/8).
DAMPING = 30.0
_PERIOD = 8.0
_TERMS_PER_TIME = 64
# The error is judged against a second, shorter window.
_SHARES = (1.0, 0.75)
_GRAINY_SHARES = (1.0, 0.75, 0.55, 0.4)
_MANY_KINKS, _KINK_COST = 400, 75


class Line(NamedTuple):
    """Where a series is summed: its period is that of ``octave``, and it is damped over one period.

    ``aliased`` is an error known to be in the tilted function, and ``noise`` in the damped one.
    """

    octave: int
    damping: float = DAMPING
    aliased: float = 0.0
    noise: float = 0.0


class LaplaceInverter:
    """Evaluate a real function of t > 0 from its transform.

    Parameters
    ----------
    transform
        Maps a vector of complex s to the transform's values, or to a row of several for each s.
    abscissa
        The real part of the rightmost singularity. For a tail that decays like e^{-ηt} it is
        -η, and the tail then keeps its relative accuracy.
    rtol, atol, max_terms
        The series is doubled in length until it settles to a tolerance or has ``max_terms`` terms.
    kinks
        Where a single function is not smooth. It is taken to be continuous from the right.
    ripple
        A frequency that must be resolved, and the t up to which it matters. A series that stops
        short of an isolated frequency would seem to have settled.
    grainy
        There are countless small kinks besides those given. One comparison of two windows may
        then come out small by chance, so the error is the spread of four.
    coarse
        Halve the period and the number of terms, for a costly transform. It loses two digits.
    """

    def __init__(
        self,
        transform: Callable[[Array], Array],
        abscissa: float = 0.0,
        *,
        rtol: float = 1e-11,
        atol: float = 0.0,
        max_terms: int = 2**16,
        kinks: Kinks | None = None,
        ripple: tuple[float, float] = (0.0, 0.0),
        grainy: bool = False,
        coarse: bool = False,
    ) -> None:
        self._period = _PERIOD / 2 if coarse else _PERIOD
        self.abscissa = abscissa
        self._transform = transform
        self._rtol, self._atol = rtol, atol
        self._max_terms = max_terms
        self._kinks = kinks if kinks is not None and len(kinks.x) else None
        self._ripple = ripple
        self._shares = _GRAINY_SHARES if grainy else _SHARES
        self._lines: dict[int, Array] = {}

    def __call__(self, t: Array, *, derivative: bool = False) -> tuple[Array, Array]:
        """Return f, or f′, and an estimate of its absolute error, at a vector of t > 0."""
        values, errors = self.tilted(t, derivative=derivative)
        factor = np.exp(self.abscissa * t)
        return (values.T * factor).T, (errors.T * factor).T

    def tilted(self, t: Array, *, derivative: bool = False) -> tuple[Array, Array]:
        """As a call, but times e^{-abscissa t}, so that a far tail does not underflow."""
        if not len(t):
            return np.empty(0), np.empty(0)
        groups = octaves(t)
        parts = []
        with progress("Inverting a transform", len(t), "point") as advance:
            for octave in np.unique(groups).tolist():
                parts.append(self._settle(octave, t[groups == octave], derivative))
                advance(parts[-1].shape[1])
        found = np.concatenate(parts, axis=1)[:, np.argsort(np.argsort(groups, kind="stable"))]
        values, errors = found.reshape(2, len(t), *next(iter(self._lines.values())).shape[1:])
        return values, errors

    def _line(self, octave: int) -> Line:
        return Line(octave)

    def _least_terms(self, octave: int, line: Line, points: int) -> int:
        top = 2.0**octave
        needed = 3 * self._ripple[0] if top / 2 < self._ripple[1] else 0.0
        first, lowest = _TERMS_PER_TIME * self._period, 2 * np.pi / (self._period * top)
        if self._kinks is not None and self._kinks.x[0] / 2 < top < 1e3 * self._kinks.x[-1]:
            count = int(np.diff(np.searchsorted(self._kinks.x, [top / 1e3, 2 * top]))[0])
            if count:
                # More terms cost once, and leave fewer kinks within reach of each point.
                balanced = math.sqrt(_KINK_COST * count * max(points, 16))
                crowding = min(count / _MANY_KINKS * first, balanced) * lowest
                needed = max(needed, -16 * self.abscissa, crowding)
        wanted = min(max(needed / lowest, first) * 2 ** (line.octave - octave), self._max_terms)
        return 1 << math.ceil(math.log2(wanted))

    def _settle(self, octave: int, t: Array, derivative: bool) -> Array:
        """Stack the values and their errors, by (point, function)."""
        line = self._line(octave)
        terms, pending = self._least_terms(octave, line, len(t)), np.arange(len(t))
        aliased = line.aliased * (2.0**-octave - self.abscissa) ** derivative
        best = np.empty(0)
        while pending.size:
            value, change, noise = self._sum(line, terms, t[pending], derivative)
            found = np.stack([value, 4 * change + noise + aliased])
            if best.size:
                best[:, pending] = found
            else:
                best = found
            # Of several functions, the first and largest set the scale for the small ones.
            size = np.abs(value) + 1e-4 * np.abs(value[:, :1])
            floor = 8 * noise + self._atol / 2.0 ** (octave * derivative)
            unsettled = (change > np.maximum(self._rtol * size, floor)).any(axis=1)
            terms *= 2
            pending = pending[unsettled & (terms <= self._max_terms)]
        return best

    def _series(self, line: Line, terms: int) -> tuple[Array, Array]:
        """Return the points s, and the Fourier coefficients by (point, function)."""
        octave, period = line.octave, self._period * 2.0**line.octave
        s = self.abscissa + line.damping / period + (2j * np.pi / period) * np.arange(terms)
        known = self._lines.get(octave)
        if known is None:
            known = self._lines[octave] = self._transform(s)
        elif len(known) < terms:
            known = self._lines[octave] = np.concatenate([known, self._transform(s[len(known) :])])
        series = known[:terms].reshape(terms, -1) * (2 / period)
        series[0] /= 2
        return s, series

    def _sum(self, line: Line, terms: int, t: Array, derivative: bool) -> tuple[Array, ...]:
        """Return the sum, how far a shorter window moves it, and its rounding noise."""
        period = self._period * 2.0**line.octave
        s, series = self._series(line, terms)
        series *= s[:, None] if derivative else 1
        weighted = series[:, None, :] * windows(terms, self._shares)
        growth = np.exp(line.damping * t / period)[:, None]
        sums = fourier_sums(weighted, t / period) * growth[:, None]
        noise = 2 * EPS * np.abs(weighted[:, 0]).sum(axis=0)
        noise = growth * (noise + line.noise * abs(s[terms // 16]) ** derivative)
        frequency = 2 * np.pi * terms / period
        if self._kinks is not None and frequency > -8 * self.abscissa:
            tilt = np.exp(np.minimum(-self.abscissa * t, 700))
            for i, share in enumerate(self._shares):
                missed = self._kinks.missed(t, share * frequency, s[0].real, derivative)
                sums[:, i, 0] += tilt * missed
        return sums[:, 0], np.ptp(sums, axis=1), noise


@cache
def windows(terms: int, shares: tuple[float, ...]) -> Array:
    """Return the weights by (term, share, 1), for windows that end at shares of the terms."""
    return window(np.arange(terms)[:, None, None] / terms / np.array(shares)[:, None])


def fourier_sums(coefficients: Array, turns: Array) -> Array:
    """Return Re Σ_k c_k e^{2πi k turns}, splitting k so that few exponentials are needed."""
    inner = 1 << (len(coefficients).bit_length() // 2)
    blocks = coefficients.reshape(-1, inner, coefficients[0].size).transpose(1, 0, 2)
    flat = blocks.reshape(inner, -1)
    # The leading bits times k are exact, so the phase stays right to rounding for every k.
    leading = np.round(turns * 2.0**30) / 2.0**30
    result = np.empty((len(turns), blocks.shape[2]))
    for part in chunks(len(turns), flat.shape[1]):
        fine, coarse = (
            np.exp(
                2j * np.pi * (np.outer(leading[part], k) % 1 + np.outer((turns - leading)[part], k))
            )
            for k in (np.arange(inner), inner * np.arange(blocks.shape[1]))
        )
        partial = (fine @ flat).reshape(len(fine), *blocks.shape[1:])
        result[part] = (coarse[:, None, :] @ partial)[:, 0].real
    return result.reshape(len(turns), *coefficients.shape[1:])
