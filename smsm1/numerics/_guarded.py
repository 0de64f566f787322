"""Laplace inversion that tests a line before it sums along it.

Two things spoil a Fourier series without keeping it from settling. The function may be far larger
a period later, so that it aliases. And the transform may be a quotient of two vanishing terms
somewhere on the line, so that a few of its values are mostly rounding.
"""

from functools import cached_property

import numpy as np

from smsm1._typing import EPS
from smsm1.numerics._laplace import DAMPING, LaplaceInverter, Line, fourier_sums, windows

_DAMPINGS = DAMPING + np.array([0.0, 6, 14, 24, 36, 50])
_TEST_TERMS = 512
# Times just before zero, as shares of the period. The function vanishes there; noise does not.
_BEFORE_ZERO = 1 - 1 / np.arange(16.0, 21)
_CLEAN = 1e4 * EPS
_MOST_DOUBLINGS = 8


class GuardedInverter(LaplaceInverter):
    """An inverter of a single function that chooses the damping and the period of each octave."""

    @cached_property
    def _tested(self) -> dict[int, tuple[Line, bool]]:
        return {}

    def _line(self, octave: int) -> Line:
        """Lengthen the period, which moves the line to the left, until it is clear of noise."""
        best, clean = self._test(octave)
        for longer in range(octave + 1, octave + _MOST_DOUBLINGS):
            if clean:
                break
            line, clean = self._test(longer)
            if 100 * (line.noise + line.aliased) < best.noise:
                best = line
        return best

    def _test(self, octave: int) -> tuple[Line, bool]:
        """Return the line of an octave, and whether it has no more noise than any line has."""
        if octave not in self._tested:
            line = self._damped(octave)
            series = self._series(line, _TEST_TERMS)[1] * windows(_TEST_TERMS, (1.0,))[:, 0]
            found = np.abs(fourier_sums(series, _BEFORE_ZERO)).max()
            excess = max(found - 7 * line.aliased, 0.0)
            clean = excess <= _CLEAN * np.abs(series).sum()
            self._tested[octave] = line._replace(noise=4 * excess), clean
        return self._tested[octave]

    def _damped(self, octave: int) -> Line:
        """Weigh aliasing against rounding. At a real s the transform is a mean of the function."""
        period = self._period * 2.0**octave
        F = self._transform(self.abscissa + np.append([1, 2, 3], _DAMPINGS) / period).real / period
        # This difference weights the function most at one period, and not at all at zero.
        aliased = 60 * abs(F[0] - 2 * F[1] + F[2]) * np.exp(-_DAMPINGS)
        rounded = 1e4 * EPS * np.abs(F[3:]) * _DAMPINGS * np.exp(_DAMPINGS / self._period)
        best = (aliased + rounded).argmin()
        return Line(octave, _DAMPINGS[best], aliased[best])
