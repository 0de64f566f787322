"""Sweeps, their parameters and their executors."""

import csv
import json
import os
import re
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from threadpoolctl import threadpool_info, threadpool_limits

import smsm1 as sm
from smsm1.analysis.sweeps import _sweep
from smsm1.analysis.sweeps._executors import outcomes
from smsm1.cli._main import main
from smsm1.report._sweep_plot import plot_sweep

EXAMPLES = Path(__file__).parents[2] / "examples"
QUEUE = sm.Queue(sm.exponential(1), sm.erlang(2, 0.5), time_unit="ms")
LOADS, STAGES = np.array([0.3, 0.6, 0.9]), np.array([1, 4])
# Pollaczek and Khinchine's mean wait, for each k and then each load.
TRUTH = np.outer((1 + 1 / STAGES) / 2, LOADS**2 / (1 - LOADS)).ravel()
FAST = sm.exponential(0.1)


def grid(**options):
    return sm.sweep(QUEUE, LOADS, {"service.k": STAGES}, **options)


def test_a_grid_in_every_form():
    table = grid(quantiles=0.999, exceeds=[2])
    assert table["mean_wait"] == pytest.approx(TRUTH, rel=1e-12)
    assert table["chance_of_waiting"] == pytest.approx(table["load"])
    assert table["wait_exceeds_2"][:3] == pytest.approx(LOADS * np.exp(2 - 2 / LOADS))
    assert table["p99.9_sojourn"][:3] == pytest.approx(np.log(1000) * LOADS / (1 - LOADS))
    frame = table.to_pandas()
    assert frame["service.k"].tolist() == [1, 1, 1, 4, 4, 4]
    assert json.loads(table.to_json())["rows"] == table.rows
    written = [float(row["mean_wait"]) for row in csv.DictReader(table.to_csv().splitlines())]
    assert written == frame["mean_wait"].tolist() == table["mean_wait"].tolist()


def test_the_plot_has_a_curve_for_each_value():
    ax = plot_sweep(grid())
    assert [line.get_label() for line in ax.lines] == ["service.k = 1", "service.k = 4"]
    assert ax.lines[1].get_ydata() == pytest.approx(TRUTH[3:])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("load", "mean_wait (ms)")


def arrivals(build):
    return lambda x: sm.Queue(build(x), FAST)


@pytest.mark.parametrize(
    ("name", "build"),
    [
        ("arrivals.Q[0,1]", arrivals(lambda x: sm.mmpp([[-x, x], [1, -1]], [1, 5]))),
        ("arrivals.rates.1", arrivals(lambda x: sm.mmpp([[-1, 1], [1, -1]], [5, x]))),
        (
            "arrivals.D1[1][0]",
            arrivals(lambda x: sm.MAP([[-5, 1], [1, -1 - x]], [[4, 0], [x, 0]])),
        ),
        ("arrivals.batches.3.0.0", arrivals(lambda x: sm.BMAP([[-1 - x]], {1: [[1]], 3: [[x]]}))),
        ("arrivals.T.0.1", arrivals(lambda x: sm.PH([1, 0], [[-1 - x, x], [0, -3]]))),
        ("arrivals.T.0.0", arrivals(lambda x: sm.PH([1], [[-x]]))),
        ("arrivals.probs.0", arrivals(lambda x: sm.hyperexponential([x, 1 - x], [1, 5]))),
        ("arrivals.probs.0", arrivals(lambda x: sm.coxian([1, 2, 3], [x, 0.5]))),
        ("arrivals.sizes.2", arrivals(lambda x: sm.with_batches(sm.erlang(2, 1), [1 - x, x]))),
        ("arrivals.mean", arrivals(lambda x: sm.ipp(2, 1, 3).with_mean(x))),
        ("arrivals.rate", arrivals(lambda x: sm.erlang(2, 2 / x))),
        (
            "arrivals.processes.1.process.rate",
            arrivals(lambda x: sm.superpose(sm.erlang(2, 1), sm.thin(sm.ipp(x, 1, 1), 0.5))),
        ),
        (
            "arrivals.P.0.0",
            arrivals(
                lambda x: sm.markov_modulated([[x, 1 - x], [1, 0]], [FAST, sm.exponential(1)])
            ),
        ),
        (
            "marked.classes.v1.2.D.0.0",
            lambda x: sm.MarkedQueue([[-1 - x]], {"v1": ([[1]], FAST), "v1.2": ([[x]], FAST)}),
        ),
        (
            "marked.classes.batches.D.0.0",
            lambda x: sm.MarkedQueue([[-x]], {"batches": ([[x]], FAST)}),
        ),
        (
            "marked.classes.P.service.mean",
            lambda x: sm.MarkedQueue([[-1]], {"P": ([[1]], sm.exponential(x))}),
        ),
        ("joint.gap.H.0.0", lambda x: sm.JointQueue(FAST, ([[1]], [[-x]], [[x]]))),
    ],
)
def test_a_parameter_gives_the_queue_that_one_would_build(name, build):
    value = -0.8 if name == "arrivals.T.0.0" else 0.8
    (row,) = sm.sweep(build(0.3), parameters={name: value}, quantiles=())
    assert (row["error"], row["warnings"]) == (None, None)
    assert row["mean_wait"] == pytest.approx(sm.solve(build(0.8)).waiting.mean(), rel=1e-10)


def test_the_load_of_a_file_is_kept():
    table = sm.sweep(EXAMPLES / "ipp_erlang.toml", parameters={"arrivals.rate": [100, 900]})
    assert table["load"] == pytest.approx([0.7, 0.7])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nothing to sweep"),
        ({"loads": []}, "nothing to sweep"),
        ({"loads": [np.nan]}, "finite"),
        ({"loads": 0.5, "quantiles": 99}, "give 0.99"),
        ({"loads": 0.5, "method": "qr"}, "no method"),
        ({"loads": 0.5, "rtol": -1}, "rtol"),
        ({"loads": 0.5, "parameters": {"service.value": 2}}, "would change nothing"),
        ({"parameters": {"servise.value": 1}}, "Did you mean 'service'?"),
        ({"parameters": {"arrivals.process.Q": 1}}, "add an index from 0 to 1"),
        ({"parameters": {"arrivals.process.Q.0.2": 1}}, "add an index from 0 to 1"),
        ({"parameters": {"arrivals.process.Q.1.1": 1}}, "on the diagonal"),
        ({"loads": range(1, 10**4), "parameters": {"x": range(10**4)}}, "the limit is"),
    ],
)
def test_a_wrong_request_is_refused_before_any_work(arguments, message):
    with pytest.raises(sm.ModelError, match=re.escape(message)):
        sm.sweep(EXAMPLES / "batches.toml", **arguments)


def test_each_row_keeps_its_own_warning_even_among_threads():
    with ThreadPoolExecutor(4) as pool, pytest.warns(sm.AccuracyWarning, match="4 of 12 rows"):
        table = sm.sweep(QUEUE, [0.5, 1 - 1e-12, 2] * 4, executor=pool)
    assert [bool(row["warnings"]) for row in table] == [False, True, False] * 4
    assert [bool(row["error"]) for row in table] == [False, False, True] * 4


def test_an_interrupted_sweep_returns_its_finished_rows():
    def interrupt(row):
        if row["load"] == 0.6:
            raise KeyboardInterrupt

    with pytest.warns(UserWarning, match="after 2 of 6"):
        table = grid(on_row=interrupt)
    assert not table.complete
    assert table["mean_wait"] == pytest.approx(TRUTH[:2])


def test_a_pool_of_processes():
    assert grid(jobs=2)["mean_wait"] == pytest.approx(TRUTH, rel=1e-12)


def test_dask():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    with (
        distributed.LocalCluster(n_workers=2, processes=False, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert grid(executor=client)["mean_wait"] == pytest.approx(TRUTH, rel=1e-12)
        options = ["--load", "0.5", "--json", "--dask", cluster.scheduler_address]
        result = CliRunner().invoke(main, ["sweep", str(EXAMPLES / "joint.toml"), *options])
    here = sm.solve(sm.load(EXAMPLES / "joint.toml").at_load(0.5)).waiting.mean()
    assert json.loads(result.stdout)["rows"][0]["mean_wait"] == pytest.approx(here)


def test_a_lost_worker_is_a_row_with_its_reason():
    class Failing(Executor):
        def submit(self, function, values):
            future = Future()
            if values == (4, 0.9):
                future.set_exception(ConnectionError("gone"))
            else:
                future.set_result(function(values))
            return future

    table = grid(executor=Failing())
    assert table["mean_wait"][:5] == pytest.approx(TRUTH[:5])
    assert table.rows[5]["error"] == "The worker failed. ConnectionError: gone"
    with ProcessPoolExecutor(1) as pool:
        assert [type(x).__name__ for _, x in outcomes(os._exit, [1], pool)] == ["BrokenProcessPool"]


def test_each_point_has_one_blas_thread(monkeypatch):
    threads = set()

    def solve(queue, **settings):
        threads.update(p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas")
        return sm.solve(queue)

    monkeypatch.setattr(_sweep, "solve", solve)
    with threadpool_limits(2):
        sm.sweep(QUEUE, 0.5)
    assert threads == {1}


def test_text_stays_text():
    queue = sm.MarkedQueue([[-1]], {"<b>\x1b": ([[1]], FAST)})
    table = sm.sweep(queue, parameters={"marked.classes.<b>\x1b.service.mean": [-1, 0.5]})
    assert table["mean_wait[<b>\x1b]"][1] == pytest.approx(0.5)
    assert "<b>" not in table._repr_html_()
    assert "\x1b" not in repr(table) + table.to_csv()
    table.rows[0]["error"] = "=1+1"
    first = list(csv.reader(table.to_csv().splitlines()))[1]
    assert (first[0], first[-1]) == ("-1", "'=1+1")
