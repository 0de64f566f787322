"""Matching moments: three of one time in closed form, and then the autocorrelation."""

import math

import numpy as np

from smsm1._typing import Array
from smsm1.fitting._chain import Chain
from smsm1.fitting._descent import Objective, Trial, descend
from smsm1.fitting._moment_terms import MomentTerm
from smsm1.fitting._samples import autocorrelation, stages_for
from smsm1.fitting._search import search

# The correlation at lag 1, and its means over about 3, 10, 30 and 100 lags, weighted by
# how precisely each is measured.
_DISCOUNTS = {z: 3.0 / math.sqrt(1 - z) for z in (0.0, 0.7, 0.9, 0.97, 0.99)}


def matched_law(times: Array, limit: int, stickiness: float = 0.0) -> Chain:
    """Return Erlang branches with as many of the first three moments as ``limit`` phases allow.

    A time keeps the branch of the one before with the chance ``stickiness``.
    """
    positive = times[times > 0]
    zeros, mean = 1 - len(positive) / len(times), positive.mean()
    scv, third = positive.var() / mean**2, np.mean((positive / mean) ** 3)
    weights, means, stages, skip = _branches(scv, third, limit - (zeros > 0))
    if zeros:
        weights, means, stages = (
            [*(1 - zeros) * np.array(weights), zeros],
            [*means, 0],
            [*stages, 1],
        )
    P = stickiness * np.eye(len(weights)) + (1 - stickiness) * np.array(weights)
    chain = Chain.of_branches(P, mean * np.array(means), np.array(stages))
    if skip:
        chain.rates[1][:, :2] = chain.rates[1][:, :1] * [1 - skip, skip]
    return chain


def _branches(scv: float, third: float, limit: int) -> tuple[list, list, list, float]:
    """Return the weights, means and stages of a law of mean 1, and its chance to skip a stage.

    Three moments need two branches with k stages each (Johnson and Taaffe). Dividing out the
    Erlang's own moments leaves those of a law on two points, the means of the branches.
    """
    for k in range(1, limit // 2 + 1):
        second = (1 + scv) * k / (k + 1)
        excess = third * k * k / ((k + 1) * (k + 2)) - second**2
        if second > 1 + 1e-9 and excess > 1e-9:
            product = excess / (second - 1)
            half = (second + product) / 2
            long = half + math.sqrt(half * half - product)
            short = product / long
            weight = (1 - short) / (long - short)
            return [1 - weight, weight], [short, long], [k, k], 0.0
    if scv > 1 and limit > 1:
        weight = (1 - math.sqrt((scv - 1) / (scv + 1))) / 2
        return [1 - weight, weight], [0.5 / (1 - weight), 0.5 / weight], [1, 1], 0.0
    k = stages_for(scv, limit)
    root = math.sqrt(max(k * (1 + scv - k * scv), 0.0))
    skip = (k * scv - root) / (1 + scv) if k > 1 and k * scv > 1 + 1e-9 else 0.0
    return [1.0], [k / (k - skip)], [k], skip


def matched_process(times: Array, limit: int, budget: float, rng: np.random.Generator) -> Chain:
    """Return a chain with the first three moments, and the correlations to sampling error."""
    series = times[:, None]
    tolerance = 3 * max(0.005, 2 / math.sqrt(len(times)))
    stickiness = {0.0, min(max(2 * autocorrelation(times, 1), 0.0), 0.95)}
    starts = [[matched_law(times, limit, chance)] for chance in sorted(stickiness)]
    everything = [MomentTerm(series, 30.0, 30.0, _DISCOUNTS, tolerance)]
    chain = search(everything, starts, limit, budget, rng)
    # The search leaves small errors. Remove them, for lag 1 only if that spares the later lags.
    bearable = Trial(chain, everything).loss + tolerance**2
    for discounts in ({0.0: 10.0}, {}):
        exact = MomentTerm(series, 10.0, 10.0, discounts, 1e-6)
        trial = descend(Objective([exact], budget, lambda: None), chain, steps=50)
        if trial.finished and (not discounts or Trial(trial.chain, everything).loss <= bearable):
            return trial.chain
    return chain
