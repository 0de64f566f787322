"""Finding the header and the first row of data in the head of a text table."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from smsm1._errors import ModelError
from smsm1.io.traces._cells import DATE, MISSING, NUMBER, TEXT, looks_like, words
from smsm1.io.traces._numbered import Verdict, judge_first_row
from smsm1.io.traces._separator import (
    NONE,
    SPACES,
    Row,
    contents_of,
    find_separator,
    sample_rows,
    split_rows,
)
from smsm1.models._units import known_unit


class Layout(NamedTuple):
    """How a text table is laid out."""

    separator: str
    #: The lines above the first row of data.
    skipped: int
    names: list[str]
    #: The unit of each column, where a row under the header gives it.
    units: list[str | None]
    #: ``NUMBER``, ``DATE`` or ``TEXT``, by what most of each column's cells are.
    contents: list[str]
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()


def _is_data(row: Row, contents: list[str]) -> bool:
    """Whether a row has values, and nothing but values, where the table has them."""
    cells = row.cells + [""] * len(contents)
    pairs = [(looks_like(c), k) for c, k in zip(cells, contents, strict=False) if k != TEXT]
    if row.comment or all(seen == MISSING for seen, _ in pairs):
        return False
    return all(seen in (expected, MISSING) for seen, expected in pairs)


def _is_header(row: Row, contents: list[str]) -> bool:
    """Whether a row has a name over some column of values, and no value there."""
    if row.comment and len(row.cells) != len(contents):
        return False
    if len(contents) == 1 and re.search(r"\d[.,]\d", row.cells[0]):
        return False
    seen = [looks_like(c) for c, kind in zip(row.cells, contents, strict=False) if kind != TEXT]
    return TEXT in seen and NUMBER not in seen and DATE not in seen


def _is_units(row: Row) -> bool:
    return not row.comment and not any(char.isdigit() for cell in row.cells for char in cell)


def _header(rows: list[Row], contents: list[str], wanted: Sequence[str]) -> int | None:
    """Return the position of the row that names the columns."""
    keys = {"".join(words(name)) for name in wanted} - {""}
    for i, row in enumerate(rows):
        if keys & {"".join(words(cell)) for cell in row.cells} and _is_header(row, contents):
            return i
    first = next((i for i, row in enumerate(rows) if _is_data(row, contents)), len(rows))
    above = [i for i in range(first) if _is_header(rows[i], contents)]
    above = [i for i in above if not rows[i].comment] or above[-1:]
    # A row of units may lie under the names, and a sparser row of groups over them.
    if len(above) > 1 and rows[above[-2]].end == rows[above[-1]].start:
        upper, lower = (rows[i].cells for i in above[-2:])
        units = any(known_unit(cell.strip("[]()")) for cell in lower)
        if units and sum(map(bool, upper)) >= sum(map(bool, lower)):
            return above[-2]
    return above[-1] if above else None


def _is_counter(rows: list[Row]) -> bool:
    """Whether the first column counts the rows."""
    labels = [cells[0] for cells in sample_rows(rows)]
    if len(labels) < 2 or not all(label.isdecimal() and len(label) < 9 for label in labels):
        return False
    return list(map(int, labels)) == list(range(int(labels[0]), int(labels[0]) + len(labels)))


def _aligned(
    header: Row, line: str, rows: list[Row], contents: list[str], separator: str, name: str
) -> list[str]:
    """Return the names, each over its own column, or none if they are only a title."""
    names, missing = header.cells, len(contents) - len(header.cells)
    if missing > 0 and DATE in contents[:-missing]:
        # The separators inside each date have cut off its time of day, or its milliseconds.
        after = contents.index(DATE) + 1
        pieces = (" ".join(cells[after : after + missing]) for cells in sample_rows(rows))
        form = (
            r"\d\d?:\S+( [ap]m)?( [-+]\d\d:?\d\d| [a-z]{3,4})?" if separator == SPACES else r"\d{3}"
        )
        if all(re.fullmatch(form, piece, re.I) for piece in pieces):
            return [*names[:after], *[""] * missing, *names[after:]]
    if missing == 1 and _is_counter(rows):  # R leaves its column of row labels without a name.
        return ["", *names]
    if separator == SPACES and missing < 0:
        spaced = re.split(r"\s{2,}", line.strip("#% \t\r\n"))
        return spaced if len(spaced) == len(contents) else []
    # Text past the last name is the rest of a closing message. After a number, cells have moved.
    moved = separator == "," and contents[len(names) - 1 :][:1] == [NUMBER] and len(names) > 1
    moved = moved and all(any(cells[len(names) :]) for cells in sample_rows(rows))
    if set(contents[len(names) :]) <= {TEXT} and not moved:
        return names
    if len(names) == 1:
        return []
    raise ModelError(
        f"{name} has {len(names)} names in its header but {len(contents)} cells in a row, so it is "
        "not clear which is which. Name every column, and quote cells that hold a separator."
    )


def find_layout(
    lines: list[str], name: str, wanted: Sequence[str], decimal: str | None, formatted: bool
) -> Layout:
    """Work out the layout from the first lines.

    ``wanted`` are the column names asked for, and ``formatted`` says that a time format is given.
    """
    separator = find_separator(lines, name, decimal)
    rows = split_rows(lines, separator)
    contents = contents_of(sample_rows(rows))
    if set(contents) <= {TEXT} and formatted and rows:
        named = not any(map(str.isdigit, lines[0]))
        return Layout(NONE, int(named), [lines[0].strip() * named], [None], [TEXT])
    if set(contents) <= {TEXT}:
        shown = f" Its first line is {lines[0].strip()!r:.80}." if rows else ""
        raise ModelError(
            f"{name} has no rows of numbers or dates.{shown} Give a table, such as CSV, with a row "
            "for each arrival."
        )
    names: list[str] = []
    units: list[str | None] = []
    position = _header(rows, contents, wanted)
    verdict = judge_first_row(rows) if position is None else Verdict(False)
    if position is not None:
        header, below = rows[position], rows[position + 1 : position + 2]
        names = _aligned(header, lines[header.start], rows, contents, separator, name)
        skipped = header.end
        if below and len(contents) > 1 and _is_units(below[0]):
            units, skipped = [known_unit(c.strip("[]()")) for c in below[0].cells], below[0].end
        elif header.comment:
            skipped = next(row.start for row in rows[position:] if not row.comment)
    elif verdict.is_header:
        skipped = rows[0].end
    else:
        skipped = next((row.start for row in rows if not row.comment), 0)
    heading = rows[0].cells if verdict.is_header else names
    if len(heading) > 1 and not heading[0] and _is_counter(rows):
        contents[0] = TEXT  # Row labels are never the arrivals.
    width = max(len(contents), len(names))
    return Layout(
        separator,
        skipped,
        (names + [""] * width)[:width],
        (units + [None] * width)[:width],
        (contents + [TEXT] * width)[:width],
        verdict.notes,
        verdict.cautions,
    )
