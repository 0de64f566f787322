"""``smsm1 solve``."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

import smsm1 as sm
from smsm1.cli import _solve
from smsm1.cli._main import main

EXAMPLES = Path(__file__).parents[2] / "examples"
MM1 = """
arrivals = { kind = "exponential", rate = 0.8 }
service = { kind = "exponential", rate = 1 }
"""


def run(*arguments, model=MM1):
    return CliRunner().invoke(main, ["solve", *map(str, arguments)], input=model)


def results(*arguments, model=MM1):
    result = run(*arguments, "--json", model=model)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout, parse_constant=pytest.fail)


def test_the_voice_model():
    text = run(EXAMPLES / "voice.toml").stdout
    assert re.search(r"Mean wait +9\.06605 ms\n", text)
    assert re.search(r"Method +structured", text)


def test_mm1_against_its_closed_form():
    found = results("-", "--quantile", 0.1, 0.99, "--exceeds", 10)
    assert (found["waiting"]["atom"], found["waiting"]["positive"]) == pytest.approx((0.2, 0.8))
    for wait in (found["waiting"], found["mm1"], found["kingman"]):
        assert wait["mean"] == pytest.approx(4, rel=1e-10)
        assert wait["quantiles"] == pytest.approx({"0.1": 0, "0.99": 5 * math.log(80)}, rel=1e-10)
        assert wait["exceeds"] == pytest.approx({"10": 0.8 * math.exp(-2)}, rel=1e-10)
    assert found["sojourn"]["quantiles"]["0.99"] == pytest.approx(5 * math.log(100), rel=1e-10)
    assert found["queue_length"] == pytest.approx({"mean": 4, "mean_waiting": 3.2}, rel=1e-10)


@pytest.mark.parametrize(
    "arguments",
    [
        "- --quantile 0.5 0.999 --load 0.5",
        "--quantile 0.5 --quantile 0.999 --load 0.5 -",
        "--load 50% --quantile=50% 99.9% -",
    ],
)
def test_ways_to_write_the_options(arguments):
    found = results(*arguments.split())
    assert list(found["waiting"]["quantiles"]) == ["0.5", "0.999"]
    assert found["waiting"]["mean"] == pytest.approx(0.625)


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("- --quantile 99", 2, "such as 0.99 or 99%"),
        ("- --quantile 0.5 nan", 2, "out of range"),
        ("- --exceeds 1,5", 2, "not a number"),
        ("- --exceeds 20ms", 2, "no time_unit"),
        ("- --load -1", 2, "above zero"),
        ("- --method qr", 2, "structured"),
        ("- --memory-limit 8", 2, "500MB"),
        ("- --plot out.txt", 2, ".png"),
        ("- --plot absent/out.png", 2, "no folder"),
        ("- --load 1", 1, "--load 0.9"),
        ("- --memory-limit 10B --method schur", 1, "limit"),
        ("absent.toml", 1, "absent.toml: No such file"),
    ],
)
def test_refusals(arguments, code, message):
    result = run(*arguments.split())
    assert (result.exit_code, result.stdout) == (code, "")
    assert message in result.stderr


def test_times_with_units_are_converted():
    found = results("-", "--exceeds", 1, "0.007s", "500µs", model=f'time_unit = "msec"{MM1}')
    truth = {f"{time:g}": 0.8 * math.exp(-0.2 * time) for time in (1, 7, 0.5)}
    assert found["waiting"]["exceeds"] == pytest.approx(truth)


def test_only_trusted_digits_are_printed(monkeypatch):
    def doubtful(queue, **settings):
        solution = sm.solve(queue)
        errors = {"error_estimate": 5e-4, "tail_error_estimate": 5e-3}
        solution.diagnostics = replace(solution.diagnostics, **errors)
        return solution

    monkeypatch.setattr(_solve, "solve", doubtful)
    wait = results("-", "--load", 0.7)["waiting"]
    assert (wait["mean"], wait["quantiles"]["0.99"]) == (2.04, 12)
    text = run("-", "--load", 0.7).stdout
    assert re.search(r"\nMean +2\.04 +2\.92 ", text)
    assert re.search(r"\np99 +12 +13 ", text)


def test_a_warning_is_one_line_and_is_in_the_json():
    model = MM1.replace('"exponential", rate = 0.8', '"map", D0 = [[-0.3333]], D1 = [[0.33333]]')
    (warning,) = results("-", model=model)["warnings"]
    assert "[arrivals]" in warning
    assert run("-", model=model).stderr == f"Warning: {warning}\n"


def test_classes_share_the_poisson_wait_and_keep_their_names():
    model = """
    [marked]
    D0 = [[-3]]
    classes.small = { D = [[2]], service = { kind = "exponential", mean = 0.1 } }
    classes."\\u001b[2J" = { D = [[1]], service = { kind = "erlang", k = 2, mean = 0.4 } }
    """
    small, large = results("-", model=model)["classes"].values()
    assert (small["share"], large["share"]) == pytest.approx((2 / 3, 1 / 3))
    assert (small["waiting"]["mean"], large["sojourn"]["mean"]) == pytest.approx((0.35, 0.75))
    assert "Class \\x1b[2J: 33.3333% of customers" in run("-", model=model).stdout


def test_an_infinite_mean_is_named():
    model = MM1.replace('"exponential", rate = 1', '"pareto", shape = 1.5, mean = 0.5')
    found = results("-", "--quantile", 0.5, model=model)
    assert (found["waiting"]["mean"], found["kingman"]["mean"]) == ("inf", "inf")
    assert found["waiting"]["atom"] == pytest.approx(0.6)


@pytest.mark.parametrize("name", ["ipp_erlang", "batches", "marked", "joint"])
def test_the_examples_solve_without_a_warning(name):
    found = results(EXAMPLES / f"{name}.toml", "--quantile", 0.9)
    assert found["warnings"] == []
    service = sm.load(EXAMPLES / f"{name}.toml").service.mean()
    assert found["sojourn"]["mean"] - found["waiting"]["mean"] == pytest.approx(service)


def test_plot(tmp_path):
    assert run("-", "--plot", tmp_path / "wait.svg").exit_code == 0
    assert "Waiting time" in (tmp_path / "wait.svg").read_text()


def test_a_quantile_may_be_given_as_it_is_printed():
    assert list(results("-", "--quantile", "p50", "P99.9")["waiting"]["quantiles"]) == [
        "0.5",
        "0.999",
    ]
    assert "a space between them" in run("-", "--quantile", "0.5,0.9").stderr
