"""Laplace transforms of many point masses, in time that does not grow with their number."""

import numpy as np

from smsm1._typing import EPS, Array
from smsm1.numerics import _boxes
from smsm1.numerics._boxes import ANALYSIS, NODES, ORDER
from smsm1.numerics._elementary import exponential_remainders
from smsm1.numerics._stacks import chunks, norms

_FEW = 48


class PointMasses:
    """The measure with ``weights`` at the sorted, distinct points ``x`` ≥ 0."""

    def __init__(self, x: Array, weights: Array) -> None:
        self.x, self.weights = x, weights
        self._widest = int(np.frexp(x[-1] * np.sqrt(weights @ (x / x[-1]) ** 2))[1]) + 2
        self._rules: dict[int, tuple[Array, Array]] = {}

    def _rule(self, level: int) -> tuple[Array, Array]:
        """Return fewer points that integrate e^{-sx} as well, for |s| 2^level ≤ 4."""
        if level not in self._rules:
            counts = np.unique(np.floor(np.ldexp(self.x, -level)), return_counts=True)[1]
            crowded = np.repeat(counts > 2 * ORDER, counts) & (self.x > 0)
            index, moments = _boxes.box_moments(self.x[crowded], self.weights[crowded, None], level)
            self._rules[level] = (
                np.append(self.x[~crowded], np.ldexp(index[:, None] + NODES, level)),
                np.append(self.weights[~crowded], moments[:, 0] @ ANALYSIS.T),
            )
        return self._rules[level]

    def _sums(self, s: Array, remainders: bool) -> Array:
        result = np.empty((3 if remainders else 1, len(s)), s.dtype)
        levels = np.minimum(2 - np.frexp(np.maximum(np.abs(s), 1e-300))[1], self._widest)
        few = len(self.x) <= _FEW
        for level in [0] if few else np.unique(levels).tolist():
            which = np.flatnonzero(few | (levels == level))
            x, weights = (self.x, self.weights) if few else self._rule(level)
            for part in chunks(len(which), len(x)):
                z = np.outer(s[which[part]], x)
                if remainders:
                    terms = exponential_remainders(z) * x ** np.arange(3)[:, None, None]
                result[:, which[part]] = (terms if remainders else np.exp(-z)) @ weights
        return result

    def transform(self, s: Array) -> Array:
        """Return Σ w e^{-sx}."""
        if len(self.x) > _FEW and len(s) > _FEW and np.iscomplexobj(s):
            step = (s[-1] - s[0]).imag / (len(s) - 1)
            drift = np.abs(s - s[0] - 1j * step * np.arange(len(s))).max()
            if step > 0 and drift <= 8 * EPS * np.abs(s).max():
                return self._along_line(s[0], step, len(s))
        return self._sums(s, remainders=False)[0]

    def remainders(self, s: Array) -> Array:
        """Return the transform, and those of its tail and of that tail's integral."""
        return self._sums(s, remainders=True)

    def _along_line(self, first: complex, step: float, count: int) -> Array:
        """Sum at equally spaced frequencies by FFT, with a Taylor series about each grid point."""
        # A finer grid takes fewer passes over the points, and longer transforms.
        finer, passes = (4, 14) if len(self.x) > 4 * count else (1, 21)
        size, middle = finer << (count - 1).bit_length(), count // 2
        near = slice(int(np.searchsorted(self.x * max(first.real, 0.0), 100.0)))
        position = self.x[near] * (step * size / (2 * np.pi))
        cell = np.rint(position)
        terms = self.weights[near] * np.exp(-(first + 1j * step * middle) * self.x[near])
        offset, bins = position - cell, (cell % size).astype(np.intp)
        k = np.arange(count) - middle
        total, factor = np.zeros(count, complex), np.ones(count, complex)
        for j in range(1, passes + 1):
            grid = np.bincount(bins, terms.real, size) + 1j * np.bincount(bins, terms.imag, size)
            total += factor * np.fft.fft(grid)[k]
            terms, factor = terms * offset, factor * (-2j * np.pi * k / (size * j))
        return total

    def matrix_remainders(self, A: Array, count: int) -> Array:
        """Stack Σ w e^{-Ax} and its remainders: the first block row at a bordered matrix."""
        m, step = A.shape[-1], self.weights @ self.x / max(count - 1, 1)
        bordered = np.empty((len(A), count * m, count * m), A.dtype)
        bordered[:] = np.eye(count * m, k=m) / -step
        bordered[:, :m, :m] = A
        level = min(_boxes.finest_level(norms(bordered).max()), self._widest)
        x, weights = self._rule(level)
        order = np.argsort(x)
        index, moments = _boxes.box_moments(x[order], weights[order, None], level)
        row = np.zeros_like(bordered[:, :m])
        for some in chunks(len(index), bordered[0].size, 2**22):
            boxes = {level: (index[some], moments[some])}
            for part in chunks(len(A), (3 * ORDER + len(index[some])) * bordered[0].size, 2**20):
                row[part] += _boxes.matrix_integrals(boxes, bordered[part], level)[0, :, :m]
        return np.stack([row[:, :, j * m : (j + 1) * m] * step**j for j in range(count)])
