"""The cells of rows so plain that their separators alone delimit them, as arrays of bytes.

Making a string of each cell is most of the cost of reading. Rows of any other form are left to
pandas, which would give these same cells.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from smsm1._typing import Array
from smsm1.io.traces._separator import SPACES

_WIDEST = 40


def plain_chunks(
    body: memoryview, separator: str, width: int, columns: list[int], rows: int
) -> Iterator[list[Array]]:
    """Yield some of ``width`` columns, ``rows`` rows at a time, up to a chunk that is not plain."""
    rest, size = np.frombuffer(body, np.uint8), 2**16
    while len(rest):
        while len(ends := np.flatnonzero(rest[:size] == ord("\n"))) < rows and size < len(rest):
            size *= 2
        end = ends[rows - 1] + 1 if len(ends) >= rows else len(rest)
        cells = _split(rest[:end].tobytes(), separator, width, columns)
        if cells is None:
            return
        yield cells
        rest, size = rest[end:], end + end // 8


def _split(block: bytes, separator: str, width: int, columns: list[int]) -> list[Array] | None:
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n")
    special = b'"\r\0\t' if separator == SPACES else b'"\r\0'
    if not block.isascii() or any(mark in block for mark in special):
        return None
    letters = np.frombuffer(block.removesuffix(b"\n") + b"\n" + bytes(_WIDEST), np.uint8)
    breaks = letters == ord("\n")
    ends = np.flatnonzero(breaks | (letters == ord(separator)))
    last = ends[width - 1 :: width]
    if len(ends) != width * np.count_nonzero(breaks) or not breaks[last].all():
        return None
    starts = np.concatenate([[0], ends[:-1] + 1])
    if separator == SPACES and (starts == ends).any():
        return None
    found = [_cells(letters, starts[i::width].copy(), ends[i::width]) for i in columns]
    cells = [column for column in found if column is not None]
    return cells if len(cells) == len(columns) else None


def _cells(letters: Array, starts: Array, ends: Array) -> Array | None:
    if (ends - starts).max() > _WIDEST:
        return None
    while (padded := (letters[starts] == ord(" ")) & (starts < ends)).any():
        starts += padded
    lengths = (ends - starts).astype(np.uint8)
    if not lengths.all():
        return None
    longest = int(lengths.max())
    cells = sliding_window_view(letters, longest)[starts]
    cells *= np.arange(longest, dtype=np.uint8) < lengths[:, None]
    return cells.view(f"S{longest}")[:, 0]
