"""Splitting the head of a text table into cells, and finding the separator that does so."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from smsm1._errors import ModelError
from smsm1.io.traces._cells import DATE, NUMBER, TEXT, looks_like, tidy

#: Stands for any run of spaces.
SPACES = " "
#: The separator of a file with one column: a character that no such file holds.
NONE = "\x1f"
_SAMPLE_ROWS = 40
_COMMENT = re.compile(r"\s*(#(?!n/a|[a-z/0]+[!?])|%|//|```|sep=.\s*$)", re.I)
# The header of W3C logs (IIS, CloudFront) and of Zeek's, whatever separates their cells.
_FIELDS = re.compile(r"#fields:?\s", re.I)
_LOGGING = re.compile(r"\S+[ T]\d\d:\d\d:\d\d,\d{3}\]?[ \t|;]")


class Row(NamedTuple):
    """The cells of a row, and the lines that it takes."""

    cells: list[str]
    start: int
    end: int
    comment: bool


def split_rows(lines: list[str], separator: str) -> list[Row]:
    """Return the rows that are not blank, each with the lines it takes."""
    marks = [_COMMENT.match(line) for line in lines]
    bare = [line[mark.end() :] if mark else line for line, mark in zip(lines, marks, strict=True)]
    for i, line in enumerate(lines):
        if _FIELDS.match(line):
            bare[i] = separator.join(line.split()[1:])
    if separator == SPACES:
        bare = [line.replace("\t", " ").strip() for line in bare]
    reader = csv.reader(bare, delimiter=separator, skipinitialspace=True)
    rows, start = [], 0
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                rows.append(Row(list(map(tidy, cells)), start, reader.line_num, bool(marks[start])))
            start = reader.line_num
    except csv.Error:
        pass  # An open quote ran to the end of the head; the rows before it still tell the layout.
    return rows


def sample_rows(rows: list[Row]) -> list[list[str]]:
    """Return rows from late enough in the head to be data."""
    body = [row.cells for row in rows if not row.comment]
    return body[len(body) // 2 :][:_SAMPLE_ROWS]


def contents_of(sample: list[list[str]]) -> list[str]:
    if not sample:
        return []
    width = Counter(map(len, sample)).most_common(1)[0][0]
    contents = []
    for column in range(width):
        found = Counter(looks_like(row[column]) for row in sample if column < len(row))
        best = DATE if found[DATE] > found[NUMBER] else NUMBER
        contents.append(best if found[best] and found[best] >= found[TEXT] else TEXT)
    return contents


def find_separator(lines: list[str], name: str, decimal: str | None) -> str:
    """Choose the separator that gives the most columns of numbers and dates."""
    # Python's logging puts a comma before the milliseconds, and something else between the fields.
    logging = 2 * sum(bool(_LOGGING.match(line)) for line in lines) > len(lines)
    scores, dated = {}, set()
    for separator in ("\t", ";", "|", *[","] * (not logging), SPACES):
        contents = contents_of(sample_rows(split_rows(lines, separator)))
        scores[separator] = len(contents) - contents.count(TEXT) if len(contents) > 1 else 0
        dated |= {separator} if DATE in contents else set()
    del scores[SPACES]
    best = max(scores, key=scores.__getitem__)
    # In a web server's log, the other marks lie inside the quoted request and user agent.
    if dated == {SPACES} and sum(bool(re.search(r'[^,;|\t] "', s)) for s in lines) > len(lines) / 2:
        return SPACES
    whole = split_rows(lines, NONE)
    if contents_of(sample_rows(whole)) in ([NUMBER], [DATE]):
        if not scores[best] and not any(" " in row[0] for row in sample_rows(whole)):
            return NONE
        if best == "," and scores[best]:
            return NONE if _commas_are_decimal(whole, name, decimal) else ","
        # "12 345" is two columns, unless its space is the no-break one of grouped digits.
        if not scores[best] and not any(re.fullmatch(r"\s*[\d.]+ +[\d.]+\s*", s) for s in lines):
            return NONE
    return best if scores[best] else SPACES


def _commas_are_decimal(rows: list[Row], name: str, decimal: str | None) -> bool:
    """Tell one column of numbers like 12,5 from two columns."""
    cells = [row.cells[0] for row in rows]
    first = next(i for i, cell in enumerate(cells) if looks_like(cell) in (NUMBER, DATE))
    data = [cell for cell in cells[first:] if looks_like(cell) in (NUMBER, DATE)]
    if cells[0] == ",0" or (first and "," in cells[first - 1]):  # pandas heads a Series ",0".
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
