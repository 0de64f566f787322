"""Service times with jumps and kinks, against the ballot theorem and other exact answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smsm1 as sm
from tests.solvers.transient.truths import Takacs, batchy, warming_up


def poisson_queue(service):
    return sm.Queue(sm.exponential(rate=0.7), service)


@pytest.mark.parametrize("customers", [0, 1])
def test_uniform_service_is_right_at_and_beside_its_kinks(customers):
    course = sm.transient(poisson_queue(sm.uniform(0.5, 1.5)), customers)
    exact, t = Takacs(0.7, customers, (0.5, 1.5)), np.array([1.4999, 1.5, 1.5001, 2])
    assert_allclose(course.empty_probability(t), exact.empty(t), rtol=0, atol=1e-8)
    assert course.queue_length(1.5).pmf(0) == pytest.approx(exact.empty(1.5), abs=1e-8)


def test_a_workload_is_right_at_a_kink():
    work = sm.transient(poisson_queue(sm.uniform(0.5, 1.5))).workload(3)
    assert work.cdf(1.5) == pytest.approx(Takacs(0.7, 0, (0.5, 1.5)).workload_cdf(3, 1.5), abs=1e-8)


def test_a_busy_period_is_right_beside_the_jumps_of_its_density():
    busy, t = sm.solve(poisson_queue(sm.uniform(0.5, 1.5))).busy_period, np.array([1.499, 1.501])
    assert_allclose(busy.pdf(t), Takacs(0.7, 0, (0.5, 1.5)).busy_pdf(t), rtol=0, atol=1e-7)
    assert busy.support() == (0.5, np.inf)


@pytest.mark.parametrize("service", [sm.pareto(2.5, scale=1), sm.General(stats.expon(1))])
def test_the_service_under_way_keeps_its_kink_in_the_workload(service):
    """No service is shorter than 1, so at time 0.5 at least 0.5 of the first is left."""
    work = sm.transient(poisson_queue(service), 1).workload(0.5)
    value, error = work._estimate("cdf", np.array([0.5]))
    assert abs(value) <= error < 1e-5


@pytest.mark.parametrize("values", [[0.37, 1.21, 1.9], [0, 0, 1, 2]])
def test_service_on_a_fine_lattice_or_with_zeros_has_exact_jumps(values):
    course = sm.transient(poisson_queue(sm.empirical(values)), 2)
    exact, jump = Takacs(0.7, 2, values=values), values[1] + values[2]
    t = np.array([jump - 1e-6, jump, 2, 2.004])
    assert_allclose(course.empty_probability(t), exact.empty(t), rtol=0, atol=1e-11)
    length, work = course.queue_length(jump), course.workload(jump)
    assert length.pmf(0) == pytest.approx(exact.empty(jump), abs=1e-11)
    assert work.cdf(values[2]) == pytest.approx(exact.workload_cdf(jump, values[2]), abs=1e-10)
    k = np.arange(30)
    assert course.mean_queue_length(jump) == pytest.approx(length.pmf(k) @ k, rel=1e-9)
    assert course.mean_workload(jump) == pytest.approx(work.mean(), rel=1e-9)


@pytest.mark.parametrize(("arrivals", "phase"), [(batchy(), None), (warming_up(), 0)])
def test_folding_agrees_with_the_recursion(arrivals, phase):
    queue, t = sm.Queue(arrivals, sm.deterministic(0.7)), np.array([1.5, 2, 2.7, 9.4])
    walked, folded = (sm.transient(queue, phase=phase, workload=1.3) for _ in range(2))
    folded._exact = None
    for name in ("empty_probability", "mean_queue_length", "mean_workload"):
        assert_allclose(getattr(folded, name)(t), getattr(walked, name)(t), rtol=1e-9)
    lengths = (course.queue_length(2.9).pmf(range(15)) for course in (folded, walked))
    assert_allclose(*lengths, rtol=0, atol=1e-11)


def test_fixed_service_at_load_1_keeps_its_jumps_beyond_the_recursion():
    course, t = sm.transient(sm.Queue(sm.exponential(1), sm.deterministic(1))), [1000.3, 1e7]
    n = np.floor(t)
    exact = stats.poisson.cdf(n, t) - stats.poisson.cdf(n - 1, t)
    assert_allclose(course.empty_probability(t), exact, rtol=1e-7)
