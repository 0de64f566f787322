"""``smsm1 solve``: the steady state of a model file."""

from pathlib import Path
from typing import Any

import click

from smsm1.analysis import _textbook as textbook
from smsm1.analysis._summary import Summary, label, percentile_label, summarize
from smsm1.cli._common import (
    Command,
    in_unit,
    json_option,
    load_option,
    model_argument,
    plot_option,
    read_queue,
)
from smsm1.cli._output import echo, echo_json, echo_table, number, rounded
from smsm1.cli._solver_options import solver_options
from smsm1.cli._stopwatch import stopwatch
from smsm1.distributions._continuous import ContinuousDistribution
from smsm1.models._dependent import MarkedQueue
from smsm1.solvers._choice import solve
from smsm1.solvers._solution import Solution

_Points = tuple[float, ...]


@click.command("solve", cls=Command)
@model_argument
@load_option
@solver_options(quantiles=(0.5, 0.9, 0.95, 0.99))
@json_option
@plot_option
def command(
    model: str,
    load: float | None,
    quantiles: _Points,
    exceeds: tuple[tuple[float, str | None], ...],
    as_json: bool,
    plot: Path | None,
    **settings: Any,
) -> None:
    """Print the steady-state waiting times of the queue in the file MODEL.

    Beside them stands what M/M/1 and Kingman's formula, which ignore correlation, would have
    said. A MODEL of - is read from standard input.
    """
    queue = read_queue(model, load)
    thresholds = tuple(in_unit(time, queue.time_unit) for time in exceeds)
    with stopwatch("Solving"):
        solution = solve(queue, **settings)
        results = _results(solution, quantiles, thresholds)
    if as_json:
        echo_json(results)
    else:
        _echo_text(results)
    if plot:
        from smsm1.report._plots import plot_solution, save_figure

        with stopwatch("Drawing"):
            save_figure(plot_solution(solution), plot)


def _results(solution: Solution, levels: _Points, thresholds: _Points) -> dict[str, Any]:
    """Return the JSON object, in which nothing has more digits than can be trusted."""
    queue, diagnostics = solution.queue, solution.diagnostics
    digits, tail_digits = diagnostics.digits, diagnostics.tail_digits

    def figures(time: ContinuousDistribution) -> dict[str, Any]:
        mean, quantiles, (positive, *exceeds) = summarize(time, levels, (0.0, *thresholds))
        tails = ([rounded(x, tail_digits) for x in values] for values in (quantiles, exceeds))
        return {
            **_keyed(Summary(rounded(mean, digits), *tails), levels, thresholds),
            "atom": rounded(time.atom, digits),
            "positive": rounded(positive, digits),
        }

    results = {
        "load": rounded(solution.load, 15),
        "arrival_rate": queue.arrival_rate,
        "time_unit": queue.time_unit,
        "waiting": figures(solution.waiting),
        "sojourn": figures(solution.sojourn),
        # Little's law gives the means without the distribution.
        "queue_length": {
            "mean": rounded(queue.arrival_rate * solution.sojourn.mean(), digits),
            "mean_waiting": rounded(queue.arrival_rate * solution.waiting.mean(), digits),
        },
    }
    if isinstance(queue, MarkedQueue):
        results["classes"] = {
            name: {"share": c.share, "waiting": figures(c.waiting), "sojourn": figures(c.sojourn)}
            for name, c in solution.by_class.items()
        }
    return {
        **results,
        **_textbook(solution, levels, thresholds),
        "diagnostics": {**vars(diagnostics), "digits": digits, "tail_digits": tail_digits},
    }


def _keyed(summary: Summary, levels: _Points, thresholds: _Points) -> dict[str, Any]:
    return {
        "mean": summary.mean,
        "quantiles": dict(zip(map(label, levels), summary.quantiles, strict=True)),
        "exceeds": dict(zip(map(label, thresholds), summary.exceeds, strict=True)),
    }


def _textbook(solution: Solution, levels: _Points, thresholds: _Points) -> dict[str, Any]:
    load, arrivals, service = solution.load, solution.queue.arrivals, solution.queue.service
    means = {
        "mm1": textbook.mm1_mean_wait(load, service.mean()),
        "kingman": textbook.kingman_mean_wait(load, service.mean(), arrivals.scv(), service.scv()),
    }
    results = {}
    for name, mean in means.items():
        wait = textbook.ExponentialWait(load, mean)
        quantiles, exceeds = list(map(wait.ppf, levels)), list(map(wait.sf, thresholds))
        results[name] = _keyed(Summary(mean, quantiles, exceeds), levels, thresholds)
    return results


def _echo_text(results: dict[str, Any]) -> None:
    diagnostics, lengths = results["diagnostics"], results["queue_length"]
    digits = diagnostics["digits"]
    echo_table(
        [
            ["Load", _load_text(results["load"])],
            ["Chance of waiting", number(results["waiting"]["positive"], digits)],
            ["Mean wait", number(results["waiting"]["mean"], digits, results["time_unit"])],
            [
                "Mean queue length",
                f"{number(lengths['mean'], digits)} in the system, "
                f"{number(lengths['mean_waiting'], digits)} of them waiting",
            ],
            ["Method", f"{diagnostics['method']}, good to {digits} digits"],
        ],
        align="<",
    )
    echo()
    columns = {"Wait": "waiting", "Sojourn": "sojourn"}
    contrast = {"M/M/1 wait": "mm1", "Kingman wait": "kingman"}
    _echo_times({title: results[key] for title, key in (columns | contrast).items()}, results)
    for name, member in results.get("classes", {}).items():
        echo()
        echo(
            f"Class {name}: {number(100 * member['share'])}% of customers, chance of waiting "
            f"{number(member['waiting']['positive'], digits)}"
        )
        _echo_times({title: member[key] for title, key in columns.items()}, results)


def _load_text(load: float) -> str:
    """A stable load is never shown as 1."""
    return number(load) if load < 0.9999 else f"{load:.15g}"


def _echo_times(columns: dict[str, dict[str, Any]], results: dict[str, Any]) -> None:
    unit, times = results["time_unit"], list(columns.values())
    digits, tail_digits = (results["diagnostics"][key] for key in ("digits", "tail_digits"))
    rows = [["", *columns], ["Mean", *(number(time["mean"], digits, unit) for time in times)]]
    for key in times[0]["quantiles"]:
        values = (number(time["quantiles"][key], tail_digits, unit) for time in times)
        rows.append([percentile_label(float(key)), *values])
    for key in times[0]["exceeds"]:
        values = (number(time["exceeds"][key], tail_digits) for time in times)
        rows.append([f"P(> {key} {unit})" if unit else f"P(> {key})", *values])
    echo_table(rows)
