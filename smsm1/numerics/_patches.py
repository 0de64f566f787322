"""Many values of a costly function that is analytic and bounded on a half-plane."""

from collections.abc import Callable

import numpy as np

from smsm1._typing import Array

_POINTS = 32
# A patch reaches this share of the way to the edge, and its power _POINTS is below rounding.
_RADIUS = 0.32
_BAND_RATIO = 1.55
_CELL_HEIGHT = 0.46
# Callers come back to the same places, so a patch pays even if this call alone does not.
_REUSE = 3
_BANDS = 4096
_FARTHEST_CELL = 1e12


class Patches:
    """Taylor polynomials of a function on Re s > ``edge``, each made when it is first needed.

    Bands that widen away from the edge are cut into nearly square cells, one polynomial each.
    The function is real on the real axis, so the upper half serves the lower.
    """

    def __init__(self, function: Callable[[Array], Array], edge: float) -> None:
        self._function, self._edge = function, edge
        self._known: dict[float, Array] = {}

    def __call__(self, s: Array) -> Array:
        """Return the function at a complex vector, directly where that is cheaper."""
        with np.errstate(all="ignore"):
            bands = np.floor(np.log(s.real - self._edge) / np.log(_BAND_RATIO))
            middles = _BAND_RATIO**bands * (1 + _BAND_RATIO) / 2
            cells = np.rint(np.abs(s.imag) / (_CELL_HEIGHT * middles))
        if not (cells < _FARTHEST_CELL).all():
            return self._function(s)
        keys, first, patch = np.unique(
            _BANDS * cells + bands, return_index=True, return_inverse=True
        )
        centres = self._edge + middles[first] * (1 + 1j * _CELL_HEIGHT * cells[first])
        radii = _RADIUS * middles[first]
        new = np.array([key not in self._known for key in keys.tolist()])
        if _POINTS * new.sum() > _REUSE * len(s):
            return self._function(s)
        if new.any():
            turns = np.exp(2j * np.pi * np.arange(_POINTS) / _POINTS)
            circles = centres[new, None] + radii[new, None] * turns
            samples = self._function(circles.ravel()).reshape(circles.shape)
            self._known.update(zip(keys[new].tolist(), np.fft.fft(samples) / _POINTS, strict=True))
        coefficients = np.column_stack([self._known[key] for key in keys.tolist()])
        u = (s.real + 1j * np.abs(s.imag) - centres[patch]) / radii[patch]
        values = np.zeros(len(s), complex)
        for row in coefficients[::-1]:
            values *= u
            values += row[patch]
        return np.where(s.imag < 0, values.conj(), values)
