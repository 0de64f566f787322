"""Busy periods and drain times."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import smsm1 as sm
from smsm1.solvers.transient._busy import BusyPeriods
from tests.solvers.transient.truths import (
    Chain,
    assert_matches,
    batchy,
    opening_rush,
    simulated,
    warming_up,
)


def mg1(rate, service):
    return BusyPeriods(sm.Queue(sm.exponential(rate=rate), service))


def bessel_log_pdf(load, start, x):
    bessel = special.ive(start, 2 * x * load**0.5)
    return np.log(start / x * bessel) - start / 2 * np.log(load) - (1 - load**0.5) ** 2 * x


@pytest.mark.parametrize("load", [1e-6, 0.5, 0.99])
def test_mm1_busy_period_has_its_bessel_form(load):
    busy, decay = mg1(load, sm.exponential(1)).length(), (1 - load**0.5) ** 2
    x = np.array([1e-6, 0.1, 10, 1 / decay, 300 / decay])
    assert_allclose(busy.pdf(x), np.exp(bessel_log_pdf(load, 1, x)), rtol=1e-7)
    assert busy.decay_rate == pytest.approx(decay, rel=1e-10)
    assert busy.var() == pytest.approx((1 + load) / (1 - load) ** 3, rel=1e-12)
    s = np.array([0.5, 2j, -decay / 2])
    exact = 2 / (1 + load + s + np.sqrt((1 + load + s) ** 2 - 4 * load))
    assert_allclose(busy.laplace(s), exact, rtol=1e-11)
    far = 5000 / decay
    tail = bessel_log_pdf(load, 1, far) - np.log(decay)
    assert busy.logsf(far) == pytest.approx(tail, abs=1e-3)


def test_a_large_backlog_drains_as_the_bessel_form_says():
    drain = mg1(0.8, sm.exponential(1)).drain_time(5000)
    assert (drain.mean(), drain.var()) == pytest.approx((25_000, 1_125_000), rel=1e-11)
    x = drain.mean() + drain.std() * np.array([-3, 0, 3, 20])
    assert_allclose(drain.pdf(x), np.exp(bessel_log_pdf(0.8, 5000, x)), rtol=1e-8)
    assert drain.sf(drain.isf(1e-40)) == pytest.approx(1e-40, rel=1e-6)


@pytest.mark.parametrize(("load", "batch"), [(1e-6, 1), (0.5, 1), (0.99, 1), (0.98, 2)])
def test_md1_serves_a_borel_number(load, batch):
    queue = sm.Queue(sm.BMAP([[-load / batch]], {batch: [[load / batch]]}), sm.deterministic(1))
    busy, n = BusyPeriods(queue), np.array([1, 2, 3, 30, 1500])
    served, length = busy.served(), busy.length()
    assert_allclose(served.pmf(batch * n), stats.poisson.pmf(n - 1, load * n) / n, rtol=1e-8)
    assert served.pmf(0) == length.cdf(batch - 1e-9) == 0
    assert served.decay_rate == pytest.approx((load - 1 - np.log(load)) / batch, rel=1e-9)
    assert served.var() == pytest.approx(batch**2 * load / (1 - load) ** 3, rel=1e-8)
    assert length.cdf(batch) == pytest.approx(np.exp(-load), abs=1e-12)
    assert length.ppf(0.9) == served.ppf(0.9)


def test_md1_drains_at_multiples_of_the_service():
    busy, n = mg1(5, sm.deterministic(0.1)), np.arange(3, 12)
    tanner = 3 / n * stats.poisson.pmf(n - 3, 0.5 * n)
    assert_allclose(busy.drain_time(3).cdf(n / 10), tanner.cumsum(), rtol=1e-10)
    assert busy.drain_time(3).var() == pytest.approx(0.01 * 3 * 0.5 / 0.5**3, rel=1e-11)
    drain = busy.drain_time(workload=0.25)
    assert_allclose(drain.cdf([0.2499, 0.25]), [0, np.exp(-1.25)], atol=1e-12)
    assert drain.mean() == pytest.approx(0.5, rel=1e-12)


def test_service_on_a_lattice_gives_exact_atoms():
    busy = mg1(1.0, sm.empirical([0.2, 0.3])).length()
    two_short = 0.25 * 0.2 * np.exp(-0.4)
    exact = np.cumsum([0, np.exp(-0.2) / 2, np.exp(-0.3) / 2, two_short])
    assert_allclose(busy.cdf([0.19, 0.2, 0.3, 0.4]), exact, atol=1e-12)
    assert busy.mean() == pytest.approx(1 / 3, rel=1e-12)


@pytest.mark.parametrize(
    ("arrivals", "phase"),
    [(batchy(), None), (warming_up(), [1, 0, 0, 0]), (opening_rush(), [1, 0, 0])],
)
def test_agrees_with_a_truncated_chain(arrivals, phase):
    queue = sm.Queue(arrivals, sm.erlang(2, 1.0)).at_load(0.4)
    chain, solution = Chain(queue, 250), sm.solve(queue)
    for ours, start in (
        (solution.busy_period, chain.typical_start()),
        (solution.drain_time(4, phase=phase), chain.start(4, phase)),
    ):
        x = ours.mean() * np.array([0.1, 1, 25])
        assert_allclose(ours.sf(x), chain.drain_sf(start, x), rtol=1e-9)
        for order in (1, 2, 8):
            assert ours.moment(order) == pytest.approx(chain.drain_moment(start, order), rel=1e-10)
    served = solution.served_in_busy_period.mean()
    assert served * queue.service.mean() == pytest.approx(solution.busy_period.mean(), rel=1e-12)


@pytest.mark.parametrize(
    "service", [sm.gamma(0.3, 1), sm.lognormal(mean=1, scv=4), sm.pareto(2.1, 1), sm.uniform(0, 2)]
)
def test_moments_are_those_of_takacs_when_modulation_changes_nothing(service):
    arrivals = sm.mmpp([[-1e-3, 1e-3], [2e-3, -2e-3]], [0.6, 0.6])
    busy, (second, third) = BusyPeriods(sm.Queue(arrivals, service)), map(service.moment, (2, 3))
    exact = [1 / 0.4, second / 0.4**3, third / 0.4**4 + 1.8 * second**2 / 0.4**5]
    assert_allclose([busy.length().moment(k) for k in (1, 2, 3)], exact, rtol=1e-10)
    assert busy.served().var() == pytest.approx((0.6 + 0.36 * service.var()) / 0.4**3, rel=1e-10)


@pytest.mark.parametrize("service", [sm.deterministic(1), sm.gamma(0.6, 1)])
def test_draining_a_workload_agrees_with_simulation(service):
    queue = sm.Queue(batchy(), service).at_load(0.7)
    idle = simulated(queue, 12.0, workload=1.5, runs=30_000)[2]
    assert_matches(BusyPeriods(queue).drain_time(workload=1.5), idle, [1.4, 1.5, 2.5, 6, 11.9])


def test_services_of_zero_leave_an_atom():
    busy = mg1(1.0, sm.PH([0.5], [[-1.0]])).length()
    assert (busy.atom, busy.mean()) == pytest.approx((0.5, 1.0))


def test_the_backlog_must_be_given_once():
    busy = mg1(0.5, sm.exponential(1))
    assert busy.drain_time(0).atom == 1
    with pytest.raises(sm.ModelError, match="Give the backlog"):
        busy.drain_time()
    with pytest.raises(sm.ModelError, match="both"):
        busy.drain_time(2, workload=1)
    with pytest.raises(sm.UnstableQueueError):
        mg1(1, sm.exponential(1))


def test_a_decay_rate_beyond_the_reach_of_a_fitted_density_warns():
    fitted, exact = (
        sm.solve(sm.Queue(sm.exponential(500), law)).busy_period
        for law in (sm.General(stats.gamma(0.5)), sm.gamma(0.5, mean=0.5))
    )
    assert_allclose(fitted.sf(3), exact.sf(3), rtol=1e-10)
    with pytest.warns(sm.AccuracyWarning, match="times so rare"):
        assert_allclose(fitted.decay_rate, exact.decay_rate, rtol=1e-4)
