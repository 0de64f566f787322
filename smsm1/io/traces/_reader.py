"""Reading the chosen columns of a table into a trace."""

from collections.abc import Iterator

import numpy as np

from smsm1._errors import ModelError
from smsm1._progress import progress
from smsm1._typing import Array
from smsm1.io.traces import _arrivals as arrivals
from smsm1.io.traces._cells import DATE, NUMBER, looks_like
from smsm1.io.traces._column import Column
from smsm1.io.traces._dates import DateColumn, compact_format
from smsm1.io.traces._epochs import counted_epoch
from smsm1.io.traces._meaning import check_name, follows, kind_from_values
from smsm1.io.traces._numbers import NumberColumn
from smsm1.io.traces._scales import service_factor, time_scale
from smsm1.io.traces._table import GAP_NAMES, STAMP_NAMES, Chunk, Request, Table
from smsm1.io.traces._time_columns import TimeColumns, joined
from smsm1.models._trace import Trace
from smsm1.models._units import convert, known_unit

_END_NAMES = ("endtime", "ended", "finish", "complet")
_RESPONSE_NAMES = ("latency", "responsetime", "requesttime", "timetaken", "elapsed")
_SUBTRACT = "Give a column of durations, such as each end less the start of its service."


class Reader:
    """One reading of a table."""

    def __init__(self, table: Table, request: Request) -> None:
        self._table, self._request, self.log = table, request, arrivals.Log()
        self._service = None if request.service is None else table.find(request.service)
        self._times = TimeColumns(table, self._service).find(request.time)
        if self._service in self._times:
            raise ModelError("The arrivals and the service times need a column each. Name two.")
        if self._service is not None and table.contents[self._service] == DATE:
            raise ModelError(f"There are dates in {table.label(self._service)}. {_SUBTRACT}")
        self._time = self._times[0]
        self._label = " with ".join(map(table.label, self._times))

    def _chunks(self, raw: bool = False) -> Iterator[Chunk]:
        """Yield the arrivals, with their pieces joined, and any service times."""
        extra = [] if self._service is None else [self._service]
        pieces = len(self._times)
        for columns, rows in self._table.chunks(self._times + extra, raw and pieces == 1):
            if pieces > 1:
                stamps = list(map(joined, zip(*columns[:pieces], strict=True)))
                columns = [np.array(stamps, dtype=object), *columns[pieces:]]
            yield Chunk(columns, rows)

    def _numbers(self, column: int, unit: str | None, precise: bool) -> NumberColumn:
        table = self._table
        return NumberColumn(
            table.label(column),
            table.length,
            expected=known_unit(unit) or table.unit(column),
            decimal=self._request.decimal,
            separator=table.separator,
            precise=precise,
        )

    def _holds_numbers(self, first_cells: Array) -> bool:
        if len(self._times) > 1:  # A time of day with AM or PM has no date either.
            return NUMBER in map(looks_like, first_cells[:20])
        return self._table.contents[self._time] == NUMBER

    def _time_column(self, first_cells: Array) -> Column:
        form, stamps = self._request.time_format, self._request.kind in (None, "timestamps")
        if stamps and not form:
            form = compact_format(first_cells)
            if self._request.time_unit and form == "%Y%m%d":
                form = None  # Eight digits may well be a count in that unit.
        if not form and self._holds_numbers(first_cells):
            return self._numbers(self._time, self._request.time_unit, precise=stamps)
        if not stamps:
            raise ModelError(f"There are no gaps in {self._label}. Leave out kind= (--kind).")
        return DateColumn(
            self._label, self._table.length, form, lambda: (c.columns[0] for c in self._chunks())
        )

    def _read_columns(self) -> list[Column]:
        columns: list[Column] = []
        with progress("Reading", self._table.length, "row") as advance:
            for cells, rows in self._chunks(raw=True):
                if not columns:
                    columns.append(self._time_column(cells[0]))
                    if self._service is not None:
                        unit = self._request.service_unit
                        columns.append(self._numbers(self._service, unit, precise=False))
                for column, part in zip(columns, cells, strict=True):
                    column.add(part, rows)
                advance(len(rows))
        return columns

    def _kind(self, column: Column, values: Array) -> str:
        table, kind = self._table, self._request.kind
        if isinstance(column, DateColumn):
            kind, reason = "timestamps", "it holds dates"
        elif kind:
            reason = "you said so"
        elif counted_epoch(values) and np.ptp(np.percentile(values, [5, 95])) < values.mean() / 2:
            kind, reason = "timestamps", "its values are dates"
        elif table.has_name(self._time, GAP_NAMES + STAMP_NAMES):
            kind = "gaps" if table.has_name(self._time, GAP_NAMES) else "timestamps"
            check_name(kind, values, self._label)
            reason = "of its name"
        else:
            kind, reason = kind_from_values(values, self._label)
        meaning = {"gaps": "gaps since the row before", "gaps-to-next": "gaps to the next row"}
        shown = meaning.get(kind, kind) if self._service is not None else kind.partition("-")[0]
        self.log.notes.append(f"Read {self._label} as {shown}, because {reason}.")
        return kind

    def _note_dropped(self, column: Column, dropped: Array, what: str) -> None:
        if count := int(dropped.sum()):
            example = (
                " (first row {:,}: {!r:.40})".format(*column.example) if column.example else ""
            )
            self.log.caution(
                f"Dropped {arrivals.counted(count, 'row')} of {len(dropped):,} without a usable "
                f"{what} in {column.label}{example}."
            )

    def _note_names(self) -> None:
        """Many servers log when a request ended and how long it took, its wait included."""
        table = self._table
        if table.has_name(self._time, _END_NAMES):
            self.log.notes.append(
                f"If {self._label} says when requests ended, the server has smoothed their bursts, "
                "and waits are understated. Use the times of arrival."
            )
        if self._service is not None and table.has_name(self._service, _RESPONSE_NAMES):
            self.log.notes.append(
                f"If {table.label(self._service)} includes the wait, it overstates the service."
            )

    def _check_enough(self, rows: int) -> None:
        if rows < 2:
            raise ModelError(
                f"{self._table.name} has fewer than two usable rows. "
                + " ".join([*self.log.cautions, "Give a row for each arrival."])
            )

    def trace(self) -> Trace:
        """Read the trace, recording in ``log`` what was assumed and changed."""
        columns = self._read_columns()
        self._check_enough(2 * len(columns))
        values, remainders = columns[0].finish()
        service = columns[1].finish()[0] if len(columns) > 1 else None
        timed = ~np.isnan(values)
        usable = values if timed.all() else values[timed]
        if len(usable) < 2:
            self._note_dropped(columns[0], ~timed, "time")
        self._check_enough(len(usable))
        kind = self._kind(columns[0], usable)
        factor, unit = time_scale(
            self._table,
            self._time,
            self._request,
            columns[0],
            usable if kind == "timestamps" else None,
            self.log,
        )
        if kind != "timestamps" and service is not None:
            # Differences of timestamps leave the first or the last row without a gap.
            edge = 0 if kind == "gaps" else -1
            if not timed[edge]:
                timed[edge], columns[0].example = True, None
        self._note_dropped(columns[0], ~timed, "time")
        keep, scale = timed, None
        if service is not None and self._service is not None:
            if kind == "timestamps" and follows(service, values):
                raise ModelError(f"The values of {columns[1].label} are timestamps. {_SUBTRACT}")
            named = self._table.unit(self._service)
            scale = service_factor(columns[1], named, self._request, unit, self.log)
            service *= scale or 1.0
            service[service < 0] = np.nan
            self._note_dropped(columns[1], timed & np.isnan(service), "service time")
            keep = timed & ~np.isnan(service)
            self._check_enough(int(keep.sum()))
        if kind == "timestamps":
            values, remainders, service = arrivals.select(keep, values, remainders, service)
            _check_turns(columns[0], values)
            gaps, service = arrivals.gaps_from_timestamps(values, remainders, service, self.log)
        else:
            values, service = arrivals.select(timed, values, service)
            gaps, service = arrivals.gaps_from_gaps(values, service, kind != "gaps", self._label)
        if not gaps.any():
            raise ModelError(f"Every arrival in {self._label} is at one time. Check the column.")
        arrivals.note_oddities(gaps, self.log)
        self._note_names()
        for text in self._table.cautions:
            self.log.caution(text)
        notes = [*self.log.notes, *self._table.notes, *(n for c in columns for n in c.notes)]
        # Dividing by a whole number rounds once, so that 52,000,000 ns is exactly 0.052 s.
        gaps = gaps / round(1 / factor) if factor < 1 else gaps * factor
        trace = Trace(gaps, service, time_unit=unit, notes=notes)
        trace._freeze(
            _service_unit_assumed=service is not None and scale is None,
            _cautions=tuple(self.log.cautions),
        )
        return trace


def _check_turns(column: Column, values: Array) -> None:
    """Refuse times of day that jump by half a day, or run to their end and start again."""
    if not column.has_clock:
        return
    steps = np.diff(values)
    against = steps[steps * np.sign(np.sign(steps).sum()) < 0]
    again = len(against) < len(steps) / 50 and (np.abs(against) > 0.8 * np.ptp(values)).any()
    if again or np.abs(steps).max() > convert("h", str(column.unit)) * 12:
        raise ModelError(
            f"The times of day in {column.label} pass midnight or start again, so their order is "
            "unclear. Give full dates, or add their column as in time='date+time' (--time)."
        )
