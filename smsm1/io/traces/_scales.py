"""The units of a trace's columns."""

from smsm1._errors import ModelError
from smsm1._typing import Array
from smsm1.io.traces._arrivals import Log
from smsm1.io.traces._column import Column
from smsm1.io.traces._dates import DateColumn
from smsm1.io.traces._epochs import Epoch, counted_epoch, day_epoch, has_times_of_day, period
from smsm1.io.traces._meaning import looks_like_clock
from smsm1.io.traces._table import Request, Table
from smsm1.models._units import checked_unit, convert, known_unit

# A log seldom spans more days than this, or lies outside these years if it counts parts of seconds.
_LONGEST_DAYS, _FIRST_YEAR, _LAST_YEAR = 3_653, 2008, 2040
_DATE_NAMES = ("date", "datum", "fecha")


def time_scale(
    table: Table, index: int, request: Request, column: Column, stamps: Array | None, log: Log
) -> tuple[float, str | None]:
    """Return the factor that brings the column to the trace's unit, and that unit.

    ``stamps`` are the column's values, if they are timestamps.
    """
    given, named = request.time_unit, table.unit(index)
    if isinstance(column, DateColumn):
        wanted = checked_unit(given, "time_unit") if given else "s"
        return convert("ns", wanted), wanted
    unit = known_unit(given) or given or column.unit or named
    epoch = None if stamps is None or column.unit else counted_epoch(stamps)
    if stamps is not None and not column.unit and looks_like_clock(stamps):
        log.caution(
            "The last two digits of the timestamps never reach 60, so they may be times of day "
            "without colons. If so, say so with time_format='%H%M%S' or '%H%M' (--time-format)."
        )
    if unit:
        if epoch and epoch.unit != unit:
            log.caution(
                f"The timestamps are taken to be in {unit}, but look like {epoch.description}. "
                "If they are, leave out the unit or correct it with time_unit= (--time-unit)."
            )
        log.notes.append(f"Times are in {unit}.")
        return 1.0, unit
    if stamps is not None and (epoch := epoch or _days(table, index, stamps, log)):
        first, last = period(epoch, stamps)
        log.notes.append(f"The timestamps count {epoch.description}; times are in s.")
        early = epoch.tick < 1 and last.year < _FIRST_YEAR
        if epoch.tick <= 1 and (
            early or last.year > _LAST_YEAR or (last - first).days > _LONGEST_DAYS
        ):
            log.caution(
                f"As {epoch.description}, the timestamps run from "
                f"{first:%Y-%m} to {last:%Y-%m}. If they count from some other moment, give "
                "their unit with time_unit= (--time-unit)."
            )
        return epoch.tick, "s"
    log.notes.append("Times have no stated unit; time_unit= (--time-unit) gives them one.")
    return 1.0, None


def _days(table: Table, index: int, stamps: Array, log: Log) -> Epoch | None:
    """Return the count of days that the timestamps are in, if their name or fractions show it."""
    epoch = day_epoch(stamps)
    if not epoch or table.has_name(index, _DATE_NAMES) or has_times_of_day(stamps):
        return epoch
    if 0 < stamps.max() - stamps.min() < _LONGEST_DAYS:
        log.caution(
            f"The timestamps state no unit, and may be {epoch.description}. Say so with "
            "time_unit='day' (--time-unit), or give their true unit."
        )
    return None


def service_factor(
    column: Column, named: str | None, request: Request, time_unit: str | None, log: Log
) -> float | None:
    """Return what brings the service column to the trace's unit, or None if nothing says."""
    scale, given = request.service_scale, request.service_unit
    if scale and column.unit:
        raise ModelError(
            f"The cells of {column.label} carry their unit. Leave out service_scale= "
            "(--service-scale)."
        )
    # A scale is how the user converts the column, so it takes the place of the header's unit.
    unit = given or column.unit or (None if scale else named)
    start = f"Service times are {column.label}" + (f" × {scale:g}" if scale else "")
    if unit and known_unit(time_unit):
        log.notes.append(f"{start}, in {unit}.")
        return (scale or 1.0) * convert(unit, str(time_unit))
    if unit:
        raise ModelError(
            f"The service times are in {unit}, but the unit of the arrivals is not known. "
            "Give it with time_unit= (--time-unit)."
        )
    how = "" if scale else "which states no unit and is taken to be "
    log.notes.append(f"{start}, {how}in {time_unit or 'the unit of the arrivals'}.")
    return scale
