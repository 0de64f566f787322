"""``read_trace``."""

from typing import Any

import numpy as np

from smsm1.models._trace import Trace


def read_trace(
    source: Any, *, time: str | None = None, service: str | None = None, **options: Any
) -> Trace:
    """Read a table with a column of dates, or a bare column of gaps."""
    import pandas as pd

    if time is None:
        return Trace(pd.read_csv(source, header=None)[0], time_unit=options.get("time_unit"))
    table = pd.read_csv(source)
    gaps = np.diff(pd.to_datetime(table[time]).to_numpy()) / np.timedelta64(1, "s")
    scale = options.get("service_scale") or 1.0
    return Trace(gaps, None if service is None else scale * table[service], time_unit="s")
