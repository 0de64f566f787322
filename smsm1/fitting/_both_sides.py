"""Queue calibration of both sides of a trace, as one chain or as two independent ones."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smsm1._typing import Array
from smsm1.fitting._calibrate import Calibration, calibrate, gentle_moments
from smsm1.fitting._chain import Chain
from smsm1.fitting._fitted import process_of
from smsm1.fitting._median import with_better_median
from smsm1.fitting._quality import solved_statistics
from smsm1.fitting._replays import cushion, distance, log_ratios, replayed, sampling_error
from smsm1.fitting._search import search
from smsm1.fitting._starts import starts
from smsm1.fitting._wait_terms import WaitTerm, load_grid
from smsm1.models._queue import Queue
from smsm1.models._rational import RationalProcess

_CORRECTIONS = 2
_CORRECTED_LOADS = (0.2, 0.35, 0.5, 0.6, 0.7, 0.8, 0.9)
_CLOSE = 0.08


class Sides(NamedTuple):
    """Independent sides of mean 1, and the loads at which they were tuned on the trace's waits."""

    arrivals: Chain
    service: RationalProcess
    loads: tuple[float, ...]


def joint_chain(
    series: Array, interest: tuple[float, ...], limit: int, budget: float, rng: np.random.Generator
) -> Chain:
    """Fit one chain to the columns service and gaps, so that it has the trace's own waits."""
    grid = load_grid(interest)
    targets = replayed([tuple(series.T)], np.array(list(grid)))[0]
    waits = WaitTerm.of(None, grid, targets, len(series))
    moments = gentle_moments(series, len(series), 1.5)
    chain = search([waits, moments], starts(series, limit), limit, budget, rng)
    return with_better_median(chain, [waits], moments, limit, budget, rng)


def independent_sides(
    series: Array,
    interest: tuple[float, ...],
    limits: tuple[int, int],
    budget: float,
    rng: np.random.Generator,
) -> Sides:
    """Fit each side against a Poisson partner, then adjust the arrivals to the trace's own waits.

    The product of the two sides is too large to descend on. So the arrivals stay with their
    exponential service, and their targets move by the ratio that the full model is off by.
    """
    jobs = calibrate(series[:, 0], interest, limits[0], budget / 4, rng, service=True)
    service: RationalProcess = process_of(jobs.chain, 1.0)
    if jobs.independent:
        service = service.renewal()
    arrivals = calibrate(series[:, 1], interest, limits[1], budget, rng)
    best = Sides(arrivals.chain, service, ())
    if arrivals.independent:
        # What is left is the luck of one replay, and chasing it would invent bursts.
        return best
    loads = np.union1d(_CORRECTED_LOADS, interest)
    replay = replayed([tuple(series.T)], loads)[0]
    weights = np.array([min(load_grid(interest)[load], 1.5) for load in loads])
    weights /= np.maximum(_CLOSE, sampling_error(loads, len(series)))

    def errors_of(chain: Chain) -> tuple[Array, float]:
        model = solved_statistics(Queue(process_of(chain, 1.0), service), loads)
        errors = log_ratios(model, replay, loads)
        return errors, float((weights * distance(errors)).max())

    errors, worst = errors_of(arrivals.chain)
    for _ in range(_CORRECTIONS):
        if worst <= 1:
            break
        chain = _corrected(arrivals, best.arrivals, loads, errors, limits[1], budget / 3, rng)
        errors, now = errors_of(chain)
        if now >= worst:
            break
        best, worst = Sides(chain, service, tuple(loads.tolist())), now
    return best


def _corrected(
    fit: Calibration,
    chain: Chain,
    loads: Array,
    errors: Array,
    limit: int,
    budget: float,
    rng: np.random.Generator,
) -> Chain:
    """Tune the arrivals so that their waits with exponential service undo the given log errors."""
    term = fit.waits
    now = term.statistics(chain)[0]
    shift = np.column_stack([np.interp(term.loads, loads, column) for column in errors.T])
    extra = cushion(now, term.loads)
    targets = np.maximum((now + extra) * np.exp(-shift) - extra, 0.0)
    return search([replace(term, targets=targets), fit.moments], [[chain]], limit, budget, rng)
