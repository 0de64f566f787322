"""``smsm1 size``."""

import click

from smsm1.analysis.capacity._size import round_down, round_up, size
from smsm1.cli._common import Command, json_option, load_option, model_argument, read_queue
from smsm1.cli._output import echo_json, echo_table, number
from smsm1.cli._target_option import target_option
from smsm1.solvers._choice import METHODS


@click.command("size", cls=Command)
@model_argument
@target_option(required=True)
@load_option
@click.option("--class", "name", metavar="NAME", help="The class that the target is for.")
@click.option(
    "--method",
    type=click.Choice(["auto", *METHODS], case_sensitive=False),
    default="auto",
    metavar="M",
    help="As for solve.",
)
@json_option
def command(
    model: str, target: str, load: float | None, name: str | None, method: str, as_json: bool
) -> None:
    """Find the highest load, and so the least speed-up, at which MODEL meets a target.

    The arrivals stay as they are, and the server's speed changes. The model may be overloaded.
    To size from a request log, use analyze.
    """
    queue = read_queue(model, load)
    result = size(queue, target, customer_class=name, method=method)
    highest, speedup, unit = round_down(result.load), round_up(result.speedup), queue.time_unit
    longest, met = round_down(result.queue.service.mean()), queue.load <= result.load
    if as_json:
        echo_json(
            {
                "target": {**result.target._to_dict(), "class": name},
                "time_unit": unit,
                "present_load": queue.load,
                "met": met,
                "load": highest,
                "speedup": speedup,
                "mean_service": longest,
            }
        )
        return
    present = number(queue.service.mean(), unit=unit)
    rows = [
        ["Target", f"{result.target}" + (f", for class {name}" if name else "")],
        ["Present load", f"{number(queue.load)}, which {'meets' if met else 'misses'} it"],
        ["Highest load", number(highest)],
        ["Least speed-up", f"{number(speedup)} times the present speed"],
        ["Mean service time", f"at most {number(longest, unit=unit)}; now {present}"],
    ]
    echo_table(rows, align="<")
