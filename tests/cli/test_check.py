"""``smsm1 check``."""

import json

import pytest
from click.testing import CliRunner

import smsm1 as sm
from smsm1.cli._main import main
from tests.analysis.test_cross_validate import MD1, break_closed_form


@pytest.fixture
def check(tmp_path):
    sm.save(MD1, tmp_path / "model.toml")
    return lambda *words: CliRunner().invoke(main, ["check", str(tmp_path / "model.toml"), *words])


def test_text(check):
    result = check()
    assert (result.exit_code, result.stderr) == (0, "")
    assert "(not applicable): The service time is deterministic" in result.stdout
    assert result.stdout.endswith("Agreement: 4 results agree within their error estimates.\n")


def test_json(check):
    found = json.loads(check("--json", "--load", "0.8", "--customers", "1e5").stdout)
    assert (found["verdict"], found["disagreements"]) == ("agree", [])
    assert found["methods"]["durand-kerner"]["figures"]["mean_wait"]["value"] == pytest.approx(3.2)
    simulated = found["methods"]["simulation"]["figures"]["chance_of_waiting"]
    assert simulated["low"] < 0.8 < simulated["high"]
    assert found["methods"]["schur"]["status"] == "not applicable"


def test_a_broken_solver_gives_exit_status_3(check, monkeypatch):
    break_closed_form(monkeypatch, 1 + 1e-9)
    text, as_json = check("--customers", "0"), check("--customers", "0", "--json")
    assert text.exit_code == as_json.exit_code == 3
    assert "Disagreement: eigenvalue differs" in text.stdout
    assert json.loads(as_json.stdout)["methods"]["eigenvalue"]["status"] == "disagrees"


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (["--load", "1.2"], 1, "load is 1.2"),
        (["--customers", "2.5"], 2, "whole number"),
        (["--time-limit", "0"], 2, "above zero"),
    ],
)
def test_errors(check, words, code, message):
    result = check(*words)
    assert result.exit_code == code
    assert message in result.stderr
