import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import smsm1 as sm
from smsm1.analysis.capacity._target import parse_target

MM1 = sm.Queue(sm.exponential(mean=1), sm.exponential(mean=3), time_unit="s")
BURSTY = sm.mmpp([[-1, 1], [1, -1]], [9, 1])
MARKED = sm.MarkedQueue(
    [[-3]], {"small": ([[2]], sm.exponential(0.1)), "large": ([[1]], sm.erlang(2, 2))}
)
JOINT = sm.JointQueue(
    (np.eye(2), [[-1, 0], [0, -4]], [[1, 0], [0, 4]]),
    (np.eye(2), [[-1, 0], [0, -0.5]], [[0.9, 0.1], [0.05, 0.45]]),
)


@pytest.mark.parametrize(
    ("text", "measure", "level", "limit"),
    [
        ("p99=2s", "waiting", 0.99, 2000),
        ("P99.9 <= 1.5e3", "waiting", 0.999, 1500),
        ("p999<250µs", "waiting", 0.999, 0.25),
        ("mean=10ms", "waiting", None, 10),
        ("mean wait under .5 seconds", "waiting", None, 500),
        ("median: 1 min", "waiting", 0.5, 60_000),
        ("95% within 42 days", "waiting", 0.95, 42 * 864e5),
        ("sojourn p95 within 42 days", "sojourn", 0.95, 42 * 864e5),
        ("sojourn.mean=3", "sojourn", None, 3),
        ("p99_latency=2h", "sojourn", 0.99, 72e5),
        ("99th percentile of the response time at most 1 s", "sojourn", 0.99, 1000),
    ],
)
def test_targets(text, measure, level, limit):
    target = parse_target(text, "ms")
    assert (target.measure, target.level, target.limit) == (measure, level, limit)
    assert parse_target(str(target), "ms") == target


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("p99=2s", None, "have no unit. Set time_unit"),
        ("p99=2s", "slots", "does not convert"),
        ("p99=2 months", "s", "not known"),
        ("p100=2", "s", "percentile is 100"),
        ("p0.99=2", "s", "percentile is 0.99"),
        ("p99", "s", "not understood"),
        ("p99>2", "s", "not understood"),
        ("p99=1,5s", "s", "not understood"),
        ("p99=-1", "s", "not understood"),
        ("p99=1e999", "s", "too large"),
        (2.0, "s", "not understood"),
    ],
)
def test_bad_targets(text, unit, message):
    with pytest.raises(sm.ModelError, match=message):
        parse_target(text, unit)


@given(st.floats(-6, 4))
def test_mm1_in_closed_form(exponent):
    limit = 10**exponent
    expected = {
        f"mean={limit}": 2 / (1 + math.sqrt(1 + 4 / limit)),
        f"sojourn p99={limit}": limit / (limit + math.log(100)),
    }
    for text, load in expected.items():
        result = sm.size(MM1, text)
        assert result.load == pytest.approx(load, rel=1e-7)
        assert result.speedup == pytest.approx(3 / load, rel=1e-7)
        assert result.value <= limit


def test_a_limit_of_zero_is_a_target_on_the_chance_of_waiting():
    result = sm.size(MM1, "80% within 0 s")
    assert (result.load, result.value) == (pytest.approx(0.2, rel=1e-7), 0)


@pytest.mark.parametrize("target", ["p95=1", "sojourn mean=0.7"])
@pytest.mark.parametrize(
    "queue",
    [
        sm.Queue(BURSTY, sm.erlang(3, 1)),
        sm.Queue(BURSTY, sm.deterministic(1)),
        sm.Queue(sm.with_batches(BURSTY, [0.5, 0.5]), sm.gamma(0.7, mean=1)),
        MARKED,
        JOINT,
        sm.Trace(BURSTY.sample(2000, rng=0), sm.erlang(2, 1).sample(2001, rng=1)),
    ],
    ids=["rational", "deterministic", "batches", "marked", "joint", "trace"],
)
def test_the_answer_meets_the_target_and_a_little_more_load_does_not(queue, target):
    def value(model):
        result = sm.replay(model) if isinstance(model, sm.Trace) else sm.solve(model)
        return result.waiting.ppf(0.95) if "p95" in target else result.sojourn.mean()

    result = sm.size(queue, target)
    assert value(result.queue) <= result.target.limit < value(queue.at_load(result.load * 1.00001))


def test_a_target_for_one_class():
    result = sm.size(MARKED, "sojourn mean=1", customer_class="large")
    assert sm.solve(result.queue).by_class["large"].sojourn.mean() == pytest.approx(1, rel=1e-7)
    with pytest.raises(sm.ModelError, match="Did you mean 'large'"):
        sm.size(MARKED, "mean=1", customer_class="larg")


@pytest.mark.parametrize(
    ("queue", "target", "message"),
    [
        (MM1, "mean=0", "No speed meets"),
        (sm.Queue(sm.with_batches(BURSTY, [0, 1]), sm.exponential(1)), "p90=0", "No speed meets"),
        (sm.Queue(sm.exponential(1), sm.pareto(1.5, mean=1)), "mean=5", "infinite at every load"),
        (sm.Trace([1, 2]), "mean=1", "no service times"),
    ],
)
def test_unreachable_targets(queue, target, message):
    with pytest.raises(sm.ModelError, match=message):
        sm.size(queue, target)


def test_a_target_that_every_load_meets_says_so():
    with pytest.warns(sm.AccuracyWarning), pytest.warns(UserWarning, match="highest that is"):
        assert sm.size(MM1, "mean=1e9").load == 0.999999


def test_sizing_a_trace_says_what_the_answer_rests_on():
    gaps, sizes = np.random.default_rng(0).exponential(1, (2, 500))
    trace = sm.read_trace({"gap_s": gaps, "cost": sizes}, service="cost")
    with pytest.warns(sm.DataWarning) as caught:
        sm.size(trace, "p99.9=1s")
    assert "states no unit" in str(caught[0].message) and "too short" in str(caught[1].message)
