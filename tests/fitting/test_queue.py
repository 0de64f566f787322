import numpy as np
import pytest

import smsm1 as sm
from smsm1.fitting._dependence import measure_dependence
from smsm1.fitting._quality import sojourn_figures, sojourn_misfit
from tests.fitting.replays import replay, solved

pytestmark = pytest.mark.filterwarnings("error::smsm1.DataWarning")
COUNT = 20_000


def assert_matches_replay(queue, trace):
    for load in (0.4, 0.7):
        mean, tail = solved(queue, load) / replay(trace.at_load(load).service, trace.gaps)
        assert 0.8 < mean < 1.2 and 0.7 < tail < 1.4, load


def test_independent_sides_in_any_unit_give_a_plain_queue():
    gaps, tokens = (
        sm.exponential(0.2).sample(COUNT, rng=1),
        sm.erlang(3, 70).sample(COUNT + 1, rng=2),
    )
    trace = sm.Trace(gaps, tokens, time_unit="s")
    queue = sm.fit_queue(trace)
    assert isinstance(queue, sm.Queue) and (queue.arrivals.phases, queue.service.phases) == (1, 3)
    assert queue.load == pytest.approx(trace.load, rel=1e-12) and queue.time_unit == "s"
    # Pollaczek and Khinchine.
    assert solved(queue, 0.6)[0] == pytest.approx(0.2 * 0.36 * (4 / 3) / 0.8, rel=0.03)
    assert queue.at_load(0.6).fit is queue.fit


def test_correlated_service_is_kept():
    jobs = sm.markov_modulated([[0.95, 0.05], [0.05, 0.95]], [sm.erlang(2, 1), sm.erlang(2, 5)])
    gaps = sm.mmpp([[-0.05, 0.05], [0.05, -0.05]], [1, 3]).sample(COUNT, rng=1)
    trace = sm.Trace(gaps, jobs.sample(COUNT, rng=2))
    queue = sm.fit_queue(trace, max_phases=4)
    assert not queue.fit.dependence.kept
    assert queue.service.acf([1, 5]) == pytest.approx(jobs.acf([1, 5]), abs=0.05)
    assert_matches_replay(queue, trace)


def test_big_jobs_in_the_bursts_give_a_joint_queue(tmp_path):
    rng = np.random.default_rng(1)
    burst = np.cumsum(rng.random(COUNT) < 0.05) % 2
    trace = sm.Trace(rng.exponential(3 - 2 * burst), rng.gamma(2, 1 + burst))
    queue = sm.fit_queue(trace, loads=0.7, max_phases=6)
    found = queue.fit.dependence
    assert isinstance(queue, sm.JointQueue) and found.kept and found.effect > 1.5
    assert found.correlation == pytest.approx(np.corrcoef(trace.gaps, trace.service)[0, 1])
    assert queue.load == pytest.approx(trace.load, rel=1e-10)
    assert_matches_replay(queue, trace)
    sm.save(queue.at_load(0.7), tmp_path / "model.toml")
    assert solved(sm.load(tmp_path / "model.toml"), 0.7) == pytest.approx(solved(queue, 0.7))
    assert queue.at_load(0.7).fit is queue.fit


def test_zeros_on_both_sides_of_a_joint_queue():
    rng = np.random.default_rng(2)
    gaps = rng.exponential(1, COUNT) * (rng.random(COUNT) < 0.7)
    service = rng.exponential(np.where(gaps == 0, 4, 1)) * (rng.random(COUNT) < 0.8)
    queue = sm.fit_queue(trace := sm.Trace(gaps, service), max_phases=4)
    assert queue.fit.dependence.kept
    assert queue.service.marginal.atom == pytest.approx(0.2, abs=0.03)
    assert_matches_replay(queue, trace)


def test_dependence_is_found_in_a_periodic_trace_and_seldom_by_chance():
    rng, busy = np.random.default_rng(0), np.arange(4000) // 10 % 2

    def kept(service):
        sides = service, rng.exponential(3 - 2 * busy)
        return measure_dependence(*(x / x.mean() for x in sides), np.array([0.3, 0.8])).kept

    assert all(kept(rng.exponential(1 + 2 * busy)) for _ in range(5))
    assert sum(kept(rng.lognormal(0, 1, 4000)) for _ in range(20)) <= 1


@pytest.mark.parametrize("method", ["em", "moments"])
def test_other_methods_warn_of_the_dependence_that_they_miss(method):
    rng = np.random.default_rng(1)
    gaps = rng.exponential(1, 5000)
    with pytest.warns(sm.DataWarning, match="queue method"):
        queue = sm.fit_queue(sm.Trace(gaps, gaps * rng.gamma(4, 0.1, 5000)), method, max_phases=2)
    assert not queue.fit.dependence.kept and queue.fit.dependence.effect < 0.5


@pytest.mark.parametrize(
    ("trace", "message"),
    [
        (np.ones(20), "needs a Trace"),
        (sm.Trace(np.ones(20)), "no service times"),
        (sm.Trace(np.ones(5), np.ones(5)), "only 5 gaps"),
    ],
)
def test_refusals(trace, message):
    with pytest.raises(sm.ModelError, match=message):
        sm.fit_queue(trace)


def test_a_sojourn_that_the_model_misses_is_reported():
    service, gaps = np.random.default_rng(0).exponential(1, (2, COUNT))
    figures = sojourn_figures(sm.Queue(*[sm.exponential(1)] * 2), service, gaps, 2.0)
    assert not sojourn_misfit(figures, COUNT)
    assert figures[0].model == pytest.approx(2 * np.log(100) * 0.3 / 0.7)
    assert figures[0].data == pytest.approx(figures[0].model, rel=0.1)
    figures = sojourn_figures(sm.Queue(sm.exponential(1), sm.erlang(9, 1)), service, gaps, 2.0)
    with pytest.warns(sm.DataWarning, match="p99 sojourn at load 0.3"):
        sojourn_misfit(figures, COUNT)
