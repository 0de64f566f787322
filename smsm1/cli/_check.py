"""``smsm1 check``: solve a model by every method, simulate it, and compare."""

from typing import Any

import click

from smsm1.analysis.cross_validation._cross_validate import cross_validate
from smsm1.analysis.cross_validation._result import CrossValidation
from smsm1.cli._common import (
    POSITIVE,
    Command,
    Number,
    json_option,
    load_option,
    model_argument,
    read_queue,
)
from smsm1.cli._output import echo, echo_json

_DISAGREEMENT = 3


@click.command("check", cls=Command)
@model_argument
@load_option
@click.option(
    "--customers",
    type=Number(lambda x: x >= 0 and x % 1 == 0, "a whole number, such as 1e6, or 0"),
    metavar="N",
    help="Simulate this many customers, or 0 for none.  [default: 1 to 5 million]",
)
@click.option(
    "--seed",
    "rng",
    type=click.IntRange(min=0),
    default=0,
    show_default=True,
    metavar="N",
    help="The seed of the simulation.",
)
@click.option(
    "--time-limit",
    type=POSITIVE,
    default=10,
    show_default=True,
    metavar="SECONDS",
    help="Skip a method that is expected to take longer.",
)
@json_option
@click.pass_context
def command(
    ctx: click.Context, model: str, load: float | None, as_json: bool, **settings: Any
) -> None:
    """Solve the queue in the file MODEL by every method that applies, and simulate it.

    The exit status is 3 if two results differ by more than their error estimates allow.
    """
    check = cross_validate(read_queue(model, load), **settings)
    if as_json:
        echo_json(_results(check))
    else:
        for line in repr(check).split("\n"):
            echo(line)
    if check.disagreements:
        ctx.exit(_DISAGREEMENT)


def _results(check: CrossValidation) -> dict[str, Any]:
    return {
        "verdict": check.verdict,
        "load": check.queue.load,
        "time_unit": check.queue.time_unit,
        "reference": check.reference,
        "threshold": check.threshold,
        "methods": {
            name: {
                **vars(opinion),
                "figures": {key: figure._asdict() for key, figure in opinion.figures.items()},
            }
            for name, opinion in check.opinions.items()
        },
        "disagreements": [found._asdict() for found in check.disagreements],
    }
