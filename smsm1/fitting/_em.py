"""Maximum likelihood for Erlang branches, picked independently or by a hidden Markov chain.

These are the hyper-Erlang law of Thümmler, Buchholz and Telek, and the ER-CHMM of Okamura and
Dohi. Here each M-step also picks the numbers of stages, so that they need no outer search.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from smsm1._progress import progress
from smsm1._typing import Array
from smsm1.fitting._chain import Chain
from smsm1.fitting._forward_backward import forward_backward

_BINS = 600
_CHUNK, _TRIAL_SAMPLES, _TRIAL_BLOCKS = 65_536, 30_000, 6
_FINISHING_SAMPLES = 5_000_000


class _Branches(NamedTuple):
    P: Array
    means: Array
    stages: Array


class _Counts(NamedTuple):
    """What an E-step finds: expected transitions, and by branch the sums of 1, x and log x."""

    transitions: Array
    sums: Array
    log_likelihood: float


def _features(times: Array) -> Array:
    """Return the columns 1, x and log x; a time of zero has 0 for its logarithm."""
    return np.column_stack([np.ones(len(times)), times, np.log(np.where(times > 0, times, 1.0))])


def _densities(model: _Branches, features: Array) -> tuple[Array, Array]:
    """Return each branch's density at each time, over the largest, and the log of that."""
    timed = model.means > 0
    k, rates = model.stages, model.stages / np.where(timed, model.means, 1.0)
    logs = (np.array([k * np.log(rates) - gammaln(k), -rates, k - 1]) * timed).T @ features.T
    if not timed.all():
        logs[timed[:, None] != (features[:, 1] > 0)] = -np.inf
    largest = logs.max(axis=0)
    return np.exp(np.maximum(logs - largest, -200.0)).T * (-np.inf < logs.T), largest


def _independent_step(times: Array) -> Callable[[_Branches], _Counts]:
    """Return an E-step whose cost does not grow with the samples: it works on narrow bins."""
    features, positive = _features(times), times > 0
    edges = np.linspace(features[positive, 2].min(), features[positive, 2].max(), _BINS)
    bins = np.searchsorted(edges, features[:, 2], side="right") * positive
    sums = np.column_stack([np.bincount(bins, column) for column in features.T])
    sums = sums[sums[:, 0] > 0]
    centres = sums / sums[:, :1]

    def step(model: _Branches) -> _Counts:
        densities, scale = _densities(model, centres)
        total = densities @ model.P[0]
        found = (densities * model.P[0] / total[:, None]).T @ sums
        likelihood = float(sums[:, 0] @ (np.log(total) + scale))
        return _Counts(np.tile(found[:, 0], (len(found), 1)), found, likelihood)

    return step


def _markov_step(times: Array) -> Callable[[_Branches], _Counts]:
    """Return an E-step that works in chunks, so that its memory is bounded."""
    features = _features(times)

    def step(model: _Branches) -> _Counts:
        n = len(model.P)
        transitions, sums, likelihood = np.zeros((n, n)), np.zeros((n, 3)), 0.0
        for first in range(0, len(times), _CHUNK):
            chunk = features[first : first + _CHUNK]
            densities, scale = _densities(model, chunk)
            posterior, moved, total = forward_backward(model.P, np.ascontiguousarray(densities))
            transitions += moved
            sums += posterior.T @ chunk
            likelihood += total + scale.sum()
        return _Counts(transitions, sums, likelihood)

    return step


def _maximised(counts: _Counts, limit: int) -> _Branches:
    """The M-step. The likelihood is concave in each branch's stages, so greedy choice is best."""
    weights = np.maximum(counts.sums[:, 0], 1e-300)
    means, timed = counts.sums[:, 1] / weights, counts.sums[:, 1] > 0
    spread = np.log(np.where(timed, means, 1.0)) - counts.sums[:, 2] / weights
    k = np.arange(1, limit + 1)
    gains = (weights * timed)[:, None] * ((k + 1) * np.log1p(1 / k) - 1 - spread[:, None])
    # A stage must gain a unit of likelihood, or a lone sample would get a spike of its own.
    best = np.argsort(-gains, axis=None)[: min(limit - len(means), np.count_nonzero(gains > 1))]
    stages = 1 + np.bincount(best // limit, minlength=len(means))
    P = counts.transitions + 1e-9
    return _Branches(P / P.sum(axis=1, keepdims=True), means, stages)


def _converged(
    step: Callable[[_Branches], _Counts],
    model: _Branches,
    limit: int,
    rounds: int,
    advance: Callable,
) -> tuple[float, _Branches]:
    reached = -math.inf
    for _ in range(rounds):
        counts = step(model)
        model, previous = _maximised(counts, limit), reached
        reached = counts.log_likelihood
        advance()
        if abs(reached - previous) < 0.003:
            break
    return reached, model


def _first_guesses(times: Array, n: int, limit: int) -> list[_Branches]:
    """Spread n branches over the samples: sharp ones by quantile, or broad ones to the tail."""
    positive = np.sort(times[times > 0])
    zero = [0.0] * (len(positive) < len(times))
    size = n + len(zero)
    P, sharp = np.full((size, size), 1 / size), max(min((limit - len(zero)) // n, n), 1)
    by_quantile = positive[((np.arange(n) + 0.5) / n * len(positive)).astype(int)]
    to_the_tail = np.geomspace(by_quantile[0], positive @ positive / positive.sum(), n)
    return [
        _Branches(P, np.append(means, zero), np.array([stages] * n + [1] * len(zero)))
        for means, stages in ((by_quantile, sharp), (to_the_tail, 1))[: min(n, 2)]
    ]


def likeliest(times: Array, limit: int, *, markov: bool) -> Chain:
    """Return the branches with the best Bayesian information criterion, in ``limit`` phases."""
    trial = times
    if markov and len(times) > _TRIAL_SAMPLES:
        blocks = np.array_split(times, _TRIAL_BLOCKS)
        # The last two keep a branch for zeros, and one for the rest, however rare either is.
        ends = np.array([times.max(), times.min()])
        trial = np.concatenate([*(x[: _TRIAL_SAMPLES // _TRIAL_BLOCKS] for x in blocks), ends])
    step = _markov_step(trial) if markov else _independent_step(trial)
    orders, rounds = ((1, 2, 3, 4, 6, 8), 60) if markov else ((1, 2, 3, 4, 6, 8, 12), 400)
    scored: list[tuple[float, _Branches]] = []
    with progress("Fitting by EM") as advance:
        for n in orders:
            scores = [score for score, _ in scored]
            if n + (times.min() == 0) > limit or max(scores[:-2], default=None) == max(
                scores or [0]
            ):
                break
            guesses = _first_guesses(trial, n, limit)
            found = [_converged(step, guess, limit, rounds, advance) for guess in guesses]
            likelihood, model = max(found, key=lambda pair: pair[0])
            parameters = n * (n + 1 if markov else 3)
            scored.append((2 * likelihood - parameters * math.log(len(trial)), model))
        model = max(scored, key=lambda pair: pair[0])[1]
        if trial is not times:
            rounds = min(math.ceil(_FINISHING_SAMPLES / len(times)), rounds)
            model = _converged(_markov_step(times), model, limit, rounds, advance)[1]
    return Chain.of_branches(*model)
