"""From the values of a trace's columns to gaps in order of arrival."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from smsm1._errors import ModelError
from smsm1._typing import Array


@dataclass
class Log:
    """What reading did. The cautions are the notes that also deserve a warning."""

    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    def caution(self, text: str) -> None:
        self.notes.append(text)
        self.cautions.append(text)


def counted(count: int, noun: str) -> str:
    """Return "1 row" or "2,000 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def select(keep: Array, *columns: Any) -> list[Any]:
    """Return the rows to keep of each column that is there, copying only if some are dropped."""
    return [column if column is None or keep.all() else column[keep] for column in columns]


def gaps_from_timestamps(
    values: Array, remainders: Array, service: Array | None, log: Log
) -> tuple[Array, Array | None]:
    """Sort the rows, keeping ties in the order of their writing, and take differences."""
    gaps = np.diff(values)
    gaps += np.diff(remainders)
    early = int((gaps < 0).sum())
    if not early:
        return gaps, service
    late = int((gaps > 0).sum())
    if early > 9 * late:
        log.notes.append("The rows run from the newest to the oldest, and were reversed.")
        backwards = None if service is None else service[::-1]
        return gaps_from_timestamps(values[::-1], remainders[::-1], backwards, log)
    log.caution(
        f"The rows were sorted by time: {counted(early, 'row')} of {len(values):,} came earlier "
        "than the row before."
    )
    order = np.argsort(values, kind="stable")
    values, remainders = values[order], remainders[order]
    if ((np.diff(values) == 0) & (np.diff(remainders) < 0)).any():
        finer = np.lexsort((remainders, values))
        order, remainders = order[finer], remainders[finer]
    return np.diff(values) + np.diff(remainders), None if service is None else service[order]


def gaps_from_gaps(
    values: Array, service: Array | None, to_next: bool, label: str
) -> tuple[Array, Array | None]:
    """Return the gap that follows each customer. A service time of NaN drops its customer.

    The time that a dropped customer's gap took still passes, so it joins the gap before.
    """
    if (values < 0).any():
        raise ModelError(
            f"There are negative gaps in {label}, first {values[values < 0][0]:g}. Remove them, "
            "or give the timestamps, which can be sorted."
        )
    if service is None:
        return values, None
    following = values[: len(values) - int(np.isnan(values[-1]))] if to_next else values[1:]
    kept = np.flatnonzero(~np.isnan(service))
    if len(kept) == len(service):
        return following, service
    end = len(following) if to_next else kept[-1]
    return np.add.reduceat(following[:end], kept[kept < end]), service[kept]


def note_oddities(gaps: Array, log: Log) -> None:
    """Report batches, and a gap so long that it probably comes from a wrong timestamp."""
    if ties := len(gaps) - int(np.count_nonzero(gaps)):
        text = (
            f"{counted(ties, 'arrival')} ({ties / len(gaps):.2%}) came at the same time as the one "
            "before; ties are taken as batches."
        )
        if ties > len(gaps) / 4:
            log.caution(f"{text} If the clock is just too coarse, short waits are overstated.")
        else:
            log.notes.append(text)
    share = gaps.max() / gaps.sum()
    # A stray timestamp sorts to one end; elsewhere in a short trace, a long gap may be chance.
    suspect = len(gaps) >= 100 or gaps.argmax() in (0, len(gaps) - 1)
    if share > (0.5 if suspect else 0.99) and len(gaps) - ties >= 15:
        log.caution(
            f"One gap, after arrival {int(gaps.argmax()) + 1:,}, takes {share:.1%} of the whole "
            "trace and so sets its mean rate. Look for a wrong timestamp or a pause in the log."
        )
