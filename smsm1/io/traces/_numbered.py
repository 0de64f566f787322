"""A first row of 0, 1, ...: values, or the header that pandas gives to columns without names?"""

import re
from typing import NamedTuple

from smsm1.io.traces._cells import DATE, MISSING, looks_like
from smsm1.io.traces._separator import Row

_SKIPPED = "The first line was taken for the header that pandas gives to columns without names."
_KEPT = "The 0 on the first line was taken for a value."
# A list shorter than this may have been typed, with no rule for how a whole number is written.
_TYPED = 20


class Verdict(NamedTuple):
    """What the first row is, and what to tell the user."""

    is_header: bool
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()


def judge_first_row(rows: list[Row]) -> Verdict:
    """Judge by whether the writer of the other values would have written these so."""
    first, *others = (row.cells for row in rows)
    labels = first[first[0] == "" :]
    values = [c for cells in others for c in cells[-len(labels) :] if looks_like(c) != MISSING]
    if not values or labels != [str(i) for i in range(len(labels))]:
        return Verdict(False)
    header = Verdict(True, (_SKIPPED,))
    if first[0] == "":  # The index has no name either.
        return header if all(cells[0] for cells in others) else Verdict(False)
    if all(looks_like(c[0]) == DATE or re.fullmatch(r"\d{10,}(\.\d*)?", c[0]) for c in others):
        return header
    pointed = all(re.search(r"[.,:]|\de", cell, re.I) for cell in values)
    if len(labels) > 1:
        return header if pointed else Verdict(False)
    if not _rising(values):
        if pointed:
            return header
        doubt = f"{_KEPT} If it is the header of a pandas export, give the column a name."
        return Verdict(False, (_KEPT,)) if "0" in values else Verdict(False, cautions=(doubt,))
    # Timestamps often start at 0, so here it takes more to call that a header.
    if pointed and len(values) >= _TYPED and any(re.search(r"[.,]\d*0$", c) for c in values):
        return header
    if pointed and any(len(cell) > 15 for cell in values):
        return Verdict(True, cautions=(f"{_SKIPPED} If it is an arrival at time 0, write 0.0.",))
    return Verdict(False, (_KEPT,))


def _rising(cells: list[str]) -> bool:
    try:
        values = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    return values == sorted(values)
