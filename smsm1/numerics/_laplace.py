"""Inversion of a Laplace transform by a windowed Fourier series.

On a line Re s = a the Bromwich integral becomes a Fourier series of period P, which sums to
f(t) + e^{-aP} f(t + P) + ... One line serves every t in an octave, so a curve of many points
costs little more than a few points do.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import erfc

from smsm1._typing import EPS, Array

# Aliasing is e^-32 of the tilted function, and rounding is amplified by at most e^(32/4).
_DAMPING = 32.0
_PERIOD = 4.0
_FIRST_TERMS = 256
_CELLS = 2**21


class LaplaceInverter:
    """Evaluate a real function that is smooth for t > 0 from its transform.

    Parameters
    ----------
    transform
        Maps a vector of complex s to the transform's values.
    abscissa
        The real part of the rightmost singularity. For a tail that decays like e^{-ηt} it is
        -η, and the tail then keeps its relative accuracy.
    rtol, max_terms
        The series is doubled in length until it settles to ``rtol`` or has ``max_terms`` terms.
    """

    def __init__(
        self,
        transform: Callable[[Array], Array],
        abscissa: float = 0.0,
        *,
        rtol: float = 1e-11,
        max_terms: int = 2**15,
    ) -> None:
        self.abscissa = abscissa
        self._transform = transform
        self._rtol = rtol
        self._max_terms = max_terms
        self._lines: dict[int, Array] = {}

    def __call__(self, t: Array, *, derivative: bool = False) -> tuple[Array, Array]:
        """Return f, or f′, and an estimate of its absolute error, at a vector of t > 0."""
        values, errors = self.tilted(t, derivative=derivative)
        factor = np.exp(self.abscissa * t)
        return values * factor, errors * factor

    def tilted(self, t: Array, *, derivative: bool = False) -> tuple[Array, Array]:
        """As a call, but times e^{-abscissa t}, so that a far tail does not underflow."""
        values, errors = np.empty(t.shape), np.empty(t.shape)
        octaves = np.ceil(np.log2(t)).astype(int)
        for octave in np.unique(octaves).tolist():
            pending = np.flatnonzero(octaves == octave)
            terms = _FIRST_TERMS
            while pending.size:
                value, change, noise = self._sum(octave, terms, t[pending], derivative)
                values[pending], errors[pending] = value, change + noise
                terms *= 2
                unsettled = change > np.maximum(self._rtol * np.abs(value), 4 * noise)
                pending = pending[unsettled & (terms <= self._max_terms)]
        return values, errors

    def _sum(self, octave: int, terms: int, t: Array, derivative: bool) -> tuple[Array, ...]:
        """Return the sum, how far a shorter window moves it, and its rounding noise."""
        period = _PERIOD * 2.0**octave
        k = np.arange(terms)
        s = self.abscissa + (_DAMPING + 2j * np.pi * k) / period
        known = self._lines.get(octave, np.empty(0, complex))
        if len(known) < terms:
            known = self._lines[octave] = np.append(known, self._transform(s[len(known) :]))
        series = known[:terms] * (s if derivative else 1.0)
        series[0] /= 2
        windows = np.column_stack([erfc(12 * (k / (share * terms) - 0.5)) for share in (1, 0.75)])
        weighted = series[:, None] * windows / period
        sums = np.concatenate(
            [
                (np.exp(2j * np.pi * (np.outer(part / period, k) % 1.0)) @ weighted).real
                for part in np.array_split(t, -(-len(t) * terms // _CELLS))
            ]
        )
        growth = np.exp(_DAMPING * t / period)
        noise = 2 * EPS * np.abs(weighted[:, 0]).sum()
        return growth * sums[:, 0], growth * np.abs(sums[:, 0] - sums[:, 1]), growth * noise
