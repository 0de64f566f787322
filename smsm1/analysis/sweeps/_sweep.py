"""Solving a model at many loads, or over a grid of its parameters."""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from smsm1._errors import ModelError, TooLargeError, collected, warn
from smsm1._limits import MEMORY_LIMIT
from smsm1._progress import progress
from smsm1.analysis._summary import label, percentile_label, summarize
from smsm1.analysis.sweeps._executors import outcomes
from smsm1.analysis.sweeps._parameters import Variations
from smsm1.analysis.sweeps._table import Row, Sweep
from smsm1.io._model_file import read_model
from smsm1.models import _checks as check
from smsm1.models._dependent import MarkedQueue
from smsm1.models._queue import BaseQueue
from smsm1.numerics._threads import single_threaded
from smsm1.solvers._choice import METHODS, solve

#: Points of one sweep.
MAX_POINTS = 1_000_000


def sweep(
    model: BaseQueue | str | os.PathLike[str],
    loads: ArrayLike | None = None,
    parameters: Mapping[str, ArrayLike] | None = None,
    *,
    quantiles: ArrayLike = (0.99,),
    exceeds: ArrayLike = (),
    method: str = "auto",
    rtol: float = 1e-10,
    memory_limit: float = MEMORY_LIMIT,
    executor: Executor | None = None,
    jobs: int = 1,
    on_row: Callable[[Row], object] | None = None,
) -> Sweep:
    """Solve a model at every combination of the given loads and parameter values.

    A point that fails is a row with its reason in ``error``. After Ctrl-C the finished rows are
    returned, with a warning, and the table's ``complete`` is false.

    Parameters
    ----------
    model : queue, or the path of a model file
    loads : array_like, optional
        The service times are rescaled to give each load, after the parameters are set.
    parameters : mapping, optional
        Values by dotted path in the model file, such as ``"service.k"`` or ``"arrivals.Q[0,1]"``.
        Diagonals and other probabilities follow, so that rows keep their sums.
    quantiles, exceeds : array_like
        The quantiles of wait and sojourn to report, and the times whose chance of being exceeded.
    method, rtol, memory_limit
        As in ``solve``.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to solve the points. Each is solved on one BLAS thread.
    jobs : int
        The number of processes to start, if no executor is given.
    on_row : callable, optional
        Called with each row as it is finished.

    Examples
    --------
    >>> from smsm1 import Queue, erlang, exponential
    >>> queue = Queue(exponential(1), erlang(2, 0.5))
    >>> table = sweep(queue, [0.5, 1.2], {"service.k": [1, 5]})
    >>> table["mean_wait"].round(6).tolist()
    [0.5, nan, 0.3, nan]
    >>> table.rows[1]["error"]
    'The load is 1.2, ...'
    """
    settings = {"method": method, "rtol": rtol, "memory_limit": memory_limit}
    queue, stated_load = (model, None) if isinstance(model, BaseQueue) else read_model(model)
    study = Study(queue, stated_load, loads, parameters, quantiles, exceeds, settings)
    study.run(executor, jobs, on_row)
    table = study.table()
    if warned := [row["warnings"] for row in table.rows if row["warnings"]]:
        warn(f"{len(warned)} of {len(table)} rows have warnings. The first: {warned[0]}")
    return table


class Study:
    """A grid of points, and the rows that have been finished so far."""

    def __init__(
        self,
        queue: BaseQueue,
        stated_load: float | None,
        loads: ArrayLike | None,
        parameters: Mapping[str, ArrayLike] | None,
        quantiles: ArrayLike,
        exceeds: ArrayLike,
        settings: dict[str, Any],
    ) -> None:
        self.grid = _grid(loads, parameters)
        self.size = math.prod(map(len, self.grid.values()))
        if self.size > MAX_POINTS:
            raise TooLargeError(
                f"The sweep has {self.size:,} points, and the limit is {MAX_POINTS:,}. Use fewer."
            )
        if settings["method"] not in ("auto", *METHODS):
            raise ModelError(
                f"There is no method {settings['method']!r}. Use auto, {', '.join(METHODS)}."
            )
        check.positive(settings["rtol"], "rtol")
        levels, thresholds = _numbers(quantiles, "quantiles"), _numbers(exceeds, "exceeds")
        if not all(0 < level < 1 for level in levels):
            raise ModelError("quantiles lie between 0 and 1. For the 99th percentile, give 0.99.")
        variations = Variations(queue, stated_load, list(self.grid))
        self.point = _Point(variations, levels, thresholds, settings)
        self.finished: dict[int, Row] = {}

    def run(self, executor: Any, jobs: int, on_row: Callable[[Row], object] | None = None) -> None:
        """Solve every point, or stop with a warning at Ctrl-C."""
        jobs = min(check.whole(jobs, "jobs"), self.size)
        if executor is not None and jobs > 1:
            raise ModelError("jobs starts a pool of its own. Give either jobs or an executor.")
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)
        points = list(itertools.product(*self.grid.values()))
        if jobs > 1:
            from smsm1.analysis.sweeps._processes import process_outcomes

            rows = process_outcomes(self.point, points, jobs)
        else:
            rows = outcomes(self.point, points, executor)
        try:
            with closing(rows), progress("Sweeping", self.size, "point") as advance:
                for i, row in rows:
                    if isinstance(row, BaseException):
                        row = {"error": f"The worker failed. {_reason(row)}"}
                    self.finished[i] = row | dict(zip(self.grid, points[i], strict=True))
                    advance()
                    if on_row:
                        on_row(dict(self.finished[i]))
        except KeyboardInterrupt:
            done = len(self.finished)
            warn(f"The sweep was interrupted after {done} of {self.size} points.", UserWarning)

    def table(self) -> Sweep:
        """Return the rows that are finished."""
        names = [*self.grid, "load", *self.point.columns()]
        return Sweep(
            (self.finished[i] for i in sorted(self.finished)),
            list(dict.fromkeys(names)),
            list(self.grid),
            self.point.variations.queue.time_unit,
            len(self.finished) == self.size,
        )


def _grid(loads: ArrayLike | None, parameters: Mapping[str, ArrayLike] | None) -> dict[str, list]:
    if isinstance(loads, Mapping) and parameters is None:
        loads, parameters = None, loads
    if not isinstance(parameters, Mapping | None):
        raise ModelError('parameters must map names to values, as in {"service.k": [1, 2, 4]}.')
    given = dict(parameters or {})
    if loads is not None:
        if "load" in given:
            raise ModelError("The load is given twice. Give it as loads or as a parameter.")
        given["load"] = loads
    grid = {str(name): _numbers(values, str(name)) for name, values in given.items()}
    if not grid or not all(grid.values()):
        raise ModelError("There is nothing to sweep over. Give loads, or values of a parameter.")
    return grid


def _numbers(values: Any, name: str) -> list:
    """Return a list of numbers. Whole ones stay whole, as they were written."""
    if hasattr(values, "tolist"):
        values = values.tolist()
    several = isinstance(values, Iterable) and not isinstance(values, str)
    items = list(itertools.islice(values, MAX_POINTS + 1)) if several else [values]
    floats = [check.number(item, f"Each value of {name}") for item in items]
    return [item if type(item) is int else x for item, x in zip(items, floats, strict=True)]


@dataclass(frozen=True)
class _Point:
    """The task that a worker runs: from the values of one point to its row."""

    variations: Variations
    levels: list[float]
    thresholds: list[float]
    settings: dict[str, Any]

    def _time_columns(self, time: str) -> list[str]:
        return [
            f"mean_{time}",
            *(f"{percentile_label(level)}_{time}" for level in self.levels),
            *(f"{time}_exceeds_{label(threshold)}" for threshold in self.thresholds),
        ]

    def _classes(self) -> list[str]:
        queue = self.variations.queue
        return list(queue.classes) if isinstance(queue, MarkedQueue) else []

    def columns(self) -> list[str]:
        times = ["wait", "sojourn", *(f"wait[{name}]" for name in self._classes())]
        figures = [column for time in times for column in self._time_columns(time)]
        trust = ["method", "digits", "tail_digits", "warnings", "error"]
        return ["chance_of_waiting", *figures, "mean_queue_length", *trust]

    def __call__(self, values: tuple[float, ...]) -> Row:
        row: Row = {}
        with single_threaded(), collected() as warnings:
            try:
                self._fill(row, self.variations.at(values))
            except Exception as error:
                row = {"load": row.get("load"), "error": _reason(error)}
        return row | {"warnings": " ".join(dict.fromkeys(map(str, warnings))) or None}

    def _fill(self, row: Row, queue: BaseQueue) -> None:
        row["load"] = queue.load
        solution = solve(queue, **self.settings)
        times = {"wait": solution.waiting, "sojourn": solution.sojourn}
        times |= {f"wait[{name}]": solution.by_class[name].waiting for name in self._classes()}
        for name, time in times.items():
            mean, quantiles, exceeds = summarize(time, self.levels, self.thresholds)
            row |= zip(self._time_columns(name), [mean, *quantiles, *exceeds], strict=True)
        row["chance_of_waiting"] = summarize(solution.waiting, (), [0.0]).exceeds[0]
        row["mean_queue_length"] = queue.arrival_rate * row["mean_sojourn"]
        for name in ("method", "digits", "tail_digits"):
            row[name] = getattr(solution.diagnostics, name)


def _reason(error: BaseException) -> str:
    expected = isinstance(error, ModelError | ArithmeticError)
    return str(error) if expected else f"{type(error).__name__}: {error}"
