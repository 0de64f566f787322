"""Every feedback method against textbook formulas."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import smsm1 as sm

pytestmark = pytest.mark.parametrize(
    "method", ["schur", "doubling", "structured", "shifted-doubling"]
)


def test_mm1(method):
    solution = sm.solve(sm.Queue(sm.exponential(rate=3), sm.exponential(rate=4)), method)
    x, k = np.array([0, 0.3, 5, 90]), np.array([0, 1, 7, 400])
    assert solution.diagnostics.method == method
    for wait in (solution.waiting, solution.batch_waiting, solution.workload):
        assert_allclose(wait.sf(x), 0.75 * np.exp(-x), rtol=1e-12)
    assert_allclose(solution.sojourn.pdf(x), np.exp(-x), rtol=1e-12)
    assert_allclose(
        solution.sojourn.cdf([1e-30, 1e-3, 2]), -np.expm1([-1e-30, -1e-3, -2]), rtol=1e-12
    )
    assert_allclose(solution.waiting.logsf(1e6), math.log(0.75) - 1e6, rtol=1e-13)
    assert_allclose(solution.sojourn.laplace([0, 2, 1j]), 1 / (1 + np.array([0, 2, 1j])))
    for name in ("queue_length", "queue_length_at_departures", "queue_length_at_arrivals"):
        count = getattr(solution, name)
        assert_allclose(count.pmf(k), 0.25 * 0.75**k, rtol=1e-11)
        assert_allclose([count.mean(), count.var(), count.moment(3)], [3, 12, 219], rtol=1e-12)
        assert_allclose(count.decay_rate, -math.log(0.75))
        assert_allclose(count.laplace(0.5), 0.25 / (1 - 0.75 * math.exp(-0.5)))


def test_pollaczek_khinchine_with_services_of_zero(method):
    service = sm.PH([0.3, 0.4], [[-2, 1], [0.5, -3]])
    solution = sm.solve(sm.Queue(sm.exponential(rate=1.5), service), method)
    mean = 1.5 * service.moment(2) / (2 * (1 - solution.load))
    second = 2 * mean**2 + 1.5 * service.moment(3) / (3 * (1 - solution.load))
    assert_allclose(
        [solution.waiting.mean(), solution.waiting.moment(2)], [mean, second], rtol=1e-12
    )
    assert_allclose(solution.sojourn.atom, 0.3 * (1 - solution.load), rtol=1e-12)


def test_erlang_arrivals_at_an_exponential_server(method):
    solution = sm.solve(sm.Queue(sm.erlang(40, mean=1), sm.exponential(mean=0.8)), method)
    sigma = brentq(lambda z: (1 + (1 - z) / 32) ** -40 - z, 0.01, 0.99, xtol=1e-16)
    assert_allclose(
        solution.waiting.sf([0, 3]), sigma * np.exp([0, -3 * (1 - sigma) / 0.8]), rtol=1e-11
    )
    assert_allclose(solution.queue_length_at_arrivals.sf([0, 9]), [sigma, sigma**10], rtol=1e-11)
    assert_allclose(solution.queue_length.sf([0, 9]), [0.8, 0.8 * sigma**9], rtol=1e-11)


def test_poisson_batches(method):
    arrivals = sm.with_batches(sm.exponential(rate=0.2), {1: 0.5, 5: 0.5})
    solution = sm.solve(sm.Queue(arrivals, sm.exponential(mean=1)), method)
    first = 0.2 * (3 + 13) / (2 * (1 - 0.6))
    assert_allclose([solution.batch_waiting.mean(), solution.workload.mean()], first, rtol=1e-12)
    assert_allclose(solution.waiting.mean(), first + (13 - 3) / (2 * 3), rtol=1e-12)
    assert_allclose(solution.batch_waiting.atom, 0.4, rtol=1e-12)


def test_classes_of_a_marked_poisson_stream(method):
    classes = {"small": ([[2]], sm.exponential(0.1)), "large": ([[1]], sm.erlang(2, 0.4))}
    solution = sm.solve(sm.MarkedQueue([[-3]], classes), method)
    wait = (2 * 0.02 + 0.24) / (2 * 0.4)
    for name, share, service in (("small", 2 / 3, 0.1), ("large", 1 / 3, 0.4)):
        found = solution.by_class[name]
        assert_allclose(
            [found.share, found.waiting.mean(), found.sojourn.mean()], [share, wait, wait + service]
        )
