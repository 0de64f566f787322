"""Fitting a phase-type law to independent samples."""

import numpy as np
from numpy.typing import ArrayLike

from smsm1.fitting import _quality, _samples
from smsm1.fitting._em import likeliest
from smsm1.fitting._fitted import FittedPH, with_report
from smsm1.fitting._matching import matched_law
from smsm1.fitting._report import Figure, FitReport
from smsm1.models._renewal import renewal_of

_PERCENTILES = (10, 50, 90, 99)


def fit_ph(samples: ArrayLike, method: str = "em", *, max_phases: int | None = None) -> FittedPH:
    """Fit a phase-type law to times whose order does not matter.

    The mean is kept exactly, and zeros become an atom. Neither method draws random numbers.

    Parameters
    ----------
    samples : array_like
        At least 10 times, in any unit.
    method : {"em", "moments"}
        ``"em"`` finds the likeliest mixture of Erlang laws, which follows the shape of the
        density. ``"moments"`` matches the first three moments exactly, with fewer phases.
    max_phases : int, optional
        The fit chooses its order, by default up to 32, or 100 for very regular samples.

    Returns
    -------
    PH
        Its attribute ``fit`` reports the quality.

    Examples
    --------
    >>> from smsm1 import erlang
    >>> law = fit_ph(erlang(3, mean=2).sample(5000, rng=1))
    >>> law.phases, round(law.mean(), 1)
    (3, 2.0)
    """
    method = _samples.checked_method(method, ("em", "moments"))
    times = _samples.checked_samples(samples)
    limit, mean = _samples.phase_limit(times, max_phases), float(times.mean())
    if method == "em":
        chain = likeliest(_samples.unit_mean(times), limit, markov=False)
    else:
        chain = matched_law(times / mean, limit if max_phases else _samples.REGULAR_PHASES)
    law = renewal_of(chain.kernel(mean))
    figures = _quality.series_figures(law, times, _quality.TARGETS[method], ())
    fitted = mean * law.with_mean(1.0).marginal.ppf(np.divide(_PERCENTILES, 100))
    for level, data, model in zip(
        _PERCENTILES, np.percentile(times, _PERCENTILES), fitted, strict=True
    ):
        figures.append(Figure(f"p{level}", float(data), float(model), False))
    notes = _quality.length_notes(len(times)) + _quality.series_notes(law, times, "samples", method)
    if not _samples.looks_independent(times / mean):
        notes.append("The samples are correlated, which a PH leaves out and fit_map keeps.")
    report = FitReport(method, len(times), law.phases, (), tuple(figures), tuple(notes))
    return with_report(FittedPH, law, report)
