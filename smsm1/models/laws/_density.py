"""Laws with a density, whose transforms come from a piecewise polynomial fit of it."""

import copy
import math
from abc import abstractmethod
from functools import cached_property
from typing import Self

import numpy as np

from smsm1._errors import ConvergenceError
from smsm1._typing import Array
from smsm1.models.laws._atoms import Atoms
from smsm1.models.laws._law import Law
from smsm1.numerics._elementary import exponential_remainders
from smsm1.numerics._panels import Panels, fit_density
from smsm1.numerics._stacks import exponentials, through_eigenvalues

_OCTAVES = 150


class Density(Law):
    """The time X = low + unit × Y, for a standard Y ≥ 0 whose bulk is near 1.

    A bounded Y ends at exactly 1. A change of time scale leaves Y and its fit as they are.
    """

    _unit: float
    #: Y's density and its derivatives at 0, and at 1 if it ends there; empty if it has no jump.
    _ends: tuple[tuple[float, ...], tuple[float, ...]] = ((), ())

    @abstractmethod
    def _standard(self, name: str, y: Array) -> Array:
        """Return the ``cdf``, ``sf``, ``pdf``, ``ppf`` or ``isf`` of Y."""

    def _scaled(self, factor: float) -> Self:
        other = copy.copy(self)
        other._freeze(
            _unit=self._unit * factor,
            _support=(self._support[0] * factor, self._support[1] * factor),
            _abscissa=self._abscissa / factor,
            _recipe=self._recipe.scaled(factor),
        )
        return other

    def _distribution(self, name: str, x: Array) -> Array:
        low, high = self._support
        with np.errstate(all="ignore"):
            if name in ("ppf", "isf"):
                return low + self._unit * self._standard(name, x)
            values = self._standard(name, (np.clip(x, low, high) - low) / self._unit)
        return np.where((x < low) | (x > high), 0, values / self._unit) if name == "pdf" else values

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._distribution("isf", 1.0 - rng.random(size))

    def _mass(self, start: Array, stop: Array) -> Array:
        below, above = self._standard("cdf", stop), self._standard("sf", start)
        left = below - self._standard("cdf", start)
        return np.where(below < above, left, above - self._standard("sf", stop))

    @cached_property
    def _panels(self) -> Panels:
        octaves = 0
        if math.isinf(self._support[1]):
            y = np.ldexp(1.0, np.arange(_OCTAVES + 1))
            # A light tail is followed much further, because a negative s magnifies it.
            with np.errstate(all="ignore"):
                matters = y * self._standard("pdf", y) > (1e-200 if self._abscissa else 1e-45)
            octaves = min(int(np.append(matters[1:], False).argmin()) + 1, _OCTAVES)
        panels = fit_density(lambda y: self._standard("pdf", y), self._mass, octaves)
        total = panels.masses.sum() + self._beyond(panels.end, 0)
        if not abs(total - 1) < 1e-9:
            raise ConvergenceError(
                f"The density integrates to {total:.12g} rather than 1, so its transform cannot "
                "be trusted. Use empirical(samples) on a sample of it."
            )
        return panels.like(panels.values / total)

    def _beyond(self, end: float, k: int) -> float:
        """Return E[Y^k; Y > end] past the last panel, where only a power law still has any."""
        with np.errstate(all="ignore"):
            inner, outer = self._standard("pdf", np.array([end / 2, end]))
        if self._abscissa or not inner > outer > 0:
            return 0.0
        index = math.log2(inner / outer) - 1
        return outer * end ** (k + 1) / (index - k) if index > k + 1e-9 else math.inf

    @cached_property
    def _tails(self) -> Panels:
        end = self._panels.end
        mass, first = self._beyond(end, 0), self._beyond(end, 1)
        return self._panels.with_tails((mass, first - end * mass if first < math.inf else 0.0))

    def _inside(self, s: Array) -> Array:
        """Undo the rounding that puts an eigenvalue of zero outside a heavy tail's region."""
        return s if self._abscissa else s - np.minimum(s.real, 0.0)

    def _derivative(self, s: Array, k: int) -> Array:
        panels, low, s = self._panels, self._support[0], self._inside(s)
        if k:
            panels = panels.like(panels.values * (low / self._unit + panels.nodes[:, None]) ** k)
        values = panels.transform(s * self._unit)[0] * np.exp(-s * low) * self._unit**k
        if (s == 0).any():
            values[s == 0] = self.moment(k)
        return values

    def _remainders(self, s: Array) -> Array:
        low, s = self._support[0], self._inside(s)
        powers = np.arange(3)[:, None]
        h, t, u = self._tails.transform(s * self._unit) * self._unit**powers
        h0, t0, u0 = exponential_remainders(s * low) * low**powers
        mass = self._tails.masses[:, 0].sum()
        return np.stack([h0 * h, mass * t0 + h0 * t, mass * u0 + u + t0 * t])

    def _matrix(self, A: Array) -> Array:
        def safe(B: Array) -> Array:
            values = self._panels.matrix_transform(B * self._unit)
            return values @ exponentials(-self._support[0] * B) if self._support[0] else values

        return through_eigenvalues(lambda s: self._transform(s)[None], safe, A)[0]

    def _matrix_remainders(self, A: Array) -> Array:
        def safe(B: Array) -> Array:
            scales = self._unit ** np.arange(3)[:, None, None, None]
            h, t, u = values = self._tails.matrix_transform(B * self._unit) * scales
            if not self._support[0]:
                return values
            h0, t0, u0 = Atoms(np.array(self._support[:1]), np.ones(1))._matrix_remainders(B)
            mass = self._tails.masses[:, 0].sum()
            return np.stack([h0 @ h, mass * t0 + h0 @ t, mass * u0 + u + t0 @ t])

        return through_eigenvalues(self._remainders, safe, A)

    def _breaks(self, orders: int) -> tuple[Array, Array]:
        jumps = np.zeros((2, orders))
        for row, sign, derivatives in zip(jumps, (1, -1), self._ends, strict=True):
            for p, value in enumerate(derivatives[: orders - 1], start=1):
                row[p] = sign * value / self._unit**p
        used = jumps.any(axis=1)
        return np.array(self._support)[used], jumps[used]
