"""What the queue length and the workload at one time share: inversion of a double transform.

For each s the inversion in time gives E[e^{-sX(t)}], and that is inverted in turn.
"""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from smsm1._errors import TooLargeError
from smsm1._typing import Array
from smsm1.numerics._bromwich import BAND_TO_ERROR, Line, Sums, Terms, octaves
from smsm1.numerics._stacks import chunks
from smsm1.solvers.transient._emptiness import Emptiness, InTime
from smsm1.solvers.transient._estimated import TOLERANCE, Estimate
from smsm1.solvers.transient._inverted import Inverted
from smsm1.solvers.transient._series import moment_from

# Values of s that share one inversion in time. Few of them need a long one.
_TOGETHER = 64
_LARGEST_EXPONENT = 200.0
_CIRCLE = 126


class AtTime(Inverted):
    """The distribution of X(t), at a time since the clock of the ``emptiness`` started."""

    def __init__(self, emptiness: Emptiness, time: float) -> None:
        super().__init__()
        self._emptiness, self._time = emptiness, time
        self._model, self._start = emptiness.model, emptiness.start
        self._moments: dict[int, tuple[float, float]] = {}

    @abstractmethod
    def _in_time(self, s: Array) -> InTime:
        """Return the transform in time of E[e^{-sX(t)}], with columns for s and then conj(s)."""

    @abstractmethod
    def _modes(self, frequencies: Array) -> Array:
        """Return the ξ for which E[e^{-iωX(t)}] turns like e^{ξt} while the server is busy.

        A drifting queue makes each a ripple of its own, far from the first terms.
        """

    @abstractmethod
    def _exponents(self, theta: Array, growth: float) -> tuple[Array, Array]:
        """Return whether E[e^{θX(t)}] grows at most like e^{growth t}, and its log at the start."""

    @abstractmethod
    def _direct_moment(self, k: int) -> tuple[float, float]:
        """Return a moment and its error, from a transform in time alone."""

    @abstractmethod
    def _truncated_moment(self, k: int, end: float) -> tuple[float, float]:
        """Return E[min(X, end)^k] and its error."""

    def _live_modes(self, frequencies: Array) -> Array:
        """Leave out the modes that drain a backlog, once the start's is long gone."""
        model, start, modes = self._model, self._start, self._modes(frequencies)
        backlog = 2 * (start.customers + start.warmup * model.speed * model.sizes[-1])
        drained = self._time * (1 - model.load) > backlog * model.unit
        gone = modes.imag * self._time > backlog * self._unit * frequencies[:, None]
        return modes[~(drained & gone)]

    def _time_line(self, growth: float = 0.0) -> Line:
        return Line(int(octaves(np.array(self._time))), growth)

    def _tame(self, theta: Array, growth: float = 0.0) -> Array:
        """Return whether the line in time for this growth can carry E[e^{θX(t)}]."""
        with np.errstate(all="ignore"):
            slow, size = self._exponents(theta, growth + 2 / self._time_line().period)
        return slow & (size < _LARGEST_EXPONENT)

    @cached_property
    def _tilt(self) -> tuple[float, float]:
        """A θ as large as the line in time allows, and log E[e^{θX}] averaged over time."""
        if not self._time:
            return 0.0, 0.0
        theta = 0.0
        for grid in (np.ldexp(1 / self._unit, np.arange(-56, 7)), np.linspace(1, 2, 17)):
            candidates = grid * (theta or 1.0)
            if not (theta := candidates[self._tame(candidates)].max(initial=0.0)):
                return 0.0, 0.0
        theta *= 0.9
        node, empty, K = self._emptiness.first(self._time_line())
        average = node * self._in_time(np.array([-theta + 0j]))(node, empty, K).values[0, 0]
        return theta, math.log(max(average.real.item(), 1.0))

    def _abscissas(self, x: Array) -> Array:
        theta, size = self._tilt
        return np.where(theta * x > size - 2, 0.0 - theta, 0.0)

    def _transform(self, line: Line, block: int) -> Terms:
        return self._transform_at(line.nodes(block))

    def _transform_at(self, s: Array, growth: float = 0.0) -> Terms:
        """Return E[e^{-sX(t)}] e^{-growth t}, and the bands of both halves of the line in time."""
        values, noise = np.empty((len(s), 3), complex), np.zeros((len(s), 3))
        for part in chunks(len(s), 1, _TOGETHER):
            modes = self._live_modes(np.append(0.0, np.abs(s[part].imag)))
            sums = self._inverted_in_time(self._time_line(growth), s[part], modes)
            (up, down), (band_up, band_down), noises = (each.reshape(2, -1) / 2 for each in sums)
            values[part] = np.column_stack([up + down.conj(), band_up, band_down.conj()])
            noise[part, 0] = noises.sum(axis=0)
        return Terms(values, noise)

    def _inverted_in_time(self, line: Line, s: Array, modes: Array) -> Sums:
        return self._emptiness.invert(line, self._in_time(s), np.array([self._time]), modes)

    def _estimated_transform(self, s: Array, growth: float = 0.0) -> Estimate:
        values, noise = self._transform_at(s + 0j, growth)
        errors = BAND_TO_ERROR * np.abs(values[:, 1:]).sum(axis=1) + noise[:, 0]
        return values[:, 0] * math.exp(growth * self._time), errors * math.exp(growth * self._time)

    def _laplace(self, s: Array) -> Array:
        values, errors = np.empty(len(s), complex), np.empty(len(s))
        pending = np.full(len(s), True)
        for exponent in (0.0, *np.geomspace(0.5, 512, 41)):
            growth, rows = exponent and exponent / self._time, pending.copy()
            if (steep := rows & (s.real < 0) & (self._time > 0)).any():
                rows[steep] = self._tame(-s.real[steep], growth)
            if rows.any():
                values[rows], errors[rows] = self._estimated_transform(s[rows], growth)
            if not (pending := pending & ~rows).any():
                return self._checked_transform(s, values, errors)
        raise TooLargeError(
            f"At Re s = {s.real.min():g} the transform is out of range. Keep Re s nearer to zero."
        )

    def _estimated_variance(self) -> tuple[float, float]:
        """Far from zero the moments cancel, but the modulus of E[e^{iωX}] ignores the mean."""
        value, error = super()._estimated_variance()
        if not 0 < 0.01 * TOLERANCE * value < error or self._estimated_moment(1)[0] ** 2 < value:
            return value, error
        steps = np.arange(1.0, 7.0)
        frequencies = 0.07 * steps / math.sqrt(value + error + self._unit**2)
        values, errors = self._estimated_transform(1j * frequencies)
        widths = -2 * np.log(np.abs(values)) / frequencies**2
        best, rougher = (np.polyfit(steps[:n] ** 2, widths[:n], n - 1)[-1] for n in (6, 5))
        other = best, abs(best - rougher) + 4 * errors.max() / frequencies[0] ** 2
        # These frequencies do not resolve a rare value far out, which the moments would show.
        return (
            other if other[1] < error and abs(best - value) <= error + other[1] else (value, error)
        )

    def _estimated_moment(self, k: int) -> tuple[float, float]:
        """Try each way, cheapest first, until one is accurate."""
        if k not in self._moments:
            best = math.nan, math.inf
            for way in (self._direct_moment, self._moment_from_circle, self._moment_from_tail):
                best = min(best, way(k), key=lambda estimate: estimate[1])
                if best[1] <= 0.1 * TOLERANCE * abs(best[0]) < math.inf or not best[1]:
                    break
            if math.isnan(best[0]):
                raise TooLargeError(
                    f"Moment {k} of {self._name} is out of reach here. Ask for quantiles."
                )
            self._moments[k] = best
        return self._moments[k]

    def _moment_from_circle(self, k: int) -> tuple[float, float]:
        """Take the Taylor coefficient of E[e^{θX}] from its values on a circle."""
        theta, size = self._tilt
        if not theta or k > _CIRCLE // 3:
            return math.nan, math.inf
        radius = theta * min(0.8, k / max(size, 1.0))
        turns = np.exp(2j * np.pi * np.arange(_CIRCLE // 2 + 1) / _CIRCLE)
        values, errors = self._estimated_transform(-radius * turns)
        coefficients = np.fft.irfft(values.conj())
        error = errors.mean() + abs(coefficients[-1])
        return moment_from(coefficients[k], k, 1 / radius), moment_from(error, k, 1 / radius)

    def _moment_from_tail(self, k: int) -> tuple[float, float]:
        """Integrate the tail as far as it matters and stands clear of its error."""
        start, largest = 2.0 ** math.floor(math.log2(self._unit)), -math.inf
        for octave in range(100):
            points = np.ldexp(start, octave) * np.linspace(1, 2, 9)[1:]
            tail, errors = self._estimate("sf", points.round() if self._lattice else points)
            shares = np.log(np.maximum(tail, errors).clip(1e-300)) + k * np.log(points)
            largest = max(largest, shares.max())
            if (over := np.flatnonzero((tail <= errors) | (shares < largest - 30))).size:
                with np.errstate(over="ignore", invalid="ignore"):
                    value, error = self._truncated_moment(k, points[over[0]])
                    return value, error + 2 * np.exp(shares[over[0]])
        return math.nan, math.inf
