from collections import Counter

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import smsm1 as sm
from tests.solvers.bmapg1 import truths

MMPP = sm.mmpp([[-0.1, 0.1], [0.3, -0.3]], [0.4, 1.2])
BATCHES = sm.BMAP(
    [[-2, 1], [0.4, -1.2]], {1: [[0.1, 0.7], [0.3, 0.2]], 3: [[0, 0.2], [0.2, 0.1]]}
).with_mean(2.5)


def beside(*kinks):
    return np.add.outer(kinks, [-1e-3, -1e-9, 0, 1e-9, 1e-3]).ravel()


def under_poisson(rate, law):
    return sm.solve(sm.Queue(sm.exponential(rate=rate), law))


@pytest.mark.parametrize("rate", [1e-4, 0.83])
def test_fixed_and_uniform_service_at_their_kinks(rate):
    waiting = under_poisson(rate, sm.deterministic(1)).waiting
    x = np.append(beside(1, 2, 3), waiting.isf(1e-12))
    assert_allclose(waiting.sf(x), [truths.takacs_tail(rate, {1: 1}, y) for y in x], rtol=1e-9)
    assert waiting.pdf([0, 1 - 1e-12, 1]) == pytest.approx(
        (1 - rate) * rate * np.array([1, np.exp(rate), np.expm1(rate)]), rel=1e-6
    )
    waiting, x = under_poisson(rate, sm.uniform(0.5, 1.5)).waiting, beside(0.5, 1.5, 2, 3)
    assert_allclose(waiting.sf(x), [truths.uniform_tail(rate, 0.5, 1.5, y) for y in x], rtol=1e-9)


@pytest.mark.parametrize("unit", [1e-90, 1e90])
def test_kinks_in_any_unit_of_time(unit):
    waiting = under_poisson(0.5 / unit, sm.uniform(0.5 * unit, 1.5 * unit)).waiting
    assert waiting.sf(1.5 * unit) == pytest.approx(truths.uniform_tail(0.5, 0.5, 1.5, 1.5), 1e-9)


@pytest.mark.parametrize("samples", [[0.25, 0.25, 0.5, 3], [0.3, np.pi / 4, 1.9151]])
def test_sojourn_jumps_at_each_sample(samples):
    sojourn, x = under_poisson(0.4, sm.empirical(samples)).sojourn, beside(*samples, 1.0)
    exact = [
        np.mean(
            [truths.takacs_tail(0.4, Counter(samples), y - s) if y >= s else 1 for s in samples]
        )
        for y in x
    ]
    assert_allclose(sojourn.sf(x), exact, rtol=1e-9)
    for jump in samples:
        before, after = sojourn.cdf([jump - 1e-9, jump])
        assert after - before > 0.1
        assert sojourn.ppf([before + 1e-6, (before + after) / 2, after]).tolist() == [jump] * 3
    assert sojourn.cdf(np.nextafter(samples[0], 0)) == 0


@pytest.mark.parametrize(
    ("arrivals", "time"),
    [
        (
            sm.BMAP(
                [[-2, 1], [0.4, -1.2]], {1: [[0.1, 0.7], [0.3, 0.2]], 3: [[0, 0.2], [0.2, 0.1]]}
            ),
            0.3,
        ),
        (sm.with_batches(sm.mmpp([[-1, 1], [1, -1]], [0.04, 0.001]), {1: 0.5, 16: 0.5}), 1.0),
        (sm.ipp(40, 0.05, 5), 1.0),
    ],
)
def test_fixed_service_under_a_bmap(arrivals, time):
    solution = sm.solve(sm.Queue(arrivals, sm.deterministic(time)))
    truth = truths.FixedService(arrivals, time, 300)
    x = np.append(beside(time, 2 * time, 16 * time)[::2], solution.waiting.isf(1e-12))
    assert_allclose(solution.waiting.sf(x), [truth.waiting_tail(y) for y in x], rtol=1e-8)
    assert_allclose(solution.workload.sf(x), [truth.workload_tail(y).sum() for y in x], rtol=1e-8)
    k = np.arange(int(solution.queue_length.isf(1e-12)))
    assert_allclose(solution.queue_length.by_phase(k), truth.lengths[k], rtol=1e-8)


@pytest.mark.parametrize(
    ("law", "series"),
    [
        (sm.uniform(0.5, 1.5), lambda: truths.TakacsSeries.uniform(BATCHES, 0.5, 1.5)),
        (sm.uniform(0, 2), lambda: truths.TakacsSeries.uniform(BATCHES, 0, 2)),
        (
            sm.empirical([0, 0.5, 0.5, 2.75]),
            lambda: truths.TakacsSeries.empirical(BATCHES, np.array([0, 2, 2, 11]), 0.25, 4),
        ),
    ],
)
def test_uniform_and_measured_service_under_a_bmap(law, series):
    solution, truth, x = sm.solve(sm.Queue(BATCHES, law)), series(), beside(0.5, 2, 3.25)[1:-1:2]
    x = np.append(x, 1.5)
    assert_allclose(solution.workload.cdf(x), [truth.workload_cdf(y).sum() for y in x], rtol=1e-9)
    for own, time in enumerate([solution.waiting, solution.sojourn]):
        assert_allclose(time.sf(x), [truth.customer_tail(y, own) for y in x], rtol=1e-9)


def test_sums_too_many_to_list_show_in_the_error_estimate():
    rng, step = np.random.default_rng(0), 1 / 90_000.1
    ticks, x = rng.integers(40_000, 140_000, 120), rng.uniform(1.4, 2.2, 25)
    truth = truths.TakacsSeries.empirical(BATCHES, ticks, step, 2.2)
    waiting = sm.solve(sm.Queue(BATCHES, sm.empirical(ticks * step))).waiting
    values, errors, logs = waiting._tail(x)
    exact = [truth.customer_tail(y, 0) for y in x] * np.exp(-logs)
    assert (np.abs(values - exact) <= errors).all()
    assert (errors < 1e-6 * values).all()


def test_no_sojourn_ends_at_the_start_of_a_density():
    sojourn = under_poisson(0.5, sm.General(stats.gamma(0.1, loc=1))).sojourn
    assert (sojourn.cdf(1.0), sojourn.sf(1.0)) == (0, 1)


@pytest.mark.parametrize(
    ("law", "transform"),
    [
        (sm.pareto(1.75, scale=0.375), truths.pareto_transform(1.75, 0.375)),
        (sm.pareto(4.5, scale=0.875), truths.pareto_transform(4.5, 0.875)),
        (sm.lognormal(1, 2.5), truths.lognormal_transform(1, 2.5)),
    ],
)
def test_heavy_tails_down_to_one_in_a_trillion(law, transform):
    waiting = sm.solve(sm.Queue(MMPP, law)).waiting
    x = waiting.isf(1e-12)
    assert truths.two_phase_tail(MMPP, transform, law.mean(), x) == pytest.approx(1e-12, 1e-7, 0)
    assert waiting.decay_rate == 0


def test_a_power_law_near_load_one_has_no_gap_between_its_parts():
    law = sm.pareto(3.5, scale=1.171875)
    solution = sm.solve(sm.Queue(MMPP, law))
    x = np.geomspace(1e4, solution.waiting.isf(1e-12), 8)
    exact = truths.two_phase_tail(MMPP, truths.pareto_transform(3.5, 1.171875), 1.640625, x[4])
    assert solution.waiting.sf(x)[4] == pytest.approx(exact, rel=1e-7, abs=0)


def test_slow_regimes_leave_no_offset_in_a_heavy_tail():
    arrivals = sm.mmpp([[-1e-6, 1e-6], [1e-6, -1e-6]], [0.7, 0.1])
    x = sm.solve(sm.Queue(arrivals, sm.pareto(4.5, scale=0.875))).waiting.isf(1e-12)
    exact = truths.two_phase_tail(arrivals, truths.pareto_transform(4.5, 0.875), 1.125, x)
    assert exact == pytest.approx(1e-12, rel=1e-7, abs=0)


def test_heavy_queue_length_against_the_embedded_chain():
    rate, shape, scale, count = 0.5, 4.5, 0.875, 700
    # P(more than j arrivals in a service), from incomplete gamma functions.

    j = np.arange(5.0, count)
    logs = special.gammaln(j + 1 - shape) - special.gammaln(j + 1) + shape * np.log(rate * scale)
    more = special.gammainc(j + 1, rate * scale)
    more += np.exp(logs) * special.gammaincc(j + 1 - shape, rate * scale)
    first = [
        shape * (rate * scale) ** i * mp.expint(shape + 1 - i, rate * scale) / special.factorial(i)
        for i in range(5)
    ]
    more = np.append(1 - np.cumsum(np.array(first, float)), more)
    exact = np.zeros(count)
    exact[0] = 1 - rate * 1.125
    for n in range(1, count):
        exact[n] = (exact[0] * more[n - 1] + exact[1:n] @ more[n - 1 : 0 : -1]) / (1 - more[0])
    length = under_poisson(rate, sm.pareto(shape, scale=scale)).queue_length
    assert exact[-1] < 1e-12
    assert_allclose(length.pmf(np.arange(count)), exact, rtol=1e-7)


def test_infinite_moments_leave_the_distributions_usable():
    solution = sm.solve(sm.Queue(MMPP, sm.pareto(1.5, mean=1)))
    assert (
        solution.waiting.mean() == solution.queue_length.mean() == solution.sojourn.var() == np.inf
    )
    # Far out, a wait is one long service: P(W > x) ≈ ρ / (1 - ρ) times the residual tail.
    x = solution.waiting.isf(1e-8)
    assert 1.5 * (2 / 3) * (3 * x) ** -0.5 == pytest.approx(1e-8, rel=1e-5, abs=0)
    assert solution.queue_length.sf(0.6e9) == pytest.approx(solution.waiting.sf(1e9), rel=1e-4)


def test_a_tail_beyond_reach_warns():
    with pytest.warns(sm.AccuracyWarning, match="tail probability may be off"):
        under_poisson(0.5, sm.lognormal(1, 1)).waiting.sf(1e9)


def test_what_lies_beyond_a_fitted_density_warns():
    law = sm.General(stats.expon())
    assert law.laplace(-0.9) == pytest.approx(10, rel=1e-12)
    assert under_poisson(0.1, law).queue_length.decay_rate == pytest.approx(np.log(10), rel=1e-12)
    rare = under_poisson(1e-3, law)
    assert rare.waiting.sf(30) == pytest.approx(1e-3 * np.exp(-29.97), rel=1e-10, abs=0)
    assert law.laplace(-0.999) == pytest.approx(1000, rel=1e-11)
    assert rare.queue_length.decay_rate == pytest.approx(np.log(1000), rel=1e-11)
    for beyond in (
        lambda: law.laplace(-1 + 1e-9),
        lambda: law.laplace(-0.999 + 0.01j),
        lambda: law.laplace_matrix([[-0.999, 1], [0, 1]]),
        lambda: rare.waiting.logsf(3000),
    ):
        with pytest.warns(sm.AccuracyWarning):
            beyond()


def test_without_a_pole_a_wait_decays_as_the_service_does():
    assert under_poisson(0.1, sm.General(stats.invgauss(0.5))).waiting.decay_rate == pytest.approx(
        2
    )


def test_far_light_tail_on_a_log_scale():
    solution = under_poisson(0.5, sm.gamma(1, 1))
    assert solution.waiting.logsf(1e4) == pytest.approx(np.log(0.5) - 5e3, rel=1e-12)
    assert solution.queue_length.logsf(1e4) == pytest.approx(10_001 * np.log(0.5), rel=1e-12)
    assert solution.waiting.logsf(1e300) == pytest.approx(-5e299)
    assert solution.waiting.sf(1e300) == solution.queue_length.pmf(1e300) == 0
