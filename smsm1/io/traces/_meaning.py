"""What a column of numbers means: gaps or timestamps."""

from typing import NoReturn

import numpy as np

from smsm1._errors import ModelError
from smsm1._typing import Array

_FEWEST = 8
_SAMPLE = 10_000


def check_name(kind: str, values: Array, label: str) -> None:
    """Ask, if the values are plainly not of the ``kind`` that their column's name suggests."""
    sample = values[:_SAMPLE]
    steps = np.diff(sample)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if rises + falls < 3 * _FEWEST:
        return
    if kind == "gaps" and falls < rises / 20:
        _ask(label, "it is named like gaps, but its values rise like timestamps")
    low, middle, high = np.percentile(sample, [2, 50, 98])
    # Shuffled timestamps rise and fall too, but they do not crowd towards zero.
    if (
        kind == "timestamps"
        and min(rises, falls) > max(rises, falls) / 3
        and 0 <= 4 * low <= middle < high / 3
    ):
        _ask(label, "it is named like timestamps, but its values rise and fall like gaps")


def follows(values: Array, stamps: Array) -> bool:
    """Whether the values stay as close to the timestamps as the ends of those requests would."""
    values, stamps = (column[:: len(stamps) // _SAMPLE + 1] for column in (values, stamps))
    both = ~np.isnan(values + stamps)
    if both.sum() < 3 * _FEWEST or np.median(stamps[both]) < 10 * np.ptp(stamps[both]):
        return False
    return bool(np.median(np.abs(values - stamps)[both]) < 0.01 * np.median(stamps[both]))


def looks_like_clock(values: Array) -> bool:
    """Whether numbers are times of day without their colons, so that 95959 is next to 100000."""
    sample = np.unique(np.floor(values[:_SAMPLE]))
    if sample[0] < 0 or sample[-1] > 235_959 or (sample % 100 >= 60).any():
        return False
    return len(np.unique(sample % 100)) >= 20 and len(np.unique(sample // 100)) >= 3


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
    _ask(label, doubt)


def _ask(label: str, doubt: str) -> NoReturn:
    raise ModelError(
        f"It is not clear whether {label} holds gaps or timestamps: {doubt}. Say which with "
        "kind='gaps' or kind='timestamps' (--kind)."
    )
