"""The length of an excursion, and the number served in it, as distributions."""

import math
from functools import cached_property

import numpy as np

from smsm1._typing import EPS, Array
from smsm1.models._rational import RationalProcess
from smsm1.numerics._bromwich import Line, Terms
from smsm1.numerics._operators import dense
from smsm1.solvers.transient._estimated import EstimatedCount, EstimatedTime
from smsm1.solvers.transient._excursion import Excursion
from smsm1.solvers.transient._inverted import Inverted
from smsm1.solvers.transient._plan import Effort, peak, strongest

_MAX_TERMS = 2**13


class _OfExcursion(Inverted):
    def __init__(self, excursion: Excursion) -> None:
        super().__init__()
        self._excursion = excursion

    @cached_property
    def _tilt(self) -> tuple[float, float]:
        """The decay rate, and the point from which tilting by it pays."""
        excursion, unit = self._excursion, self._excursion.queue.service.mean()

        def rates(thetas: Array) -> Array:
            return np.array([excursion.rate(theta / unit, self._lattice) for theta in thetas])

        rate = max(float(rates(np.array([peak(rates)]))[0]), 0.0)
        size = math.log(abs(self._values(np.array([-0.99 * rate]))[0][0]))
        return rate, size / rate if rate else math.inf

    @property
    def _decay_rate(self) -> float:
        return self._tilt[0]

    def _abscissas(self, x: Array) -> Array:
        return np.where(x > self._tilt[1], -self._decay_rate, 0.0)

    def _values(self, s: Array) -> tuple[Array, Array]:
        points = [(0.0, np.exp(-each)) if self._lattice else (each, 1.0) for each in s]
        values, errors = np.array([self._excursion.transform(*point) for point in points]).T
        return values, errors.real

    def _transform(self, line: Line, block: int) -> Terms:
        return Terms(*(each[:, None] for each in self._values(line.nodes(block))))

    def _laplace(self, s: Array) -> Array:
        return self._checked_transform(s, *self._values(s))

    def _estimated_moment(self, k: int) -> tuple[float, float]:
        return self._excursion.moment(k, self._lattice)

    @cached_property
    def _modes(self) -> Array:
        """The exponents of each side's own memory, per customer or per unit of time."""
        queue, modes = self._excursion.queue, []
        for side in (queue.arrivals, queue.service):
            if not isinstance(side, RationalProcess):
                continue
            kernel = side._kernel
            if self._lattice:
                modes.append(np.log(np.linalg.eigvals(kernel.chain) + 1e-300j))
                continue
            zeros = 0.0 if kernel.D is None else dense(kernel.D)
            onward = np.linalg.solve(np.eye(len(kernel.V)) - zeros, kernel.V)
            modes.append(np.linalg.eigvals(kernel.T + kernel.H @ onward))
        return np.concatenate(modes)

    def _effort(self, line: Line) -> Effort:
        losses = -self._modes.real * 2.0 ** (line.octave - 1)
        return Effort(_MAX_TERMS, strongest(np.abs(self._modes.imag), losses), 3e-14)


class ExcursionTime(_OfExcursion, EstimatedTime):
    """The length of a busy period."""

    _name = "the busy period"

    def __init__(self, excursion: Excursion) -> None:
        super().__init__(excursion)
        self._unit = excursion.queue.service.mean()

    def _at_zero(self) -> tuple[float, float]:
        return self._excursion.atom(), EPS


class ExcursionCount(_OfExcursion, EstimatedCount):
    """The number served in a busy period."""

    _name = "the number served"

    @property
    def _least(self) -> float:
        return 1.0
