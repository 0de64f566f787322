"""``smsm1 analyze``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from smsm1.cli._common import (
    NONNEGATIVE,
    POSITIVE,
    PROBABILITY,
    Command,
    OutputFile,
    json_option,
    load_option,
)
from smsm1.cli._output import complain, echo, echo_json
from smsm1.cli._target_option import target_option
from smsm1.cli._trace_options import trace_options

if TYPE_CHECKING:
    from smsm1.models._process import Process
    from smsm1.models._trace import Trace


@click.command("analyze", cls=Command)
@trace_options
@load_option
@target_option(required=False)
@click.option(
    "--service-mean",
    type=POSITIVE,
    metavar="T",
    help="For a trace without service times: their mean, in the trace's unit.",
)
@click.option(
    "--service-scv",
    type=NONNEGATIVE,
    metavar="C",
    help="For a trace without service times: their variance over their squared mean. 0 is "
    "constant; the default, 1, is exponential.",
)
@click.option(
    "--quantile",
    "quantiles",
    type=PROBABILITY,
    multiple=True,
    default=(0.5, 0.9, 0.95, 0.99),
    show_default=True,
    metavar="P ...",
    help="Report these quantiles.",
)
@click.option(
    "--max-phases", type=click.IntRange(1), metavar="N", help="The most phases of a side."
)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="The seed of the fit.")
@click.option(
    "--report", type=OutputFile(".html", ".htm"), metavar="FILE", help="Write this HTML report."
)
@json_option
def command(
    trace: "Trace",
    load: float | None,
    target: str | None,
    service_mean: float | None,
    service_scv: float | None,
    quantiles: tuple[float, ...],
    max_phases: int | None,
    seed: int,
    report: Path | None,
    as_json: bool,
) -> None:
    """Find the waits of the request log TRACE, and the speed that meets a target.

    A fitted model, a replay of the log itself and Kingman's formula stand side by side. --load
    is the load of the present server; a speed-up is relative to that. A TRACE of - is read from
    standard input.
    """
    from smsm1.analysis.capacity._analyze import analyze

    service = _assumed_service(trace, load, service_mean, service_scv)
    analysis = analyze(
        trace, load, target, service=service, quantiles=quantiles, max_phases=max_phases, rng=seed
    )
    if as_json:
        echo_json(analysis.to_dict())
    else:
        for line in str(analysis).split("\n"):
            echo(line)
    if report:
        from smsm1.report._html import write_report

        name = Path(click.get_current_context().params["trace"]).name
        write_report(analysis, report, title="Capacity report" + f": {name}" * (name != "-"))
        complain(f"Wrote {report}.")


def _assumed_service(
    trace: "Trace", load: float | None, mean: float | None, scv: float | None
) -> "Process | None":
    """Return the law that stands in for missing service times."""
    from smsm1.models._families import exponential
    from smsm1.models.laws._families import deterministic, gamma

    if trace.service is not None:
        if mean is not None or scv is not None:
            raise click.UsageError("Give --service, or --service-mean and --service-scv; not both.")
        return None
    if (mean is None) == (load is None):
        raise click.UsageError(
            "No column of service times was named. Give one of --service COLUMN, --load R and "
            "--service-mean T."
        )
    mean = mean or float(load or 0.0) / trace.arrival_rate
    if scv is None or scv == 1:
        return exponential(mean=mean)
    return gamma(1 / scv, mean=mean) if scv else deterministic(mean)
