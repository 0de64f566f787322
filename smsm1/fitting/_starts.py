"""Chains to start a search from, read off the samples by giving each one a label."""

import math
from collections.abc import Iterator

import numpy as np

from smsm1._typing import Array
from smsm1.fitting._chain import INSTANT_RATE, Chain
from smsm1.fitting._samples import local_scv, stages_for
from smsm1.numerics._walk import reflected_walk

_SURGE_LOADS = (0.85, 0.55)
# The share of each label's rarer transitions that goes to labels it never met in the samples.
_LEAK = 0.02
# A service that follows the size of a single gap needs finer classes than short and long.
_CLASSES = (0.25, 0.55, 0.8, 0.95)
# Regular times could take any number of stages, so there is also a start with this many at most.
_MODEST = 20


def starts(series: Array, limit: int, *, service: bool = False) -> Iterator[list[Chain]]:
    """Yield designs of at most ``limit`` phases, each with a modest and a full number of stages.

    ``series`` has one column of gaps, or of ``service`` times, or a column of each.
    """
    count, sides = series.shape
    work = series[:, 0] if service or sides == 2 else np.ones(count)
    gaps = np.ones(count) if service else series[:, -1]
    calm, surges = np.zeros(count, int), _surges(work, gaps)
    # Each design is the regimes, the classes of size, and the steps in which a batch counts down.
    designs = [(calm, 1, 1), (calm, 2, 3), (surges, 1, 2)]
    designs += [(calm, 1, 8)] * bool(series.min() == 0)
    designs += [(surges, 2, 1), (calm, len(_CLASSES) + 1, 1)] * (sides == 2)
    shapes, seen = np.array([local_scv(column) for column in series.T]), set()
    for regime, sizes, steps in designs:
        kinds = np.column_stack([_kinds(column, sizes, steps) for column in series.T])
        labels = ((regime[:, None] * (sizes + steps) + kinds) * sides + np.arange(sides)).ravel()
        P, means, scv, side = _branches(series, labels)
        # Sorting times by size makes each label look regular, so the samples' own shape is a cap.
        least = shapes[side] / (sizes if sizes > 2 else 1)
        wanted = [stages_for(1.05 * value, limit) for value in np.maximum(scv, least)]
        extra = (np.array(wanted) - 1) * (means > 0)
        forms = []
        for room in sorted({min(limit, _MODEST), limit}):
            stages = 1 + extra * min(room - len(P), extra.sum()) // max(extra.sum(), 1)
            if len(P) <= room and (key := (P.tobytes(), stages.tobytes())) not in seen:
                seen.add(key)
                forms.append(_with_silent_moves(Chain.of_branches(P, means, stages, side)))
        if forms:
            yield forms


def _kinds(times: Array, sizes: int, steps: int) -> Array:
    """Label times by their class of size, and zeros by how much of their batch is to come."""
    bounds = np.quantile(times, _CLASSES) if sizes > 2 else np.ones(sizes - 1)
    kinds = np.searchsorted(bounds, times)
    zero = times == 0
    if zero.any():
        timed = np.append(np.flatnonzero(~zero), len(times))
        remaining = np.repeat(timed, np.diff(timed, prepend=-1))[:-1] - np.arange(len(times))
        typical = max(2 * remaining[zero].mean() - 1, steps)
        kinds[zero] = sizes + np.minimum((remaining[zero] - 1) * steps / typical, steps - 1).astype(
            int
        )
    return kinds


def _surges(work: Array, gaps: Array) -> Array:
    """Label the customers who build up the largest backlogs, at a high load and a middling one."""
    labels = np.zeros(len(gaps), int)
    for label, load in enumerate(_SURGE_LOADS, start=1):
        waits = reflected_walk(load * work - gaps)
        if waits.any():
            period = np.cumsum(waits == 0) - 1
            peaks = np.maximum.reduceat(waits, np.flatnonzero(waits == 0))
            tops = np.flatnonzero(waits == peaks[period])
            summit = np.zeros(len(peaks), int)
            summit[period[tops]] = tops
            large = peaks > 0.7 * math.sqrt(waits**2 @ waits / waits.sum())
            labels[large[period] & (np.arange(len(gaps)) < summit[period])] = label
    return labels


def _branches(series: Array, labels: Array) -> tuple[Array, Array, Array, Array]:
    """Return the transition probabilities between the labels, and each one's mean, SCV and side."""
    times, sides = series.ravel(), series.shape[1]
    present = np.bincount(labels) > 0
    side, labels = np.flatnonzero(present) % sides, (np.cumsum(present) - 1)[labels]
    n = len(side)
    counts = np.bincount(labels * n + np.roll(labels, -1), minlength=n * n).reshape(n, n)
    visits = counts.sum(axis=1)
    means, squares = (np.bincount(labels, values) / visits for values in (times, times * times))
    scv = squares / np.where(means > 0, means, 1.0) ** 2 - 1
    changes = np.maximum(visits - counts.diagonal(), 1)
    follows = (side[:, None] + 1) % sides == side
    P = counts + _LEAK / n * np.minimum(changes[:, None], changes) * follows
    floored = np.maximum(means, 1 / INSTANT_RATE) * (means > 0)
    return P / P.sum(axis=1, keepdims=True), floored, scv, side


def _with_silent_moves(chain: Chain) -> Chain:
    """Let half of the changes between exponential phases happen within a time, as in an MMPP."""
    ends = chain.rates[1]
    lasting = np.flatnonzero((ends.diagonal() > 0) & ~chain.instant)
    block = np.ix_(lasting, lasting)
    moved = ends[block] * (1 - np.eye(len(lasting))) / 2
    chain.rates[0][block] += moved
    ends[block] += np.diag(moved.sum(axis=1)) - moved
    return chain
