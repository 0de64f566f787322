"""The argument and options of every command that reads a trace."""

import functools
from collections.abc import Callable
from typing import Any

import click

_OPTIONS: dict[str, dict[str, Any]] = {
    "time": {
        "metavar": "COLUMN",
        "help": "The column of timestamps or gaps: its name, or its number from 1.",
    },
    "kind": {
        "type": click.Choice(["timestamps", "gaps", "gaps-to-next"]),
        "help": "What that column holds. Gaps run from the row before, or to the next row.",
    },
    "time_unit": {
        "metavar": "UNIT",
        "help": "The unit of that column: ns, us, ms, s, min, h, day.",
    },
    "time_format": {"metavar": "FORMAT", "help": "How dates are written, as in '%d/%m/%Y %H:%M'."},
    "service": {"metavar": "COLUMN", "help": "The column of service times, or of job sizes."},
    "service_unit": {"metavar": "UNIT", "help": "The unit of the service column."},
    "service_scale": {
        "type": float,
        "metavar": "FACTOR",
        "help": "Multiply the service column by this, such as the seconds that a token takes.",
    },
    "decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark, if it is ambiguous."},
    "encoding": {"metavar": "NAME", "help": "The text encoding, if it is ambiguous."},
    "member": {"metavar": "NAME", "help": "The file to read from a zip archive of several."},
}


def trace_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add the argument TRACE and the reader's options. ``function`` gets them as ``trace``."""

    @functools.wraps(function)
    def with_trace(trace: str, **others: Any) -> Any:
        from smsm1.io._trace_file import read_trace

        options = {name: others.pop(name) for name in _OPTIONS}
        return function(trace=read_trace(trace, **options), **others)

    command: Callable[..., Any] = with_trace
    for name, settings in reversed(_OPTIONS.items()):
        command = click.option(f"--{name.replace('_', '-')}", **settings)(command)
    return click.argument("trace")(command)
