"""Simulation against closed forms, a direct count and the exact solvers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import smsm1 as sm
from smsm1.analysis.simulation._path import SamplePath
from tests.models import zoo
from tests.models.test_queues import joint, marked

TIMES = ("waiting", "sojourn", "batch_waiting", "workload")
COUNTS = ("queue_length", "queue_length_at_departures", "queue_length_at_arrivals")


def mm1(load):
    return sm.Queue(sm.exponential(1 / load), sm.exponential(1))


def test_every_measure_of_md1():
    run = sm.simulate(sm.Queue(sm.exponential(2), sm.deterministic(1)), 300_000, rng=1)
    means = [0.5, 1.5, 0.5, 0.5, 0.75, 0.75, 0.75, 2, 2]
    for name, mean in zip(
        (*TIMES, *COUNTS, "busy_period", "served_in_busy_period"), means, strict=True
    ):
        estimate = getattr(run, name).ci(0.999).mean()
        assert mean in estimate, name
        assert estimate.high - estimate.low < 0.1 * mean
        assert estimate.value == getattr(run, name).mean()
    borel = [np.exp(-0.5), 0.5 * np.exp(-1), 0.375 * np.exp(-1.5), 0]
    assert borel in run.served_in_busy_period.ci(0.999).pmf([1, 2, 3, 3.5])
    assert 0.5 in run.workload.ci(0.999).atom
    assert 1 / 3 + 2 * 0.25 in run.waiting.ci(0.999).moment(2)
    assert run.sojourn.cdf(1) == pytest.approx(run.waiting.atom)
    assert run.waiting.laplace(1) == pytest.approx(0.5 / (0.5 + 0.5 / np.e), rel=0.005)
    assert "mean wait" in repr(run)


def test_a_periodic_queue_is_exact():
    run = sm.simulate(sm.Queue(sm.deterministic(0.3), sm.deterministic(0.1)), 20_000)
    assert (run.waiting.atom, run.waiting.ppf(0.999), run.served_in_busy_period.mean()) == (1, 0, 1)
    assert run.queue_length.pmf([0, 1]) == pytest.approx([2 / 3, 1 / 3])
    assert run.workload.mean() == pytest.approx(0.1 / 6, rel=1e-3)
    assert run.waiting.ci().mean().high == np.inf


def test_decimal_times_tie_as_whole_numbers_do():
    whole, decimal = (
        sm.simulate(
            sm.Queue(sm.deterministic(3 * unit), sm.empirical([unit, 2 * unit, 4 * unit])),
            20_000,
            1,
        )
        for unit in (1, 0.1)
    )
    assert decimal.waiting.sf([0, 0.1, 0.3]).tolist() == whole.waiting.sf([0, 1, 3]).tolist()
    assert decimal.queue_length_at_arrivals.mean() == whole.queue_length_at_arrivals.mean()


@given(st.lists(st.tuples(st.integers(1, 4), st.integers(0, 6)), min_size=2, max_size=30))
def test_counts_match_a_direct_count(customers):
    service, gaps = np.array(customers, float).T.copy()
    path = SamplePath(service, gaps, None, 0)
    arrivals, departures = np.cumsum(gaps) - gaps, np.zeros(len(gaps))
    for i in range(len(gaps)):
        departures[i] = max(arrivals[i], departures[i - 1]) + service[i]
    assert path.waits.tolist() == (departures - service - arrivals).tolist()
    found, left, seen = path.census
    assert found.tolist() == [(departures[:i] > t).sum() for i, t in enumerate(arrivals)]
    assert left.tolist() == [
        (arrivals[i + 1 :] < t).sum() for i, t in enumerate(departures) if t <= gaps.sum()
    ]
    for latest, number, work in zip(*seen[1:], strict=True):
        assert number == (departures[: latest + 1] > departures[latest] - work).sum()


def assert_agrees(simulated, exact):
    intervals, x = simulated.ci(0.9999), exact.isf(0.2 * exact.sf(0))
    assert exact.mean() in intervals.mean()
    assert exact.sf([0, x]).round(12) in intervals.sf([0, x])


@pytest.mark.parametrize("name", zoo.ZOO)
def test_every_process_works_on_either_side(name):
    process, other = zoo.ZOO[name](), sm.erlang(2, 1)
    for queue in (sm.Queue(process, other).at_load(0.4), sm.Queue(other, process).at_load(0.4)):
        run, solution = sm.simulate(queue, 60_000, rng=2), sm.solve(queue)
        for measure in (*TIMES, *COUNTS):
            assert_agrees(getattr(run, measure), getattr(solution, measure))


def test_dependent_queues():
    negative = sm.JointQueue((np.eye(2), -np.eye(2), np.eye(2)), zoo.disguised())
    for queue in (joint(), negative.at_load(0.5), marked().at_load(0.5)):
        run, solution = sm.simulate(queue, 150_000, rng=3), sm.solve(queue)
        for measure in TIMES:
            assert_agrees(getattr(run, measure), getattr(solution, measure))
    for name, exact in solution.by_class.items():
        assert_agrees(run.by_class[name].waiting, exact.waiting)
        assert_agrees(run.by_class[name].sojourn, exact.sojourn)
        assert run.by_class[name].share == pytest.approx(exact.share, abs=0.01)


def alternating(first, second, slip=0.0):
    return sm.markov_modulated(
        [[slip, 1 - slip], [1 - slip, slip]], [sm.erlang(4, first), sm.erlang(4, second)]
    )


def test_periodic_sides_meet_in_every_alignment():
    queue = sm.Queue(alternating(1, 5), alternating(0.2, 3))
    assert_agrees(sm.simulate(queue, 200_000, 1).waiting, sm.solve(queue).waiting)
    with pytest.warns(sm.AccuracyWarning, match="two sides together"):
        sm.simulate(sm.Queue(alternating(1, 5, 1e-7), alternating(0.2, 3)), 20_000, 1)


def test_intervals_cover_although_waits_are_correlated():
    load, tail = 0.7, 0.01
    x, hits, widths = np.log(load / tail) / (1 - load), [], []
    for seed in range(300):
        run = sm.simulate(mm1(load), 20_000, seed)
        intervals = run.waiting.ci()
        hits.append(
            [
                load / (1 - load) in intervals.mean(),
                tail in intervals.sf(x),
                x in intervals.isf(tail),
            ]
        )
        widths.append(intervals.mean().stderr)
    assert np.mean(hits, axis=0).min() > 0.91
    # Daley's variance of the mean wait; independent waits would give a sixth of its root.
    variance = load * (2 + 5 * load - 4 * load**2 + load**3) / (1 - load) ** 4
    assert np.mean(widths) == pytest.approx(np.sqrt(variance / 20_000), rel=0.1)


def test_what_was_never_seen_is_not_ruled_out():
    intervals = sm.simulate(mm1(0.5), 10_000, 1).waiting.ci()
    assert 0.5 * np.exp(-20) in intervals.sf(40)
    assert intervals.isf(1e-9).high == np.inf


def test_seeds_repeat():
    first, second, third = (sm.simulate(mm1(0.3), 5000, seed).waiting.samples for seed in (1, 1, 2))
    assert len(first) == 5000
    assert first.tolist() == second.tolist() != third.tolist()


@pytest.mark.parametrize(
    ("queue", "message"),
    [
        (mm1(0.99), "backlog lasts"),
        (
            sm.Queue(sm.mmpp([[-1e-9, 1e-9], [1e-9, -1e-9]], [1, 2]), sm.exponential(0.1)),
            "one regime",
        ),
        (
            sm.Queue(sm.exponential(1), sm.hyperexponential([1e-8, 1 - 1e-8], [1e-6, 2])),
            "rare long",
        ),
        (
            sm.Queue(sm.mmpp([[-1e-6, 1e-6], [0.3, -0.3]], [1, 50]), sm.exponential(0.1)),
            "bursts that matter",
        ),
        (sm.Queue(sm.exponential(9), sm.pareto(3.5, mean=1)), "no fourth moment"),
        (
            sm.MarkedQueue(
                -1, {"a": (1 - 1e-9, sm.erlang(1, 0.1)), "b": (1e-9, sm.erlang(1, 0.1))}
            ),
            "class 'b'",
        ),
    ],
)
def test_doubtful_runs_warn(queue, message):
    with pytest.warns(sm.AccuracyWarning, match=message):
        run = sm.simulate(queue, 50_000, 1)
    assert message in run.warnings[0]


def test_a_run_that_missed_the_rare_long_jobs_warns():
    queue = sm.Queue(sm.exponential(1), sm.hyperexponential([1 - 1e-7, 1e-7], [2, 1 / 700]))
    with pytest.warns(sm.AccuracyWarning, match="those it lacks would add"):
        run = sm.simulate(queue, 400_000, 1)
    assert sm.solve(queue).waiting.mean() > run.waiting.ci().mean().high


def test_a_moment_that_rests_on_rare_jobs_warns():
    run = sm.simulate(sm.Queue(sm.exponential(1), sm.lognormal(0.5, 2)), 30_000, 1)
    with pytest.warns(sm.AccuracyWarning, match="Moment 2 is decided"):
        run.waiting.ci().moment(2)


def test_an_overloaded_run_has_no_intervals():
    with pytest.warns(sm.AccuracyWarning, match="no steady state"):
        run = sm.simulate(mm1(2), 10_000, 1)
    assert run.waiting.mean() == pytest.approx(2500, rel=0.1)
    assert np.isnan(run.waiting.ci().mean().low)


@pytest.mark.filterwarnings("ignore::smsm1.AccuracyWarning")
def test_a_divergent_moment_is_infinite():
    run = sm.simulate(sm.Queue(sm.exponential(9), sm.pareto(1.5, mean=1)), 5000, 1)
    assert run.waiting.mean() == np.inf > run.busy_period.mean()


def test_bad_requests():
    with pytest.raises(sm.TooLargeError, match="Simulate fewer"):
        sm.simulate(mm1(0.5), 10**9)
    with pytest.raises(sm.ModelError, match="Expected a queue"):
        sm.simulate(sm.exponential(1), 10)
    run = sm.simulate(mm1(0.1), 5000, 1)
    with pytest.raises(sm.ModelError, match=r"such as 0\.95"):
        run.waiting.ci(95)
    with pytest.raises(sm.NotApplicableError, match="MarkedQueue"):
        dict(run.by_class)
