"""The option ``--target``."""

from collections.abc import Callable
from typing import Any

import click


def _only_one(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> str | None:
    if len(given) > 1:
        raise click.BadParameter("Give one target a run, and take the lowest load of the runs.")
    return given[0] if given else None


def target_option(required: bool) -> Callable[[Any], Any]:
    """Add ``target``. A second one is refused, where click would silently drop the first."""
    return click.option(
        "--target",
        multiple=True,
        required=required,
        callback=_only_one,
        metavar="TARGET",
        help="Such as p99=2s, mean=10ms, '95% within 42 days' or 'sojourn p95=1h'. It is on the "
        "wait unless it says sojourn.",
    )
