"""What a column of numbers means: gaps or timestamps, and in which unit."""

import numpy as np

from smsm1._errors import ModelError
from smsm1._typing import Array

_FEWEST = 8
_SAMPLE = 10_000
# Seconds from 1970 to 1989, and to 2100.
_EPOCH_RANGE = (6e8, 4.1e9)


def epoch_unit(values: Array) -> str | None:
    """Return the unit in which the values, but for a few strays, are dates counted from 1970."""
    sample = np.sort(values[:: len(values) // _SAMPLE + 1])
    low, high = sample[len(sample) // 20], sample[-1 - len(sample) // 20]
    for unit, factor in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if _EPOCH_RANGE[0] * factor <= low and high <= _EPOCH_RANGE[1] * factor:
            return unit
    return None


def kind_from_values(values: Array, label: str) -> tuple[str, str]:
    """Return ``"timestamps"`` or ``"gaps"`` with the reason, or ask if the values do not tell."""
    steps = np.diff(values)
    falls, moves = int((steps < 0).sum()), int(np.count_nonzero(steps))
    sample = values[:: len(values) // _SAMPLE + 1]
    ordered = np.sort(sample)
    if len(values) < _FEWEST:
        doubt = "there are too few values to tell"
    elif not moves:
        return "gaps", "its values are all equal"
    elif moves >= _FEWEST - 1 and falls in (0, moves):
        return "timestamps", f"its values only {'fall' if falls else 'rise'}"
    else:
        ranks = np.searchsorted(ordered, sample)
        trend = abs(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1]) if ranks.any() else 0.0
        if trend > 0.995 and len(values) >= 4 * _FEWEST:
            return "timestamps", "its values are all but sorted"
        line = np.linspace(ordered[0], ordered[-1], len(ordered))
        if trend > 0.9 or not 0.2 <= falls / moves <= 0.8 or moves < _FEWEST - 1:
            doubt = "its values are partly sorted"
        elif len(sample) >= 100 and np.abs(ordered - line).max() < 0.08 * np.ptp(ordered):
            doubt = "its values are spread as evenly as shuffled timestamps would be"
        else:
            return "gaps", "its values rise and fall"
    raise ModelError(
        f"It is not clear whether {label} holds gaps or timestamps: {doubt}. Say which with "
        "kind='gaps' or kind='timestamps' (--kind)."
    )
