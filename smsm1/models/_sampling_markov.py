"""Sample paths of a Markovian kernel.

The chain is followed jump by jump, with one gamma draw for each run of equal stages. Where it
makes very many jumps for each time, its uniformised steps are counted by bisection instead, at a
cost that grows with the logarithm of their number.
"""

import math

import numpy as np
from scipy.sparse import block_array, csr_array

from smsm1._limits import check_memory
from smsm1._progress import progress
from smsm1._typing import Array, Matrix
from smsm1.models._checks import off_diagonal
from smsm1.models._kernel import Kernel
from smsm1.numerics._compiled import compiled

#: Times drawn by one compiled call; between calls, progress shows and Ctrl-C works.
CHUNK = 2**18
# One jump takes about as long as this many multiplications inside a matrix product.
_FLOPS_PER_JUMP = 200


def sample_path(
    kernel: Kernel, start: Array, size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return ``size`` successive times, and the state from which each of them starts."""
    n, m = kernel.V.shape
    between = off_diagonal(kernel.T)
    rates = between.sum(axis=1) + kernel.H.sum(axis=1)
    stages, last = _runs(between, kernel.H, rates)
    jumps = float(kernel.occupancy @ (rates * (stages == 1)))
    levels = math.log2(2 + rates.max() * kernel.solve(np.ones(m)).max())
    if jumps * size > levels * (size + m**3 / _FLOPS_PER_JUMP) and jumps > 8:
        tables = _bisection_tables(between, kernel.H.sum(axis=1), rates)
        between, rates = np.zeros((m, m)), np.full(m, rates.max())
    else:
        tables = np.empty((0, m, m + 1))
    moves = _cumulative_moves(kernel, between)
    times, states = np.empty(size), np.empty(size, np.int32)
    state = int(rng.choice(n, p=start / start.sum()))
    with progress("Sampling", size, "time") as advance:
        for first in range(0, size, CHUNK):
            part = slice(first, first + CHUNK)
            state = _follow(
                times[part], states[part], state, *moves, rates, stages, last, tables, rng
            )
            advance(len(times[part]))
    return times, states


def _runs(between: Array, H: Array, rates: Array) -> tuple[Array, Array]:
    """Return, for each mode, the number of equal stages that must follow, and the last of them."""
    following = between.argmax(axis=1)
    forced = (np.count_nonzero(between, axis=1) == 1) & ~H.any(axis=1) & (rates[following] == rates)
    last, extra = np.where(forced, following, np.arange(len(rates))), forced.astype(float)
    for _ in range(len(rates).bit_length()):
        last, extra = last[last], extra + extra[last]
    return extra + 1, last


def _cumulative_moves(kernel: Kernel, between: Array) -> tuple[Array, Array, Array]:
    """Return the moves out of the n states and then the m modes, as cumulative sparse rows."""
    blocks: list[list[Matrix | None]] = [[kernel.D, kernel.V], [kernel.H, between]]
    moves = block_array(
        [[None if block is None else csr_array(block) for block in row] for row in blocks],
        format="csr",
    )
    moves.eliminate_zeros()
    bounds, shares = moves.indptr.astype(np.int64), np.ones(moves.nnz)
    for row in np.flatnonzero(np.diff(bounds) > 1):
        span = slice(bounds[row], bounds[row + 1])
        total = np.cumsum(moves.data[span])
        shares[span] = total / total[-1]
    return bounds, moves.indices.astype(np.int64), shares


def _bisection_tables(between: Array, exits: Array, rates: Array) -> Array:
    """Return cumulative rows over (the m modes, the end), for 2^k uniformised steps at level k.

    The top level is unconditional. Each lower one is conditional on the end coming within
    2^(k+1) steps. Nothing is subtracted after the first step, so stiffness costs no accuracy.
    """
    m, fastest = len(rates), rates.max()
    P, ended = (between + np.diag(fastest - rates)) / fastest, exits / fastest
    tables: list[Array] = []
    while ended.min() < 0.5:
        check_memory(
            16.0 * (len(tables) + 3) * m * m,
            f"Sampling a stiff process of {m:,} phases",
            "Use fewer phases.",
        )
        tables.append(np.column_stack([P * ended, ended]))
        P, ended = P @ P, ended + P @ ended
        total = P.sum(axis=1) + ended
        P, ended = P / total[:, None], ended / total
    stack = np.array([*tables, np.column_stack([P, ended])])
    np.cumsum(stack, axis=2, out=stack)
    stack /= np.maximum(stack[:, :, -1:], 5e-324)
    return stack


@compiled
def _follow(
    times: Array,
    states: Array,
    state: int,
    bounds: Array,
    targets: Array,
    shares: Array,
    rates: Array,
    stages: Array,
    last: Array,
    tables: Array,
    rng: np.random.Generator,
) -> int:
    m = len(rates)
    n, top = len(bounds) - 1 - m, len(tables) - 1

    def move(node: int) -> int:
        low, high = bounds[node], bounds[node + 1] - 1
        chance = rng.random() if low < high else 0.0
        while low < high:
            middle = (low + high) // 2
            if shares[middle] > chance:
                high = middle
            else:
                low = middle + 1
        return targets[low]

    for i in range(len(times)):
        states[i], time = state, 0.0
        node = move(state)
        while node >= n:
            mode = node - n
            if top < 0:
                steps, mode = stages[mode], last[mode]
            else:
                steps, level, stride = 1.0, top, 2.0**top
                while level >= 0:
                    chance, reached = rng.random(), m
                    if chance < tables[level, mode, m - 1]:
                        reached = int(np.searchsorted(tables[level, mode], chance, side="right"))
                        steps, mode = steps + stride, reached
                    if reached == m or level < top:
                        level, stride = level - 1, stride / 2
            draw = rng.standard_exponential() if steps == 1 else rng.standard_gamma(steps)
            time += draw / rates[mode]
            node = move(n + mode)
        times[i], state = time, node
    return state
