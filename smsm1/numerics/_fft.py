"""Inversion of generating functions by FFT, with small coefficients kept to relative accuracy.

A function maps a vector of log z to a row of values for each. Its coefficients are real and fall
like e^{-decay k}; they are returned *tilted*, that is times e^{decay k}, with their errors.
The first function of the row is the one by which convergence is judged.
"""

import math
from collections.abc import Callable
from contextlib import nullcontext
from typing import Protocol

import numpy as np

from smsm1._progress import progress
from smsm1._typing import EPS, Array
from smsm1.numerics._laplace import LaplaceInverter
from smsm1.numerics._stacks import chunks
from smsm1.numerics._threads import single_threaded

Function = Callable[[Array], Array]

_RTOL = 1e-10
_DAMPING = 32.0
_PASSABLE = 1e-8
_RADII = 8


class Inverter(Protocol):
    """A function known with an error estimate, and scaled by e^{-abscissa x}."""

    abscissa: float

    def tilted(self, x: Array, /) -> tuple[Array, Array]:
        """Return the scaled values and their absolute errors."""


def _on_circle(function: Function, log_radius: float, size: int, which: Array) -> Array:
    parts = []
    # Threads only slow many small products down, but limiting them has a cost of its own.
    threads = single_threaded() if len(which) > 1000 else nullcontext()
    with threads, progress("Inverting a generating function", len(which), "point") as advance:
        for part in chunks(len(which), 1, 1024):
            parts.append(function(log_radius + (2j * np.pi / size) * which[part]))
            advance(len(parts[-1]))
    return np.concatenate(parts)


def _coefficients(upper_half: Array) -> Array:
    return np.fft.irfft(upper_half.conj(), axis=0)


def _flattened(values: Array) -> tuple[Array, Array, float]:
    """Return the tilted coefficients, their errors, and how fast they settle in each quarter."""
    table = np.cumsum(_coefficients(values), axis=0)
    earlier, last = (np.ptp(table[-n * len(table) // 8 :], axis=0) + 1e-300 for n in (3, 1))
    pace = float(last[0] / earlier[0])
    # A steady slope at the end has been adding up all along; one that dies away has not.
    return table, min(40 * pace, 8) * last + 16 * EPS * np.abs(values).max(axis=0), pace


class GeometricTail:
    """All the coefficients of functions whose nearest singularity is a simple pole at e^decay.

    Times 1 - z e^-decay the pole is gone, and the circle through it can be used. The coefficients
    found there are the differences of the tilted ones, which tend to a constant. So the size
    depends on the next singularity only, and does not grow as the decay rate tends to zero.
    """

    def __init__(self, decay: float, table: Array, errors: Array) -> None:
        self.abscissa, self._table, self._errors = -decay, table, errors

    @classmethod
    def fit(cls, function: Function, decay: float, size: int, most: int) -> "GeometricTail | None":
        """Raise the size until the table ends flat, or return None if ``most`` is too few."""

        def deflated(log_z: Array) -> Array:
            return function(log_z) * -np.expm1(log_z - decay)[:, None]

        values = _on_circle(deflated, decay, size, np.arange(1, size // 2 + 1))
        values = np.concatenate([np.zeros_like(values[:1]), values])
        before = math.inf
        while True:
            # The value at the pole itself is the mean over a small ring around it.
            ring = np.exp(1j * np.pi * (np.arange(10) + 0.5) / 10) * (3 / size)
            with np.errstate(all="ignore"):
                values[0] = np.nan_to_num(deflated(decay + ring).real.mean(axis=0))
            table, errors, pace = _flattened(values)
            worst = errors[0] / abs(table[-1, 0])
            if worst <= _RTOL or before / 2 < worst < _PASSABLE:
                return cls(decay, table, errors)
            # The old points are kept, so the size grows by a whole factor.
            wanted = 1 + math.log(_RTOL / worst) / (4 * math.log(min(pace, 0.9)))
            factor = min(3 if 2 < wanted < 3.3 else 2, most // size)
            if factor < 2:
                return cls(decay, table, errors) if worst < _PASSABLE else None
            size, before = factor * size, worst
            finer = np.empty((size // 2 + 1, values.shape[1]), complex)
            finer[::factor] = values
            new = np.flatnonzero(np.arange(len(finer)) % factor)
            finer[new] = _on_circle(deflated, decay, size, new)
            values = finer

    def tilted(self, k: Array) -> tuple[Array, Array]:
        """Return the coefficients and their errors, by (k, function)."""
        values = self._table[np.minimum(k, len(self._table) - 1).astype(np.intp)]
        return values, np.broadcast_to(self._errors, values.shape)


class DampedCircles:
    """The coefficients of any functions, computed as far as they are asked for.

    A circle just inside the radius of convergence damps aliasing to rounding level. Beyond
    ``near`` the sequence is smooth, so its low frequencies suffice and the cost stops growing
    with k. That is checked where the two meet, and ``near`` grows up to ``most`` if it fails.
    """

    def __init__(self, function: Function, decay: float, near: int, most: int) -> None:
        self.abscissa, self._function = -decay, function
        self._near, self._most = min(near, most), most
        self._tables: dict[int, Array] = {}
        self._seams: dict[int, Array] = {}
        self._smooth = LaplaceInverter(self._transform, -decay, rtol=_RTOL, max_terms=2048)

    def _transform(self, s: Array) -> Array:
        return self._function(-s)

    def _circle(self, count: int, size: int, inside: float) -> Array:
        """Stack the first coefficients and their errors, from a radius e^-inside of the largest."""
        values = _on_circle(self._function, -self.abscissa - inside, size, np.arange(size // 2 + 1))
        table = _coefficients(values)
        # The quietest stretch near the end bounds both the noise and what wraps around.
        errors = 4 * np.abs(table[-count:]).reshape(8, count // 8, -1).max(axis=1).min(axis=0)
        errors += 2 * EPS * np.abs(values).mean(axis=0)
        growth = np.exp(np.minimum(inside * np.arange(count), 600))[:, None]
        return np.stack([table[:count] * growth, errors * growth])

    def _table(self, last: float) -> Array:
        count = max(1 << int(last).bit_length(), 64)
        count = min((known for known in self._tables if known >= count), default=count)
        if count not in self._tables:
            # Undoing the damping magnifies rounding: by e^4 at the end of the longer transform,
            # which a tail that has fallen far by then needs, and by e^8 otherwise.
            size = (8 if 64 < count <= 1024 else 4) * count
            least = _DAMPING / size
            best = self._circle(count, size, least)
            # Where the decay is fast, the first coefficients are far below the geometric tail.
            disputed = np.zeros_like(best[1, :64])
            for step in range(1, _RADII):
                inside = -self.abscissa * step / (_RADII - 0.4)
                if inside > least and (best[1, :, 0] > _RTOL * best[0, :, 0]).any():
                    other = self._circle(64, 256, inside)
                    # Rounding that is smooth around a circle escapes its own error estimate.
                    gap, better = np.abs(other[0] - best[0, :64]), other[1] < best[1, :64]
                    agreed = gap <= 100 * best[1, :64]
                    disputed = np.maximum(disputed, np.where(better & ~agreed, gap, 0.0))
                    best[:, :64] = np.where(better & agreed, other, best[:, :64])
            best[1, :64] += disputed
            self._tables[count] = best
        return self._tables[count]

    def _roughness(self, last: float) -> Array:
        """Extend the exact part until it holds ``last``, or the smooth part agrees with its end.

        Return how far, relatively, the two differ there.
        """
        while last >= self._near:
            if self._near not in self._seams:
                k = self._near - np.unique(np.geomspace(1, self._near // 4, 60).astype(int))
                exact, errors = self._table(self._near - 1)[:, k]
                smooth, noise = self._smooth.tilted(k.astype(float))
                misses = np.maximum(np.abs(smooth - exact) - 4 * (errors + noise), 0.0)
                self._seams[self._near] = (misses / (np.abs(exact) + 1e-300)).max(axis=0)
            if self._seams[self._near][0] < _PASSABLE or 2 * self._near > self._most:
                return self._seams[self._near]
            self._near *= 2
        return np.zeros(1)

    def tilted(self, k: Array) -> tuple[Array, Array]:
        """Return the coefficients and their errors, by (k, function)."""
        roughness = self._roughness(k.max())
        near = k < self._near
        table = self._table(k[near].max(initial=0))
        found = np.empty((2, len(k), table.shape[2]))
        found[:, near] = table[:, k[near].astype(np.intp)]
        if not near.all():
            values, errors = self._smooth.tilted(k[~near])
            errors += np.abs(values) * roughness * (self._near / k[~near, None])
            found[:, ~near] = values, errors
        return found[0], found[1]
