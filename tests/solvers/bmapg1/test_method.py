import pickle
from math import comb

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import smsm1 as sm
from smsm1.solvers._measures import Options
from smsm1.solvers.bmapg1 import _first_passage
from smsm1.solvers.bmapg1._problem import Problem
from smsm1.solvers.bmapg1._stationary import Stationary

TIMES = ["workload", "batch_waiting", "waiting", "sojourn"]
LENGTHS = ["queue_length", "queue_length_at_departures", "queue_length_at_arrivals"]
SERVICES = [
    sm.exponential(1),
    sm.erlang(3, 1),
    sm.hyperexponential([0.9, 0.1], [5, 0.2]),
    sm.PH([0.5, 0.3], [[-2, 1], [1, -3]]),
]


def random_queue(seed, load, decades=1):
    rng = np.random.default_rng(seed)
    m = rng.integers(1, 4)
    D0 = rng.random((m, m)) * 10 ** (-decades * rng.random((m, m)))
    batches = {int(k): np.diag(rng.random(m) ** 2) + D0.T / 4 for k in rng.choice([1, 1, 2, 4], 2)}
    D0 -= np.diag((D0 + sum(batches.values())).sum(axis=1))
    return sm.Queue(sm.BMAP(D0, batches), SERVICES[rng.integers(4)]).at_load(load)


def regimes(gap, law):
    return sm.Queue(sm.mmpp([[-gap, gap], [gap, -gap]], [0.9, 0.1]), law)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([1e-6, 0.2, 0.6, 0.97]))
def test_every_measure_agrees_with_doubling(seed, load):
    queue = random_queue(seed, load)
    ours, theirs = sm.solve(queue, "matrix-analytic"), sm.solve(queue, "doubling")
    for name in TIMES + LENGTHS:
        a, b = getattr(ours, name), getattr(theirs, name)
        x = b.isf(b.sf(0) * np.array([0.9999, 0.5, 1e-4, 1e-12]))
        assert_allclose([a.moment(k) for k in (1, 2, 5)], [b.moment(k) for k in (1, 2, 5)], 1e-8)
        assert_allclose([a.sf(x), a.cdf(x)], [b.sf(x), b.cdf(x)], rtol=1e-8)
        assert_allclose([a.atom, a.laplace(0.3 + 1j)], [b.atom, b.laplace(0.3 + 1j)], atol=1e-11)
        assert a.decay_rate == pytest.approx(b.decay_rate, rel=1e-8)
        if name in TIMES:
            assert_allclose(a.pdf(x), b.pdf(x), rtol=1e-6)
        else:
            assert_allclose(a.by_phase(x).sum(axis=1), b.pmf(x), rtol=1e-8)


@pytest.mark.filterwarnings("ignore::smsm1.AccuracyWarning")
def test_the_error_estimate_is_honest_and_newton_does_not_crawl():
    ratios = []
    for seed in range(60):
        queue = random_queue(seed, [0.01, 0.7, 1 - 1e-4, 1 - 1e-9][seed % 4], decades=seed % 7)
        ours, theirs = sm.solve(queue, "matrix-analytic"), sm.solve(queue, "doubling")
        error = abs(ours.waiting.mean() / theirs.waiting.mean() - 1)
        assert error <= ours.diagnostics.error_estimate + theirs.diagnostics.error_estimate
        assert ours.diagnostics.iterations <= 15
        ratios.append(ours.diagnostics.error_estimate / max(error, 2e-16))
    assert np.median(ratios) < 100


@pytest.mark.parametrize("law", [sm.lognormal(1, 2), sm.pareto(5.5, 1), sm.empirical([0, 1, 2.5])])
def test_takacs_moments_and_distributional_little(law):
    solution, moments = sm.solve(sm.Queue(sm.exponential(rate=0.6), law)), [1.0]

    for k in range(1, 5):
        terms = [comb(k, j) * law.moment(j + 1) / (j + 1) * moments[k - j] for j in range(1, k + 1)]
        moments.append(0.6 / (1 - solution.load) * sum(terms))
    assert_allclose([solution.waiting.moment(k) for k in range(5)], moments, rtol=1e-12)
    third = sum(c * 0.6**k * solution.sojourn.moment(k) for k, c in [(1, 1), (2, 3), (3, 1)])
    assert_allclose([getattr(solution, name).moment(3) for name in LENGTHS], third, rtol=1e-11)


@pytest.mark.parametrize("law", [sm.deterministic(1), sm.lognormal(1, 1)])
def test_very_slow_regimes_are_a_mixture_of_two_queues(law):
    """The mixture is the limit; regimes of 1e9 services are still 1e-7 away from it."""
    solution = sm.solve(regimes(1e-9, law))
    apart = [sm.solve(sm.Queue(sm.exponential(rate=rate), law)) for rate in (0.9, 0.1)]
    mixed = np.mean([[s.workload.moment(3), s.queue_length.moment(2)] for s in apart], axis=0)
    assert_allclose([solution.workload.moment(3), solution.queue_length.moment(2)], mixed, 1e-6)


def test_g_alone_gives_the_same_measures_or_warns():
    def both(queue):
        problem = Problem.of(queue)
        g = _first_passage.first_passage(problem).g
        return Stationary(problem, g, Options()).waiting(), sm.solve(queue).waiting

    alone, full = both(sm.Queue(random_queue(5, 0.5).arrivals, sm.uniform(0, 1)).at_load(0.8))
    assert_allclose([alone.moment(3), alone.sf(4.0)], [full.moment(3), full.sf(4.0)], rtol=1e-10)
    with pytest.warns(sm.AccuracyWarning, match="digits of moment 3"):
        both(regimes(1e-6, sm.deterministic(1)))[0].moment(3)


@pytest.mark.parametrize("unavailable", [None, "_by_eigenvectors", "_quick_correction"])
def test_defective_arrivals_by_each_jacobian(monkeypatch, unavailable):
    if unavailable:
        monkeypatch.setattr(_first_passage, unavailable, lambda *_: None)
    exact = sm.solve(sm.Queue(sm.erlang(8, 1), sm.erlang(2, 0.99)), "doubling").waiting.mean()
    ours = sm.solve(sm.Queue(sm.erlang(8, 1), sm.gamma(2, 0.99)))
    assert ours.waiting.mean() == pytest.approx(exact, rel=1e-11)


def test_many_slow_sources_need_no_differences(monkeypatch):
    monkeypatch.delattr(_first_passage, "_by_gmres")
    sources = sm.on_off_sources(70, rate=0.01, mean_on=1e4, mean_off=2e4)
    arrivals = sm.with_batches(sources, {1: 0.5, 2: 0.5})
    exact = sm.solve(sm.Queue(arrivals, sm.exponential(2)), "doubling").waiting.mean()
    ours = sm.solve(sm.Queue(arrivals, sm.gamma(1, 2)), rtol=1e-8)
    assert ours.waiting.mean() == pytest.approx(exact, rel=1e-9)
    assert ours.diagnostics.iterations <= 20


@pytest.mark.parametrize("law", [sm.gamma(0.5, 0.2), sm.pareto(4.5, 0.2)])
def test_a_solution_in_use_can_be_pickled(law):
    solution = sm.solve(regimes(1.0, law))
    tails = solution.queue_length.sf(3), solution.waiting.sf(300.0)
    copy = pickle.loads(pickle.dumps(solution))
    assert (copy.queue_length.sf(3), copy.waiting.sf(300.0)) == tails


def test_zero_gaps_make_batches_and_transient_phases_stay_empty():
    queue = sm.Queue(sm.PH([0.5], [[-1]]), sm.erlang(2, 0.3))
    ours = sm.solve(queue, "matrix-analytic")
    assert ours.waiting.sf(1.0) == pytest.approx(sm.solve(queue).waiting.sf(1.0), rel=1e-10)
    arrivals = sm.MAP([[-2, 1], [0, -0.5]], [[1, 0], [0, 0.5]])
    length = sm.solve(sm.Queue(arrivals, sm.deterministic(1))).queue_length
    assert_allclose(length.by_phase([0, -1, 0.5]), [[0, 0.5], [0, 0], [0, 0]], atol=1e-13)


def test_long_batches_against_their_closed_mean():
    arrivals = sm.with_batches(sm.exponential(1), {1: 0.5, 1000: 0.5})
    queue = sm.Queue(arrivals, sm.deterministic(1)).at_load(0.5)
    length, time = sm.solve(queue).queue_length, queue.service.mean()
    wait = time * (0.5 + 499.5 * 1000 / 500.5) / (2 * 0.5)
    assert length.sf(np.arange(60_000)).sum() == pytest.approx(500.5 * (wait + time), rel=1e-9)


@pytest.mark.parametrize(
    ("queue", "reason"),
    [
        (sm.Queue(sm.deterministic(2), sm.exponential(1)), "not Markovian"),
        (sm.Queue(sm.ME([2, -1], [[-1, 0], [0, -2]]), sm.exponential(1)), "negative"),
        (sm.Queue(sm.exponential(9), sm.mmpp([[-1, 1], [1, -1]], [1, 2])), "memory"),
    ],
)
def test_other_queues_are_refused_with_the_reason(queue, reason):
    with pytest.raises(sm.NotApplicableError, match=reason):
        sm.solve(queue, "matrix-analytic")


def test_a_moment_that_underflows_on_the_way_is_not_given_as_zero():
    waiting = sm.solve(sm.Queue(sm.exponential(2e-3), sm.deterministic(1e-3))).waiting
    with pytest.raises(sm.ConvergenceError, match="time unit"):
        waiting.moment(120)


def test_too_large_is_refused_before_allocating():
    huge = sm.BMAP([[-1.0]], {10**12: [[1.0]]})
    with pytest.raises(sm.TooLargeError, match="batches of up to"):
        sm.solve(sm.Queue(huge, sm.deterministic(1)).at_load(0.5))
