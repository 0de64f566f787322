"""The decay rate of a busy period, and the tilts that keep the relative accuracy of its tail.

For real s the spectral radius y of G solves the scalar equation y = z h(s - λ(y)), where λ(y) is
the growth rate of E[y^N(t)]. Read backwards, that gives s, or z, from y without any solving, and
the transform is singular where this curve turns back.
"""

from typing import NamedTuple

import numpy as np

from smsm1._typing import Array
from smsm1.solvers.transient._model import Model
from smsm1.solvers.transient._plan import peak


class Tilts(NamedTuple):
    """Points of the curve: at s = -rate, G has the ``radius`` and D[G] the ``growth``."""

    rate: Array
    radius: Array
    growth: Array
    #: The least eigenvalue of K is minus this.
    depth: Array


class Curve:
    """The curve for the time taken or, if ``counting``, for the number served, with z = e^{-s}."""

    def __init__(self, model: Model, counting: bool) -> None:
        self._model, self._counting = model, counting
        self._end = peak(lambda point: self._at(point).rate) if model.service._abscissa else 0.0

    def tilts(self, count: int) -> Tilts:
        """Return evenly spread points from no tilt to the singularity."""
        tilts = self._at(np.linspace(0.0, self._end, count))
        for values, untilted in zip(tilts, (0.0, 1.0, 0.0, 0.0), strict=True):
            values[0 if self._end else slice(None)] = untilted
        return tilts

    def _at(self, parameter: Array) -> Tilts:
        with np.errstate(all="ignore"):
            if self._counting:
                radius = np.exp(parameter)
                depth = growth = self._model.growth(radius)
                rate = parameter - np.log(self._model.grown(depth))
            else:
                depth = parameter / self._model.unit
                radius = self._model.grown(depth)
                growth = self._model.growth(radius)
                rate = depth - growth
        return Tilts(rate, radius, growth, depth)
