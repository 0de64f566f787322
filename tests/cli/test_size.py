import json

import pytest
from click.testing import CliRunner

import smsm1 as sm
from smsm1.cli._main import main


@pytest.fixture
def run(tmp_path):
    queue = sm.Queue(sm.exponential(mean=10), sm.exponential(mean=20), time_unit="ms")
    sm.save(queue, tmp_path / "mm1.toml")
    return lambda *words: CliRunner().invoke(main, ["size", str(tmp_path / "mm1.toml"), *words])


def test_printed_figures_are_rounded_to_the_safe_side(run):
    # The sojourn is 10 ρ / (1 - ρ), so the load is 2/3, which would round up.
    data = json.loads(run("--target", "mean sojourn=0.02s", "--load", "1.000001", "--json").stdout)
    assert (data["load"], data["speedup"], data["met"]) == (0.666666, 1.50001, False)
    assert data["target"]["limit"] == 20


def test_text(run):
    text = run("--target", "mean sojourn=0.02s").stdout
    assert "2, which misses it" in text and "0.666666" in text and "at most 6.66666 ms" in text


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ([], 2, "--target"),
        (["--target", "fast"], 1, "not understood"),
        (["--target", "p99=1", "--target", "mean=1"], 2, "one target"),
    ],
)
def test_refusals(run, words, code, message):
    result = run(*words)
    assert result.exit_code == code and message in result.stderr


def test_a_log_in_place_of_a_model_is_sent_to_analyze(tmp_path):
    (tmp_path / "log.csv").write_text("time,size\n1,2\n")
    result = CliRunner().invoke(main, ["size", str(tmp_path / "log.csv"), "--target", "p99=2"])
    assert result.exit_code == 1 and "smsm1 analyze" in result.stderr
