"""A last stage of calibration, for the median wait.

A trace's median is often out of any model's reach, and aiming at it from the start costs the mean
and the tail. So it is tried afterwards, and the result is kept only if those stay as good.
"""

from collections.abc import Sequence

import numpy as np

from smsm1.fitting._chain import Chain
from smsm1.fitting._moment_terms import MomentTerm
from smsm1.fitting._search import polished, search
from smsm1.fitting._wait_terms import WaitTerm

# Log errors: of a median worth mending, of a fit not worth it, and of a good mean or tail.
_POOR_MEDIAN, _POOR_FIT, _GOOD = 0.25, 0.2, 0.08


def with_better_median(
    chain: Chain,
    waits: Sequence[WaitTerm],
    moments: MomentTerm,
    limit: int,
    budget: float,
    rng: np.random.Generator,
) -> Chain:
    """Return a chain whose medians are nearer the targets, or else this one."""
    error, median = np.max([term.worst(chain) for term in waits], axis=0)
    if not (error < _POOR_FIT and median > _POOR_MEDIAN):
        return chain
    wider = [term.with_median() for term in waits]
    other = search([wider[0], moments], [[chain]], limit, budget / 3, rng)
    other = polished([*wider, moments], other, budget / 3)
    new_error, new_median = np.max([term.worst(other) for term in waits], axis=0)
    return other if new_error < max(error + 0.01, _GOOD) and new_median < median else chain
