"""The transform of the chance of being empty, on which all else rests, and inversion in time."""

from collections.abc import Callable

import numpy as np

from smsm1._typing import EPS, Array
from smsm1.numerics._bromwich import Line, Sums, Terms
from smsm1.numerics._windowed import Series
from smsm1.solvers.transient._model import Model, Start
from smsm1.solvers.transient._passage import TWIN, Passage, passage
from smsm1.solvers.transient._plan import Plan

#: Maps the nodes ξ of a block, the rows p₀(ξ) and the matrices K to the terms of a transform.
InTime = Callable[[Array, Terms, Array], Terms]


class Emptiness:
    """p₀(ξ) = α G^i e^{D[G] x} K⁻¹, for a start with i customers or the work x (Lucantoni 5.4.1).

    Its entries are the transforms of the chance of being empty in each phase. Each is computed
    once, whatever is asked for later.
    """

    def __init__(self, model: Model, start: Start) -> None:
        self.model, self.start = model, start
        self.plan, self.nested_plan = Plan(model), Plan(model, nested=True)
        self._blocks: dict[tuple[Line, int], tuple[Terms, Array]] = {}

    def invert(
        self, line: Line, transform: InTime, times: Array, modes: Array | None = None
    ) -> Sums:
        """Invert, at times of the line's octave, a transform that is built on p₀.

        A nested inversion gives its ``modes``; see ``Plan.for_times``.
        """

        def terms(block: int) -> Terms:
            return transform(line.nodes(block), *self._block(line, block))

        plan = self.plan if modes is None else self.nested_plan
        return Series(line, terms, *plan.for_times(line, modes))(times)

    def first(self, line: Line) -> tuple[Array, Terms, Array]:
        """Return the line's one real node, and p₀ and K there."""
        empty, K = self._block(line, 0)
        return line.nodes(0)[:1], Terms(*(each[:1] for each in empty)), K[:1]

    def _block(self, line: Line, block: int) -> tuple[Terms, Array]:
        if (line, block) not in self._blocks:
            self._blocks[line, block] = self._terms(line.nodes(block))
        return self._blocks[line, block]

    def _terms(self, nodes: Array) -> tuple[Terms, Array]:
        model = self.model
        pair = passage(model, nodes, np.ones(1))
        rows, twin = (self._rows(K, G, K.sum(axis=2)) for K, G in pair)
        noise = np.abs(rows - twin)
        slow = np.flatnonzero((np.abs(nodes) < 0.01 * model.speed) & (model.load < 1))
        if slow.size:
            parts = [Passage(K[slow], G[slow]) for K, G in pair]
            better, twin = (self._rows(*p, nodes[slow, None] * self._slopes(p)) for p in parts)
            gains = np.abs(better - twin).sum(axis=1) < noise[slow].sum(axis=1)
            rows[slow[gains]], noise[slow[gains]] = better[gains], np.abs(better - twin)[gains]
        return Terms(rows, noise / TWIN + 2 * EPS * np.abs(rows)), pair[0].K

    def _rows(self, K: Array, G: Array, sums: Array) -> Array:
        """Solve p₀ K = α G^i e^{D[G] x}, with the sum of all its equations in place of one."""
        right = self.start.rows(G, self.model.D_of_matrix(G)).astype(complex)
        system, last = K.copy(), self.model.pi.argmax()
        system[:, :, last] = np.where(sums == 0, EPS * self.model.speed, sums)
        right[:, last] = right.sum(axis=1)
        return np.linalg.solve(system.swapaxes(1, 2), right[:, :, None])[:, :, 0]

    def _slopes(self, solved: Passage) -> Array:
        """Return Ke/ξ without the cancellation that ruins Ke in a stable queue as ξ → 0.

        With t the transform of the service time's tail, (I - G)e = t(K) Ke. Hence
        Ke = ξe + Σ D_k (I + G + ... + G^{k-1}) t(K) Ke.
        """
        (K, G), m = solved, self.model.phases
        bordered = np.zeros((len(G), 2 * m, 2 * m), complex)
        bordered[:, :m, :m], bordered[:, :, m:] = G, np.tile(np.eye(m), (2, 1))
        tail = self.model.service._matrix_remainders(K)[1]
        system = np.eye(m) - self.model.batches_of(bordered)[:, :m, m:] @ tail
        return np.linalg.solve(system, np.ones((len(G), m, 1)))[:, :, 0]
