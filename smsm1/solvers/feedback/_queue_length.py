"""Queue lengths: as powers of one matrix where that is small enough, and else term by term."""

from dataclasses import replace
from functools import partial

import numpy as np

from smsm1.distributions._discrete import DiscreteDistribution
from smsm1.distributions._flow import DenseFlow, PositiveFlow
from smsm1.distributions._matrix_geometric import MatrixGeometric
from smsm1.numerics._gth import gth_inverse
from smsm1.numerics._operators import dense, lift
from smsm1.numerics._shake import shaken
from smsm1.solvers.feedback._count_iterated import IteratedCount
from smsm1.solvers.feedback._count_recursion import (
    Recursion,
    check_stiffness,
    recursion_of,
    stiffness_error,
)
from smsm1.solvers.feedback._count_twin import TwinnedCount
from smsm1.solvers.feedback._level import Level

# Up to this many pairs (level mode, gap mode), the recursion is one matrix with known powers.
_DENSE_PAIRS = 400
# Markovian models get that treatment up to this size if they need it: only it avoids cancellation.
_EXACT_PAIRS = 2500


def queue_length(level: Level, epoch: str) -> DiscreteDistribution:
    """Return the number in the system at an arbitrary "time", at "departures" or at "arrivals"."""
    system, recursion = level.system, recursion_of(level, epoch)
    mean = level.sojourn().mean() * system.queue.arrival_rate if epoch == "time" else None
    pairs = len(recursion.start) * max(recursion.gap.H.shape)
    exact = partial(_exactly, level, epoch, mean)
    stiff = pairs <= _EXACT_PAIRS and stiffness_error(level) > 1e-10
    if (pairs <= _DENSE_PAIRS or stiff) and (found := exact()):
        return found
    if pairs > _DENSE_PAIRS:
        return IteratedCount(recursion, mean, exact if pairs <= _EXACT_PAIRS else None)
    check_stiffness(level)
    return TwinnedCount(_as_matrix(recursion, mean), _as_matrix(_shaken(recursion), mean))


def _exactly(level: Level, epoch: str, mean: float | None) -> MatrixGeometric | None:
    return _as_matrix(recursion_of(level.exact, epoch), mean) if level.exact else None


def _shaken(recursion: Recursion) -> Recursion:
    """Move each matrix by the rounding that it may carry."""
    level, gap, start, by_mode, by_state = recursion
    flow = DenseFlow(level.flow.v, shaken(level.flow.T))
    flow.total = shaken(level.flow.total)
    # The arrival states keep their own scales, unless a change of basis has mixed them.
    mixed = not gap.markovian or level.diagnostics.method == "schur"
    start = shaken(start, axis=None if mixed else 0)
    if not gap.markovian:
        gap = replace(gap, V=shaken(gap.V), T=shaken(gap.T), H=shaken(gap.H))
    return Recursion(replace(level, flow=flow), gap, start, by_mode, by_state)


def _as_matrix(recursion: Recursion, mean: float | None) -> MatrixGeometric:
    """Run the level's modes and the gaps as one chain, and take its step between arrivals."""
    level, gap, start, by_mode, by_state = recursion
    flow, q = level.flow, len(start)
    V, T, H = (dense(lift(X, q, 1)) for X in (gap.V, gap.T, gap.H))
    if isinstance(flow, PositiveFlow):
        exits, weights = flow.exits.repeat(len(gap.T)), np.ones(q)
        rates = T + dense(lift(flow.subgenerator, 1, len(gap.T)))
        times = V @ gth_inverse(rates, exits + H.sum(axis=1))
        start, absorbed = start * flow.total[:, None], times @ exits
    else:
        rates = T + dense(lift(flow.T.T, 1, len(gap.T)))
        times, weights, absorbed = np.linalg.solve(-rates.T, V.T).T, flow.total, None
    step = times @ H if gap.D is None else times @ H + dense(lift(gap.D, q, 1))
    column = times @ np.kron(weights, by_mode) + np.kron(weights, by_state)
    return MatrixGeometric(start.ravel(), step, column, absorbed, mean)
