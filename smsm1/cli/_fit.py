"""``smsm1 fit``: from a trace to a model file."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import click

from smsm1.cli._common import Command, Number, OutputFile, json_option
from smsm1.cli._output import echo, echo_json
from smsm1.cli._trace_options import trace_options

if TYPE_CHECKING:
    from smsm1.fitting._report import FitReport
    from smsm1.models._queue import BaseQueue
    from smsm1.models._trace import Trace

_ASSUMED_LOAD = 0.5


@click.command("fit", cls=Command)
@click.option(
    "-o",
    "--output",
    type=OutputFile(".toml", ".json"),
    metavar="FILE",
    help="Write the model to this .toml or .json file. Without it, only the quality is shown.",
)
@click.option(
    "--load",
    type=Number(lambda x: 0 < x < 1, "a load between 0 and 1, such as 0.8"),
    metavar="R",
    help="Fit most closely at this load, and rescale the service times to give it.",
)
@click.option(
    "--method",
    type=click.Choice(["queue", "em", "moments"], case_sensitive=False),
    default="queue",
    show_default=True,
    help="Match the waits of a replay, maximise the likelihood, or match moments.",
)
@click.option(
    "--max-phases", type=click.IntRange(1), metavar="N", help="The most phases of a side."
)
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="The random seed.")
@json_option
@trace_options
def command(
    trace: "Trace",
    output: Path | None,
    load: float | None,
    method: str,
    max_phases: int | None,
    seed: int,
    as_json: bool,
) -> None:
    """Fit a model to a trace, and say how well it fits.

    A trace without service times gets exponential ones, at --load or else at load 0.5.
    """
    from smsm1.io._model_file import save

    queue, report, assumed = _fitted(trace, load, method, max_phases, seed)
    notes = [*trace.notes, *assumed]
    if output:
        summary = str(report).partition("\n")[0]
        save(queue, output, comment=textwrap.fill(" ".join([summary, *assumed]), 96))
    if as_json:
        facts = {"output": output and str(output), "load": queue.load, "time_unit": queue.time_unit}
        echo_json(facts | {"notes": notes, "fit": report.to_dict()})
        return
    unit = [f"Times are in {queue.time_unit}."] if queue.time_unit else []
    for line in [*notes, *unit, "", *str(report).splitlines(), ""]:
        echo(line)
    echo(
        f"Wrote {output}, at load {queue.load:.4g}." if output else "Add -o FILE to save the model."
    )


def _fitted(
    trace: "Trace", load: float | None, method: str, max_phases: int | None, seed: int
) -> "tuple[BaseQueue, FitReport, list[str]]":
    """Return the queue, the report of its fit, and what was assumed."""
    from smsm1._errors import DataWarning, warn
    from smsm1.fitting._map import fit_map
    from smsm1.fitting._queue import fit_queue
    from smsm1.models._families import exponential
    from smsm1.models._queue import Queue

    if trace.service is None:
        arrivals = fit_map(trace, method, loads=load, max_phases=max_phases, rng=seed)
        service = exponential((load or _ASSUMED_LOAD) * arrivals.mean())
        note = (
            "The trace has no service times, so the model has exponential ones at load "
            f"{load or _ASSUMED_LOAD:g}. Name a column with --service, or edit the file's service."
        )
        return Queue(arrivals, service, time_unit=trace.time_unit), arrivals.fit, [note]
    queue = fit_queue(
        trace.at_load(load) if load else trace, method, loads=load, max_phases=max_phases, rng=seed
    )
    if queue.load >= 1:
        warn(
            f"The service times give a load of {queue.load:.4g}, which has no steady state. Pass "
            "--load here or to solve, or say their unit with --service-unit or --service-scale.",
            DataWarning,
        )
    rescaled = f"The service times were rescaled from load {trace.load:.4g} to {load}."
    return queue, queue.fit, [rescaled] if load else []
