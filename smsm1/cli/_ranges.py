"""Lists and ranges of numbers on the command line: ``1,2,4`` and ``0.1:0.9:0.1``."""

import math
from decimal import Decimal
from typing import Any

import click

from smsm1.analysis.sweeps._sweep import MAX_POINTS
from smsm1.cli._common import read_number


class Values(click.ParamType):
    """Numbers and ranges START:STOP:STEP, separated by commas. A range includes its STOP."""

    name = "values"

    def convert(self, value: Any, param: Any, ctx: click.Context | None) -> list[float]:
        values: list[Decimal] = []
        for item in value.replace(",", " ").split() or [""]:
            numbers = [read_number(part) for part in item.split(":")]
            parts = [Decimal(repr(x)) for x in numbers if x is not None and math.isfinite(x)]
            if len(parts) != len(numbers) or len(parts) not in (1, 3):
                self.fail(f"{item!r} is not a number or a range such as 0.1:0.9:0.1.", param, ctx)
            if len(parts) == 1:
                values += parts
                continue
            # Decimal steps land on 0.3 and on the end of the range exactly.
            start, stop, step = parts
            if not step or not 0 <= (stop - start) / step < MAX_POINTS - len(values):
                self.fail(
                    f"The range {item} does not lead from its start to its stop in fewer than "
                    f"{MAX_POINTS:,} steps. Write START:STOP:STEP.",
                    param,
                    ctx,
                )
            values += [start + i * step for i in range(int((stop - start) / step) + 1)]
        return [int(x) if x == int(x) and abs(x) < 2**53 else float(x) for x in values]


class NamedValues(Values):
    """``NAME=VALUES``."""

    def convert(self, value: Any, param: Any, ctx: click.Context | None) -> Any:
        name, _, values = value.rpartition("=")
        if not name.strip():
            self.fail(f"{value!r} has no values. Write, for example, service.k=1,2,4.", param, ctx)
        return name.strip(), super().convert(values, param, ctx)
