"""The options that ``solve`` and ``sweep`` share: what to report, and how to solve."""

import re
from collections.abc import Callable
from typing import Any

import click

from smsm1._limits import MEMORY_LIMIT
from smsm1.cli._common import PROBABILITY, Duration, Number
from smsm1.solvers._choice import METHODS

_TOLERANCE = Number(lambda x: 0 < x < 1, "a relative error between 0 and 1, such as 1e-8")


def _read_size(ctx: click.Context, param: click.Parameter, text: str) -> float:
    found = re.fullmatch(r"(\d+\.?\d*(?:e\d{1,2})?) ?(?:([kmgt])(i?)b?|b)", text.strip().lower())
    if not found or not float(found[1]):
        raise click.BadParameter(f"{text!r} is not a size. Give one such as 500MB or 8GiB.")
    return float(found[1]) * (1024 if found[3] else 1000) ** " kmgt".index(found[2] or " ")


def solver_options(quantiles: tuple[float, ...]) -> Callable[[Any], Any]:
    """Add ``quantiles`` and ``exceeds``, and ``method``, ``rtol`` and ``memory_limit``."""
    options = [
        click.option(
            "--quantile",
            "quantiles",
            type=PROBABILITY,
            multiple=True,
            default=quantiles,
            show_default=True,
            metavar="P ...",
            help="Report these quantiles.",
        ),
        click.option(
            "--exceeds",
            type=Duration(),
            multiple=True,
            metavar="T ...",
            help="Report the chance of more than these times: in the model's unit, or as 20ms.",
        ),
        click.option(
            "--method",
            type=click.Choice(["auto", *METHODS], case_sensitive=False),
            default="auto",
            metavar="M",
            help=f"auto (the default), {', '.join(METHODS)}.",
        ),
        click.option(
            "--rtol",
            type=_TOLERANCE,
            default=1e-10,
            show_default=True,
            metavar="E",
            help="Warn if the relative error of the mean wait may be above this.",
        ),
        click.option(
            "--memory-limit",
            default=f"{MEMORY_LIMIT >> 30}GiB",
            callback=_read_size,
            show_default=True,
            metavar="SIZE",
            help="Refuse a method that needs more memory than this.",
        ),
    ]

    def decorate(function: Any) -> Any:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate
