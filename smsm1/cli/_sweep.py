"""``smsm1 sweep``: a table of waits over loads and parameters."""

import time
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from smsm1._errors import ModelError
from smsm1._interrupts import interrupted_once, interrupts_held
from smsm1.analysis._summary import label
from smsm1.analysis.sweeps._sweep import Study
from smsm1.analysis.sweeps._table import Row, Sweep
from smsm1.cli._common import Command, OutputFile, in_unit, json_option, model_argument, plot_option
from smsm1.cli._output import complain, echo, echo_json, echo_table, number, rounded, show_warning
from smsm1.cli._ranges import NamedValues, Values
from smsm1.cli._solver_options import solver_options
from smsm1.io._model_file import read_model

_DEFAULT_LOADS = [i / 10 for i in range(1, 10)]
_SAVE_SECONDS = 2.0


@click.command("sweep", cls=Command)
@model_argument
@click.option(
    "--load",
    "--loads",
    "loads",
    type=Values(),
    multiple=True,
    metavar="R ...",
    help="Loads, or ranges START:STOP:STEP. Without --vary, 0.1:0.9:0.1 is the default.",
)
@click.option(
    "--vary",
    type=NamedValues(),
    multiple=True,
    metavar="NAME=VALUES",
    help="A number in the model file and its values: service.k=1,2,4. Repeat it for a grid.",
)
@solver_options(quantiles=(0.99,))
@click.option("--jobs", "-j", type=click.IntRange(1, 1024), default=1, help="Processes to use.")
@click.option("--dask", metavar="ADDRESS", help="Solve on the Dask scheduler at this address.")
@click.option(
    "--output",
    "-o",
    type=OutputFile(".csv", ".json"),
    help="Also write a .csv or .json file, kept up to date as rows are finished.",
)
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV instead of text.")
@json_option
@plot_option
def command(
    model: str,
    loads: tuple[list[float], ...],
    vary: tuple[tuple[str, list[float]], ...],
    quantiles: tuple[float, ...],
    exceeds: tuple[tuple[float, str | None], ...],
    jobs: int,
    dask: str | None,
    output: Path | None,
    as_csv: bool,
    as_json: bool,
    plot: Path | None,
    **settings: Any,
) -> None:
    """Solve the queue in the file MODEL at every combination of loads and parameter values.

    A point that fails is a row with its reason. After Ctrl-C, the finished rows are still
    printed and written.
    """
    if as_csv and as_json:
        raise click.UsageError("Give either --csv or --json.")
    if len(dict(vary)) < len(vary):
        raise click.UsageError("A parameter is given twice. List all its values in one --vary.")
    if output and output.resolve() == Path(model).resolve():
        raise click.UsageError("--output would overwrite the model. Give another name.")
    values = [load for group in loads for load in group] or (None if vary else _DEFAULT_LOADS)
    if values and min(values) <= 0:
        raise click.UsageError("A load is above zero. Write decimals with a point, as in 0.5.")
    queue, stated_load = read_model(model)
    thresholds = [in_unit(duration, queue.time_unit) for duration in exceeds]
    study = Study(queue, stated_load, values, dict(vary), quantiles, thresholds, settings)
    with interrupted_once():
        with _dask_client(dask) if dask else nullcontext() as client:
            study.run(client, jobs, _autosave(study, output) if output else None)
        with interrupts_held():
            table = _trusted(study.table())
            try:
                if output and len(table):
                    _write(table, output)
            finally:
                _show(table, as_csv, as_json)
    if not table.complete:
        raise KeyboardInterrupt
    if all(row["error"] for row in table.rows):
        raise ModelError(f"No point could be solved. {table.rows[0]['error']}")
    if plot:
        from smsm1.report._plots import save_figure
        from smsm1.report._sweep_plot import plot_sweep

        save_figure(plot_sweep(table), plot)


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--dask needs Dask. Install smsm1 with its extra: smsm1[dask].") from None
    return Client(address, set_as_default=False)


def _autosave(study: Study, output: Path) -> Callable[[Row], None]:
    """Rewrite the file now and then, so that even a killed run leaves its rows."""
    due = 0.0

    def save(row: Row) -> None:
        nonlocal due
        if (started := time.monotonic()) >= due:
            try:
                _write(_trusted(study.table()), output)
            except OSError as error:
                show_warning(f"{output} could not be updated: {error.strerror}.")
            due = started + max(_SAVE_SECONDS, 20 * (time.monotonic() - started))

    return save


def _write(table: Sweep, output: Path) -> None:
    (table.to_csv if output.suffix.lower() == ".csv" else table.to_json)(output)


def _results(table: Sweep) -> tuple[str, ...]:
    return table.columns[table.columns.index("chance_of_waiting") : table.columns.index("method")]


def _digits(row: Row, column: str) -> int:
    return row["digits" if column.startswith(("mean_", "chance_")) else "tail_digits"] or 0


def _trusted(table: Sweep) -> Sweep:
    """Round each result to the digits that can be trusted."""
    columns = _results(table)
    for row in table.rows:
        row |= {c: rounded(row[c], _digits(row, c)) for c in columns if row[c] is not None}
    return table


def _show(table: Sweep, as_csv: bool, as_json: bool) -> None:
    if as_json:
        echo_json(table._as_object())
    elif as_csv:
        click.echo(table.to_csv().encode(), nl=False)
    else:
        _echo_text(table)
    for row in table.rows:
        point = ", ".join(f"{name} = {label(row[name])}" for name in table.parameters)
        if row["warnings"]:
            complain(f"Warning at {point}: {row['warnings']}")
    if failed := sum(bool(row["error"]) for row in table.rows):
        complain(f"{failed} of {len(table)} points failed. Each of those rows gives its reason.")


def _echo_text(table: Sweep) -> None:
    columns = _results(table)
    load = () if "load" in table.parameters else ("load",)
    lines = [
        [
            *(label(row[name]) for name in table.parameters),
            *(number(row[name]) for name in load),
            *(number(row[name], _digits(row, name)) for name in columns),
            row["method"] or f"failed: {row['error']}",
        ]
        for row in table.rows
    ]
    header = [*table.parameters, *load, *columns]
    echo_table([[*header, "method"], *lines], align=">" * len(header) + "<")
    if table.time_unit:
        echo(f"Times are in {table.time_unit}.")
