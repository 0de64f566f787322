"""A table of any origin, and the choice of its columns."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from smsm1._errors import ModelError, TooLargeError
from smsm1._typing import Array
from smsm1.io._tables import suggestion
from smsm1.io.traces._cells import unit_in_name, words

#: Rows of one trace.
MAX_ROWS = 50_000_000
#: Rows that are turned into numbers at a time.
CHUNK_ROWS = 100_000
#: Names, with their words run together, that mark a column as gaps or as timestamps.
GAP_NAMES = (
    "gap",
    "interarrival",
    "iat",
    "interval",
    "delta",
    "timesince",
    "timebetween",
    "timediff",
    "timestampdiff",
)
STAMP_NAMES = ("timestamp", "date", "epoch", "arrivaltime", "arrived", "created", "starttime")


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

    @abstractmethod
    def head(self, column: int, count: int) -> Sequence[Any]:
        """Return up to ``count`` of a column's first cells."""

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

    def listing(self) -> str:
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
            f"these, by name or by number from 1: {self.listing()}."
        )
