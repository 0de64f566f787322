"""Distributions that are evaluated by inverting E[e^{-sX}] along lines."""

import math
from abc import abstractmethod

import numpy as np

from smsm1._progress import progress
from smsm1._typing import EPS, Array
from smsm1.distributions._discrete import DiscreteDistribution
from smsm1.numerics._bromwich import BAND_TO_ERROR, Line, Terms, octaves
from smsm1.numerics._windowed import Series
from smsm1.solvers.transient._estimated import Estimate, Estimated, Kind
from smsm1.solvers.transient._plan import Effort

# It is not the damping in time, so that the two lines never meet at a removable singularity.
_DAMPING = 30.9137
# Up to this octave a lattice is summed in full, so one line may as well serve all smaller counts.
_SHORT_OCTAVES = (4, 7)


class Inverted(Estimated):
    """A subclass gives the transform. Each term of it is computed once.

    Where the transform is itself an inversion, further columns carry that one's bands.
    """

    def __init__(self) -> None:
        self._lattice = isinstance(self, DiscreteDistribution)
        self._blocks: dict[tuple[Line, int], Terms] = {}

    @abstractmethod
    def _transform(self, line: Line, block: int) -> Terms:
        """Return E[e^{-sX}] at the nodes of a block, divided by e^{_log_scale(line)}."""

    @abstractmethod
    def _effort(self, line: Line) -> Effort: ...

    @abstractmethod
    def _estimated_moment(self, k: int) -> tuple[float, float]:
        """Return a moment and its error."""

    def _moment(self, k: int) -> float:
        return self._checked_moment(k, *self._estimated_moment(k))

    def _estimated_variance(self) -> tuple[float, float]:
        second, error = self._estimated_moment(2)
        if math.isinf(second):
            return second, error
        mean, mean_error = self._estimated_moment(1)
        return second - mean**2, error + 2 * mean * mean_error

    def var(self) -> float:
        """Return the variance."""
        return float(self._checked_moment(2, *self._estimated_variance(), "The variance"))

    def _at_zero(self) -> tuple[float, float]:
        """Return the atom of a time at zero, and its error. A count's is inverted with the rest."""
        return 0.0, 0.0

    def _abscissas(self, x: Array) -> Array:
        """Return the tilt for each point, which is negative where it keeps a tail's digits."""
        return np.zeros(len(x))

    def _log_scale(self, line: Line) -> float:
        return 0.0

    def _line(self, octave: int, abscissa: float = 0.0) -> Line:
        return Line(octave, abscissa, self._lattice, _DAMPING)

    def _terms(self, line: Line, block: int, kind: Kind) -> Terms:
        if (line, block) not in self._blocks:
            self._blocks[line, block] = self._transform(line, block)
        values, noise = self._blocks[line, block]
        one = math.exp(-self._log_scale(line)) * np.eye(1, values.shape[1])
        if kind == "density":
            return Terms(values if self._lattice else values - self._at_zero()[0] * one, noise)
        if kind == "sf":
            values, noise = one - values, noise + EPS * one
        s = line.nodes(block)[:, None]
        divisor = -np.expm1(-s) if self._lattice else s
        return Terms(values / divisor, noise / np.abs(divisor))

    def _sum(self, line: Line, kind: Kind, x: Array, weights: Array | None = None) -> Estimate:
        """Invert on one line. ``weights`` are those of a polynomial in 1/s to multiply by."""
        with progress("Inverting", unit="block") as advance:

            def terms(block: int) -> Terms:
                values, noise = self._terms(line, block, kind)
                advance()
                if weights is None:
                    return Terms(values, noise)
                factor = np.polyval(weights[::-1], 1 / (line.nodes(block) * x[0]))[:, None]
                return Terms(values * factor, noise * np.abs(factor))

            sums = Series(line, terms, *self._effort(line), watched=slice(1))(x)
        values = sums.values[:, 0].real
        errors = sums.error[:, 0] + BAND_TO_ERROR * np.abs(sums.values[:, 1:]).sum(axis=1)
        return values, errors

    def _scaled(self, kind: Kind, x: Array) -> tuple[Array, Array, Array]:
        """Return values and errors, divided by e to the power of the third result."""
        values, errors, logs = np.zeros((3, len(x)))
        inside = np.full(len(x), True) if self._lattice else (x > 0) | (kind == "density")
        if not inside.all():
            atom, errors[~inside] = self._at_zero()
            values[~inside] = atom if kind == "cdf" else 1 - atom
        if self._lattice:
            groups = octaves(np.maximum(x, 1.0))
            groups = np.maximum(groups, np.clip(groups.max(), *_SHORT_OCTAVES))
        else:
            x = np.maximum(x, (1e-100 if kind != "density" else 0.0) * self._unit)
            groups = octaves(x)
        abscissas = self._abscissas(x)
        for octave, abscissa in set(
            zip(groups[inside].tolist(), abscissas[inside].tolist(), strict=True)
        ):
            rows = inside & (groups == octave) & (abscissas == abscissa)
            line = self._line(octave, abscissa)
            by_tail = kind == "cdf" and abscissa < 0
            value, error = self._sum(line, "sf" if by_tail else kind, x[rows])
            if kind == "cdf" or (self._lattice and kind == "density"):
                # The alias from one period on may be far larger than the value.
                error += 2 * math.exp(-line.damping)
            log = abscissa * x[rows] + self._log_scale(line)
            if by_tail:
                value, error, log = 1 - value * np.exp(log), error * np.exp(log) + EPS, 0.0
            # What cannot be told from zero is zero, so that a search never follows noise.
            value[(np.abs(value) < error) & (error * np.exp(log) < 1e-8)] = 0.0
            values[rows], errors[rows], logs[rows] = value, error, log
        return values, errors, logs

    def _scaled_sf(self, x: Array) -> tuple[Array, Array, Array]:
        return self._scaled("sf", x)

    def _estimate(self, kind: Kind, x: Array) -> Estimate:
        origin = (x == 0) & (kind == "density") & (not self._lattice)
        values, errors = np.empty((2, len(x)))
        if origin.any():
            values[origin], errors[origin] = self._first_density()
        if not origin.all():
            scaled, doubts, logs = self._scaled(kind, x[~origin])
            values[~origin], errors[~origin] = scaled * np.exp(logs), doubts * np.exp(logs)
        return values, errors

    def _first_density(self) -> tuple[float, float]:
        """Extrapolate the density to zero. It bends too much for that if it is infinite there."""
        points = np.outer(np.ldexp(self._unit, [-11, -21]), np.arange(1.0, 5.0))
        values, errors = (each.reshape(2, 4) for each in self._estimate("density", points.ravel()))
        weights = np.array([4, -6, 4, -1])
        errors = errors @ np.abs(weights) + 10 * np.abs(values @ [1, -3, 3, -1])
        return values[errors.argmin()] @ weights, errors.min()
