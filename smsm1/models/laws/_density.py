"""Laws with a density, whose transforms come from a piecewise polynomial fit of it."""

import copy
import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Self

import numpy as np

from smsm1._errors import ConvergenceError
from smsm1._typing import Array
from smsm1.distributions._base import finite_moment
from smsm1.models.laws._atoms import Atoms
from smsm1.models.laws._law import Law
from smsm1.numerics._elementary import exponential_remainders
from smsm1.numerics._panels import Panels, fit_density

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
            y, endless = np.ldexp(1.0, np.arange(_OCTAVES + 1)), np.full(1, np.inf)
            # The tail is followed very far, because high moments and a negative s magnify it.
            with np.errstate(all="ignore"):
                vanished = np.flatnonzero(~(y * self._standard("pdf", y) > 1e-200)).tolist()
                # A density also vanishes between two modes that are far apart.
                ends = (i for i in vanished if i and not self._mass(y[[i]], endless)[0] > 1e-12)
                octaves = next(ends, _OCTAVES)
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

    def _moment(self, k: int) -> float:
        panels = self._panels
        rest = self._beyond(panels.end, k)
        if math.isinf(rest):
            return math.inf
        with np.errstate(over="ignore", invalid="ignore"):
            roots = np.abs(panels.masses[:, 0]) ** (1 / k)
            terms = (roots * (self._support[0] + self._unit * panels.nodes)) ** k
            total = (terms * np.sign(panels.masses[:, 0])).sum()
            return finite_moment(total + (rest and rest * np.float64(self._unit) ** k), k)

    def _tails(self, count: int) -> Panels:
        """Return Y's density, its tail, that tail's integral and so on, ``count`` in all."""
        end = self._panels.end
        beyond = [self._beyond(end, k) for k in range(count - 1)]
        rests = [
            sum(math.comb(k, j) * beyond[j] * (-end) ** (k - j) for j in range(k + 1))
            / math.factorial(k)
            if 0 < beyond[k] < math.inf
            else 0.0
            for k in range(count - 1)
        ]
        return self._panels.with_tails(rests)

    @cached_property
    def _three_tails(self) -> Panels:
        return self._tails(3)

    @cached_property
    def _bulk(self) -> Panels:
        """The panels that h itself feels. A heavy tail is never magnified by a negative s."""
        panels = self._panels
        rest = np.cumsum(panels.masses.sum(axis=(1, 2))[::-1])[::-1]
        used = (rest > 1e-19 * rest[0]) | bool(self._abscissa)
        return Panels(panels.levels[used], panels.index[used], panels.values[used])

    def _shifted(self, values: Array, fixed: Array, product: np.ufunc) -> Array:
        """Return the remainders of low + X′, from those of X′ and those of the time ``low``."""
        result = product(fixed, values[0])
        for j in range(1, len(values)):
            for i in range(j):
                result[j] += values[j - i] * (self._support[0] ** i / math.factorial(i))
        return result

    def _inside(self, s: Array) -> Array:
        """Undo the rounding that puts an eigenvalue of zero outside a heavy tail's region."""
        return s if self._abscissa else s - np.minimum(s.real, 0.0)

    def _derivative(self, s: Array, k: int) -> Array:
        panels, low, s = self._panels, self._support[0], self._inside(s)
        if k:
            with np.errstate(over="ignore"):
                factors = np.minimum((low / self._unit + panels.nodes[:, None]) ** k, 1e300)
            panels = panels.like(panels.values * factors)
        values = panels.transform(s * self._unit)[0] * np.exp(-s * low) * self._unit**k
        values += 0.0 if k else self._atom
        if (s == 0).any():
            values[s == 0] = self.moment(k)
        return values

    def _remainders(self, s: Array) -> Array:
        low, s = self._support[0], self._inside(s)
        powers = np.arange(3)[:, None]
        values = self._three_tails.transform(s * self._unit) * self._unit**powers
        if low:
            fixed = exponential_remainders(s * low) * low**powers
            values = self._shifted(values, fixed, np.multiply)
        values[0] += self._atom
        return values

    def _by_products(self, A: Array, count: int) -> Array:
        panels = {1: self._bulk, 3: self._three_tails}.get(count) or self._tails(count)
        scales = self._unit ** np.arange(count)[:, None, None, None]
        values = panels.matrix_transform(A * self._unit) * scales
        if self._support[0]:
            fixed = Atoms(np.array(self._support[:1]), np.ones(1))._matrix_remainders(A, count)
            values = self._shifted(values, fixed, np.matmul)
        values[0] += self._atom * np.eye(A.shape[-1])
        return values

    def _split(self, share: float) -> Callable[[float, float], Law] | None:
        tails = self._three_tails
        rare = tails.nodes[:, 0][tails.values[:, 2, 0] < share * self.mean() / self._unit]
        if self._abscissa or not rare.size or rare[0] > 2.0**40:
            return None
        return partial(Part, self, self._panels.split(max(round(math.log2(rare[0])), 0)))

    def _breaks(self, orders: int, unit: float = 1.0) -> tuple[Array, Array]:
        jumps = np.zeros((2, orders))
        for row, sign, derivatives in zip(jumps, (1, -1), self._ends, strict=True):
            for p, value in enumerate(derivatives[: orders - 1], start=1):
                row[p] = sign * value * (unit / self._unit) ** p
        used = jumps.any(axis=1)
        return np.array(self._support)[used], jumps[used]


class Part(Density):
    """The near and the far times of a law in new proportions, with zeros for what is missing."""

    _whole: Density
    _far: float

    def __init__(self, whole: Density, halves: Panels, near: float, far: float) -> None:
        values = near * halves.values[:, :1] + far * halves.values[:, 1:]
        used = slice(np.flatnonzero(values.any(axis=(1, 2))).max(initial=0) + 1)
        panels = Panels(halves.levels[used], halves.index[used], values[used])
        self._freeze(_whole=whole, _panels=panels, _unit=whole._unit, _support=whole._support)
        self._freeze(_far=far, _atom=1 - panels.masses.sum(), _abscissa=0.0 if far else math.inf)
        self._freeze(_ends=whole._ends if near else ((), ()))

    def _standard(self, name: str, y: Array) -> Array:
        """Serve only to read the power law past the last panel."""
        return self._far * self._whole._standard(name, y)
