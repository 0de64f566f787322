"""Matrix polynomials in z whose coefficients are probabilities of counts."""

from dataclasses import dataclass, field

import numpy as np
import scipy.fft

from smsm1._limits import check_memory
from smsm1._typing import EPS, Array
from smsm1.numerics._stacks import exponentials
from smsm1.solvers.transient._model import Model


@dataclass(frozen=True, eq=False)
class Counts:
    """``masses[k, ..., i, j]``: the chance of the count ``first + k`` and phase j, from row i."""

    first: int
    masses: Array
    _spectra: dict[int, Array] = field(default_factory=dict, repr=False)

    def _spectrum(self, length: int) -> Array:
        if length not in self._spectra:
            self._spectra.clear()
            self._spectra[length] = scipy.fft.rfft(self.masses, length, axis=0)
        return self._spectra[length]

    def __matmul__(self, other: "Counts") -> "Counts":
        """Return the law of the sum of the counts, with ``other`` following ``self``."""
        size = len(self.masses) + len(other.masses) - 1
        _check(size * max(self.masses[0].size, other.masses[0].size))
        length = scipy.fft.next_fast_len(size + -size % 16, real=True)
        product = scipy.fft.rfft(self.masses, length, axis=0) @ other._spectrum(length)
        return _trimmed(self.first + other.first, scipy.fft.irfft(product, length, axis=0)[:size])

    def less(self, count: int) -> "Counts":
        """Return the law of (X - count)⁺."""
        if self.first >= count:
            return Counts(self.first - count, self.masses)
        cut = min(count - self.first, len(self.masses) - 1)
        masses = self.masses[cut:].copy()
        masses[0] += self.masses[:cut].sum(axis=0)
        return Counts(0, masses)


def _check(cells: float) -> None:
    check_memory(
        96.0 * cells,
        "The distribution of the number of customers",
        "Ask about an earlier time, or count customers in larger units.",
    )


def _trimmed(first: int, masses: Array) -> Counts:
    """Drop the ends that hold only the rounding of the FFT, and restore the total of 1."""
    heights = masses.reshape(len(masses), -1).max(axis=1)
    used = np.flatnonzero(heights > 2 * EPS * heights.max())
    kept = masses[used[0] : used[-1] + 1]
    return Counts(first + int(used[0]), kept / kept.sum(axis=0).sum(axis=-1, keepdims=True))


def arrivals_within(model: Model, times: Array) -> Counts:
    """Return the laws of the arrivals in each of some times, by scaling and squaring."""
    squarings = int(np.ceil(np.log2(max(model.speed * times.max(), 1.0))))
    # In the shortened time there is at most one event on average, and surely not this many.
    events = np.cumprod(model.speed * times.max() / 2.0**squarings / np.arange(1, 25))
    batches = 1 + np.count_nonzero(events > 1e-18)
    length = scipy.fft.next_fast_len(batches * int(model.sizes[-1]) + 1, real=True)
    _check(length * len(times) * model.D0.size)
    D = model.D(np.exp(-2j * np.pi * np.arange(length // 2 + 1) / length))
    exponents = D[:, None] * (times / 2.0**squarings)[:, None, None]
    spectrum = exponentials(exponents.reshape(-1, *D.shape[1:])).reshape(exponents.shape)
    counts = _trimmed(0, scipy.fft.irfft(spectrum, length, axis=0))
    for _ in range(squarings):
        counts = counts @ counts
    return counts
