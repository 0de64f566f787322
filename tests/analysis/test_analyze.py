import json
import math
import re

import numpy as np
import pytest

import smsm1 as sm
from smsm1._errors import collected
from smsm1.analysis.capacity import _trust as trust
from smsm1.analysis.capacity._clock import clock_doubts, tick_of
from smsm1.analysis.capacity._comparison import Row
from smsm1.analysis.capacity._replay import Replayer
from smsm1.analysis.capacity._trace_statistics import (
    dispersion,
    peak_share,
    rate_drift,
    service_drift,
)

GAPS, SIZES = np.random.default_rng(3).exponential(1, (2, 20_000))


def quietly(*arguments, **options):
    with collected() as found:
        analysis = sm.analyze(*arguments, **options)
    assert set(map(str, found)) == set(analysis.warnings)
    return analysis


def test_all_three_agree_with_mm1():
    analysis = quietly(sm.Trace(GAPS, 70 * SIZES, time_unit="s"), 0.5, "sojourn p90=1000ms")
    data = json.loads(json.dumps(analysis.to_dict(), allow_nan=False))
    assert not analysis.warnings
    highest = 1 / (1 + math.log(10))
    for source in ("model", "replay", "kingman"):
        assert data["waiting"]["positive"][source] == pytest.approx(0.5, rel=0.04)
        assert data["waiting"]["mean"][source] == pytest.approx(0.5, rel=0.08)
        assert data["sojourn"]["p90"][source] == pytest.approx(math.log(10), rel=0.05)
        assert data["sizing"][source]["load"] == pytest.approx(highest, rel=0.04)
    assert analysis.speedup == pytest.approx(0.5 / highest, rel=0.04)
    assert not data["sizing"]["met"] and not data["fit"]["dependence"]["kept"]
    assert not data["waiting"]["p95"]["calibrated"] and not data["sizing"]["calibrated"]
    assert data["waiting"]["mean"]["calibrated"] == (0.5 in analysis.fit.loads)
    load = data["sizing"]["load"]
    assert sm.replay(analysis.trace, load).sojourn.ppf(0.9) <= 1
    assert sm.solve(analysis.solution.queue.at_load(load)).sojourn.ppf(0.9) <= 1


def test_an_overloaded_server_with_constant_service_is_sized():
    analysis = quietly(sm.Trace(GAPS, np.full(len(GAPS), 2.0)), target="mean=0.25")
    # M/D/1 waits ρ² / (2 (1 - ρ)) gaps.
    assert analysis.speedup == pytest.approx(4, rel=0.04)
    assert analysis.solution.queue.service.scv() == 0
    assert max(analysis.solution.waiting.mean(), analysis.replay.waiting.mean()) <= 0.25
    assert analysis.to_dict()["sizing"]["calibrated"]
    assert "backlog grows without end" in str(analysis)


def test_dependence_is_reported_and_kept():
    busy = np.repeat(np.random.default_rng(0).random(600) < 0.5, 10)
    trace = sm.Trace(GAPS[:6000] * np.where(busy, 1, 3), SIZES[:6000] * np.where(busy, 3, 1))
    analysis = quietly(trace, 0.5, max_phases=3)
    assert isinstance(analysis.solution.queue, sm.JointQueue)
    assert analysis.to_dict()["fit"]["dependence"]["effect"] > 1.5
    assert "The model keeps this" in " ".join(str(analysis).split())
    assert any("Kingman's formula parts" in text for text in analysis.warnings)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((GAPS,), "Give a load"),
        ((GAPS, 0.5, "p99=2s"), "have no unit"),
        ((GAPS, 1.5), "only a load below 1"),
        (([0, 0, 1] * 9, 0.5, "p90=0"), "No speed meets"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(sm.ModelError, match=message):
        sm.analyze(*arguments)


def test_parting_is_named_only_when_it_is_large():
    def said(model, kingman):
        rows = [Row(0.5, "waiting", "mean", model, 10.0, kingman, True)]
        return " ".join(trust.parting(rows, 1.0, "s"))

    assert not said(11, 8)
    assert said(5, 10).startswith("The model parts from the replay: mean wait 5 s against 10 s.")
    assert said(10, 30).startswith("Kingman")
    assert not list(trust.sizing_parts({"model": 0.5, "replay": 0.52}))
    assert "0.5 against 0.7" in next(trust.sizing_parts({"model": 0.5, "replay": 0.7}))


def test_a_percentile_needs_customers_and_busy_periods():
    def said(gaps, *levels):
        return " ".join(trust.too_short(sm.replay(sm.Trace(gaps, SIZES), 0.3), "waiting", levels))

    assert not said(GAPS, 0.5, 0.99)
    assert "p99.99: only 2 of its 20,000" in said(GAPS, 0.99, 0.9999)
    one_burst = np.where(np.arange(len(GAPS)) // 1000 == 5, 0, GAPS)
    assert "p99 and above: at load 0.3 it is reached in only 1 busy" in said(one_burst, 0.99, 0.999)


def test_drift_is_told_from_bursts():
    position = np.linspace(0, 1, len(GAPS))
    for shape in (1 + 0.4 * position, 1 + 0.3 * (position > 0.7), 2 + np.sin(12 * position)):
        assert rate_drift(GAPS * shape).found and service_drift(SIZES * shape).found
    bursty = sm.mmpp([[-0.1, 0.1], [0.05, -0.05]], [10, 0.5])
    assert sum(rate_drift(bursty.sample(20_000, rng=seed)).found for seed in range(60)) <= 1
    assert not rate_drift(np.ones(1000)).found
    assert not list(trust.drifting({"arrival rate": rate_drift(GAPS)}, 0.9))


def test_a_drift_is_reported_with_the_load_at_its_peak():
    gaps = np.repeat([1.0, 0.5], [600, 400])  # The rate doubles for the last quarter of the time.
    assert peak_share(gaps, np.ones(1000)) == pytest.approx(1.6, rel=0.01)
    assert peak_share(gaps, gaps) == pytest.approx(1, rel=0.02)
    text = next(trust.drifting({"arrival rate": rate_drift(gaps)}, 1.12))
    assert "arrival rate ranges from 80% to 160%" in text and "busiest eighth is 1.12" in text


def test_dispersion_of_poisson_arrivals_and_of_pairs():
    widths = np.array([0.01, 1, 10])
    assert dispersion(GAPS, widths) == pytest.approx(1, abs=0.1)
    pairs = np.column_stack([0 * GAPS, GAPS]).ravel()
    assert dispersion(pairs, widths) == pytest.approx(2, abs=0.2)


def clock_says(gaps, load):
    replayer = Replayer(sm.Trace(gaps, SIZES[: len(gaps)], time_unit="s"), None)
    return " ".join(clock_doubts(replayer, replayer.at(load), None, None))


def test_waits_that_come_from_a_coarse_clock_are_pointed_out():
    seconds = np.diff(np.floor(np.cumsum(3 * GAPS)))
    assert np.mean(seconds == 0) < 0.25  # Too few ties for the reader to warn.
    said = clock_says(seconds, 0.05)
    # M/M/1 waits ρ² / (1 - ρ) gaps.
    assert "steps of 1 s" in said
    assert float(re.search(r"would be (\S+)", said)[1]) == pytest.approx(0.0079, rel=0.15)
    assert not clock_says(seconds, 0.7)
    assert tick_of(np.diff(np.round(np.cumsum(GAPS / 50), 2))) == pytest.approx(0.01)
    assert tick_of(GAPS * (SIZES > 0.5)) is None
    assert "a row for each request" in clock_says(np.full(100, 60.0), 0.5)
