"""The ``smsm1`` program: its commands, and how it ends when something goes wrong."""

import importlib
import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from smsm1._display import printable
from smsm1._errors import ConvergenceError
from smsm1._version import __version__
from smsm1.cli._output import complain, show_warning

# Each is ``command`` in the module of its name, which loads only when the command is run.
_COMMANDS = {
    "solve": "Waiting times of a model, in steady state.",
    "check": "Solve a model by every method, and compare.",
    "transient": "How the queue of a model evolves over time.",
    "sweep": "Solve a model over a range of loads or of a parameter.",
    "fit": "Fit a model to a trace, and write a model file.",
    "size": "The highest load, or least speed-up, that meets a target.",
    "analyze": "From a request log to waits and a capacity decision.",
}
# A shell's codes for a program ended by SIGINT and by SIGPIPE.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


class _Program(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in _COMMANDS:
            from difflib import get_close_matches

            near = get_close_matches(cmd_name, _COMMANDS, n=1)
            hint = f"Did you mean {near[0]!r}? " if near else ""
            ctx.fail(f"There is no command {cmd_name!r}. {hint}Use {', '.join(_COMMANDS)}.")
        return importlib.import_module(f"smsm1.cli._{cmd_name}").command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def main(self, *args: Any, **kwargs: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        return super().main(*args, **kwargs)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _without_traceback(ctx):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> None:
        with _without_traceback(ctx), warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.simplefilter("default", RuntimeWarning)
            warnings.showwarning = show_warning
            super().invoke(ctx)


@contextmanager
def _without_traceback(ctx: click.Context) -> Iterator[None]:
    try:
        yield
    except click.ClickException as error:
        # Click quotes the user's words as they are.
        error.message = "\n".join(map(printable, error.message.split("\n")))  # type: ignore[misc]
        raise
    except click.exceptions.Exit:
        raise
    except (KeyboardInterrupt, click.Abort):
        complain("Interrupted.")
        ctx.exit(_INTERRUPTED)
    except BrokenPipeError:
        _drop_unwritten_output()
        ctx.exit(_PIPE_CLOSED)
    except Exception as error:
        if os.environ.get("SMSM1_TRACEBACK"):
            raise
        complain(f"Error: {_explain(error)}")
        _drop_unwritten_output()
        ctx.exit(1)


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, MemoryError):
        return "The machine ran out of memory. Use a smaller model or trace, or free some memory."
    if isinstance(error, ValueError | ConvergenceError | OSError | ImportError):
        return str(error)
    return (
        f"{type(error).__name__}: {error}. This is a fault in smsm1; set SMSM1_TRACEBACK=1 to see "
        "where it arose."
    )


def _drop_unwritten_output() -> None:
    """Keep Python from failing again, aloud, when it flushes a closed pipe or a full disk."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group("smsm1", cls=_Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="smsm1", message="%(prog)s %(version)s")
def main() -> None:
    """Exact waiting times at a single server with bursty, correlated arrivals and service."""
