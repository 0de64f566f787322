"""Growing a chain by splitting phases in ways that leave the process as it is.

A split gives some phases a copy that they move on to. The copy behaves the same, so nothing
changes until descent tells the two apart. After a *slow* split the chain stays in the copy for
the rest of its visit, which lets the length of a burst or a lull become more, or less, regular.
After a *fast* split it goes back at the end of each time, which lets one time change shape.
"""

import math
from typing import NamedTuple

import numpy as np

from smsm1._typing import Array
from smsm1.fitting._chain import Chain
from smsm1.fitting._descent import Objective, Trial
from smsm1.numerics._graph import reachable

# Phases that reach each other by jumps at least this likely make up one regime.
_LIKELY = 0.03
_DAMPING = 0.01


class Split(NamedTuple):
    """The phases to copy, the rate of moving to the copy, and whether the chain stays there."""

    phases: Array
    rate: float
    slow: bool


def jittered(chain: Chain, size: float, rng: np.random.Generator) -> Chain:
    """Break ties between rates, which would make saddle points and repeated eigenvalues."""
    return chain.times(np.exp(size * rng.standard_normal(chain.rates.shape)))


def applied(chain: Chain, splits: list[Split]) -> Chain:
    """Return the chain after some splits of distinct phases. Copies follow in that order."""
    m = len(chain)
    source = np.concatenate([np.arange(m), *(split.phases for split in splits)])
    rates = np.zeros((2, len(source), len(source)))
    rates[:, :, :m] = chain.rates[:, source]
    for phases, rate, slow in splits:
        copies = m + np.arange(len(phases))
        m += len(phases)
        rates[0, phases, copies] = rate
        if slow:
            rates[:, copies[:, None], copies] = rates[:, copies[:, None], phases]
            rates[:, copies[:, None], phases] = 0.0
    return Chain(rates, chain.side[source], chain.instant[source])


def families(chain: Chain) -> list[list[Split]]:
    """Return the possible splits, in lists that can each be made all at once."""
    flows = chain.rates.sum(axis=0)
    total = flows.sum(axis=1)
    singles = list(np.arange(len(chain))[:, None])
    likely = flows > _LIKELY * total[:, None]
    reach = np.array([reachable(likely, start) for start in np.eye(len(chain))])
    regimes = [np.flatnonzero(row) for row in np.unique(reach & reach.T, axis=0)]

    def slow(phases: Array) -> Split:
        leaving = np.delete(flows[phases], phases, axis=1).sum(axis=1)
        return Split(phases, 2 * float(np.average(leaving, weights=chain.pi[phases])), True)

    found = [
        [Split(phase, 2 * float(total[phase[0]]), False) for phase in singles],
        [slow(phase) for phase in singles if len(chain) > 1 and flows[phase, phase] > 0],
        [slow(phases) for phases in regimes if 1 < len(phases) < len(chain)],
    ]
    return [family for family in found if family]


def grown(objective: Objective, trial: Trial, room: int, rng: np.random.Generator) -> Chain | None:
    """Add about half as many phases again, at most ``room``, where they promise to help most."""
    chain = trial.chain
    ranked: list[tuple[float, Split]] = []
    for family in families(chain):
        if family := [split for split in family if len(split.phases) <= room]:
            wide = objective(jittered(applied(chain, family), 1e-3, rng))
            if wide.loss < math.inf:
                ranked += zip(_promise(trial, wide, family), family, strict=True)
    ranked.sort(key=lambda pair: -pair[0])
    chosen: list[Split] = []
    taken = np.zeros(len(chain), bool)
    for promise, split in ranked:
        if 2 * taken.sum() >= len(chain) or promise <= 0.02 * ranked[0][0]:
            break
        if not taken[split.phases].any() and taken.sum() + len(split.phases) <= room:
            taken[split.phases] = True
            chosen.append(split)
    return jittered(applied(chain, chosen), 1e-2, rng) if chosen else None


def _promise(trial: Trial, wide: Trial, family: list[Split]) -> list[float]:
    """Return how much more each split lowers the linearised loss, for each phase that it adds."""
    r = trial.residuals
    J = trial.jacobian.reshape(len(r), -1)
    gram = J @ J.T + _DAMPING * np.eye(len(r))
    before = r @ np.linalg.solve(gram, r)
    gains, first = [], len(trial.chain)
    for split in family:
        count = len(split.phases)
        extra = wide.jacobian[:, :, [*split.phases, *range(first, first + count)]]
        extra = extra.reshape(len(r), -1)
        gains.append(float(before - r @ np.linalg.solve(gram + extra @ extra.T, r)) / count)
        first += count
    return gains
