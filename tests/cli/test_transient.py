"""``smsm1 transient``."""

import json

import pytest
from click.testing import CliRunner
from scipy import stats

from smsm1.cli._main import main

MM1 = """
time_unit = "ms"
arrivals = { kind = "exponential", rate = 0.5 }
service = { kind = "exponential", rate = 1 }
"""


def run(*arguments, model=MM1):
    return CliRunner().invoke(main, ["transient", "-", *map(str, arguments)], input=model)


def test_json_follows_a_backlog():
    result = run("--until", 10, "--customers", 80, "--points", 2, "--json")
    found = json.loads(result.stdout, parse_constant=pytest.fail)
    assert found["times"] == [0, 5, 10]
    assert found["mean_queue_length"] == pytest.approx([80, 77.5, 75], rel=1e-10)
    assert max(found["error_estimates"]["mean_workload"]) < 1e-8
    assert found["final"]["queue_length"]["quantiles"]["0.99"] == stats.skellam.ppf(0.99, 5, 10, 80)
    assert found["warnings"] == []


def test_text_shows_an_overload_from_a_workload():
    result = run("--until", 4, "--workload", 5, "--load", 2, "--points", 2, "--quantile", 0.1)
    lines = [line.split() for line in result.stdout.splitlines()]
    assert "Load 2, starting with a workload of 5 ms" in result.stdout
    assert ["4", "0", "3", "9"] in lines
    assert lines[-1] == ["workload", "(ms)", "1"]


def test_plot_writes_a_picture(tmp_path):
    assert run("--until", 4, "--plot", tmp_path / "course.svg").exit_code == 0
    assert "<svg" in (tmp_path / "course.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--until"),
        (["--until", 0], "above zero"),
        (["--until", 1e30], "use solve"),
        (["--until", 1, "--customers", -1], "--customers"),
        (["--until", 1, "--customers", 1, "--workload", 1], "both"),
        (["--until", 1, "--phase", 1], "phases 0 to 0"),
        (["--until", 1, "--points", 10**9], "--points"),
    ],
)
def test_bad_options_are_refused_in_a_line(arguments, message):
    result = run(*arguments)
    assert result.exit_code in (1, 2)
    assert message in result.stderr
    assert "Traceback" not in result.output


def test_times_may_carry_a_unit():
    found = json.loads(run("--until", "0.01s", "--workload", "2000us", "--json").stdout)
    assert (found["times"][-1], found["start"]["workload"]) == (10, 2)
