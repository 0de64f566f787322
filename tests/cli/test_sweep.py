"""``smsm1 sweep``."""

import csv
import json
import os
import signal
import subprocess
import sys
import time

import pytest
from click.testing import CliRunner

from smsm1.cli._main import main

MODEL = """
arrivals = { kind = "exponential", rate = 1 }
service = { kind = "erlang", k = 1, mean = 0.5 }
"""


def run(arguments):
    return CliRunner().invoke(main, ["sweep", "-", *arguments.split()], input=MODEL)


def test_ranges_are_exact_and_include_their_end():
    rows = json.loads(run("--load 0.1:0.3:0.1 0.5,0.6 --load 90% --json").stdout)["rows"]
    assert [row["load"] for row in rows] == [0.1, 0.2, 0.3, 0.5, 0.6, 0.9]
    assert rows[-1]["mean_wait"] == pytest.approx(8.1)


def test_a_grid_as_csv_with_a_failing_point(tmp_path):
    result = run(f"--vary service.k=1,5 --load 0.5 1.5 --csv -o {tmp_path}/rows.csv")
    assert result.exit_code == 0
    assert (tmp_path / "rows.csv").read_text() == result.stdout
    rows = list(csv.DictReader(result.stdout.splitlines()))
    assert [row["mean_wait"] for row in rows] == ["0.5", "", "0.3", ""]
    assert rows[3]["error"].startswith("The load is 1.5")
    assert "2 of 4 points failed" in result.stderr


def test_the_default_table_and_its_plot(tmp_path):
    lines = run(f"--plot {tmp_path}/sweep.svg").stdout.splitlines()
    assert (len(lines), lines[5].split()[:3]) == (10, ["0.5", "0.5", "0.5"])
    assert "p99_wait" in (tmp_path / "sweep.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("--load 0.1:0.9", 2, "0.1:0.9:0.1"),
        ("--load 0.9:0.1:0.1", 2, "START:STOP:STEP"),
        ("--load 0.1:0.9:1e-12", 2, "1,000,000 steps"),
        ("--load 0,5", 2, "with a point"),
        ("--vary service.k", 2, "service.k=1,2,4"),
        ("--vary service.k=1 --vary service.k=2", 2, "twice"),
        ("--vary service.kk=1", 1, "Did you mean 'k'?"),
        ("--load 1 2", 1, "No point could be solved"),
    ],
)
def test_refusals(arguments, code, message):
    result = run(arguments)
    assert result.exit_code == code
    assert message in result.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.parametrize(
    ("stop", "jobs"), [(signal.SIGINT, "2"), (signal.SIGTERM, "2"), (signal.SIGTERM, "1")]
)
def test_a_stopped_sweep_keeps_its_rows(tmp_path, stop, jobs):
    (tmp_path / "model.toml").write_text(MODEL)
    output = tmp_path / "rows.json"
    options = ["--load", "0.1:0.9:0.00001", "--jobs", jobs, "-o", output, "--csv"]
    with subprocess.Popen(
        [sys.executable, "-m", "smsm1", "sweep", tmp_path / "model.toml", *options],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A test run in the background would hand down an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        try:
            while not output.exists() and child.poll() is None:
                time.sleep(0.02)
            # As a terminal does, to the workers too.
            os.killpg(child.pid, stop)
            printed, complaints = child.communicate()
        finally:
            child.kill()
    table = json.loads(output.read_text())
    assert (child.returncode, table["complete"]) == (130, False)
    assert "Traceback" not in complaints
    assert len(printed.splitlines()) - 1 == len(table["rows"]) > 0
    for row in table["rows"]:
        assert row["mean_wait"] == pytest.approx(row["load"] ** 2 / (1 - row["load"]))
