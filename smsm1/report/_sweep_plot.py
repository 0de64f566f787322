"""The picture of a sweep."""

import re
from typing import TYPE_CHECKING

import numpy as np

from smsm1._errors import ModelError
from smsm1.analysis.sweeps._table import Sweep
from smsm1.report._plots import plot_curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LEGEND = 12
# Values that span more than this ratio, in about even ratios, get a logarithmic axis.
_WIDE = 30


def plot_sweep(table: Sweep, column: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a column against the last parameter that varies, a curve for each value of the others.

    By default the column is the mean wait, with its percentiles if only one parameter varies.

    Examples
    --------
    >>> from smsm1 import Queue, exponential, sweep
    >>> ax = plot_sweep(sweep(Queue(exponential(1), exponential(1)), [0.5, 0.8]))
    >>> [line.get_label() for line in ax.lines]
    ['mean_wait', 'p99_wait']
    """
    if not len(table):
        raise ModelError("The sweep has no rows, so there is nothing to draw.")
    varied = [name for name in table.parameters if len(np.unique(table[name])) > 1]
    *others, across = varied or table.parameters[-1:]
    columns = [column or "mean_wait"]
    if not column and not others:
        columns += [name for name in table.columns if re.fullmatch(r"p[\d.]+_wait", name)]
    x, positions = np.unique(table[across], return_inverse=True)
    curves: dict[str, np.ndarray] = {}
    for name in columns:
        for row, position, value in zip(table.rows, positions, table[name], strict=True):
            label = ", ".join(f"{other} = {row[other]:.12g}" for other in others) or name
            curves.setdefault(label, np.full(len(x), np.nan))[position] = value
    ylabel = "wait" if len(columns) > 1 else columns[0]
    if table.time_unit and re.match(r"(mean|p[\d.]+)_(wait|sojourn)", columns[0]):
        ylabel += f" ({table.time_unit})"
    values = np.concatenate(list(curves.values()))
    positive = values[values > 0]
    logy = positive.size > 0 and positive.max() > _WIDE * positive.min()
    ax = plot_curves(x, curves, xlabel=across, ylabel=ylabel, ax=ax, logy=logy)
    if x[0] > 0 and x[-1] > _WIDE * x[0] and np.median(x) < x[-1] / 4:
        ax.set_xscale("log")
    if len(curves) > _MAX_LEGEND and (legend := ax.get_legend()):
        legend.remove()
    return ax
