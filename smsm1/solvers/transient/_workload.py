"""The workload at one time (Lucantoni, "The BMAP/G/1 queue: a tutorial", 5.4.2)."""

import math

import numpy as np
import scipy.linalg

from smsm1._typing import EPS, Array
from smsm1.numerics._bromwich import Line, Terms, octaves
from smsm1.solvers.transient._at_time import AtTime
from smsm1.solvers.transient._emptiness import Emptiness, InTime
from smsm1.solvers.transient._estimated import EstimatedTime
from smsm1.solvers.transient._means import starting_work_moment, work_moment
from smsm1.solvers.transient._plan import Effort


class WorkloadAt(AtTime, EstimatedTime):
    """The unfinished work at a time, which may be 0."""

    _name = "the workload"

    def __init__(self, emptiness: Emptiness, time: float, empty: tuple[float, float]) -> None:
        super().__init__(emptiness, time)
        self._unit, self._empty = emptiness.model.unit, empty

    @property
    def _decay_rate(self) -> float:
        """The decay rate of one service time, which no finite time can lower."""
        return self._model.service._abscissa

    def _at_zero(self) -> tuple[float, float]:
        return self._empty

    def _effort(self, line: Line) -> Effort:
        plan = self._emptiness.nested_plan if self._time else self._emptiness.plan
        return plan.for_times(line, done=self._time)

    def _exponents(self, theta: Array, growth: float) -> tuple[Array, Array]:
        service = self._model.grown(theta)
        arrivals = self._model.growth(service)
        size = self._start.customers * np.log(service) + self._start.warmup * arrivals
        return arrivals - theta <= growth, size

    def _modes(self, frequencies: Array) -> Array:
        model, service = self._model, self._model.service
        h = service._transform(1j * frequencies)
        modes = np.linalg.eigvals(model.D(h)) + 1j * frequencies[:, None]
        if model.smooth_service:
            # A spread-out service blurs what it does not pass on nearly whole.
            return np.where(((np.abs(h) > 0.3) | (service.scv() < 0.1))[:, None], modes, -np.inf)
        # A corner survives, but is blurred by each of the services that it takes to fill the time.
        longest = service._support[1] if service._support[1] < math.inf else model.unit
        blurred = np.log(np.abs(h).clip(1e-300))[:, None] / longest
        return np.minimum(modes.real, blurred) + 1j * modes.imag

    def _starting(self, s: Array) -> tuple[Array, Array]:
        """Return the rows f(s) of the starting work, and D(h(s))."""
        h = self._model.service._transform(s)
        D = self._model.D(h)
        return self._start.rows(h[:, None, None] * np.eye(self._model.phases), D), D

    def _transform_at(self, s: Array, growth: float = 0.0) -> Terms:
        if self._time > 0:
            return super()._transform_at(s, growth)
        values = self._starting(s)[0].sum(axis=1, keepdims=True)
        return Terms(values, self._rounding * np.abs(values))

    @property
    def _rounding(self) -> float:
        """The relative error of f(s)."""
        return EPS * (2 + self._start.customers + self._model.speed * self._start.warmup)

    def _in_time(self, s: Array) -> InTime:
        """(f(s) - s p₀) (ξI - sI - D(h(s)))⁻¹ e, by substitution in a Schur form."""
        first, D = self._starting(s)
        forms = np.array([scipy.linalg.schur(each, output="complex") for each in D])
        s, first, forms = (np.concatenate([each, each.conj()]) for each in (s, first, forms))
        T, U = forms[:, 0], forms[:, 1]
        ones, size = U.conj().sum(axis=1), np.abs(s)[:, None]

        def transform(nodes: Array, empty: Terms, _: Array) -> Terms:
            poles = 1 / (nodes - s[:, None, None] - T.diagonal(axis1=1, axis2=2)[:, :, None])
            solved = np.empty_like(poles)
            for i in reversed(range(T.shape[1])):
                coupled = (T[:, i, None, i + 1 :] @ solved[:, i + 1 :])[:, 0]
                solved[:, i] = (ones[:, i, None] + coupled) * poles[:, i]
            columns = U @ solved
            values = ((first[:, :, None] - s[:, None, None] * empty.values.T) * columns).sum(axis=1)
            sizes = self._rounding * np.abs(first)[:, :, None] + size[:, None] * empty.noise.T
            blur = EPS * (self._model.speed + size) * np.abs(poles).max(axis=1)
            noise = (sizes * np.abs(columns)).sum(axis=1) + blur * np.abs(values)
            return Terms(values.T, noise.T)

        return transform

    def _direct_moment(self, k: int) -> tuple[float, float]:
        if math.isinf(self._model.service.moment(k)):
            return math.inf, 0.0
        if not self._time:
            return starting_work_moment(self._model, self._start, k), 0.0
        return work_moment(self._emptiness, self._time, k)

    def _truncated_moment(self, k: int, end: float) -> tuple[float, float]:
        # k x^{k-1}, expanded about the end, makes this a sum of repeated integrals of the tail.
        weights = np.append(0.0, -np.cumprod(np.arange(-k, 0.0)))
        point = np.array([end])
        value, error = self._sum(self._line(int(octaves(point)[0])), "sf", point, weights)
        return value[0] * point[0] ** k, error[0] * point[0] ** k
