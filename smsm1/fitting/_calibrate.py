"""Queue calibration of one series: tune a chain until its exact waits are those of a replay."""

import math
from typing import NamedTuple

import numpy as np

from smsm1._typing import Array
from smsm1.fitting._chain import Chain
from smsm1.fitting._matching import matched_law
from smsm1.fitting._median import with_better_median
from smsm1.fitting._moment_terms import MomentTerm
from smsm1.fitting._replays import Partner, distance, log_ratios, sampling_error, with_partner
from smsm1.fitting._samples import REGULAR_PHASES, USUAL_PHASES, looks_independent
from smsm1.fitting._search import polished, search
from smsm1.fitting._starts import starts
from smsm1.fitting._wait_terms import WaitTerm, load_grid

#: The work of one search, in units of about a millisecond.
_BUDGET = 3500.0
# Regular service feels the shape of single gaps, and slow drift, more than exponential does.
# It costs six times as much, so only the last steps use all of its loads.
_REGULAR, _REGULAR_LOADS, _THROUGHOUT = Partner(3), np.linspace(0.3, 0.8, 6), [0, 4]
_SHUFFLED, _LUCK = 400_000, 0.1


class Calibration(NamedTuple):
    """A fitted chain, the terms that it was tuned on, and whether order was found not to matter."""

    chain: Chain
    waits: WaitTerm
    moments: MomentTerm
    independent: bool


def budget_for(max_phases: int | None) -> float:
    """Return the work that a search may take. Asking for more phases buys more."""
    return _BUDGET * max((max_phases or 0) / USUAL_PHASES, 1.0) ** 2.5


def gentle_moments(
    series: Array, count: int, correlation: float, independent: bool = False
) -> MomentTerm:
    """Keep the SCV closely, and the short-range correlations with the given weight.

    Independent samples may miss their SCV by its sampling error, so that Poisson stays Poisson.
    """
    discounts, tolerance = dict.fromkeys([0.0, 0.9], correlation), max(0.08, 8 / math.sqrt(count))
    # A joint chain's waits hardly pin the service times' shape, which the sojourn depends on.
    third = 3.0 if series.shape[1] == 2 else 0.0
    return MomentTerm(series, 4.0 if independent else 8.0, third, discounts, tolerance)


def calibrate(
    times: Array,
    interest: tuple[float, ...],
    limit: int,
    budget: float,
    rng: np.random.Generator,
    *,
    service: bool = False,
) -> Calibration:
    """Fit gaps, or ``service`` times, of mean 1."""
    count, grid, partner = len(times), load_grid(interest), Partner(1, serves=not service)
    loads = np.array(list(grid))
    targets = with_partner(times, partner, loads, rng)
    independent = looks_independent(times)
    if independent:
        # Shuffling averages out the luck of the order, which is not worth phases to imitate.
        shuffled = rng.permutation(np.tile(times, math.ceil(_SHUFFLED / count)))
        steadier = with_partner(shuffled, partner, loads, rng)
        errors = distance(log_ratios(steadier, targets, loads))
        luck = np.maximum(_LUCK, 1.5 * sampling_error(loads, count))
        independent = bool((errors * np.minimum(list(grid.values()), 1) <= luck).all())
        if independent:
            times, targets = shuffled, steadier
    waits = WaitTerm.of(partner, grid, targets, count)
    series = times[:, None]
    moments = gentle_moments(series, count, 3.0 if service else 1.0, independent)
    if times.var() < max(0.5 / limit, 1 / REGULAR_PHASES):
        # Nothing with that many phases is more regular than their plain series, or can be searched.
        return Calibration(matched_law(times, limit), waits, moments, True)
    designs = list(starts(series, limit, service=service))
    if not independent:
        # One phase may come within the tolerance, but the samples are known not to be Poisson.
        designs = [forms for forms in designs if len(forms[0]) > 1] or designs
    if service:
        chain = search([waits, moments], designs, limit, budget, rng)
        return Calibration(chain, waits, moments, independent)
    targets = with_partner(times, _REGULAR, _REGULAR_LOADS, rng)
    few, every = (
        WaitTerm.of(_REGULAR, dict.fromkeys(_REGULAR_LOADS[rows], 1.0), targets[rows], count)
        for rows in (_THROUGHOUT, np.arange(len(targets)))
    )
    chain = search([waits, few, moments], designs, limit, budget, rng)
    chain = polished([waits, every, moments], chain, budget / 2)
    chain = with_better_median(chain, [waits, every], moments, limit, budget, rng)
    return Calibration(chain, waits, moments, independent)
