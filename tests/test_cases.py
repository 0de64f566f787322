"""Models of every kind with reference values. Each case names the source of its values."""

import json
from pathlib import Path

import numpy as np
import pytest

import smsm1 as sm

CASES = [
    pytest.param(case, id=f"{path.stem}: {case['name']}")
    for path in sorted(Path(__file__).with_name("cases").glob("*.json"))
    for case in json.loads(path.read_text())
]


# Some cases are stiff on purpose, or a hair under load 1, and rightly warn.
@pytest.mark.filterwarnings("ignore:Trust only")
@pytest.mark.parametrize("case", CASES)
def test_case(case, tmp_path):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(case["model"]))
    scope = {"sm": sm, "np": np, "queue": sm.load(path)}
    if any("sol." in probe["expr"] for probe in case["probes"]):
        scope["sol"] = sm.solve(scope["queue"])
    for probe in case["probes"]:
        found = eval(probe["expr"], scope)
        assert np.shape(found) == np.shape(probe["value"]), probe["expr"]
        np.testing.assert_allclose(
            found,
            probe["value"],
            rtol=probe["rtol"],
            atol=probe.get("atol", 0),
            err_msg=probe["expr"],
        )
