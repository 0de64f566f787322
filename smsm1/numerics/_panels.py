"""A density as a piecewise polynomial on dyadic panels, and its Laplace transforms."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legint, legval

from smsm1._errors import ConvergenceError
from smsm1._typing import EPS, Array
from smsm1.numerics import _boxes
from smsm1.numerics._boxes import ANALYSIS, NODES, ORDER, WEIGHTS, Boxes
from smsm1.numerics._kinks import window
from smsm1.numerics._stacks import chunks, norms

_MAX_PANELS = 20_000
_DEEPEST = -110
_PIECES = 16
# Takes values at the nodes to the integrals from each node to the panel's right end.
_REST = -legval(2 * NODES - 1, legint((ANALYSIS * np.sqrt(2 * np.arange(ORDER) + 1)).T, lbnd=1)) / 2


class Panels:
    """Functions on panels [i 2^l, (i + 1) 2^l] that tile an interval from 0, left to right.

    ``values`` has the axes (panel, function, Gauss node).
    """

    def __init__(self, levels: Array, index: Array, values: Array) -> None:
        self.levels, self.index, self.values = levels, index, values
        self.widths = np.ldexp(1.0, levels)
        self.nodes = (index[:, None] + NODES) * self.widths[:, None]
        self.end = float((index[-1] + 1) * self.widths[-1])
        self._gathered: dict[int, Boxes] = {}

    def like(self, values: Array) -> "Panels":
        """Return other functions on the same panels."""
        return Panels(self.levels, self.index, values)

    @cached_property
    def masses(self) -> Array:
        """The Gauss weights times the values."""
        return self.values * (self.widths[:, None, None] * WEIGHTS)

    def with_tails(self, beyond: list[float]) -> "Panels":
        """Return one function and its repeated integrals from x on, given each at the end."""
        functions = [self.values[:, 0]]
        for rest in beyond:
            totals = functions[-1] @ WEIGHTS * self.widths
            later = np.cumsum(np.append(totals[1:], rest)[::-1])[::-1]
            functions.append(functions[-1] @ _REST * self.widths[:, None] + later[:, None])
        return self.like(np.stack(functions, axis=1))

    def split(self, octave: int) -> "Panels":
        """Part one function in two, handing over smoothly between 2^octave and twice that."""
        position = np.ldexp(self.nodes[:, 0], -octave)
        pieces = np.where((position > 1) & (position < 2), _PIECES, 1)
        parent = np.repeat(np.arange(len(pieces)), pieces)
        offset = np.arange(len(parent)) - (np.cumsum(pieces) - pieces)[parent]
        values, cut = self.values[parent], pieces[parent] > 1
        basis = _boxes.legendre((offset[cut, None] + NODES) / _PIECES)
        values[cut] = values[cut] @ ANALYSIS @ basis.transpose(0, 2, 1)
        levels = self.levels[parent] - cut * int(math.log2(_PIECES))
        fine = Panels(levels, self.index[parent] * pieces[parent] + offset, values)
        position = np.ldexp(fine.nodes, -octave)[:, None]
        shares = [window(position - 1) * (position < 2), window(2 - position) * (position > 1)]
        return fine.like(values * np.concatenate(shares, axis=1))

    def _boxes_from(self, level: int) -> Boxes:
        """Return the panels as boxes, with those finer than ``level`` gathered at that level."""
        if level not in self._gathered:
            moments = self.values @ ANALYSIS * self.widths[:, None, None]
            boxes = {
                l: (self.index[self.levels == l], moments[self.levels == l])
                for l in np.unique(self.levels[self.levels > level]).tolist()
            }
            if (fine := self.levels <= level).any():
                masses = self.masses[fine].transpose(0, 2, 1).reshape(-1, self.values.shape[1])
                boxes[level] = _boxes.box_moments(self.nodes[fine].ravel(), masses, level)
            self._gathered[level] = boxes
        return self._gathered[level]

    def transform(self, s: Array) -> Array:
        """Return ∫ e^{-sx} f(x) dx, with the axes (function, point)."""
        result = np.empty((self.values.shape[1], len(s)), s.dtype)
        levels = (1 - np.frexp(np.maximum(np.abs(s), 1 / self.end))[1]) // 2 * 2
        for level in np.unique(levels).tolist():
            which = np.flatnonzero(levels == level)
            boxes = self._boxes_from(level)
            widest = max(moments[:, :, 0].size for _, moments in boxes.values())
            for part in chunks(len(which), widest + 4 * ORDER, 2**17):
                result[:, which[part]] = _boxes.scalar_integrals(boxes, s[which[part]], level)
        return result

    def matrix_transform(self, A: Array) -> Array:
        """Return ∫ e^{-Ax} f(x) dx for a stack, with the axes (function, matrix, row, column)."""
        level = min(_boxes.finest_level(norms(A).max()), 0)
        boxes = self._boxes_from(level)
        cells = (3 * ORDER + sum(m[:, :, 0].size for _, m in boxes.values())) * A[0].size
        parts = [_boxes.matrix_integrals(boxes, A[p], level) for p in chunks(len(A), cells, 2**20)]
        return np.concatenate(parts, axis=1)


def fit_density(
    pdf: Callable[[Array], Array], mass: Callable[[Array, Array], Array], octaves: int
) -> Panels:
    """Resolve a density on [0, 2^octaves] to rounding error, relative to the mass further right.

    ``mass(a, b)`` is the integral from a to b. It reveals peaks that fall between the nodes, and
    stands in for the density on the last sliver beside a singularity.
    """
    levels, index = np.append(0, np.arange(octaves)), np.append(0.0, np.ones(octaves))
    before = np.full(len(index), np.inf)
    kept: list[tuple[Array, Array, Array]] = []
    while len(index):
        if len(index) + sum(len(part[0]) for part in kept) > _MAX_PANELS:
            raise ConvergenceError(
                "The density is too rough or too noisy to integrate to full accuracy. "
                "Use empirical(samples) on a sample of it."
            )
        width = np.ldexp(1.0, levels)
        start = index * width
        with np.errstate(all="ignore"):
            values = pdf(start[:, None] + width[:, None] * NODES)
            exact, further = mass(start, start + width), mass(start, np.full(len(start), np.inf))
        values = np.where(np.isfinite(values), values, 0.0)
        size = values.max(axis=1) + 1e-300
        error = np.abs(values @ ANALYSIS[:, -4:]).max(axis=1) / size
        rounding = 4 * EPS * (2 + index * np.ptp(values, axis=1) / size)
        noisy = (error < 1e-10) & (error > before / 3)
        smooth = (error <= rounding) | noisy | (error * size * width <= 1e-18 * further)
        found = np.abs(values @ WEIGHTS * width - exact) <= 1e-6 * exact + 1e-14
        sliver = ~(smooth & found) & ((levels <= _DEEPEST) | (index > 2.0**44))
        coarse = sliver | (smooth & found & (rounding > 1e-12) & (exact > 1e-14))
        values[coarse] += (exact / width - values @ WEIGHTS)[coarse, None]
        done = (smooth & found) | sliver
        kept.append((levels[done], index[done], values[done]))
        levels, before = np.repeat(levels[~done] - 1, 2), np.repeat(error[~done], 2)
        index = (2 * index[~done, None] + np.arange(2)).ravel()
    levels, index, values = (np.concatenate(part) for part in zip(*kept, strict=True))
    order = np.argsort(np.ldexp(index, levels))
    used = np.flatnonzero(values[order].max(axis=1) > math.ldexp(1.0, -900))
    order = order[: used[-1] + 1]
    return Panels(levels[order], index[order], values[order][:, None, :])


def tail_panels(function: Callable[[Array], Array], start: float, stop: float) -> Panels | None:
    """Hold a slowly varying function from the end of a panel on, or return None if it is not one.

    It counts as zero before ``start``.
    """
    levels, index, at = [math.frexp(start)[1] - 1], [0.0], start
    while at < stop:
        level = math.frexp(at)[1] - 4
        while math.ldexp(at, -level) % 1:
            level -= 1
        levels.append(level)
        index.append(math.ldexp(at, -level))
        at += math.ldexp(1.0, level)
    empty = Panels(np.array(levels), np.array(index), np.empty(0))
    with np.errstate(all="ignore"):
        values = function(empty.nodes) * (empty.index > 0)[:, None]
        smooth = np.abs(values @ ANALYSIS[:, -4:]).max(axis=1) < 1e-7 * values.max(axis=1)
    return empty.like(values[:, None]) if smooth[1:].all() else None
