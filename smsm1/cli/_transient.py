"""``smsm1 transient``: a queue over time."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from smsm1.cli._common import (
    POSITIVE,
    PROBABILITY,
    Command,
    Duration,
    in_unit,
    json_option,
    load_option,
    model_argument,
    plot_option,
    read_queue,
)
from smsm1.cli._output import echo, echo_json, echo_table, number
from smsm1.cli._stopwatch import stopwatch

if TYPE_CHECKING:
    from smsm1.solvers.transient._transient import Transient

_MAX_POINTS = 10_000
_PLOT_POINTS = 200
_CURVES = ("empty_probability", "mean_queue_length", "mean_workload")


@click.command("transient", cls=Command)
@model_argument
@click.option(
    "--until",
    "last",
    type=Duration(POSITIVE),
    required=True,
    metavar="T",
    help="The last time, in the model's unit or as in 2min.",
)
@click.option(
    "--customers",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Customers present at time 0.",
)
@click.option(
    "--workload", "work", type=Duration(), metavar="X", help="Unfinished work at time 0, instead."
)
@click.option(
    "--phase",
    type=click.IntRange(min=0),
    metavar="J",
    help="Arrival phase at time 0, counting from 0. Default: long-run probabilities.",
)
@load_option
@click.option(
    "--points",
    type=click.IntRange(1, _MAX_POINTS),
    default=10,
    show_default=True,
    metavar="N",
    help="Even steps from 0 to T.",
)
@click.option(
    "--quantile",
    "levels",
    type=PROBABILITY,
    multiple=True,
    default=(0.5, 0.9, 0.99),
    show_default=True,
    metavar="P",
    help="Quantiles to give at time T.",
)
@json_option
@plot_option
def command(
    model: str,
    last: tuple[float, str | None],
    customers: int,
    work: tuple[float, str | None] | None,
    phase: int | None,
    load: float | None,
    points: int,
    levels: tuple[float, ...],
    as_json: bool,
    plot: Path | None,
) -> None:
    """Follow a queue over time, from empty or from a backlog, at any load."""
    import numpy as np

    from smsm1.solvers.transient._transient import transient

    queue = read_queue(model, load)
    until = in_unit(last, queue.time_unit)
    workload = None if work is None else in_unit(work, queue.time_unit)
    course = transient(queue, customers, phase, workload=workload)
    times = np.linspace(0, until, points + 1)
    with stopwatch("Following the queue"):
        result = {
            "load": queue.load,
            "time_unit": queue.time_unit,
            "start": {"customers": customers, "workload": workload, "phase": phase},
            "times": times,
            **{name: getattr(course, name)(times) for name in _CURVES},
            "error_estimates": course.error_estimates(times)._asdict(),
            "final": _final(course, until, sorted(set(levels))),
        }
    if not as_json:
        _show(result)
    if plot:
        with stopwatch("Drawing"):
            _draw(course, until, plot)
    if as_json:
        echo_json(result)


def _final(course: "Transient", time: float, levels: list[float]) -> dict[str, Any]:
    """Return the quantiles at the last time. The curves stand even if these are out of reach."""
    from smsm1._errors import ConvergenceError, TooLargeError, warn
    from smsm1.analysis._summary import label

    final: dict[str, Any] = {"time": time}
    for name in ("queue_length", "workload"):
        try:
            values = getattr(course, name)(time).ppf(levels).tolist()
        except (TooLargeError, ConvergenceError) as error:
            warn(f"There are no quantiles of the {name.replace('_', ' ')}. {error}")
            values = [None] * len(levels)
        final[name] = {"quantiles": dict(zip(map(label, levels), values, strict=True))}
    return final


def _show(result: dict[str, Any]) -> None:
    unit, start, final = result["time_unit"], result["start"], result["final"]
    backlog = "empty"
    if count := start["customers"]:
        backlog = f"with {count:,} customer{'s' * (count > 1)}"
    elif start["workload"]:
        backlog = f"with a workload of {number(start['workload'], unit=unit)}"
    phase = "" if start["phase"] is None else f", in arrival phase {start['phase']}"
    echo(f"Load {number(result['load'])}, starting {backlog}{phase}")
    echo()
    suffix = f" ({unit})" if unit else ""
    columns = [
        [
            _trusted(*pair)
            for pair in zip(result[name], result["error_estimates"][name], strict=True)
        ]
        for name in _CURVES
    ]
    header = [f"time{suffix}", "P(empty)", "mean in system", f"mean workload{suffix}"]
    echo_table([header, *zip(map(number, result["times"]), *columns, strict=True)], ">")
    echo()
    lengths, works = (final[name]["quantiles"] for name in ("queue_length", "workload"))
    echo_table(
        [
            [
                f"At time {number(final['time'], unit=unit)}",
                *(f"p{100 * float(p):.10g}" for p in lengths),
            ],
            ["in system", *("-" if k is None else f"{k:.0f}" for k in lengths.values())],
            [f"workload{suffix}", *map(number, works.values())],
        ]
    )


def _trusted(value: float, error: float) -> str:
    """Format a value with only the digits that its error leaves."""
    from smsm1.solvers._measures import trusted_digits

    if value <= error:
        return f"<{2 * error:.0e}" if error > 1e-9 else "0"
    return number(value, trusted_digits(error / value))


def _draw(course: "Transient", until: float, path: Path) -> None:
    import numpy as np
    from matplotlib.figure import Figure

    from smsm1.report._plots import plot_curves, save_figure

    suffix = f" ({course.queue.time_unit})" if course.queue.time_unit else ""
    labels = ("P(empty)", "mean number in the system", f"mean workload{suffix}")
    times = np.linspace(0, until, _PLOT_POINTS + 1)
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    figure.suptitle(f"Load {course.queue.load:.6g}")
    for ax, name, label in zip(figure.subplots(1, 3), _CURVES, labels, strict=True):
        curve = {"": getattr(course, name)(times)}
        plot_curves(times, curve, xlabel=f"time{suffix}", ylabel=label, ax=ax)
    save_figure(figure, path)
