"""The time that a backlog takes to clear, and the number served meanwhile."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smsm1._typing import EPS, Array
from smsm1.numerics._bromwich import Line, Terms
from smsm1.numerics._stacks import chunks, exponentials
from smsm1.solvers.transient._busy_moments import Expansion
from smsm1.solvers.transient._estimated import EstimatedCount, EstimatedTime
from smsm1.solvers.transient._inverted import Inverted
from smsm1.solvers.transient._model import Model, Start
from smsm1.solvers.transient._passage import TWIN, passage
from smsm1.solvers.transient._plan import Effort, Plan
from smsm1.solvers.transient._series import moment_from
from smsm1.solvers.transient._tilts import Curve, Tilts

_MOST_TILTS = 4096


@dataclass(frozen=True, eq=False)
class Backlog:
    """What is to be cleared: that of ``start`` or, if ``arriving``, the next batch to come.

    For an arriving batch, the start's phase is that of an idle server, scaled to one batch.
    """

    start: Start
    arriving: bool = False

    def transform(self, model: Model, G: Array, radius: float = 1.0, growth: float = 0.0) -> Array:
        """Return the rows of the transform over e^{log_size}, for a stack of G or of its series."""
        size = G.shape[-1]
        start = replace(self.start, phase=np.pad(self.start.phase, (0, size - model.phases)))
        batches = model.batches_of(G)
        if self.arriving:
            return start.phase @ batches * np.exp(-self.log_size(model, radius, growth))
        D0 = np.kron(np.eye(size // model.phases), model.D0)
        return start.rows(G / radius, batches + D0 - growth * np.eye(size))

    def log_size(self, model: Model, radius: Array | float, growth: Array | float) -> Array:
        """Return roughly the logarithm of the transform, where G has this spectral radius."""
        if self.arriving:
            shares = model.blocks.sum(axis=2) @ self.start.phase
            return np.log(np.power.outer(radius, model.sizes) @ shares)
        return self.start.customers * np.log(radius) + self.start.warmup * growth


class _Clearing(Inverted):
    """A count leaves out the customers who are there from the start; a time, the warmup."""

    _counting = False

    def __init__(self, model: Model, backlog: Backlog, name: str) -> None:
        super().__init__()
        self._model, self._backlog, self._name, self._plan = model, backlog, name, Plan(model)

    @cached_property
    def _expansion(self) -> Expansion:
        return Expansion(self._model, self._counting)

    @cached_property
    def _tilts(self) -> tuple[Tilts, Array]:
        """Tilts close enough that one is always near a point's best, and their log sizes."""
        curve, model = Curve(self._model, self._counting), self._model
        last = curve.tilts(2)
        size = self._backlog.log_size(model, last.radius, last.growth)[-1]
        tilts = curve.tilts(min(2 + int(math.sqrt(max(size, 0.0))), _MOST_TILTS))
        sizes = self._backlog.log_size(model, tilts.radius, tilts.growth)
        sizes -= self._counting * self._backlog.start.customers * tilts.rate
        return tilts, np.where(tilts.rate > 0, sizes, 0.0)

    @property
    def _decay_rate(self) -> float:
        tilts = self._tilts[0]
        self._model.service._check_resolved(float(tilts.depth[-1]))
        return float(tilts.rate[-1])

    @property
    def _least(self) -> float:
        backlog, model = self._backlog, self._model
        if self._counting:
            return float(model.sizes[0] * backlog.arriving)
        first = model.sizes[0] if backlog.arriving else backlog.start.customers
        return float(first * model.service._support[0])

    def _abscissas(self, x: Array) -> Array:
        """Take the tilt with the least Chernoff bound."""
        tilts, sizes = self._tilts
        if not tilts.rate[-1] > 0:
            return np.zeros(len(x))
        switches = np.maximum.accumulate(np.diff(sizes) / np.diff(tilts.rate).clip(1e-300))
        return 0.0 - tilts.rate[np.searchsorted(switches, x)]

    def _level(self, line: Line) -> int:
        return int(np.argmax(self._tilts[0].rate == -line.abscissa))

    def _log_scale(self, line: Line) -> float:
        return self._tilts[1][self._level(line)]

    def _solved(self, s: Array, depth: float) -> tuple[Array, Array]:
        """Return G and its twin."""
        time, z = (np.zeros(1), np.exp(-s)) if self._counting else (s, np.ones(1))
        solved, twin = passage(self._model, time, z, -depth)
        return solved.G, twin.G

    def _transform(self, line: Line, block: int) -> Terms:
        s, level = line.nodes(block), self._level(line)
        _, radius, growth, depth = (each[level] for each in self._tilts[0])
        values, twin = (
            self._backlog.transform(
                self._model, self._later(G, s - line.abscissa), radius, growth
            ).sum(axis=1)
            for G in self._solved(s, depth)
        )
        start = self._backlog.start
        rounding = EPS * (2 + start.customers + self._model.speed * start.warmup)
        noise = np.abs(values - twin) / TWIN + rounding * np.abs(values)
        return Terms(values[:, None], noise[:, None])

    def _later(self, G: Array, s: Array) -> Array:
        """Return G without the count of its first customer, if those are left out."""
        if self._counting and self._backlog.start.customers:
            return G * np.exp(s)[:, None, None]
        return G

    def _laplace(self, s: Array) -> Array:
        values = np.empty(len(s), complex)
        # A few at a time, as the points need not lie along a curve.
        for part in chunks(len(s), 1, 16):
            depth = self._tilts[0].depth[-1] if (s[part].real < 0).any() else 0.0
            G = self._later(self._solved(s[part], depth)[0], s[part])
            values[part] = self._backlog.transform(self._model, G).sum(axis=1)
        return values

    def _estimated_moment(self, k: int) -> tuple[float, float]:
        if math.isinf(self._model.service.moment(k)):
            return math.inf, 0.0
        G, scale, error = self._expansion.series(k)
        if self._counting and self._backlog.start.customers:
            G = G @ exponentials(np.eye(len(G), k=self._model.phases)[None] / -scale)[0]
        series = self._backlog.transform(self._model, G[None]).reshape(k + 1, -1).sum(axis=1)
        # A high power of G leaves the total a little off 1.
        value = moment_from(series[k] / series[0], k, scale)
        return value, error * value if value < math.inf else 0.0


class ClearingTime(_Clearing, EstimatedTime):
    """The time until the server is idle."""

    @property
    def _unit(self) -> float:  # type: ignore[override]
        return self._model.unit

    def _effort(self, line: Line) -> Effort:
        return self._plan.for_times(line)

    def _surely_over(self) -> float:
        """Return a time by which Chernoff's bound on the tail is e^-70; inf for a heavy tail."""
        tilts, sizes = self._tilts
        tilted = tilts.rate > 0
        return float(((sizes[tilted] + 70) / tilts.rate[tilted]).min(initial=math.inf))

    def _at_zero(self) -> tuple[float, float]:
        G = self._model.service._atom * np.eye(self._model.phases)
        atom = float(self._backlog.transform(self._model, G[None]).sum())
        return atom, EPS * (2 + self._model.speed * self._backlog.start.warmup)


class ClearingSteps(_Clearing, EstimatedCount):
    """The same time, where every service takes a whole number of units."""

    def _effort(self, line: Line) -> Effort:
        return self._plan.for_times(line)


class ClearingCount(_Clearing, EstimatedCount):
    """The number served until the server is idle."""

    _counting = True

    def _effort(self, line: Line) -> Effort:
        return self._plan.for_counts(line)
