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
from smsm1.numerics._corners import HIGHEST, Corner
from smsm1.solvers.transient._model import Model

_NEGLIGIBLE = 30.0
_CANDIDATES = 24
_MANY_BREAKS = 100
_MOST_CORNERS = 400
_MOST_FITTED = 2**12
# A folded line that needs no more terms than this is summed to its end.
_WHOLE_FOLD = 2**13
# Fewer customers than this leave their ripples among the first terms of a series.
_FEW = 4.0


class Effort(NamedTuple):
    """The arguments that a ``Series`` takes after its line and its terms."""

    max_terms: int
    ripples: Array
    tolerance: float
    corners: tuple[Corner, ...] = ()


def _summit(function: Callable[[Array], Array], low: Array, high: Array, rounds: int) -> Array:
    """Return the highest point of a function in each bracket, narrowed fourfold in each round."""
    rows = np.arange(len(low))
    for _ in range(rounds):
        grid = np.linspace(low, high, 9, axis=1)
        best = function(grid.ravel()).reshape(grid.shape).argmax(axis=1)
        low, high = grid[rows, np.maximum(best - 1, 0)], grid[rows, np.minimum(best + 1, 8)]
    return grid[rows, best]


def peak(function: Callable[[Array], Array]) -> float:
    """Return where a concave function of a positive number peaks: by doubling, then narrowing."""
    grid = np.ldexp(1.0, np.arange(-45, 12))
    best = grid[[function(grid).argmax()]]
    return _summit(function, best / 2, best * 2, 18).item()


def _peaks(function: Callable[[Array], Array], grid: Array) -> Array:
    """Return the highest local maxima inside an even grid, in increasing order."""
    heights = function(grid)
    margin = 1e-12 * np.abs(heights).max()
    peaks = np.flatnonzero((heights[1:-1] > heights[:-2] + margin) & (heights[1:-1] >= heights[2:]))
    peaks = np.sort(peaks[np.argsort(-heights[peaks + 1].round(2), kind="stable")[:_CANDIDATES]])
    return _summit(function, grid[peaks], grid[peaks + 2], 9) if peaks.size else np.empty(0)


def strongest(frequencies: Array, losses: Array) -> Array:
    """Order ripples by their amplitudes e^-loss, and drop the negligible ones."""
    order = np.lexsort([frequencies, losses.round(1)])
    return frequencies[order][losses[order] < _NEGLIGIBLE]


class Plan:
    """The effort for each kind of inversion of one model.

    Beside a jump or a kink a series gains only a little from each doubling, so there it stops
    early, and earlier still where it is ``nested`` in another.
    """

    def __init__(self, model: Model, *, nested: bool = False) -> None:
        low, high = model.service._support
        places, sizes = model.service._breaks(3)
        # A density that falls to zero at an end of its range still bends there.
        own = {end: 2 for end in (low, high) if 0 < end < math.inf}
        own.update(zip(places.tolist(), (sizes != 0).argmax(axis=1).tolist(), strict=True))
        self._model, self._rough = model, not model.smooth_service
        # Among the jumps of a large sample there is no smooth stretch left to reach.
        many = len(own) > _MANY_BREAKS
        self._own = [] if many or not any(own) else [Corner(*pair) for pair in own.items()]
        self._rough_terms = 2**9 if many else 2**13
        if nested and not many:
            # Beside the kinks of a density, one more doubling is often the last that is needed.
            self._rough_terms = 2**11 if all(own.values()) else 2**10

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
        if model.span:
            own = np.append(own, 2 * np.pi / model.span)
        # The ripples of the count appear on both sides of each of the service's own.
        sides = np.concatenate([[0.0], angles, -angles]) / model.unit
        frequencies = np.abs(np.add.outer(np.append(0.0, own), sides))
        spread = -np.log(np.abs(self._transform(frequencies.ravel())).clip(1e-300))
        losses = np.tile(np.concatenate([[0.0], losses, losses]), len(frequencies))
        return frequencies.ravel(), spread + losses

    @cached_property
    def _phase_modes(self) -> Array:
        return np.linalg.eigvals(self._model.generator)

    def _effort(self, customers: float, ripples: Array, rough: bool) -> Effort:
        """Allow for features as narrow as the root of a count. No length resolves a jump."""
        terms = max(2**17 / (1 + self._model.phases), 2**12)
        if rough:
            terms = min(terms, max(200 * math.sqrt(customers), self._rough_terms))
        return Effort(2 ** round(math.log2(terms)), ripples, 3e-11 if rough else 3e-14)

    def _corners(self, end: float) -> tuple[Corner, ...]:
        """Return the sums, up to ``end``, of the service's own corners, unless they are many.

        Each jump of a density in a sum smooths it by one order, and an atom does not.
        """
        found, latest = {0.0: Corner(0.0, 0)}, [Corner(0.0, 0)]
        while latest and len(found) <= _MOST_CORNERS:
            sums = (Corner(a.place + b.place, a.power + b.power) for a in latest for b in self._own)
            latest = []
            for corner in sums:
                key = round(corner.place / self._model.unit, 12)
                if corner.place <= end and corner.power < HIGHEST and key not in found:
                    found[key] = corner
                    latest.append(corner)
        return () if latest else tuple(found.values())

    def for_counts(self, line: Line, backlog: int = 0) -> Effort:
        """Return the effort for a count, of which ``backlog`` may be there from the start."""
        angles, losses = self._count_ripples
        arrived = max(2.0 ** (line.octave - 1) - backlog, 0.0)
        return self._effort(arrived, strongest(angles, losses * arrived), rough=False)

    def for_times(self, line: Line, modes: Array | None = None, done: float = 0.0) -> Effort:
        """Return the effort for a time or an amount of work.

        The function has a term in e^{mode t} for each of the ``modes``, by default the phases'.
        Its corners lie at sums of service times, and at those less the work that may be ``done``.
        """
        time = line.end / 2
        services, modes = time / self._model.unit, self._phase_modes if modes is None else modes
        frequencies, losses = np.abs(modes.imag), -modes.real * time
        if services > _FEW or self._model.service._breaks(1)[0].size:
            more, per_service = self._work_ripples
            frequencies = np.concatenate([frequencies, more])
            losses = np.concatenate([losses, per_service * max(services, 1.0)])
        effort = self._effort(services, strongest(frequencies, losses), self._rough)
        if line.lattice and line.length <= 2 * _WHOLE_FOLD:
            return effort._replace(max_terms=_WHOLE_FOLD)
        corners = self._corners(3 * line.end) if self._own and not line.lattice else ()
        sums = self._corners(3 * line.end + done) if corners and done else ()
        corners += tuple(Corner(x - done, power) for x, power in sums if x > done)
        if not any(corner.place > line.end / 4 for corner in corners):
            return effort
        return Effort(min(effort.max_terms, _MOST_FITTED), effort.ripples, 1.5e-10, corners)
