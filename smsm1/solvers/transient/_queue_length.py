"""The queue length at one time (Lucantoni, "The BMAP/G/1 queue: a tutorial", 5.4.3)."""

import math
from dataclasses import replace

import numpy as np

from smsm1._typing import EPS, Array
from smsm1.numerics._bromwich import Line, Sums, Terms
from smsm1.solvers.transient._at_time import AtTime
from smsm1.solvers.transient._emptiness import Emptiness, InTime
from smsm1.solvers.transient._estimated import EstimatedCount
from smsm1.solvers.transient._folded import Fold, folded_line, folded_rows
from smsm1.solvers.transient._means import inverted_curves
from smsm1.solvers.transient._plan import Effort
from smsm1.solvers.transient._shifted import RaisedCount

_SMALL_BACKLOG = 100
_MOST_AMPLIFICATION = 1e4
_MOST_SUMMED = 2**18


def queue_length_at(emptiness: Emptiness, time: float) -> EstimatedCount:
    """Return the queue length, setting aside the part of a backlog that is surely still waiting."""
    model, start = emptiness.model, emptiness.start
    if start.customers > _SMALL_BACKLOG:
        # By Chernoff's bound, this many services outlast the time but for a chance of e^-40.
        theta = np.ldexp(1 / model.unit, np.arange(-20, 4))
        reached = ((theta * time + 40) / -np.log(model.grown(-theta).clip(1e-300))).min()
        if 2 * reached < start.customers:
            fewer = replace(start, customers=math.ceil(reached))
            rest = QueueLengthAt(Emptiness(model, fewer), time)
            return RaisedCount(rest, start.customers - fewer.customers)
    return QueueLengthAt(emptiness, time)


class QueueLengthAt(AtTime, EstimatedCount):
    """The number in the system at a positive time."""

    _name = "the queue length"

    @property
    def _decay_rate(self) -> float:
        """Infinite: by a fixed time, a long queue is less likely than any exponential."""
        return math.inf

    def _effort(self, line: Line) -> Effort:
        return self._emptiness.plan.for_counts(line, self._start.customers)

    def _exponents(self, theta: Array, growth: float) -> tuple[Array, Array]:
        arrivals = self._model.growth(np.exp(theta))
        slow = self._model.grown(arrivals - growth) <= np.exp(theta)
        return slow, self._start.customers * theta + self._start.warmup * arrivals

    def _modes(self, frequencies: Array) -> Array:
        # Departures add the root of h(ξ) = z, here to second order and on the slow side.
        model, angles = self._model, frequencies[:, None]
        departures = (1j * angles - min(1.0, model.service.scv()) * angles**2 / 2) / model.unit
        return np.linalg.eigvals(model.D(np.exp(-1j * frequencies))) + departures

    def _time_line(self, growth: float = 0.0) -> Line:
        if span := self._model.span:
            return folded_line(span, self._start.steps(self._time, span)[0], growth)
        return super()._time_line(growth)

    def _inverted_in_time(self, line: Line, s: Array, modes: Array) -> Sums:
        if not line.lattice:
            return super()._inverted_in_time(line, s, modes)
        steps, offset = self._start.steps(np.array([self._time]), line.step)
        fold = Fold(line.step, offset.item())
        transform = self._in_time(s, fold)

        def folded(nodes: Array, empty: Terms, K: Array) -> Terms:
            values, noise = transform(nodes, folded_rows(self._model, empty, K, fold), K)
            later = np.exp((nodes[:, None] - line.abscissa) * fold.offset)
            return Terms(values * later, noise * np.abs(later))

        return self._emptiness.invert(line, folded, steps * line.step, modes)

    def _in_time(self, s: Array, fold: Fold | None = None) -> InTime:
        """With A = h(ξI - D(z)): (z f(z) (I - A)(ξI - D(z))⁻¹ + (z - 1) p₀ A) (zI - A)⁻¹ e."""
        model, start = self._model, self._start
        z = np.exp(-s)
        D = model.D(z)
        first = start.phase * np.exp(-s * start.customers)[:, None]
        if start.warmup:
            first = start.rows(D, D)
        values, V = np.linalg.eig(D)
        with np.errstate(all="ignore"):
            usable = np.abs(np.linalg.det(V)) > 1e-200
            V[~usable] = np.eye(model.phases)
            V *= np.linalg.solve(V, np.ones((len(s), model.phases, 1))).swapaxes(1, 2)
            usable &= np.abs(V).sum(axis=2).max(axis=1) < _MOST_AMPLIFICATION
        z, less_one, D, first, values, V, usable = (
            np.concatenate([each, each.conj()]).astype(each.dtype)
            for each in (z, np.expm1(-s), D, first, values, V, usable)
        )
        # Rounding moves each eigenvalue by about this much of a service rate.
        blur = EPS * (1 + model.speed * model.unit)
        # Every ξ - λ lies well right of this edge, which is rounded so that it recurs.
        margin = 4 / self._time_line().period
        edge = -margin * max(model.growth(np.exp([-s.real.min()]))[0] // margin - 1, 0)
        free = z[:, None] * (first[:, None] @ V)[:, 0]

        def transform(nodes: Array, empty: Terms, _: Array) -> Terms:
            shifted = nodes[:, None] - values[:, None, :]
            A = model.transform(shifted, edge)
            poles = 1 / (z[:, None, None] - A)
            plain = free[:, None] * fold.inverse(shifted) if fold else free[:, None] / shifted
            boundary = less_one[:, None, None] * (empty.values @ V)
            terms = (plain + (boundary - plain) * A) * poles
            sizes = blur * (np.abs(plain) + np.abs(boundary) + np.abs(terms))
            sizes += np.abs(less_one)[:, None, None] * (empty.noise @ np.abs(V))
            result = Terms(terms.sum(axis=2), (sizes * np.abs(poles)).sum(axis=2))
            for j in np.flatnonzero(~usable):
                result.values[j], result.noise[j] = self._by_matrices(
                    nodes, empty, z[j], D[j], first[j], fold
                )
            return Terms(result.values.T, result.noise.T)

        return transform

    def _by_matrices(
        self, nodes: Array, empty: Terms, z: complex, D: Array, first: Array, fold: Fold | None
    ) -> Terms:
        """The same transform at one z, where D(z) has no good basis of eigenvectors."""
        model, identity = self._model, np.eye(len(D))
        shifted = nodes[:, None, None] * identity - D
        A = model.service._matrix_transform(shifted)
        inverse = np.linalg.inv(z * identity - A)
        poles = inverse.sum(axis=2)
        plain = z * first @ np.linalg.inv(shifted)
        if fold:
            plain = (plain[:, None] @ fold.factor(shifted))[:, 0]
        boundary = (z - 1) * empty.values
        row = plain + ((boundary - plain)[:, None] @ A)[:, 0]
        sizes = np.abs(plain) + np.abs(boundary) + np.abs(row[:, None] @ inverse)[:, 0]
        sizes = 4 * EPS * (1 + model.speed * model.unit) * sizes + abs(z - 1) * empty.noise
        return Terms((row * poles).sum(axis=1), (sizes * np.abs(poles)).sum(axis=1))

    def _direct_moment(self, k: int) -> tuple[float, float]:
        if k > 1:
            return math.nan, math.inf
        values, errors = inverted_curves(self._emptiness, np.array([self._time]))
        return values[0, 1], errors[0, 1]

    def _truncated_moment(self, k: int, end: float) -> tuple[float, float]:
        if end > _MOST_SUMMED:
            return math.nan, math.inf
        counts = np.arange(round(end) + 1.0)
        tail, errors = self._estimate("sf", counts[:-1])
        weights = np.diff(counts**k)
        return float(weights @ tail), float(np.linalg.norm(weights * errors))
