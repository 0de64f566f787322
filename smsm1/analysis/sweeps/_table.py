"""The tidy table that a sweep returns."""

import csv
import io
import json
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from smsm1._display import html_table, printable, text_table
from smsm1._files import atomic_write
from smsm1._typing import Array
from smsm1.io._tables import suggestion

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]
_TEXT_COLUMNS = ("method", "warnings", "error")
_SHOWN_ROWS = 40


class Sweep:
    """The results of ``sweep``: one row for each point, in the order of the grid.

    ``table["mean_wait"]`` is a column as an array, in which a missing number is NaN.

    Attributes
    ----------
    rows : list of dict
        The rows, each with every column. What is missing is None.
    columns : tuple of str
    parameters : tuple of str
        The columns that were varied.
    time_unit : str or None
    complete : bool
        False if the sweep was interrupted, and holds only the rows that had been finished.
    """

    def __init__(
        self,
        rows: Iterable[Row],
        columns: Sequence[str],
        parameters: Sequence[str],
        time_unit: str | None,
        complete: bool,
    ) -> None:
        self.rows = [{name: _known(row.get(name)) for name in columns} for row in rows]
        self.columns = tuple(columns)
        self.parameters = tuple(parameters)
        self.time_unit = time_unit
        self.complete = complete

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __getitem__(self, column: str) -> Array:
        if column not in self.columns:
            raise KeyError(
                f"There is no column {column!r}. {suggestion(column, self.columns)}"
                f"The columns are {', '.join(self.columns)}."
            )
        values = [row[column] for row in self.rows]
        return np.array(values, dtype=object if column in _TEXT_COLUMNS else float)

    def to_pandas(self) -> "pd.DataFrame":
        """Return the table as a DataFrame."""
        import pandas as pd

        frame = pd.DataFrame(self.rows, columns=list(self.columns))
        numeric = [name for name in self.columns if name not in _TEXT_COLUMNS]
        return frame.astype({name: float for name in numeric if frame[name].dtype == object})

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the table as CSV, and write it to ``path`` if one is given."""
        text = io.StringIO()
        lines = [self.columns, *(row.values() for row in self.rows)]
        csv.writer(text, lineterminator="\n").writerows(map(_inert, line) for line in lines)
        return _written(text.getvalue(), path)

    def to_json(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the table as JSON, and write it to ``path`` if one is given.

        The object has ``parameters``, ``time_unit``, ``complete`` and ``rows``. JSON has no word
        for infinity, which is written as the string "inf".
        """
        return _written(json.dumps(self._as_object(), indent=2, allow_nan=False) + "\n", path)

    def _as_object(self) -> dict[str, Any]:
        rows = [{k: "inf" if v == math.inf else v for k, v in row.items()} for row in self.rows]
        head = {name: getattr(self, name) for name in ("parameters", "time_unit", "complete")}
        return {**head, "rows": rows}

    def _display(self) -> tuple[str, list[list[Any]], tuple[str, ...]]:
        title = f"Sweep over {', '.join(self.parameters)}: {len(self)} rows"
        cells = [[_brief(row, name) for name in self.columns] for row in self.rows[:_SHOWN_ROWS]]
        title += f", of which the first {len(cells)}" if len(cells) < len(self) else ""
        return title + ("" if self.complete else " (interrupted)"), cells, self.columns

    def __repr__(self) -> str:
        return text_table(*self._display())

    def _repr_html_(self) -> str:
        return html_table(*self._display())


def _brief(row: Row, column: str) -> Any:
    value = row[column]
    if isinstance(value, str) and len(value) > 40:
        return f"{value[:37]}..."
    return "" if value is None else value


def _known(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value


def _inert(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula, and a terminal from obeying it."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _written(text: str, path: str | os.PathLike[str] | None) -> str:
    if path is not None:
        with atomic_write(path) as file:
            file.write(text.encode())
    return text
