"""The choice of a chain's order: descend, split, and descend again, from several starts."""

import math
from collections.abc import Iterable, Sequence
from operator import attrgetter

import numpy as np

from smsm1._errors import ConvergenceError
from smsm1._progress import progress
from smsm1.fitting._chain import Chain
from smsm1.fitting._descent import Objective, Term, Trial, descend
from smsm1.fitting._splits import grown, jittered
from smsm1.numerics._threads import single_threaded

# Small chains are cheap, so every start grows to this size before the best goes on alone.
_HEATS = 8
# A larger chain must lower the loss by this factor to be worth its phases.
_WORTHWHILE = 1.1
_loss = attrgetter("loss")


def search(
    terms: Sequence[Term],
    starts: Iterable[Sequence[Chain]],
    limit: int,
    budget: float,
    rng: np.random.Generator,
) -> Chain:
    """Return the smallest chain that meets the terms' tolerances, or else the best one found.

    It has at most ``limit`` phases, and takes about ``budget`` milliseconds of work at most.
    Each start is a chain, perhaps followed by larger forms that are tried only if it leads.
    """
    with single_threaded(), progress("Fitting", unit="model") as advance:
        objective = Objective(terms, budget, advance)
        trials: list[Trial] = []
        reserves: dict[Trial, Sequence[Chain]] = {}
        for start, *larger in sorted(starts, key=lambda forms: len(forms[0])):
            room = _room(trials, limit)
            if len(start) <= room:
                trials.append(descend(objective, jittered(start, 1e-2, rng)))
                trials += _growth(objective, trials[-1], _HEATS, room, rng)
                reserves[trials[-1]] = larger
        first = leader = min(reserves, key=_loss)
        if leader.loss == math.inf:
            raise ConvergenceError(
                "No model of these samples could be evaluated: their scales are too far apart. "
                'Drop the outliers, or use method="em".'
            )
        for start in reserves[leader]:
            if len(start) <= _room(trials, limit):
                trials.append(descend(objective, jittered(start, 1e-2, rng), steps=8))
                if trials[-1].loss < leader.loss and _can_grow(objective, trials[-1], limit):
                    leader = trials[-1]
        # A line may stall far from the best, so any budget that it leaves goes to the runners-up.
        others = sorted((trial for trial in reserves if trial is not first), key=_loss)
        for seed in (leader, *others):
            if not any(trial.finished for trial in trials):
                trials += _growth(objective, seed, limit, limit, rng)
    least = min(trial.loss for trial in trials)
    good = [trial for trial in trials if trial.finished]
    good = good or [trial for trial in trials if trial.loss <= _WORTHWHILE * least]
    return min(good, key=lambda trial: (len(trial.chain), trial.loss)).chain


def polished(terms: Sequence[Term], chain: Chain, budget: float) -> Chain:
    """Return the chain after a descent on other terms, at the order that it has."""
    with single_threaded(), progress("Polishing", unit="model") as advance:
        return descend(Objective(terms, budget, advance), chain, steps=12).chain


def _room(trials: list[Trial], limit: int) -> int:
    """Once a chain fits, only a smaller one is of interest."""
    return min([limit, *(len(trial.chain) - 1 for trial in trials if trial.finished)])


def _can_grow(objective: Objective, trial: Trial, limit: int) -> bool:
    """Whether a chain should grow, and the budget has some steps left for the larger one."""
    affordable = objective.budget >= 25 * objective.cost(trial.chain)
    return affordable and not trial.finished and trial.loss < math.inf and len(trial.chain) < limit


def _growth(
    objective: Objective, trial: Trial, goal: int, limit: int, rng: np.random.Generator
) -> list[Trial]:
    """Grow a chain until it fits, has ``goal`` phases, stops improving, or the budget is spent."""
    line = [trial]
    while _can_grow(objective, trial, min(goal, limit)):
        if len(line) > 3 and line[-4].loss < _WORTHWHILE * trial.loss:
            break
        larger = grown(objective, trial, limit - len(trial.chain), rng)
        if larger is None:
            break
        trial = descend(objective, larger)
        line.append(trial)
    return line[1:]
