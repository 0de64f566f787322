"""Whether the pairing of service times with gaps matters to the wait."""

import math

import numpy as np

from smsm1._typing import Array
from smsm1.fitting._replays import MEAN, draws, log_ratios, replayed, sampling_error
from smsm1.fitting._report import Dependence
from smsm1.fitting._samples import block_sums, correlation

_FEWEST_SHIFTS = 16
# The effect must change the mean wait by this much, and lie this many deviations from chance.
_MATTERS, _SIGNIFICANT = 0.08, 4.0
_STRONG, _DECISIVE = 0.2, math.log(2)


def measure_dependence(service: Array, gaps: Array, loads: Array) -> Dependence:
    """Replay the trace as it is, and with its services rotated against its gaps.

    A rotation keeps each side's own correlation and breaks only the link between them. The
    spread over the rotations shows how much of a difference is chance.
    """
    turns = np.arange(max(draws(len(gaps)), _FEWEST_SHIFTS))
    # Irrational fractions keep a periodic trace from coming back into step with itself.
    shifts = (len(gaps) * (0.1 + 0.8 * (np.sqrt(2 + turns * 3.7) % 1))).astype(int)
    own, *rotated = replayed(((np.roll(service, shift), gaps) for shift in (0, *shifts)), loads)
    typical = np.mean(rotated, axis=0)
    effect, *chance = (log_ratios(waits, typical, loads)[:, MEAN] for waits in (own, *rotated))
    spread = np.std(chance, axis=0, ddof=1)
    beyond = np.abs(effect - np.mean(chance, axis=0)) > _SIGNIFICANT * spread
    # When both sides drift, any rotation is as striking as the trace, yet its own pairing is real.
    decisive = np.maximum(_DECISIVE, _SIGNIFICANT * sampling_error(loads, len(gaps)))
    beyond |= np.abs(effect) > decisive
    matters = (beyond | _move_together(service, gaps)) & (np.abs(effect) > _MATTERS)
    row = int(np.argmax(np.abs(effect) * (matters if matters.any() else 1)))
    return Dependence(
        correlation=correlation(service, gaps),
        correlation_before=correlation(service, np.roll(gaps, 1)),
        effect=float(own[row, MEAN] / typical[row, MEAN]) if typical[row, MEAN] else 1.0,
        load=float(loads[row]),
        kept=bool(matters.any()),
    )


def _move_together(service: Array, gaps: Array) -> bool:
    """Whether the sides are strongly correlated on some scale.

    Rotations cannot show this in a periodic trace, where many of them keep the sides in step.
    """
    for x, y in zip(block_sums(service), block_sums(gaps), strict=False):
        # Each side's own correlation leaves fewer independent blocks (Bartlett's formula).
        shared = abs((x[1:] @ x[:-1]) * (y[1:] @ y[:-1])) / len(x) ** 2
        chance = math.sqrt((1 + shared) / (1 - shared) / len(x))
        if abs(x @ y) / len(x) > max(_STRONG, _SIGNIFICANT * chance):
            return True
    return False
