"""Which columns hold the arrivals. A separator may have cut one timestamp into several."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

from smsm1._errors import ModelError
from smsm1.io.traces._cells import DATE, MONTH, STAMP, TEXT, is_missing, tidy, unit_in_name, words
from smsm1.io.traces._dates import compact_format
from smsm1.io.traces._separator import SPACES
from smsm1.io.traces._table import GAP_NAMES, STAMP_NAMES, Table

_SAMPLE, _FEWEST = 200, 8
_CLOCK_NAME = re.compile(
    r"|(arrival|start|event|request|local|utc)?(time|clock|hour)(ofday|stamp|utc)?"
    r"|(uhr)?zeit|heure|h?ora|orario|tijd|tid|czas|godzina|время|時刻|时间|時間|시간"
)
_PLAIN_NAMES = ("time", "times", "ts", "t", "arrival", "arrivals")
_LABEL_NAMES = ("id", "index", "no", "nr", "row", "seq")
_CLOCK = re.compile(r"\d\d?:\d\d.*")
# What may follow a time of day after a space. Words such as GET, and bare numbers, may not.
_SUFFIX = re.compile(r"([-+]\d\d:?\d\d|[ap]m)\]?", re.I)


def joined(parts: Sequence[Any]) -> str:
    """Put the pieces of one timestamp together again."""
    day, *others = map(str, parts)
    text = " ".join([re.sub(r"[T ]00:00:00[.0]*$", "", day), *others])
    return re.sub(r"(?<=:\d\d:\d\d) (?=\d{3}$)", ".", text)


class TimeColumns:
    """The search of a table for its arrivals, leaving out the column ``service``."""

    def __init__(self, table: Table, service: int | None) -> None:
        self._table = table
        self._others = [i for i in range(len(table.names)) if i != service]
        self._cells = cache(self._read_cells)

    def _read_cells(self, column: int) -> list[str]:
        cells = self._table.head(column, _SAMPLE) if column in self._others else []
        return [tidy(str(cell)) for cell in cells]

    def _mostly(self, column: int, pattern: str | re.Pattern[str]) -> bool:
        cells = [cell for cell in self._cells(column) if not is_missing(cell)]
        return 2 * sum(bool(re.fullmatch(pattern, cell)) for cell in cells) > len(cells)

    def find(self, wanted: Any) -> list[int]:
        """Return the columns that together give the time of each arrival."""
        table = self._table
        if isinstance(wanted, str) and "+" in wanted.strip("+") and wanted not in table.names:
            return self._completed([table.find(part) for part in wanted.split("+")])
        if wanted is not None:
            return self._whole(table.find(wanted))
        others = [i for i in self._others if not self._is_label(i)]
        filled = [i for i in others if table.names[i] or table.contents[i] != TEXT]
        named = [i for i in others if self._is_promising(i)]
        for candidates in (others, filled, named):
            if candidates and set(candidates) <= set(whole := self._whole(candidates[0])):
                return whole
        raise ModelError(
            f"{table.name} has these columns: {table.listing()}. Name the one that holds the "
            "arrivals with time= (--time)."
        )

    def _is_label(self, column: int) -> bool:
        """Whether a column numbers the rows, so that it rises like timestamps."""
        named = "".join(words(self._table.names[column])[-1:]) in _LABEL_NAMES
        return named and self._mostly(column, r"\d{1,8}")

    def _is_promising(self, column: int) -> bool:
        table, name = self._table, self._table.names[column]
        stem = "".join(words(name)[: -1 if unit_in_name(name) else None])
        if table.contents[column] == TEXT:
            return stem == "timestamp" or (not name and self._mostly(column, MONTH))
        return (
            table.contents[column] == DATE
            or table.has_name(column, GAP_NAMES + STAMP_NAMES)
            or stem in _PLAIN_NAMES
        )

    def _whole(self, column: int) -> list[int]:
        """Return all the pieces of the timestamp that a column is part of."""
        table = self._table
        if len(self._others) == 1:
            return [column]
        if table.separator == SPACES:
            # System logs write Mar 14 09:00:02, and mail headers 14 Mar 2024 09:00:02.
            for month in range(max(column - 2, 0), column + 2):
                if self._mostly(month, MONTH):
                    for run in ((0, 1, 2), (0, 1, 2, 3), (-1, 0, 1, 2)):
                        pieces = [month + step for step in run]
                        if column in pieces and self._make_stamps(pieces):
                            return self._completed(pieces)
        if self._is_day(column):
            clocks = [i for i in self._others if self._is_clock_of(column, i)]
            clocks = [i for i in clocks if i == column + 1 and self._has_clock_name(i)] or clocks
            if len(clocks) == 1:
                return self._completed([column, *clocks])
        elif self._mostly(column, _CLOCK):
            days = [i for i in self._others if self._is_day(i) and self._is_clock_of(i, column)]
            if days:
                return self._completed([min(days, key=lambda i: abs(i - column + 0.5)), column])
        return self._completed([column])

    def _completed(self, pieces: list[int]) -> list[int]:
        """Add the columns after a time of day that hold its milliseconds, AM or PM, and offset."""
        table, after = self._table, pieces[-1] + 1
        if after not in self._others or not self._mostly(after - 1, r".*\d:\d\d.*|(?i:[ap]m)"):
            return pieces
        # Python's logging puts a comma before the milliseconds. No other number is padded so.
        millis = (
            not table.names[after]
            and table.separator == ","
            and self._mostly(after, r"\d{3}")
            and any(cell.startswith("0") and cell != "000" for cell in self._cells(after))
        )
        spaced = table.separator == SPACES and self._mostly(after, _SUFFIX)
        if millis or spaced or self._mostly(after, r"(?i)[ap]m"):
            return self._completed([*pieces, after])
        return pieces

    def _has_clock_name(self, column: int) -> bool:
        return bool(_CLOCK_NAME.fullmatch("".join(words(self._table.names[column]))))

    def _is_day(self, column: int) -> bool:
        """Whether a column holds dates without a time of day."""
        if self._table.contents[column] == TEXT:
            return False
        cells = self._cells(column)
        dated = self._table.contents[column] == DATE or compact_format(cells) == "%Y%m%d"
        return dated and not any(re.search(r"\d:\d", c.replace("00:00:00", "")) for c in cells)

    def _is_clock_of(self, day: int, clock: int) -> bool:
        """Whether a column is named as a time of day, or runs in order within each day."""
        if not self._mostly(clock, _CLOCK):
            return False
        if self._has_clock_name(clock) and (self._table.names[clock] or clock == day + 1):
            return True
        days = self._cells(day)
        times = [[int(part) for part in re.findall(r"\d+", cell)] for cell in self._cells(clock)]
        steps = zip(days, days[1:], times, times[1:], strict=False)
        rises = [
            late > early
            for first, second, early, late in steps
            if first == second and late != early
        ]
        return len(rises) >= _FEWEST and not 0.1 < sum(rises) / len(rises) < 0.9

    def _make_stamps(self, pieces: list[int]) -> bool:
        texts = [joined(parts) for parts in zip(*map(self._cells, pieces), strict=False)]
        timed = [match for match in map(STAMP.fullmatch, texts) if match and match["hour"]]
        return 2 * len(timed) > len(texts)
