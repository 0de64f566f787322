"""Nearly regular arrivals, whose waits are rare, and long bursts, which overload the server."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smsm1 as sm
from tests.solvers.bmapg1 import truths

HOURLY_BURSTS = sm.mmpp([[-1 / 3600, 1 / 3600], [1 / 60, -1 / 60]], [100, 1000])


def test_a_wait_of_one_in_ten_to_the_nineteen():
    """Only a gap shorter than a service makes a customer wait, and the rest is 1e-16 of that."""
    waiting = sm.solve(sm.Queue(sm.erlang(50, 1), sm.deterministic(0.2))).waiting
    short = stats.gamma(50, scale=1 / 50).cdf
    mean = 0.2 * short(0.2) - stats.gamma(51, scale=1 / 50).cdf(0.2)
    assert_allclose([waiting.mean(), *waiting.sf([0, 0.01])], [mean, *short([0.2, 0.19])], 1e-9)


@pytest.mark.parametrize("law", [sm.erlang(5, 1), sm.gamma(5, 1), sm.General(stats.gamma(5))])
@pytest.mark.parametrize(
    ("arrivals", "load"), [(sm.erlang(20, 1), 0.01), (HOURLY_BURSTS, 0.9), (HOURLY_BURSTS, 0.999)]
)
def test_every_digit_is_kept_without_a_warning(arrivals, load, law):
    ours = sm.solve(sm.Queue(arrivals, law).at_load(load), "matrix-analytic").waiting
    exact = sm.solve(sm.Queue(arrivals, sm.erlang(5, 1)).at_load(load), "doubling").waiting
    found, expected = ([w.mean(), w.moment(3), w.sf(0), w.pdf(0)] for w in (ours, exact))
    assert_allclose(found, expected, rtol=3e-11)


def test_long_bursts_with_measured_service_and_with_a_power_law():
    """Many values go through other code than three do, and a power law has a far end."""
    few, more = (
        sm.empirical([1, 1, 2, 7]),
        sm.empirical(np.add.outer([1, 1, 2, 7], 1e-14 * np.arange(12)).ravel()),
    )
    means = [
        sm.solve(sm.Queue(HOURLY_BURSTS, law).at_load(0.9)).waiting.mean() for law in (few, more)
    ]
    assert means[0] == pytest.approx(means[1], rel=1e-11)
    queue = sm.Queue(HOURLY_BURSTS, sm.pareto(2.1, 1)).at_load(0.9)
    by_roots = sm.solve(queue, "eigenvalue", rtol=1e-8).waiting.mean()
    assert sm.solve(queue).waiting.mean() == pytest.approx(by_roots, rel=1e-9)


def test_short_waits_after_erlang_gaps():
    """Some of these lines of inversion would pass where the transform is mostly rounding."""
    arrivals, x = sm.erlang(25, 1).to_bmap(), 0.7 * 2.0 ** np.arange(-6, 0)
    solution = sm.solve(sm.Queue(arrivals, sm.deterministic(0.7)))
    truth = truths.FixedService(arrivals, 0.7, 6)
    assert_allclose(solution.waiting.sf(x), [truth.waiting_tail(y) for y in x], rtol=1e-9)
    assert_allclose(solution.queue_length.pmf(range(4)), truth.lengths[:4].sum(axis=1), 1e-9)


def test_a_line_of_inversion_through_a_root():
    """At x = 1/16 the line is Re s = 60, and so is a root, to rounding."""
    arrivals = sm.MAP([[-60, 0], [0, -0.25]], [[30, 30], [0.125, 0.125]])
    waiting = sm.solve(sm.Queue(arrivals, sm.pareto(3.5, scale=0.75))).waiting
    # No service ends this early, so the cdf is the idle vector times e^{-D0 x}.
    idle = sm.solve(sm.Queue(arrivals, sm.pareto(3.5, scale=0.75))).queue_length.by_phase(0)
    rates = np.array([60, 0.25])
    exact = 1 - idle * np.exp(rates / 16) @ rates * arrivals.mean()
    assert waiting.sf(1 / 16) == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("load", [1e-9, 1e-12])
def test_a_tail_that_rises_once_tilted_does_not_alias(load):
    waiting = sm.solve(sm.Queue(sm.exponential(rate=load), sm.deterministic(1))).waiting
    x = 2.0 ** np.arange(-6, 0)
    assert_allclose(waiting.sf(x), [truths.takacs_tail(load, {1: 1}, y) for y in x], rtol=1e-9)


def test_queue_length_with_a_bounded_pareto():
    law = sm.General(stats.truncpareto(1.1, 1e6))
    arrivals = sm.mmpp([[-0.1, 0.1], [0.3, -0.3]], [0.4, 1.2])
    length = sm.solve(sm.Queue(arrivals, law).at_load(0.7)).queue_length
    assert length.pmf(0) == pytest.approx(0.3, rel=1e-10)


def test_the_rare_customer_who_is_left_behind():
    queue = sm.Queue(sm.erlang(12, 1), sm.erlang(5, 0.02))
    ours = sm.solve(queue, "matrix-analytic").queue_length_at_departures
    exact = sm.solve(queue, "doubling").queue_length_at_departures
    assert_allclose(*([d.mean(), d.moment(2), d.sf(0)] for d in (ours, exact)), rtol=1e-10)


def test_a_decay_rate_out_of_range_warns():
    """It is 7e8, where the transform of the service is 1e303."""
    waiting = sm.solve(sm.Queue(sm.erlang(42, 1), sm.deterministic(1e-6))).waiting
    with pytest.warns(sm.AccuracyWarning, match="decay rate"):
        assert waiting.decay_rate > 5e8
