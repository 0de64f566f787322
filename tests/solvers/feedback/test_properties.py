"""What must hold for any model."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm

import smsm1 as sm
from tests import reference
from tests.random_models import MARKOVIAN, basis, kernel, mild_queue

seeds = st.integers(0, 10**6)
METHODS = ["schur", "structured", "shifted-doubling", "doubling"]


def solve(queue, method="auto"):
    return sm.solve(queue, method, rtol=1e-8)


def figures(solution, unit=1.0):
    times = (solution.waiting, solution.sojourn, solution.batch_waiting, solution.workload)
    counts = (
        solution.queue_length,
        solution.queue_length_at_departures,
        solution.queue_length_at_arrivals,
    )
    return [
        *(
            x
            for d in times
            for x in (d.atom + 1, d.mean() / unit, d.moment(3) / unit**3, d.sf(d.mean()))
        ),
        *(x for d in counts for x in (d.mean(), d.moment(2), *d.sf([0, 3]))),
    ]


@given(seeds)
def test_methods_agree(seed):
    queue = mild_queue(seed)
    expected = figures(solve(queue, "schur"))
    for method in METHODS[1 : 3 + (queue.arrivals.markovian and queue.service.markovian)]:
        assert_allclose(figures(solve(queue, method)), expected, rtol=1e-8, err_msg=method)


@given(seeds, st.integers(-12, 12), st.sampled_from(METHODS[:3]))
def test_the_time_unit_changes_nothing(seed, exponent, method):
    queue, unit = mild_queue(seed), 10.0**exponent
    scaled = sm.Queue(
        *(side.with_mean(unit * side.mean()) for side in (queue.arrivals, queue.service))
    )
    assert_allclose(figures(solve(scaled, method), unit), figures(solve(queue)), rtol=1e-8)


@given(seeds)
def test_the_basis_changes_nothing(seed):
    queue, rng = mild_queue(seed), np.random.default_rng(seed)

    def rebased(process):
        x = process.to_mrpme()
        S, M = basis(rng, len(x.V)), basis(rng, len(x.T)) * 10 ** rng.uniform(-4, 4, len(x.T))
        inverse = np.linalg.inv
        return sm.MRPME(
            inverse(S) @ x.V @ M, inverse(M) @ x.T @ M, inverse(M) @ x.H @ S, inverse(S) @ x.D @ S
        )

    other = sm.Queue(rebased(queue.arrivals), rebased(queue.service))
    assert_allclose(figures(solve(other)), figures(solve(queue)), rtol=1e-7)


@given(seeds)
def test_littles_law(seed):
    queue = mild_queue(seed)
    solution = solve(queue)
    count = solution.queue_length
    summed = count.sf(np.arange(count.isf(1e-15) + 1)).sum()
    assert_allclose(summed, solution.sojourn.mean() * queue.arrival_rate, rtol=1e-8)
    assert_allclose(
        solution.sojourn.mean() - solution.waiting.mean(), queue.service.mean(), rtol=1e-8
    )
    assert_allclose([count.sf(0), solution.workload.sf(0)], queue.load, rtol=1e-8)


@given(seeds)
def test_a_joint_queue_of_independent_sides_is_the_ordinary_queue(seed):
    queue = mild_queue(seed, MARKOVIAN)
    A, B = queue.arrivals.to_mrpme(), queue.service.to_mrpme()
    joint = sm.JointQueue(
        [np.kron(np.eye(len(A.V)), X) for X in (B.V, B.T, B.H, B.D)],
        [np.kron(X, np.eye(len(B.V))) for X in (A.V, A.T, A.H, A.D)],
    )
    assert_allclose(
        figures(solve(joint, "doubling")), figures(solve(queue, "doubling")), rtol=1e-12
    )


@given(seeds, st.sampled_from(METHODS))
def test_rectangular_joint_queues_match_high_precision(seed, method):
    rng = np.random.default_rng(seed)
    n, between, p, q = rng.integers(1, 5, 4)
    service = kernel(rng, n, q, between, atoms=rng.random() < 0.5)
    gap = kernel(rng, between, p, n, atoms=rng.random() < 0.5)
    faster = sm.JointQueue(service, gap).load / 0.8
    service = (service[0], service[1] * faster, service[2] * faster, service[3])
    waiting = solve(sm.JointQueue(service, gap), method).waiting
    truth = reference.Reference(reference.side(*service), reference.side(*gap))
    found = [waiting.atom, waiting.mean(), waiting.sf(9.0)]
    assert_allclose(found, [truth.atom, truth.moment(1), truth.sf(9.0)], rtol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_the_realisation_and_its_split_by_state(method):
    arrivals = sm.MAP([[-3, 1], [0.5, -1]], [[1.5, 0.5], [0, 0.5]])
    waiting = solve(sm.Queue(arrivals, sm.erlang(3, mean=0.5)), method).waiting
    assert_allclose(waiting.v @ expm(waiting.T * 0.7) @ waiting.h, waiting.pdf(0.7))
    by_state = waiting.v @ np.linalg.solve(-waiting.T, waiting.H) + waiting.d
    at_arrivals = arrivals.phase_probabilities @ arrivals.D1
    assert_allclose(by_state, at_arrivals / at_arrivals.sum())


@pytest.mark.parametrize("method", METHODS[:3])
def test_two_periodic_sides_in_a_basis_that_hides_the_classes(method):
    def alternating(rates):
        return -np.diag(rates), np.diag(rates) @ [[0, 1], [1, 0]]

    sides, B = (alternating([1, 2.64]), alternating([1.41, 5])), np.array([[1.3, -0.3], [0.2, 0.8]])
    hidden = sm.Queue(*(sm.RAP(*(np.linalg.solve(B, X @ B) for X in side)) for side in sides))
    plain = sm.Queue(*(sm.MAP(*side) for side in sides))
    assert_allclose(solve(hidden, method).waiting.mean(), 1.1423777168016374, rtol=1e-11)
    assert_allclose(figures(solve(plain, method)), figures(solve(plain, "doubling")), rtol=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_a_used_solution_can_be_pickled(method):
    solution = solve(sm.Queue(sm.on_off_sources(4, 1, 1, 2), sm.erlang(30, mean=0.5)), method)
    expected = figures(solution)
    assert_allclose(figures(pickle.loads(pickle.dumps(solution))), expected, rtol=1e-13)
