"""Tables of delimited text, read by pandas."""

import io
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from smsm1._errors import ModelError
from smsm1._typing import Array
from smsm1.io._text import decode, detect_encoding
from smsm1.io.traces._cells import NUMBER, SHIFTED, TEXT, looks_like
from smsm1.io.traces._layout import find_layout
from smsm1.io.traces._plain_rows import plain_chunks
from smsm1.io.traces._separator import NONE, SPACES, split_rows
from smsm1.io.traces._table import CHUNK_ROWS, Chunk, Request, Table, check_rows

_HEAD_BYTES = 2**20
_HEAD_LINES = 300
#: Columns of a text table.
MAX_COLUMNS = 2_000
_FILLER = re.compile(rb"```\s*|[\s,;|\"\0\x1a]*")
_TOTALS = re.compile(rb"[\s\"',;|]*((?:grand )?totals?|sum|average|mean)[\"':]*[,;|\t ]", re.I)
_OTHER_FORMATS = {
    b"PAR1": "a Parquet file. Pass pandas.read_parquet(...) to read_trace, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet. Save it as CSV",
    b"\x89HDF": "an HDF5 file. Save its columns as CSV or .npy",
    rb"\x28\xb5\x2f\xfd": "packed with Zstandard. Unpack it, or pipe it in with zstdcat",
    rb"\xd4\xc3\xb2\xa1|\n\r\r\n.{4}M<": "a packet capture. Export its times and lengths as CSV",
    rb'(\xef\xbb\xbf)?[\s\[]*\{\s*"': "JSON. Pass pandas.read_json(...) to read_trace, or pipe it "
    "through jq -r '[.time, .duration] | @csv' with the names of its fields",
}


class _Joined(io.RawIOBase):
    """A header line and then a stretch of the file, without copying the file."""

    def __init__(self, header: bytes, body: memoryview) -> None:
        self._parts = [memoryview(header), body]

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        index = 0 if self._parts[0] else 1
        piece = self._parts[index][: len(buffer)]
        buffer[: len(piece)] = piece
        self._parts[index] = self._parts[index][len(piece) :]
        return len(piece)


def _ascii_compatible(data: bytes, name: str, encoding: str | None) -> tuple[bytes, str]:
    """Return the file in an encoding in which its lines can be found byte by byte."""
    head = data[:_HEAD_BYTES]
    found = encoding or detect_encoding(head, complete=len(head) == len(data)).name
    if encoding or found.startswith(("utf-16", "utf-32")):
        return decode(data, name, found)[0].encode(), "utf-8"
    if head.rstrip(b"\0").count(b"\0") > len(head) / 10 or re.search(rb"[\1-\6]", head[:1000]):
        raise ModelError(f"{name} holds binary data, not text. Give a CSV, .npy or .mat file.")
    return data, found


def _one_per_line(data: bytes) -> bytes:
    """Turn a single row of numbers, as MATLAB and JSON write a vector, into a column."""
    if len(data[:_HEAD_BYTES].strip().splitlines()) != 1:
        return data
    row = data.removeprefix(b"\xef\xbb\xbf").strip().strip(b"[]").strip()
    separator = next((mark for mark in (b";", b"\t", b",") if mark in row), b" ")
    cells = row[:200].split(separator)[:-1]
    if len(cells) < 2 or any(c and looks_like(c.decode("latin-1")) != NUMBER for c in cells):
        return data
    return row.replace(separator, b"\n")


def _end_of_data(data: bytes, start: int) -> tuple[int, list[str]]:
    """Return where the rows end, and the labels of any rows of totals that follow them."""
    end, labels = len(data), []
    for line in reversed(data[max(start, end - 2**16) :].splitlines(keepends=True)[1:]):
        totals = _TOTALS.match(line)
        # A word that comes up earlier too is a value, not a label.
        if totals and data.find(totals[1], start, end - len(line)) < 0:
            labels.append(totals[1].decode())
        elif not _FILLER.fullmatch(line):
            break
        end -= len(line)
    return end, labels


class TextTable(Table):
    """A file of delimited text."""

    def __init__(self, data: bytes, name: str, request: Request) -> None:
        for signature, what in _OTHER_FORMATS.items():
            if re.match(signature, data[:1000], re.S):
                raise ModelError(f"{name} is {what}.")
        data, self._encoding = _ascii_compatible(data, name, request.encoding)
        data = _one_per_line(data)
        head = data[:_HEAD_BYTES].splitlines(keepends=True)[:_HEAD_LINES]
        lines = [line.decode(self._encoding, "replace").replace("\0", "") for line in head]
        if any(line.count(mark) >= MAX_COLUMNS for line in lines for mark in ",;\t"):
            raise ModelError(
                f"{name} has more than {MAX_COLUMNS:,} columns. Give a row for each arrival."
            )
        keys = (key for key in (request.time, request.service) if isinstance(key, str))
        wanted = [part for key in keys for part in key.split("+")]
        layout = find_layout(lines, name, wanted, request.decimal, bool(request.time_format))
        self.name, self.separator = name, layout.separator
        self.names, self.units, self.contents = layout.names, layout.units, layout.contents
        rows = split_rows(lines[layout.skipped :], layout.separator)
        self._head = [row.cells for row in rows if not row.comment]
        self._first_row = layout.skipped + 1
        start = sum(map(len, head[: layout.skipped])) or 3 * data.startswith(b"\xef\xbb\xbf")
        end, labels = _end_of_data(data, start)
        self.notes = [*layout.notes, *(f"Skipped the closing row {label!r}." for label in labels)]
        self.cautions = self._layout_cautions = layout.cautions
        if layout.skipped > any(self.names):
            self.notes.append(f"The data starts at line {self._first_row}.")
        self._body = memoryview(data)[start:end]
        self.length = max(data.count(mark, start, end - 2) for mark in (b"\n", b"\r")) + 1
        check_rows(self.length, name)

    def head(self, column: int, count: int) -> Sequence[str]:
        return [cells[column] if column < len(cells) else "" for cells in self._head[:count]]

    def _frames(self, columns: list[int]) -> Iterator[pd.DataFrame]:
        # A header one cell wider than the table shows up the rows that have too many cells.
        header = self.separator.join(map(str, range(len(self.names) + 1))) + "\n"
        try:
            yield from pd.read_csv(
                io.BufferedReader(_Joined(header.encode(), self._body)),
                sep=r"\s+" if self.separator == SPACES else self.separator,
                usecols=columns,
                dtype=object,
                na_filter=False,
                index_col=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                encoding=self._encoding.removesuffix("-sig"),
                encoding_errors="replace",
                chunksize=CHUNK_ROWS,
            )
        except pd.errors.ParserError as error:
            raise ModelError(
                f"{self.name} is not a well-formed table ({str(error).strip()}). Look for a "
                "quotation mark that is never closed."
            ) from None

    def chunks(self, columns: list[int], raw: bool = False) -> Iterator[Chunk]:
        width, count = len(self.names), 0
        if raw and all(self.contents[column] == NUMBER for column in columns):
            for cells in plain_chunks(self._body, self.separator, width, columns, CHUNK_ROWS):
                yield Chunk(cells, self._first_row + count + np.arange(len(cells[0])))
                count += len(cells[0])
        if count < self.length:
            yield from self._chunks_from(count, columns)

    def _chunks_from(self, count: int, columns: list[int]) -> Iterator[Chunk]:
        """Yield strings for the rows after the first ``count``, which fill whole chunks."""
        width = len(self.names)
        # One more column tells a blank row from a row that lacks only the chosen cells.
        witness, after = next(i for i in range(width + 1) if i not in columns), max(columns) + 1
        # Separators inside a closing free-text column move none of the cells before it.
        harmless = (
            TEXT in self.contents[max(columns) :] and TEXT not in self.contents[: max(columns)]
        )
        frames = self._frames(sorted({*columns, witness, after, width}))
        for frame in itertools.islice(frames, -(-count // CHUNK_ROWS), None):
            cells = [frame[str(column)].to_numpy(copy=True) for column in columns]
            rows = self._first_row + count + np.arange(len(frame))
            count += len(frame)
            shifted = (frame[str(width)].to_numpy() != "") & (self.separator != NONE)
            if harmless and shifted.any():
                # Unless the comma was inside a number, and has left digits where text belongs.
                moved = self.separator == "," and self.contents[after:][:1] == [TEXT]
                shifted &= moved and frame[str(after)].str.isdecimal().to_numpy(bool)
            cells[0][shifted] = SHIFTED
            keep = ~_blank([*cells, frame[str(witness)].to_numpy()])
            if keep.any():
                yield Chunk([column[keep] for column in cells], rows[keep])
        if count < self.length:
            self.cautions = [
                *self._layout_cautions,
                f"Quoted text runs over line breaks ({self.length - count:,} in all), which start "
                "no row. If that is not meant, look for a stray quotation mark.",
            ]


def _blank(columns: list[Array]) -> Array:
    blank = columns[0] == ""
    for cells in columns[1:]:
        blank[blank] = cells[blank] == ""
    return blank
