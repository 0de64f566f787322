"""What the coarseness of a log's clock does to its waits."""

from collections.abc import Iterator

import numpy as np

from smsm1._typing import Array
from smsm1.analysis.capacity._replay import Replay, Replayer
from smsm1.analysis.capacity._size import highest_load
from smsm1.analysis.capacity._target import Target

_MATTERS, _FEWEST = 1.1, 10


def tick_of(gaps: Array) -> float | None:
    """Return the step of the clock, if there are ties and the short gaps are whole steps."""
    positive = gaps[gaps > 0]
    if len(positive) == len(gaps) or len(positive) < _FEWEST:
        return None
    tick = float(np.median(positive[positive < 1.5 * positive.min()]))
    steps = positive[positive < 100 * tick] / tick
    whole = np.abs(steps - np.rint(steps)) < 0.01 * np.rint(steps).clip(max=10)
    return tick if len(steps) >= _FEWEST and whole.mean() > 0.9 else None


def clock_doubts(
    replayer: Replayer, shown: Replay, goal: Target | None, highest: float | None
) -> Iterator[str]:
    """Say if the rows look like intervals, or if the waits would differ with a finer clock.

    ``highest`` is the highest load at which the replay meets the ``goal``.
    """
    gaps, unit = replayer.trace.gaps, replayer.trace.time_unit
    if np.ptp(gaps) <= 1e-6 * gaps.mean():
        yield (
            "Every gap is the same. If a row sums up an interval, as in an export of metrics, "
            "these are not the waits of its requests: give a row for each request."
        )
    if not (tick := tick_of(gaps)):
        return
    arrivals = np.cumsum(np.append(0.0, gaps))
    finer = np.diff(np.sort(arrivals + tick * np.random.default_rng(0).random(len(arrivals))))

    def spread(load: float) -> Replay:
        return Replay(finer, replayer.work, replayer.scale(load), load)

    suffix = f" {unit}" if unit else ""
    pairs = {"mean wait": (spread(shown.load).waiting.mean(), shown.waiting.mean(), suffix)}
    if goal and highest:
        pairs["highest load"] = (highest_load(spread, goal, 1e-3) or 0.0, highest, "")
    if any(max(ours, theirs) > _MATTERS * min(ours, theirs) for ours, theirs, _ in pairs.values()):
        changes = ", and ".join(
            f"the {name} would be {ours:.3g}{after}, not {theirs:.3g}{after}"
            for name, (ours, theirs, after) in pairs.items()
        )
        yield (
            f"The timestamps go in steps of {tick:.3g}{suffix}, and ties are taken as batches. If "
            f"arrivals are really spread at random within each step, {changes}. Log finer times."
        )
