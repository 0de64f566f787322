"""The units of a trace's columns."""

from smsm1._errors import ModelError
from smsm1._typing import Array
from smsm1.io.traces._arrivals import Log
from smsm1.io.traces._column import Column
from smsm1.io.traces._dates import DateColumn
from smsm1.io.traces._meaning import epoch_unit
from smsm1.io.traces._table import Request, Table
from smsm1.models._units import checked_unit, convert, known_unit

# A spreadsheet's numbers for the first days of 1970 and of 2100.
_FIRST_DAY, _LAST_DAY = 25_569, 73_051
# A log of those spans less than ten years.
_LONGEST_DAYS = 3_653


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
    epoch = None if stamps is None or column.unit else epoch_unit(stamps)
    if unit := known_unit(given) or given or column.unit or named:
        if epoch and epoch != unit:
            log.caution(
                f"The timestamps are taken to be in {unit}, but look like {epoch} since 1970. "
                "If they are, say so with time_unit= (--time-unit)."
            )
        log.notes.append(f"Times are in {unit}.")
        return 1.0, unit
    if epoch:
        log.notes.append(f"The timestamps count {epoch} since 1970; times are in s.")
        return convert(epoch, "s"), "s"
    serial = stamps is not None and _FIRST_DAY <= stamps.min() <= stamps.max() <= _LAST_DAY
    if serial and table.has_name(index, ("date",)):
        log.notes.append("The dates are taken as a spreadsheet's days; times are in s.")
        return convert("day", "s"), "s"
    if serial and stamps is not None and 0 < stamps.max() - stamps.min() < _LONGEST_DAYS:
        log.caution(
            "The timestamps state no unit, and may be a spreadsheet's numbers of days. Say so with "
            "time_unit='day' (--time-unit), or give their true unit."
        )
    log.notes.append("Times have no stated unit; time_unit= (--time-unit) gives them one.")
    return 1.0, None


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
