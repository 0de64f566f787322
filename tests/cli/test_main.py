"""How the program starts and ends."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import smsm1 as sm
from smsm1.cli import _solve
from smsm1.cli._main import main
from smsm1.cli._output import echo_json, echo_table

MODEL = Path(__file__).parents[2] / "examples" / "ipp_erlang.toml"


def test_version_and_help():
    assert CliRunner().invoke(main, ["--version"]).output == f"smsm1 {sm.__version__}\n"
    listed = CliRunner().invoke(main, ["--help"]).output
    for name in ("solve", "check", "transient", "sweep", "fit", "size", "analyze"):
        assert f"\n  {name} " in listed
        assert f"Usage: smsm1 {name}" in CliRunner().invoke(main, [name, "-h"]).output


def test_a_misspelt_command():
    result = CliRunner().invoke(main, ["slove"])
    assert result.exit_code == 2
    assert "Did you mean 'solve'?" in result.stderr


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (sm.ModelError("bad \x1b[2J\nname"), 1, "Error: bad \\x1b[2J\\nname\n"),
        (sm.ConvergenceError("stalled"), 1, "Error: stalled\n"),
        (MemoryError(), 1, "ran out of memory"),
        (PermissionError(13, "Permission denied", "a.toml"), 1, "a.toml: Permission denied."),
        (KeyError("x"), 1, "SMSM1_TRACEBACK=1"),
        (KeyboardInterrupt(), 130, "Interrupted.\n"),
    ],
)
def test_every_failure_is_one_line(monkeypatch, error, code, message):
    def fail(*args, **kwargs):
        raise error

    monkeypatch.delenv("SMSM1_TRACEBACK", raising=False)
    monkeypatch.setattr(_solve, "solve", fail)
    result = CliRunner().invoke(main, ["solve", str(MODEL)])
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (code, "", 1)
    assert message in result.stderr


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "smsm1", "solve", MODEL]
    result = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, b"")


def test_a_plain_solve_is_light_and_survives_a_narrow_terminal():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "smsm1", "solve", "-"],
        input=MODEL.read_text().replace('"s"', '"秒"').encode(),
        env=os.environ | {"PYTHONIOENCODING": "latin-1"},
        capture_output=True,
        check=True,
    )
    assert b"\\u79d2" in result.stdout
    loaded = {line.split("|")[-1].strip() for line in result.stderr.decode().splitlines()}
    heavy = {"pandas", "numba", "matplotlib", "control", "scipy.stats", "scipy.optimize"}
    assert loaded & {*heavy, "scipy.linalg"} == {"scipy.linalg"}


def test_json_is_strict(capsys):
    echo_json({"a": np.array([1.5, math.nan]), "b": (math.inf, np.int64(2))})
    found = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert found == {"a": [1.5, None], "b": ["inf", 2], "warnings": []}


def test_wide_characters_keep_columns_aligned(capsys):
    echo_table([["読む", 1], ["write", 10]])
    assert capsys.readouterr().out == "読む    1\nwrite  10\n"
