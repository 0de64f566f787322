"""Fitting a Markovian process to a series of times."""

import numpy as np
from numpy.typing import ArrayLike

from smsm1._typing import Array, Seed
from smsm1.distributions._base import generator
from smsm1.fitting import _quality, _samples
from smsm1.fitting._calibrate import budget_for, calibrate
from smsm1.fitting._chain import Chain
from smsm1.fitting._em import likeliest
from smsm1.fitting._fitted import FittedMAP, FittedMRPME, process_of, with_report
from smsm1.fitting._matching import matched_process
from smsm1.fitting._replays import Partner, with_partner
from smsm1.fitting._report import FitReport
from smsm1.fitting._wait_terms import load_grid
from smsm1.models._families import erlang
from smsm1.models._markov_arrivals import MAP
from smsm1.models._queue import Queue
from smsm1.models._trace import Trace

METHODS = ("queue", "em", "moments")
_SHOWN_LOADS = (0.3, 0.6, 0.8)
# The report checks the service law that was calibrated on, and one that the fit never sees.
_CALIBRATED, _UNSEEN = Partner(1), Partner(6)


def fit_map(
    samples: ArrayLike | Trace,
    method: str = "queue",
    *,
    loads: ArrayLike | None = None,
    max_phases: int | None = None,
    rng: Seed = 0,
) -> FittedMAP | FittedMRPME:
    """Fit a Markovian arrival process to successive gaps. The mean is kept exactly.

    Parameters
    ----------
    samples : array_like or Trace
        At least 10 gaps, in order and in any unit. Zeros make batches.
    method : {"queue", "em", "moments"}
        ``"queue"`` tunes the model until its exact waits match a replay of the gaps at loads from
        0.1 to 0.95, and keeps the SCV closely. ``"em"`` maximises the likelihood, and
        ``"moments"`` matches three moments and the autocorrelation. On real traffic, those two
        can miss the waits by orders of magnitude.
    loads : float or array_like, optional
        Loads that matter most. The report shows them, and ``"queue"`` gives them extra weight.
    max_phases : int, optional
        The fit chooses its order, by default up to 32, or 256 for nearly constant gaps.
    rng : int or numpy.random.Generator
        The seed. The default makes fits repeatable.

    Returns
    -------
    MAP
        Its attribute ``fit`` reports the quality. If some gaps are zero it is a Markovian
        ``MRPME`` instead, which ``to_bmap()`` converts.

    Warns
    -----
    DataWarning
        If the samples are few, or the model's waits are far from the replay's.

    Examples
    --------
    >>> from smsm1 import mmpp
    >>> gaps = mmpp([[-1, 1], [1, -1]], [30, 10]).sample(20_000, rng=1)
    >>> arrivals = fit_map(gaps, max_phases=2)
    >>> print(arrivals.fit)
    Fitted 2 phases to 20,000 samples by the queue method.
    ...
    """
    method = _samples.checked_method(method, METHODS)
    times, interest = _samples.checked_samples(samples), _samples.checked_loads(loads)
    limit, random = _samples.arrival_limit(times, max_phases), generator(rng)
    x, mean, budget = _samples.unit_mean(times), float(times.mean()), budget_for(max_phases)
    if method == "queue":
        chain = calibrate(x, interest, limit, budget, random).chain
    else:
        chain = uncalibrated(x, method, limit, budget, random)
    process = process_of(chain, mean)

    grid = tuple(load_grid(interest)) if method == "queue" else ()
    shown = np.array(interest or _SHOWN_LOADS)
    figures = _quality.series_figures(process, times, _quality.TARGETS[method], (1, 10, 100))
    models, replays = [], []
    for partner, calibrated in ((_CALIBRATED, grid), (_UNSEEN, ())):
        queue = Queue(process_of(chain, 1.0), erlang(partner.stages, 1.0))
        models.append(_quality.solved_statistics(queue, shown))
        replays.append(with_partner(x, partner, shown, random))
        label = f", {partner}"
        figures += _quality.wait_figures(models[-1], replays[-1], shown, mean, calibrated, label)
    notes = _quality.order_notes(times) + _quality.length_notes(len(x))
    notes += _quality.series_notes(process, times, "samples", method)
    notes += _quality.misfit(
        np.vstack(models), np.vstack(replays), np.tile(shown, 2), len(x), method
    )
    report = FitReport(method, len(x), len(chain), grid, tuple(figures), tuple(notes))
    if isinstance(process, MAP):
        return with_report(FittedMAP, process, report)
    return with_report(FittedMRPME, process, report)


def uncalibrated(
    times: Array, method: str, limit: int, budget: float, rng: np.random.Generator
) -> Chain:
    """Fit times of mean 1 by likelihood or by moments, with no regard to any queue."""
    if method == "em":
        return likeliest(times, limit, markov=True)
    return matched_process(times, limit, budget, rng)
