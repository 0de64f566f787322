import json

import numpy as np
import pytest
from click.testing import CliRunner

import smsm1 as sm
from smsm1.cli._main import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)
    table = np.column_stack([np.cumsum(rng.exponential(2, 4000)), rng.exponential(30, 4000)])
    np.savetxt("log.csv", table, delimiter=",", header="time,tokens", comments="", fmt="%.6f")
    return lambda words: CliRunner().invoke(main, words.split())


def test_solve_reads_what_fit_writes(run):
    fit = run("fit log.csv --time time --service tokens --load 0.6 -o model.toml --json")
    report = json.loads(fit.stdout)
    assert report["load"] == pytest.approx(0.6) and 0.6 not in report["fit"]["loads"]
    mean = json.loads(run("solve model.toml --json").stdout)["waiting"]["mean"]
    # M/M/1 with a mean gap of 2.
    assert mean == pytest.approx(1.8, rel=0.1)
    shown = {figure["name"]: figure["model"] for figure in report["fit"]["figures"]}
    assert shown["mean wait at load 0.6"] == pytest.approx(mean, rel=1e-5)


def test_without_service_times_the_assumption_is_stated(run, tmp_path):
    result = run("fit log.csv --time time --method moments -o model.toml")
    assert "exponential ones at load 0.5" in result.stdout and "calibrated on" in result.stdout
    assert "no service times" in (tmp_path / "model.toml").read_text()
    assert sm.load("model.toml").load == pytest.approx(0.5)


def test_an_overloaded_model_is_pointed_out(run):
    result = run("fit log.csv --time time --service tokens --method em --max-phases 1")
    assert result.exit_code == 0 and "no steady state" in result.stderr


@pytest.mark.parametrize("words", ["--load 1", "-o model.txt", "-o none/model.toml", "--seed -1"])
def test_bad_options_are_refused_before_the_work(run, words):
    assert run(f"fit log.csv --time time {words}").exit_code == 2
