"""Error estimates and warnings against high precision. The benchmark runs many more models."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smsm1 as sm
from tests.random_models import harsh_queue
from tests.reference import Reference

EPS = np.finfo(float).eps


@pytest.fixture(scope="module")
def truths():
    queues = [harsh_queue(seed) for seed in range(150)]
    return [(queue, Reference.of(queue.arrivals, queue.service)) for queue in queues]


@pytest.mark.parametrize("method", ["auto", "schur", "doubling", "structured", "shifted-doubling"])
def test_estimates_cover_the_error_without_crying_wolf(truths, method):
    errors, estimates = [], []
    for queue, truth in truths:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", sm.AccuracyWarning)
            try:
                solution = sm.solve(queue, method)
            except (sm.ConvergenceError, sm.NotApplicableError):
                assert method != "auto"
                continue
            errors.append(abs(solution.waiting.mean() / truth.moment(1) - 1))
            estimates.append(solution.diagnostics.error_estimate)
            if not caught:
                x = 3 * truth.moment(6) / truth.moment(5)
                found = [
                    solution.waiting.mean(),
                    solution.waiting.moment(3),
                    solution.waiting.sf(x),
                ]
                assert_allclose(found, [truth.moment(1), truth.moment(3), truth.sf(x)], rtol=1e-8)
    errors, estimates = np.array(errors), np.array(estimates)
    assert len(errors) > 75
    assert np.mean(estimates >= np.minimum(errors, 1)) >= 0.99
    assert np.median(estimates / np.maximum(errors, EPS)) < 1000


def test_stiff_sojourn_times_keep_their_digits():
    slow = 2.0**-40
    queue = sm.Queue(sm.mmpp([[-slow, slow], [slow, -slow]], [0.9, 0.25]), sm.erlang(2, mean=1))
    solution, truth = sm.solve(queue), Reference.of(queue.arrivals, queue.service)
    assert_allclose(
        solution.sojourn.moment(2), truth.moment(2) + 2 * truth.moment(1) + 1.5, rtol=1e-13
    )


def test_an_me_that_is_a_stiff_ph_in_disguise():
    service = sm.ME([0.4, 0.6], [[-1 - 3e-9, 1], [1, -1 - 4e-9]], [3e-9, 4e-9])
    queue = sm.Queue(sm.erlang(2, mean=service.mean() / 0.9), service)
    truth = Reference.of(queue.arrivals, service).moment(1)
    assert_allclose(sm.solve(queue).waiting.mean(), truth, rtol=1e-12)


def test_a_stiff_rap_warns_with_the_digits_that_are_left():
    slow, B = 1e-9, np.array([[1.5, -0.5], [0.3, 0.7]])
    D0, D1 = np.array([[-1.3 - slow, slow], [slow, -0.2 - slow]]), np.diag([1.3, 0.2])
    queue = sm.Queue(sm.RAP(*(np.linalg.solve(B, X @ B) for X in (D0, D1))), sm.erlang(2, mean=1))
    with pytest.warns(sm.AccuracyWarning, match=r"Trust only \d digits"):
        solution = sm.solve(queue)
    truth = Reference.of(queue.arrivals, queue.service).moment(1)
    assert_allclose(solution.waiting.mean(), truth, rtol=10.0**-solution.diagnostics.digits)


def test_a_class_that_hardly_ever_arrives():
    # The rare class comes only in a phase that is hardly ever entered.
    common, rare = np.array([[1.0, 0], [0, 1.0]]), np.array([[0, 0], [2.0, 0]])
    classes = {"common": (common, sm.erlang(2, 0.7)), "rare": (rare, sm.exponential(0.3))}
    queue = sm.MarkedQueue([[-1 - 1e-13, 1e-13], [0, -3]], classes)
    found, truth = (sm.solve(queue, method).by_class["rare"] for method in ("schur", "doubling"))
    assert_allclose(found.waiting.moment(2), truth.waiting.moment(2), rtol=1e-12)
    assert_allclose(found.sojourn.mean(), truth.waiting.mean() + 0.3, rtol=1e-12)


def test_the_workload_when_idle_periods_are_very_long():
    arrivals = sm.hyperexponential([1 - 1e-10, 1e-10], [1, 1e-10])
    solution = sm.solve(sm.Queue(arrivals, sm.erlang(2, 0.5)), "schur", rtol=1e-11)
    assert_allclose(
        [solution.workload.atom, solution.workload.sf(0)],
        [1 - solution.load, solution.load],
        rtol=1e-10,
    )


@pytest.mark.parametrize("seed", [795, 1863, 1935])
def test_moments_when_the_rows_of_k_differ_by_many_decades(seed):
    queue = harsh_queue(seed)
    truth = Reference.of(queue.arrivals, queue.service).moment(1)
    assert_allclose(sm.solve(queue, "shifted-doubling").waiting.mean(), truth, rtol=1e-10)
