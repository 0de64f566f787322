"""Lucantoni's stationary transforms (section 5.3), rearranged so that nothing cancels.

Write D(z) = D - (1 - z) D̃(z). Each transform is a row X with X M = R, where both M e and R e
vanish at s = 0 or z = 1. Dividing that one equation by s or z - 1 by hand, and putting it in the
place of another, leaves a regular system. The formulas take `Series`, so the same lines give
values at points, power series for moments, and the change between two nearby queues.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from smsm1._typing import Array
from smsm1.numerics._jets import Series
from smsm1.solvers.bmapg1._problem import Problem


class Batches(NamedTuple):
    """D̃(z) = Σ D_k (1 + z + ... + z^{k-1}), π D̃(z), D̃(z) e, and π (D̃(1) - D̃(z)) e / (1 - z)."""

    matrix: Series
    row: Series
    column: Series
    curvature: Series


def batches(problem: Problem, z: Series) -> Batches:
    """Evaluate the polynomials of the batch sizes, in time linear in the largest."""
    sizes = problem.sizes
    powers = z.powers(int(sizes[-1]))
    sums = np.cumsum(powers.parts.reshape(-1, sizes[-1]), axis=1)[:, sizes - 1]

    def weighted(blocks: Array) -> Series:
        flat = sums @ blocks.reshape(len(sizes), -1)
        return type(z)(flat.reshape(*z.parts.shape[:2], *blocks.shape[1:]))

    blocks = problem.blocks
    terms = blocks, problem.pi[None] @ blocks, blocks.sum(axis=2, keepdims=True)
    matrix, row, column = map(weighted, terms)
    return Batches(matrix, row, column, powers @ problem.customers_beyond)


@dataclass(frozen=True)
class Boundary:
    """The rows P(idle; phase) and P(busy; phase), and the mean service: arrays or `Series`."""

    problem: Problem
    idle: Any
    busy: Any
    mean: Any

    def _solve(self, M: Series, column: Series, *equations: tuple[Series, Series]) -> Series:
        """Return a row X for each pair (R, r), with X M = R and X ``column`` = r."""
        # Rounding lands on the phase whose equation is replaced, so take the busiest.
        j = (self.busy.parts[0, 0] if isinstance(self.busy, Series) else self.busy)[0].argmax()
        scale = self.problem.rate + np.abs(M.parts[0, :, j, j, None])
        M.parts[..., j] = scale * column.parts[..., 0]
        for R, r in equations:
            R.parts[..., j] = scale * r.parts[..., 0]
        return type(M)(np.concatenate([R.parts for R, _ in equations], axis=-2)).over(M)

    def _workload(self, s: Any, t: Series, terms: Batches, *equations: Any) -> Series:
        # M = D + s (I - t D̃), in few passes over the stack: they cost as much as solving does.
        M, diagonal = terms.matrix * (t * -s), np.arange(self.problem.phases)
        M.parts[0] += self.problem.generator
        M.parts[..., diagonal, diagonal] += (t * 0.0 + s).parts[..., 0]
        return self._solve(M, 1 - t * terms.column, *equations)

    def workload_tail(self, s: Any, t: Series, u: Series, terms: Batches) -> Series:
        """Return the transform of P(V > x; phase), from the service's remainders at s.

        It is (π - W(s)) / s, for W(s) = s (1 - ρ) g (sI + D(h(s)))⁻¹. ``terms`` are at h(s).
        """
        R = self.busy - t * terms.row
        return self._workload(s, t, terms, (R, u * self.problem.rate + t * t * terms.curvature))

    def workload_above_zero(self, s: Any, t: Series, terms: Batches) -> Series:
        """Return E[e^{-sV}; V > 0, phase]."""
        flow = t * (self.idle @ terms.matrix)
        # As πD = 0, either row gives idle D. The smaller one cancels less.
        D = self.problem.generator
        by_busy = self.busy @ np.abs(D) < self.idle @ np.abs(D)
        R = flow * s + np.where(by_busy, self.busy @ D, -self.idle @ D)
        return self._workload(s, t, terms, (R, t * (self.idle @ terms.column)))

    def lengths(self, w: Any, t: Series, u: Series, terms: Batches, *, masses: bool) -> Series:
        """Return generating functions at z = 1 - w, from the remainders at -D(z).

        The row is that of P(N > k; phase) at an arbitrary time. With ``masses`` two more follow:
        Y(z) = (1 - ρ) g (z - 1) A(z) (zI - A(z))⁻¹, and X(z) = Y(z) D(z) / (λ (z - 1)) at
        departures.
        """
        D = self.problem.generator - terms.matrix * w
        excess, served = D @ t, t @ terms.column
        M = -excess - w * np.eye(self.problem.phases)
        R = terms.row @ t + self.idle @ excess - self.busy
        r = terms.curvature * self.mean + terms.row @ u @ terms.column + self.idle @ served
        equations = [(R, r)]
        if masses:
            start, gap = self.idle @ excess + self.idle, 1 / self.problem.rate
            equations.append((start * -w, start.map(lambda x: x.sum(axis=-1, keepdims=True))))
            equations.append((start @ D * gap, start @ terms.column * gap))
        return self._solve(M, 1 - served, *equations)
