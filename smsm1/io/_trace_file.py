"""``read_trace``: from a log, a file of numbers or a pandas object to a ``Trace``."""

import os
from typing import Any

from smsm1._errors import DataWarning, ModelError, warn
from smsm1.io.traces._array_table import ArrayTable, binary_table
from smsm1.io.traces._reader import Reader
from smsm1.io.traces._source import read_bytes
from smsm1.io.traces._table import Request, Table
from smsm1.io.traces._text_table import TextTable
from smsm1.models._checks import positive
from smsm1.models._queue import unit_label
from smsm1.models._trace import Trace
from smsm1.models._units import checked_unit

_KINDS = ("timestamps", "gaps", "gaps-to-next")


def read_trace(
    source: Any,
    *,
    time: str | int | None = None,
    kind: str | None = None,
    time_unit: str | None = None,
    time_format: str | None = None,
    service: str | int | None = None,
    service_unit: str | None = None,
    service_scale: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    member: str | None = None,
) -> Trace:
    """Read arrivals, and perhaps their service times.

    Whatever is assumed or changed is listed in the trace's ``notes``. Dropped and unsorted rows
    also give a ``DataWarning``. Where the data is ambiguous, an error asks for the option.

    Parameters
    ----------
    source
        A path, an open file, ``"-"`` for standard input, a pandas object, a mapping of columns or
        an array. A file is delimited text, .npy, .npz or .mat, as it is or in a .zip, .gz, .bz2 or
        .xz, of up to 2 GiB unpacked and 50 million rows.
    time : str or int, optional
        The column of arrivals, by name or by number from 1. ``"date+time"`` joins two columns.
        The labels of a DataFrame are its names, even where they are numbers.
    kind : {"timestamps", "gaps", "gaps-to-next"}, optional
        What that column holds. A row's gap runs from the row before, or to the next row.
    time_unit : str, optional
        The unit of that column, and of the trace. Dates and epoch times otherwise give seconds.
    time_format : str, optional
        How dates are written, in the codes of ``strptime``.
    service : str or int, optional
        The column of service times, or of sizes in proportion to them.
    service_unit : str, optional
        The unit of the service times, if it is not the trace's.
    service_scale : float, optional
        A factor for the service column, such as the seconds that one token takes.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of a text file.
    member : str, optional
        The file to read from a zip archive of several.

    Examples
    --------
    >>> import io
    >>> log = io.StringIO('''timestamp,duration_ms
    ... 2024-03-31T01:59:59.75+01:00,100
    ... 2024-03-31T03:00:00.25+02:00,300
    ... 2024-03-31T01:00:01.25Z,200
    ... ''')
    >>> trace = read_trace(log, service="duration_ms")
    >>> trace.gaps, trace.service, trace.time_unit
    (array([0.5, 1. ]), array([0.1, 0.3, 0.2]), 's')
    """
    if kind not in (None, *_KINDS):
        raise ModelError(f"kind is {kind!r:.40}. Use {', '.join(_KINDS)}.")
    if decimal not in (None, ".", ","):
        raise ModelError(f"decimal is {decimal!r:.40}. Use '.' or ','.")
    if service is None and (service_unit is not None or service_scale is not None):
        raise ModelError("A service unit or scale needs a column. Add service= (--service).")
    request = Request(
        time,
        kind,
        unit_label(time_unit),
        time_format,
        service,
        None if service_unit is None else checked_unit(service_unit, "service_unit"),
        None if service_scale is None else positive(service_scale, "service_scale"),
        decimal,
        encoding,
    )
    table: Table
    if isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None)):
        data, name = read_bytes(source, member)
        table = binary_table(data, name) or TextTable(data, name, request)
    else:
        table = ArrayTable(source, "The data")
    reader = Reader(table, request)
    trace = reader.trace()
    for caution in reader.log.cautions:
        warn(caution, DataWarning)
    return trace
