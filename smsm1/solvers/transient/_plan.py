"""How many terms an inversion may take, and the frequencies at which it must look for ripples.

Nearly constant service, nearly periodic arrivals and batches of one size all leave a ripple whose
spectrum stands alone, far beyond the point where a series seems to have settled.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smsm1._typing import Array
from smsm1.numerics._bromwich import Line
from smsm1.solvers.transient._model import Model

_NEGLIGIBLE = 30.0
_CANDIDATES = 24
# Fewer customers than this leave their ripples among the first terms of a series.
_FEW = 4.0


class Effort(NamedTuple):
    """The arguments that a ``Series`` takes after its line and its terms."""

    max_terms: int
    ripples: Array


def summit(function: Callable[[Array], Array], low: Array, high: Array, rounds: int) -> Array:
    """Return the highest point of a function in each bracket, narrowed fourfold in each round."""
    rows = np.arange(len(low))
    for _ in range(rounds):
        grid = np.linspace(low, high, 9, axis=1)
        best = function(grid.ravel()).reshape(grid.shape).argmax(axis=1)
        low, high = grid[rows, np.maximum(best - 1, 0)], grid[rows, np.minimum(best + 1, 8)]
    return grid[rows, best]


def _peaks(function: Callable[[Array], Array], grid: Array) -> Array:
    """Return the highest local maxima inside an even grid, in increasing order."""
    heights = function(grid)
    margin = 1e-12 * np.abs(heights).max()
    peaks = np.flatnonzero((heights[1:-1] > heights[:-2] + margin) & (heights[1:-1] >= heights[2:]))
    peaks = np.sort(peaks[np.argsort(-heights[peaks + 1].round(2), kind="stable")[:_CANDIDATES]])
    return summit(function, grid[peaks], grid[peaks + 2], 9) if peaks.size else np.empty(0)


def _strongest(frequencies: Array, losses: Array) -> Array:
    order = np.lexsort([frequencies, losses.round(1)])
    return frequencies[order][losses[order] < _NEGLIGIBLE]


class Plan:
    """The effort for each kind of inversion of one model."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def _transform(self, frequencies: Array) -> Array:
        return self._model.service._transform(1j * frequencies)

    @cached_property
    def _count_ripples(self) -> tuple[Array, Array]:
        """The angles at which the law of a count of arrivals revives, and the loss per customer."""
        model = self._model
        steps = min(max(32, 4 * int(model.sizes[-1]) * model.phases), 2**20 // model.D0.size + 32)

        def growth(angles: Array) -> Array:
            return model.growth(np.exp(1j * angles))

        angles = _peaks(growth, np.pi / steps * np.arange(steps + 2))
        return angles, -growth(angles) / model.rate

    @cached_property
    def _work_ripples(self) -> tuple[Array, Array]:
        """The same for sums of service times."""
        model, (angles, losses) = self._model, self._count_ripples
        grid = 2 * np.pi / model.unit * np.linspace(0, 32, 513)
        own = _peaks(lambda frequencies: self._transform(frequencies).real, grid)
        if span := _span(model):
            own = np.append(own, 2 * np.pi / span)
        frequencies = np.concatenate([own, angles / model.unit])
        spread = -np.log(np.abs(self._transform(frequencies)).clip(1e-300))
        return frequencies, spread + np.concatenate([np.zeros(len(own)), losses])

    @cached_property
    def _phase_modes(self) -> Array:
        return np.linalg.eigvals(self._model.generator)

    def _max_terms(self, customers: float) -> int:
        """Allow for features as narrow as the root of a count. No length resolves a jump."""
        affordable = max(2**17 // (1 + self._model.phases), 2**12)
        if self._model.service._breaks(3)[0].size:
            affordable = min(affordable, max(800 * math.sqrt(customers), 2**12))  # type: ignore[assignment]
        return 2 ** round(math.log2(affordable))

    def for_counts(self, line: Line, backlog: int = 0) -> Effort:
        """Return the effort for a count, of which ``backlog`` may be there from the start."""
        angles, losses = self._count_ripples
        arrived = max(2.0 ** (line.octave - 1) - backlog, 0.0)
        return Effort(self._max_terms(2.0**line.octave), _strongest(angles, losses * arrived))

    def for_times(self, line: Line) -> Effort:
        """Return the effort for a time or an amount of work."""
        time = 2.0 ** (line.octave - 1)
        services, modes = time / self._model.unit, self._phase_modes
        frequencies, losses = np.abs(modes.imag), -modes.real * time
        if services > _FEW or self._model.service._breaks(1)[0].size:
            more, per_service = self._work_ripples
            frequencies = np.concatenate([frequencies, more])
            losses = np.concatenate([losses, per_service * max(services, 1.0)])
        return Effort(self._max_terms(services), _strongest(frequencies, losses))


def _span(model: Model) -> float:
    """Return the step of the lattice on which the service times lie, or 0."""
    points, weights = model.service._breaks(1)
    if not weights.any():
        return 0.0
    span = np.diff(points, prepend=0.0)
    span = span[span > 0].min()
    for _ in range(40):
        rests = np.abs(points - span * np.rint(points / span))
        if rests.max() < 1e-4 * span or span < 1e-6 * points[-1]:
            break
        span = rests[rests >= 1e-4 * span].min()
    return float(span) if span >= 1e-6 * points[-1] else 0.0
