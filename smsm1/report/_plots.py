"""Figures of solutions and of curves, and saving them."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from smsm1._errors import ConvergenceError, ModelError, NotApplicableError, TooLargeError
from smsm1._files import atomic_write
from smsm1._progress import progress
from smsm1.distributions._plot import axes, finish, literal
from smsm1.models._checks import vector
from smsm1.models._queue import BaseQueue, as_queue
from smsm1.solvers._choice import solve
from smsm1.solvers._solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps", "webp", "tif", "tiff")
_MARKED_POINTS = 30


def with_unit(name: str, unit: str | None) -> str:
    """Return an axis label, with its unit if there is one."""
    return f"{name} ({unit})" if unit else name


def plot_curves(
    x: ArrayLike,
    curves: Mapping[str, ArrayLike],
    *,
    xlabel: str,
    ylabel: str,
    ax: "Axes | None" = None,
    logy: bool = False,
) -> "Axes":
    """Draw named curves over one ``x``. A value that is missing or infinite leaves a gap."""
    ax, points = axes(ax), np.asarray(x)
    if points.dtype.kind in "iuf":
        order = np.argsort(points, kind="stable")
    else:
        order, points = np.arange(len(points)), np.array([literal(name) for name in points])
    positive = False
    for label, curve in curves.items():
        y = np.asarray(curve, dtype=float)[order]
        marker = "o" if len(y) <= _MARKED_POINTS else None
        ax.plot(points[order], y, label=literal(label), marker=marker, markersize=3)
        positive |= bool(((y > 0) & (y < np.inf)).any())
    if logy and positive:
        ax.set_yscale("log", nonpositive="mask")
    return finish(ax, xlabel, ylabel)


def plot_solution(solution: Solution) -> "Figure":
    """Draw the density of the wait, the tails of wait and sojourn, and the queue length.

    A panel whose measure is not available for the queue says so.

    Examples
    --------
    >>> from smsm1 import Queue, erlang, exponential, solve
    >>> figure = plot_solution(solve(Queue(exponential(1), erlang(2, 0.8))))
    >>> [ax.get_title() for ax in figure.axes]
    ['Waiting time', 'Tails', 'Number in the system']
    """
    if not isinstance(solution, Solution):
        raise ModelError(f"Expected the result of solve(queue), not a {type(solution).__name__}.")
    import matplotlib.pyplot as plt

    def tails(ax: "Axes") -> None:
        solution.waiting.plot_tail(ax, down_to=1e-4, label="wait")
        solution.sojourn.plot_tail(ax, down_to=1e-4, label="sojourn")

    time = with_unit("time", solution.queue.time_unit)
    panels: list[tuple[str, str, str, Callable[[Axes], Any]]] = [
        ("Waiting time", time, "density", lambda ax: solution.waiting.plot(ax)),
        ("Tails", time, "probability of a longer time", tails),
        (
            "Number in the system",
            "customers",
            "probability",
            lambda ax: solution.queue_length.plot(ax),
        ),
    ]
    figure, row = plt.subplots(1, len(panels), figsize=(12, 3.8), layout="constrained")
    figure.suptitle(f"Load {solution.load:.6g}")
    for ax, (title, xlabel, ylabel, draw) in zip(row, panels, strict=True):
        ax.set(title=title, xlabel=literal(xlabel), ylabel=ylabel)
        try:
            draw(ax)
        except (NotApplicableError, TooLargeError, ConvergenceError):
            note = "Not available for this queue;\nestimate it with simulate."
            ax.text(0.5, 0.5, note, ha="center", va="center", transform=ax.transAxes)
    return figure


def plot_wait_against_load(
    queue: BaseQueue,
    loads: ArrayLike | None = None,
    *,
    quantile: float = 0.99,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the mean and one quantile of the wait as the service is rescaled to each load.

    ``loads`` runs from 0.05 to 0.95 by default.

    Examples
    --------
    >>> from smsm1 import Queue, exponential
    >>> ax = plot_wait_against_load(Queue(exponential(1), exponential(1)), [0.5, 0.8])
    >>> ax.lines[0].get_ydata().round(6).tolist()
    [0.5, 3.2]
    """
    points = np.linspace(0.05, 0.95, 19) if loads is None else vector(loads, "loads")
    means, quantiles = [], []
    with progress("Solving", len(points), "load") as advance:
        for load in points:
            waiting = solve(as_queue(queue).at_load(load)).waiting
            means.append(waiting.mean())
            quantiles.append(waiting.ppf(quantile))
            advance()
    curves = {"mean": means, f"p{100 * quantile:g}": quantiles}
    return plot_curves(
        points, curves, xlabel="load", ylabel=with_unit("wait", queue.time_unit), ax=ax, logy=True
    )


def figure_format(path: str | os.PathLike[str]) -> str:
    """Return the picture format that a file name asks for, or refuse the name."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise ModelError(
            f"The name {os.fspath(path)!r} does not say what kind of picture to write. "
            "End it in .png, .svg or .pdf."
        )
    return suffix


def save_figure(figure: Any, path: str | os.PathLike[str]) -> None:
    """Write a figure, or the figure of some axes, in the format that the file name ends in."""
    kind = figure_format(path)
    with atomic_write(path) as file:
        figure.figure.savefig(file, format=kind, dpi=150)
