"""The queue over time, against closed forms, a Markov chain, the steady state and simulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import smsm1 as sm
from smsm1.solvers.transient import _emptiness
from tests.solvers.transient.truths import (
    Chain,
    assert_matches,
    batchy,
    opening_rush,
    simulated,
    warming_up,
)


def mm1(load):
    return sm.Queue(sm.exponential(rate=load), sm.exponential(rate=1))


def bessel_pmf(load, start, t, k):
    def scaled(order, power):
        bessel = special.ive(order, 2 * t * load**0.5)
        return bessel * np.exp(power * np.log(load) - t * (1 - load**0.5) ** 2)

    j = k[:, None] + start + 2 + np.arange(400)
    return (
        scaled(k - start, (k - start) / 2)
        + scaled(k + start + 1, (k - start - 1) / 2)
        + (1 - load) * scaled(j, k[:, None] - j / 2).sum(axis=1)
    )


@pytest.mark.parametrize(
    ("load", "start", "t"),
    [(0.5, 0, 1e-6), (0.5, 3, 2.0), (0.9, 0, 100.0), (1, 5, 40.0), (2, 1, 9)],
)
def test_mm1_has_its_bessel_form(load, start, t):
    course, k = sm.transient(mm1(load), start), np.arange(120)
    exact, length = bessel_pmf(load, start, t, k), course.queue_length(t)
    assert_allclose(length.pmf(k), exact, rtol=0, atol=1e-11)
    assert (np.abs(length.cdf(k) - exact.cumsum()) <= length.error_estimate(k) + 1e-12).all()
    assert course.empty_probability(t) == pytest.approx(exact[0], abs=1e-12)
    assert course.mean_queue_length(t) == pytest.approx(exact @ k, rel=1e-9)
    assert course.mean_workload(t) == pytest.approx(exact @ k, rel=1e-9)
    assert length.laplace(0.3 + 1j) == pytest.approx(exact @ np.exp(-(0.3 + 1j) * k), abs=1e-11)
    x, work = np.array([0.1, 2, 11]), course.workload(t)
    assert_allclose(work.sf(x), stats.gamma.sf(x[:, None], k[1:]) @ exact[1:], rtol=0, atol=1e-11)
    assert_allclose(work.pdf(x), stats.gamma.pdf(x[:, None], k[1:]) @ exact[1:], rtol=0, atol=1e-9)
    assert work.laplace(-0.02) == pytest.approx(exact @ 0.98**-k, rel=1e-9)


@pytest.mark.parametrize(
    ("arrivals", "phase", "load", "start", "t"),
    [
        (batchy(), None, 0.7, 0, 12.0),
        (batchy(), [0.25, 0.75], 2.0, 4, 3.0),
        (warming_up(), [1, 0, 0, 0], 0.7, 2, 1.5),
        (opening_rush(), [1, 0, 0], 0.5, 2, 3.0),
        (sm.erlang(4, 1.0), [0, 0, 1, 0], 0.9, 1, 5.0),
    ],
)
def test_agrees_with_a_truncated_chain(arrivals, phase, load, start, t):
    queue = sm.Queue(arrivals, sm.coxian([3, 1], [0.4])).at_load(load)
    chain, k, x = Chain(queue, 130), np.arange(130), np.array([1.1, 1.9])
    p, course = chain.at(chain.start(start, phase), t), sm.transient(queue, start, phase)
    length, work = course.queue_length(t), course.workload(t)
    assert_allclose(length.pmf(k[:30]), p.sum(axis=1)[:30], rtol=0, atol=1e-11)
    assert_allclose(work.sf(x), chain.workload_sf(p, x), rtol=0, atol=1e-11)
    for order in (1, 2, 4):
        assert length.moment(order) == pytest.approx(p.sum(axis=1) @ k**order, rel=1e-8)
        assert work.moment(order) == pytest.approx(chain.workload_moment(p, order), rel=1e-8)


@pytest.mark.parametrize(
    ("service", "t"),
    [
        (sm.gamma(0.5, 1), 1e4),
        (sm.erlang(3, 1), 1e13),
        (sm.deterministic(1), 1e9),
        (sm.empirical([1, 3]), 1e5),
    ],
)
def test_converges_to_the_steady_state(service, t):
    queue = sm.Queue(batchy(), service).at_load(0.6)
    course, steady = sm.transient(queue, 3), sm.solve(queue)
    k, x = np.arange(20), queue.service.mean() * np.array([0.5, 1, 2, 7])
    assert course.empty_probability(t) == pytest.approx(0.4, abs=1e-11)
    assert course.mean_queue_length(t) == pytest.approx(steady.queue_length.mean(), rel=1e-8)
    assert course.mean_workload(t) == pytest.approx(steady.workload.mean(), rel=1e-8)
    assert_allclose(course.queue_length(t).pmf(k), steady.queue_length.pmf(k), rtol=0, atol=1e-10)
    assert_allclose(course.workload(t).sf(x), steady.workload.sf(x), rtol=0, atol=1e-9)
    assert course.workload(t).ppf(0.99) == pytest.approx(steady.workload.ppf(0.99), rel=1e-8)


@pytest.mark.parametrize("service", [sm.deterministic(1), sm.gamma(0.6, 1), sm.empirical([2, 5])])
@pytest.mark.parametrize(
    ("load", "t", "start"),
    [(0.7, 2.4, {"customers": 2}), (2, 7, {"workload": 2.2}), (0.7, 1, {"workload": 2.2})],
)
def test_agrees_with_simulation(service, load, t, start):
    queue = sm.Queue(batchy(), service).at_load(load)
    course = sm.transient(queue, **start)
    lengths, works, _ = simulated(queue, t, runs=40_000, **start)
    length, work = course.queue_length(t), course.workload(t)
    assert_matches(length, lengths, np.arange(0, 30, 2))
    assert_matches(work, works, work.mean() * np.array([0, 0.6, 0.8, 1, 2]))
    assert course.mean_queue_length(t) == pytest.approx(lengths.mean(), abs=lengths.std() / 40)
    assert course.mean_workload(t) == pytest.approx(works.mean(), abs=works.std() / 40)


def test_lognormal_service_agrees_with_simulation():
    queue = sm.Queue(sm.exponential(rate=0.8), sm.lognormal(mean=1, scv=3))
    course, (lengths, works, _) = sm.transient(queue, 1), simulated(queue, 6.0, 1, runs=40_000)
    assert_matches(course.queue_length(6), lengths, np.arange(10))
    assert_matches(course.workload(6), works, [0, 3, 4])


def test_deterministic_service_has_exact_jumps_and_atoms():
    course = sm.transient(sm.Queue(sm.exponential(rate=5), sm.deterministic(0.1)), 3)
    # The third departure is at 0.3, though 3 × 0.1 is not the float 0.3.
    assert_allclose(course.empty_probability([0.3 - 1e-9, 0.3]), [0, np.exp(-1.5)], atol=1e-13)
    k, arrivals = np.arange(10), stats.poisson(1.25)
    assert_allclose(course.queue_length(0.25).pmf(k), arrivals.pmf(k - 1), atol=1e-14)
    work = course.workload(0.25)
    assert_allclose(work.cdf(0.05 + 0.1 * k), arrivals.cdf(k), atol=1e-12)
    assert_allclose(work.cdf(0.05 - 1e-9 + 0.1 * k), arrivals.cdf(k - 1), atol=1e-12)
    assert work.median() == pytest.approx(0.15, rel=1e-12)
    assert work.var() == pytest.approx(0.0125, rel=1e-9)
    for s in (3, 2 + 500j):
        exact = np.exp(-0.05 * s + 1.25 * np.expm1(-0.1 * s))
        assert work.laplace(s) == pytest.approx(exact, abs=1e-12)


def test_service_on_a_lattice_has_exact_jumps():
    course = sm.transient(sm.Queue(sm.exponential(rate=0.5), sm.empirical([2, 3, 3, 3])), 1)
    exact = [0, np.exp(-1) / 4, np.exp(-1.5)]
    assert_allclose(course.empty_probability([1.999, 2, 3]), exact, atol=1e-13)
    assert_allclose(course.workload(0).cdf([1.999, 2, 3]), [0, 0.25, 1], atol=1e-14)
    assert_allclose(course.workload(1).cdf([0.999, 1]), [0, np.exp(-0.5) / 4], atol=1e-13)
    assert course.workload(9).mean() == pytest.approx(course.mean_workload(9), rel=1e-11)
    assert course.workload(9).atom == pytest.approx(course.queue_length(9).atom, rel=1e-11)


def test_deterministic_overload_is_reached_in_long_strides():
    course = sm.transient(sm.Queue(sm.exponential(rate=2), sm.deterministic(1)), 100)
    k, t = 100_100 + np.array([-900, 0, 700]), 1e5 + 0.5
    exact = stats.poisson.sf(k - 100 + 1e5, 2 * t)
    assert_allclose(course.queue_length(t).sf(k), exact, rtol=0, atol=1e-10)


def free_tails(rate, shape, start, t, k, x):
    """The tails of an M/gamma/1 queue that never empties."""
    n = np.arange(int(1.5 * max(rate, 1) * t) + 90)
    gone = -np.diff(stats.gamma.cdf(t, shape * n[1:], scale=1 / shape), prepend=1, append=0)
    lengths = stats.poisson.sf(np.add.outer(k - start, n), rate * t) @ gone
    works = stats.gamma.sf(x[:, None] + t, shape * (n + start), scale=1 / shape)
    return lengths, works @ stats.poisson.pmf(n, rate * t)


@pytest.mark.parametrize(
    ("rate", "shape", "start", "t"),
    [(0.7, 1, 10**6, 10), (0.7, 2, 5000, 5000), (2, 1, 60, 1e4), (2, 600, 40, 50.3)],
    ids=["huge backlog", "draining", "drifting", "nearly constant service"],
)
def test_sharp_and_rippling_distributions(rate, shape, start, t):
    course = sm.transient(sm.Queue(sm.exponential(rate=rate), sm.gamma(shape, 1)), start)
    length, work = course.queue_length(t), course.workload(t)
    k = np.round(length.mean() + np.array([-1, 0, 2]) * t**0.5)
    x = work.mean() + np.array([-0.3, 0.1]) * t**0.5
    lengths, works = free_tails(rate, shape, start, t, k, x)
    assert_allclose(length.sf(k), lengths, rtol=0, atol=1e-9)
    assert_allclose(work.sf(x), works, rtol=0, atol=1e-9)
    if shape == 1:
        assert length.var() == pytest.approx((1 + rate) * t, rel=1e-8)


def test_a_large_backlog_is_forgotten_once_it_has_drained():
    course = sm.transient(mm1(0.8), 10**7)
    assert_allclose(course.mean_queue_length([1e7, 6e7, 1e8]), [8e6, 4, 4], rtol=1e-8)
    assert_allclose(course.queue_length(6e7).pmf([0, 1]), [0.2, 0.16], rtol=1e-9)
    assert course.workload(6e7).sf(5) == pytest.approx(0.8 / np.e, rel=1e-9)


def test_a_backlog_with_a_heavy_tail_is_never_taken_for_gone():
    queue = sm.Queue(sm.exponential(rate=0.5), sm.lognormal(mean=1, scv=1))
    assert sm.transient(queue, 1000).mean_workload(100) == pytest.approx(950, rel=1e-9)


def test_the_variance_of_a_nearly_certain_length_keeps_its_rare_values():
    queue = sm.Queue(sm.erlang(6, 1), sm.erlang(3, 1))
    chain, k = Chain(queue, 20), np.arange(20)
    p = chain.at(chain.start(4, np.eye(6)[4]), 1e-4).sum(axis=1)
    length = sm.transient(queue, 4, 4).queue_length(1e-4)
    assert length.var() == pytest.approx(p @ (k - p @ k) ** 2, abs=1e-10)


def test_the_density_at_zero_is_its_limit():
    assert sm.solve(mm1(0.8)).busy_period.pdf(0) == pytest.approx(1, abs=1e-9)
    course = sm.transient(mm1(0.8))
    assert course.workload(2).pdf(0) == pytest.approx(course.queue_length(2).pmf(1), abs=2e-7)
    with pytest.warns(sm.AccuracyWarning, match="density of the busy period at 0"):
        sm.solve(sm.Queue(sm.exponential(2), sm.gamma(0.5, 1))).busy_period.pdf(0)


def test_a_far_tail_keeps_its_digits_in_a_stable_queue():
    assert sm.transient(mm1(0.5)).queue_length(5000).sf(99) == pytest.approx(0.5**100, rel=1e-6)


def test_time_zero_is_the_start():
    course = sm.transient(mm1(0.5), 3)
    assert course.queue_length(0).pmf([2, 3]).tolist() == [0, 1]
    assert_allclose(course.workload(0).sf([1, 5]), stats.gamma.sf([1, 5], 3), rtol=1e-10)
    assert (course.empty_probability(0), course.mean_workload(0)) == (0, 3)
    assert sm.transient(mm1(0.5)).workload(0).atom == 1
    assert sm.transient(mm1(0.5), workload=2.5).workload(0).ppf([0.1, 0.9]).tolist() == [2.5, 2.5]


def test_a_starting_workload_leaves_an_exact_atom_and_jump():
    course = sm.transient(mm1(0.5), workload=2)
    assert_allclose(course.empty_probability([2 - 1e-12, 2]), [0, np.exp(-1)], atol=1e-14)
    assert_allclose(course.workload(1.5).cdf([0.499, 0.5]), [0, np.exp(-0.75)], atol=1e-14)
    assert course.queue_length(1.5).pmf(1) == pytest.approx(np.exp(-0.75))
    assert course.mean_workload(2 + 1e-9) == pytest.approx(1, rel=1e-8)


def test_infinite_moments_of_service_are_those_of_the_workload():
    queue = sm.Queue(sm.exponential(rate=0.5), sm.pareto(0.8, scale=1))
    assert sm.transient(queue).mean_workload([0, 0.6]).tolist() == [0, np.inf]
    assert sm.transient(queue).mean_queue_length(0.6) == pytest.approx(0.3, rel=1e-8)


def test_a_jump_that_is_not_treated_is_reported():
    times = np.append(1, 1.5 + np.arange(120) ** 0.5)
    course = sm.transient(sm.Queue(sm.exponential(rate=0.5), sm.empirical(times)), 1)
    with pytest.warns(sm.AccuracyWarning, match="being empty at 1 may be off"):
        value = course.empty_probability(1)
    assert abs(value - np.exp(-0.5) / 121) <= course.error_estimates(1).empty_probability
    assert course.empty_probability(0.6) == pytest.approx(0, abs=1e-9)


def test_a_quantile_beyond_the_error_is_reported():
    with pytest.warns(sm.AccuracyWarning, match="less extreme"):
        sm.transient(mm1(2)).workload(100).isf(1e-30)


def test_each_transform_is_computed_once(monkeypatch):
    seen, passage = [], _emptiness.passage
    monkeypatch.setattr(_emptiness, "passage", lambda m, s, z: seen.extend(s) or passage(m, s, z))
    course = sm.transient(mm1(0.7))
    course.mean_workload([5, 6, 7]), course.queue_length(7).ppf(0.9), course.workload(6).sf(1)
    assert len(seen) == len(set(seen)) == 256


@settings(max_examples=8)
@given(st.floats(-9, 9), st.floats(0.05, 3), st.integers(0, 9))
def test_the_unit_of_time_changes_nothing(exponent, load, start):
    unit, t = 10.0**exponent, np.array([[0, 3], [2.5, 4]])
    plain = sm.Queue(batchy(), sm.gamma(1.5, 1)).at_load(load)
    scaled = sm.Queue(batchy().with_mean(unit * batchy().mean()), sm.gamma(1.5, 1)).at_load(load)
    ours, theirs = sm.transient(scaled, start, 1), sm.transient(plain, start, [0, 1])
    assert_allclose(ours.empty_probability(t * unit), theirs.empty_probability(t), atol=1e-11)
    assert_allclose(ours.mean_workload(t * unit), theirs.mean_workload(t) * unit, rtol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"customers": -1}, "customers is -1"),
        ({"customers": 1.5}, "whole number"),
        ({"customers": 1e12}, "limit"),
        ({"customers": 2, "workload": 1}, "both"),
        ({"workload": -1}, "zero or more"),
        ({"phase": 2}, "phases 0 to 1"),
        ({"phase": [1, 1]}, "sums to 2"),
        ({"phase": [1.5, -0.5]}, "negative"),
        ({"phase": [1, 0, 0]}, "3 entries"),
    ],
)
def test_a_bad_start_is_refused(arguments, message):
    with pytest.raises(sm.ModelError, match=message):
        sm.transient(sm.Queue(batchy(), sm.exponential(1)), **arguments)


@pytest.mark.parametrize("t", [-1, np.nan, np.inf, 1e16, "soon", [1, 2]])
def test_a_bad_time_is_refused(t):
    with pytest.raises(sm.ModelError, match="time"):
        sm.transient(mm1(0.5)).queue_length(t)


def test_other_queues_are_sent_to_simulate():
    with pytest.raises(sm.NotApplicableError, match="simulate"):
        sm.transient(sm.Queue(sm.exponential(1), batchy()))


def test_too_many_phases_are_refused():
    with pytest.raises(sm.TooLargeError, match="200 arrival phases"):
        sm.transient(sm.Queue(sm.erlang(201, 1), sm.exponential(1)))


def test_plot_draws_the_mean_queue_length():
    from matplotlib.figure import Figure

    ax = sm.transient(mm1(2), 50).plot(10, Figure().subplots(), label="overload")
    assert_allclose(ax.lines[0].get_xydata()[[0, -1]], [[0, 50], [10, 60]], rtol=1e-9)
