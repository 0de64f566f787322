"""A table of any origin, and the choice of its columns."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from smsm1._errors import ModelError, TooLargeError
from smsm1._typing import Array
from smsm1.io._tables import suggestion
from smsm1.io.traces._cells import DATE, TEXT, unit_in_name, words

#: Rows of one trace.
MAX_ROWS = 50_000_000
#: Rows that are turned into numbers at a time.
CHUNK_ROWS = 100_000
#: Names, with their words run together, that mark a column as gaps or as timestamps.
GAP_NAMES = ("gap", "interarrival", "iat", "interval", "delta", "timesince", "timebetween")
STAMP_NAMES = ("timestamp", "date", "epoch", "arrivaltime", "arrived", "created", "starttime")
_CLOCK_NAME = re.compile(r"|(arrival|start|event|request|local|utc)?(time|clock)(ofday|stamp|utc)?")


def check_rows(count: int, name: str) -> None:
    """Refuse a table of more than ``MAX_ROWS`` rows."""
    if count > MAX_ROWS:
        raise TooLargeError(
            f"{name} has {count:,} rows, and the limit is {MAX_ROWS:,}. Use a shorter period."
        )


@dataclass(frozen=True)
class Request:
    """The checked options of ``read_trace``."""

    time: Any
    kind: str | None
    time_unit: str | None
    time_format: str | None
    service: Any
    service_unit: str | None
    service_scale: float | None
    decimal: str | None
    encoding: str | None


class Chunk(NamedTuple):
    """Some rows of the chosen columns."""

    columns: list[Array]
    #: The number of each row, as an editor or a spreadsheet would show it.
    rows: Array


class Table(ABC):
    """Columns that can be read a chunk at a time, as often as needed."""

    name: str
    names: list[str]
    contents: list[str]
    units: list[str | None]
    #: An upper bound on the number of rows.
    length: int
    #: The separator of a text file's cells, which hints at its decimal mark.
    separator = ","
    #: What reading has left out, and what it has found that the user should check.
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()

    @abstractmethod
    def chunks(self, columns: list[int], raw: bool = False) -> Iterator[Chunk]:
        """Yield the cells of some columns, without blank rows.

        With ``raw``, a column of numbers may come as bytes, which are far cheaper than strings.
        """

    def label(self, column: int) -> str:
        """Name a column in a message."""
        if self.names[column]:
            return f"column {self.names[column]!r:.60}"
        return "the column" if len(self.names) == 1 else f"column {column + 1}"

    def unit(self, column: int) -> str | None:
        """Return the unit of time that the header gives for a column."""
        return self.units[column] or unit_in_name(self.names[column])

    def has_name(self, column: int, stems: tuple[str, ...]) -> bool:
        """Whether some word of a column's name starts one of the ``stems``."""
        parts = words(self.names[column])
        return any("".join(parts[i:]).startswith(stems) for i in range(len(parts)))

    def _listing(self) -> str:
        shown = [repr(name)[:40] if name else str(i + 1) for i, name in enumerate(self.names[:20])]
        return ", ".join(shown) + (", ..." if len(self.names) > 20 else "")

    def find(self, wanted: Any) -> int:
        """Return the position of the column with this name, or with this number from 1."""
        text = str(wanted).strip()
        key = "".join(words(text))
        found = [i for i, name in enumerate(self.names) if name == text]
        found = found or [i for i, n in enumerate(self.names) if key and "".join(words(n)) == key]
        if len(found) > 1:
            numbers = " or ".join(str(i + 1) for i in found)
            raise ModelError(f"{self.name} has several columns {text!r}. Give a number: {numbers}.")
        if found:
            return found[0]
        if text.isdecimal() and 1 <= int(text) <= len(self.names):
            return int(text) - 1
        raise ModelError(
            f"{self.name} has no column {text!r:.60}. {suggestion(text, self.names)}Give one of "
            f"these, by name or by number from 1: {self._listing()}."
        )

    def find_times(self, wanted: Any, service: int | None) -> list[int]:
        """Return the column of arrivals, or the two that hold their date and time of day."""
        if wanted is not None:
            if isinstance(wanted, str) and wanted.count("+") == 1 and wanted not in self.names:
                return [self.find(part) for part in wanted.split("+")]
            column = self.find(wanted)
            sides = ([column, column + 1], [column - 1, column])
            return next((pair for pair in sides if self._is_one_time(pair, service)), [column])
        others = [i for i, kind in enumerate(self.contents) if i != service]
        filled = [i for i in others if self.names[i] or self.contents[i] != TEXT]
        values = [i for i in others if self.contents[i] != TEXT]
        named = [
            i
            for i in values
            if self.contents[i] == DATE
            or self.has_name(i, GAP_NAMES + STAMP_NAMES)
            or words(self.names[i])[:1] in (["time"], ["ts"], ["t"], ["arrival"], ["arrivals"])
        ]
        pairs = ([i, i + 1] for i in named if set(named) <= {i, i + 1})
        if pair := next((pair for pair in pairs if self._is_one_time(pair, service)), None):
            return pair
        for candidates in (others, filled, named):
            if len(candidates) == 1:
                return candidates
        raise ModelError(
            f"{self.name} has these columns: {self._listing()}. Name the one that holds the "
            "arrivals with time= (--time)."
        )

    def _is_one_time(self, pair: list[int], service: int | None) -> bool:
        """Whether two neighbouring columns are a date and its time of day."""
        day, clock = pair
        if day < 0 or clock >= len(self.names) or service in pair or self.contents[day] != DATE:
            return False
        if not _CLOCK_NAME.fullmatch("".join(words(self.names[clock]))):
            return False
        chunk = next(self.chunks(pair), None)
        if chunk is None:
            return False
        days, clocks = ([str(cell) for cell in cells[:20]] for cells in chunk.columns)
        dated = any(re.search(r"\d:\d", cell.replace("00:00:00", "")) for cell in days)
        return not dated and any(re.match(r"\d\d?:\d\d", cell) for cell in clocks)
