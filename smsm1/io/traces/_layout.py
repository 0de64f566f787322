"""Finding the separator, the header and the first row of data in the head of a text table."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from smsm1._errors import ModelError
from smsm1.io.traces._cells import DATE, MISSING, NUMBER, TEXT, looks_like, tidy, words
from smsm1.models._units import known_unit

#: Stands for any run of spaces.
SPACES = " "
#: The separator of a file with one column: a character that no such file holds.
NONE = "\x1f"
_SAMPLE_ROWS = 40
_COMMENT = re.compile(r"\s*(#(?!n/a|[a-z/0]+[!?])|%|//|```|sep=.\s*$)", re.I)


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


class _Row(NamedTuple):
    cells: list[str]
    start: int
    end: int
    comment: bool


def _split(lines: list[str], separator: str) -> list[_Row]:
    """Return the rows that are not blank, each with the lines it takes."""
    marks = [_COMMENT.match(line) for line in lines]
    bare = [line[mark.end() :] if mark else line for line, mark in zip(lines, marks, strict=True)]
    if separator == SPACES:
        bare = [line.replace("\t", " ").strip() for line in bare]
    reader = csv.reader(bare, delimiter=separator, skipinitialspace=True)
    rows, start = [], 0
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                rows.append(
                    _Row(list(map(tidy, cells)), start, reader.line_num, bool(marks[start]))
                )
            start = reader.line_num
    except csv.Error:
        pass  # An open quote ran to the end of the head; the rows before it still tell the layout.
    return rows


def _sample(rows: list[_Row]) -> list[list[str]]:
    """Return rows from late enough in the head to be data."""
    body = [row.cells for row in rows if not row.comment]
    return body[len(body) // 2 :][:_SAMPLE_ROWS]


def _contents(sample: list[list[str]]) -> list[str]:
    if not sample:
        return []
    width = Counter(map(len, sample)).most_common(1)[0][0]
    contents = []
    for column in range(width):
        found = Counter(looks_like(row[column]) for row in sample if column < len(row))
        best = DATE if found[DATE] > found[NUMBER] else NUMBER
        contents.append(best if found[best] and found[best] >= found[TEXT] else TEXT)
    return contents


def _separator(lines: list[str], name: str, decimal: str | None) -> str:
    """Choose the separator that gives the most columns of numbers and dates."""
    scores = {}
    for separator in ("\t", ";", "|", ","):
        contents = _contents(_sample(_split(lines, separator)))
        scores[separator] = len(contents) - contents.count(TEXT) if len(contents) > 1 else 0
    best = max(scores, key=scores.__getitem__)
    whole = _split(lines, NONE)
    if _contents(_sample(whole)) in ([NUMBER], [DATE]):
        if not scores[best] and not any(" " in row[0] for row in _sample(whole)):
            return NONE
        if best == "," and scores[best]:
            return NONE if _commas_are_decimal(whole, name, decimal) else ","
        # "12 345" is two columns, unless its space is the no-break one of grouped digits.
        if not scores[best] and not any(re.fullmatch(r"\s*[\d.]+ +[\d.]+\s*", s) for s in lines):
            return NONE
    return best if scores[best] else SPACES


def _commas_are_decimal(rows: list[_Row], name: str, decimal: str | None) -> bool:
    """Tell one column of numbers like 12,5 from two columns."""
    cells = [row.cells[0] for row in rows]
    first = next(i for i, cell in enumerate(cells) if looks_like(cell) in (NUMBER, DATE))
    data = [cell for cell in cells[first:] if looks_like(cell) in (NUMBER, DATE)]
    if first and "," in cells[first - 1]:
        return False
    if any("," not in cell for cell in data[:-1]) or re.search("[a-z]{3}", data[0], re.I):
        return True
    if any(cell.count(",") > 1 or "." in cell for cell in data):
        return False
    if decimal is not None:
        return decimal == ","
    if any(re.search(r",0\d", cell) for cell in data):
        return True
    raise ModelError(
        f"{name} has lines like {data[0]!r}, which may be one value with a decimal comma or two "
        "columns. Say which with decimal=',' or decimal='.' (--decimal)."
    )


def _is_data(row: _Row, contents: list[str]) -> bool:
    """Whether a row has values, and nothing but values, where the table has them."""
    cells = row.cells + [""] * len(contents)
    pairs = [(looks_like(c), k) for c, k in zip(cells, contents, strict=False) if k != TEXT]
    if row.comment or all(seen == MISSING for seen, _ in pairs):
        return False
    return all(seen in (expected, MISSING) for seen, expected in pairs)


def _is_header(row: _Row, contents: list[str]) -> bool:
    """Whether a row has a name over some column of values, and no value there."""
    if row.comment and len(row.cells) != len(contents):
        return False
    if len(contents) == 1 and re.search(r"\d[.,]\d", row.cells[0]):
        return False
    seen = [looks_like(c) for c, kind in zip(row.cells, contents, strict=False) if kind != TEXT]
    return TEXT in seen and NUMBER not in seen and DATE not in seen


def _is_units(row: _Row) -> bool:
    return not row.comment and not any(char.isdigit() for cell in row.cells for char in cell)


def _header(rows: list[_Row], contents: list[str], wanted: Sequence[str]) -> int | None:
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


def find_layout(lines: list[str], name: str, wanted: Sequence[str], decimal: str | None) -> Layout:
    """Work out the layout from the first lines. ``wanted`` are the column names asked for."""
    separator = _separator(lines, name, decimal)
    rows = _split(lines, separator)
    contents = _contents(_sample(rows))
    if set(contents) <= {TEXT}:
        shown = f" Its first line is {lines[0].strip()!r:.80}." if rows else ""
        raise ModelError(
            f"{name} has no rows of numbers or dates.{shown} Give a table, such as CSV, with a row "
            "for each arrival."
        )
    names: list[str] = []
    units: list[str | None] = []
    position = _header(rows, contents, wanted)
    if position is None:
        skipped = next((row.start for row in rows if not row.comment), 0)
    else:
        names, skipped = rows[position].cells, rows[position].end
        below = rows[position + 1 : position + 2]
        if below and len(contents) > 1 and _is_units(below[0]):
            units, skipped = [known_unit(c.strip("[]()")) for c in below[0].cells], below[0].end
        # R and MATLAB leave the column of row labels without a name.
        if len(names) == len(contents) - 1 and _is_counter(rows):
            names = ["", *names]
    width = max(len(contents), len(names))
    return Layout(
        separator,
        skipped,
        (names + [""] * width)[:width],
        (units + [None] * width)[:width],
        (contents + [TEXT] * width)[:width],
    )


def _is_counter(rows: list[_Row]) -> bool:
    """Whether the first column counts the rows."""
    labels = [cells[0] for cells in _sample(rows)]
    if len(labels) < 2 or not all(label.isdecimal() and len(label) < 9 for label in labels):
        return False
    return list(map(int, labels)) == list(range(int(labels[0]), int(labels[0]) + len(labels)))
