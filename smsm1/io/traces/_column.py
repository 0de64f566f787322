"""A column of times, gathered a chunk at a time."""

from abc import ABC, abstractmethod

import numpy as np

from smsm1._errors import ModelError
from smsm1._typing import Array
from smsm1.io.traces._cells import SHIFTED, as_text, is_missing

#: A column with more than this share of unreadable cells is misunderstood, not merely dirty.
_MAX_UNREADABLE = 0.1


def split_integers(integers: Array) -> tuple[Array, Array]:
    """Return 64-bit integers as the nearest floats, and what that rounding left out."""
    low = integers % 2048
    nearest = integers.astype(float)
    return nearest, ((integers - low).astype(float) - nearest) + low


class Column(ABC):
    """Values in which NaN marks a cell that could not be used.

    A float holds a date to only a quarter of a microsecond, so each value is a pair: the nearest
    float and the remainder. Differences of pairs keep every digit of the file.
    """

    #: The unit of the values, where the cells themselves give it.
    unit: str | None = None
    #: Whether the cells are written as times of day, without their dates.
    has_clock = False
    #: What to do about cells that cannot be read.
    _remedy: str

    def __init__(self, label: str, capacity: int) -> None:
        self.label = label
        self.notes: list[str] = []
        #: The row and the text of the first cell that could not be used.
        self.example: tuple[int, str] | None = None
        self._values, self._remainders = np.empty(capacity), np.zeros(capacity)
        self._count = self._unreadable = 0
        self._first_unreadable = ""

    @abstractmethod
    def _parse(self, cells: Array) -> tuple[Array, Array | None]:
        """Return the nearest floats, and the remainders if any matter."""

    def add(self, cells: Array, rows: Array) -> None:
        """Append a chunk of cells, which have these row numbers."""
        values, remainders = self._parse(cells)
        end = self._count + len(cells)
        if end > len(self._values):
            self._values = np.concatenate([self._values, np.empty(end)])
            self._remainders = np.concatenate([self._remainders, np.zeros(end)])
        good = np.abs(values) < 1e299
        self._values[self._count : end] = np.where(good, values, np.nan)
        if remainders is not None:
            self._remainders[self._count : end] = remainders
        self._count = end
        for cell, row in zip(map(str, as_text(cells[~good])), rows[~good], strict=True):
            self.example = self.example or (int(row), cell)
            if not is_missing(cell) and not cell.startswith("# "):
                self._unreadable += 1
                self._first_unreadable = self._first_unreadable or f"{cell!r:.50} in row {row}"

    def finish(self) -> tuple[Array, Array]:
        """Return the values and their remainders, unless too many cells were unreadable."""
        if self._unreadable > max(_MAX_UNREADABLE * self._count, 1):
            shifted = SHIFTED in self._first_unreadable
            remedy = "Quote the cells that hold a separator." if shifted else self._remedy
            raise ModelError(
                f"{self._unreadable:,} of the {self._count:,} cells of {self.label} cannot be "
                f"read, first {self._first_unreadable}. {remedy}"
            )
        return self._values[: self._count], self._remainders[: self._count]
