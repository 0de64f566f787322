"""Far tails, high moments and decay rates, where rounding is easily taken for the answer."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smsm1 as sm
from smsm1.solvers.feedback import _queue_length
from tests.random_models import basis

SUBTRACTING = ["auto", "structured", "shifted-doubling"]
# Eight parts of a server that are nearly always up. It is slow only when most are down.
RARELY_SLOW = sm.on_off_sources(8, rate=1.7e-3, mean_on=1.8e10, mean_off=3.2e6)
CYCLE = sm.markov_modulated(
    np.roll(np.eye(3), 1, axis=1),
    [sm.PH([0.35, 0.35], [[-5e-3, 1e-6], [4e-3, -0.014]]), sm.erlang(2, 18), sm.erlang(2, 914)],
)


@pytest.mark.filterwarnings("ignore::smsm1.AccuracyWarning")
@pytest.mark.parametrize("method", SUBTRACTING)
def test_high_moments_when_a_slow_phase_is_very_rare(method):
    queue = sm.Queue(CYCLE, RARELY_SLOW)
    found, truth = sm.solve(queue, method), sm.solve(queue, "doubling")
    claimed = found.diagnostics.tail_error_estimate
    assert claimed < 1e-4
    for name in ("waiting", "queue_length"):
        assert_allclose(
            [getattr(found, name).moment(k) for k in (4, 6, 12)],
            [getattr(truth, name).moment(k) for k in (4, 6, 12)],
            rtol=max(claimed, 1e-10),
        )


@pytest.mark.filterwarnings("ignore::smsm1.AccuracyWarning")
@pytest.mark.parametrize("method", SUBTRACTING)
@pytest.mark.parametrize(("stages", "load"), [(30, 1e-3), (12, 1e-4), (25, 0.5)])
def test_the_decay_rate_of_two_erlang_chains(method, stages, load):
    # With equal numbers of stages it is the difference of the stages' rates.
    queue = sm.Queue(sm.erlang(stages, mean=1), sm.erlang(stages, mean=load))
    assert_allclose(sm.solve(queue, method).sojourn.decay_rate, stages / load - stages, rtol=1e-9)


def test_the_decay_rate_when_the_arrivals_are_far_from_normal():
    sources = sm.on_off_sources(7, rate=1, mean_on=0.170629, mean_off=346111)
    queue = sm.Queue(sources, sm.erlang(9, mean=1596.05))
    found, truth = (sm.solve(queue, m).waiting.decay_rate for m in ("structured", "doubling"))
    assert_allclose(found, truth, rtol=1e-9)


@pytest.mark.parametrize("method", ["structured", "shifted-doubling"])
def test_a_far_tail_that_rests_on_nearly_equal_modes(method):
    batches = sm.with_batches(sm.erlang(6, mean=1), 5)
    queue = sm.Queue(batches, sm.erlang(23, mean=4e-5))
    found = pickle.loads(pickle.dumps(sm.solve(queue, method))).sojourn
    truth = sm.solve(queue, "doubling").sojourn
    levels = np.array([1e-3, 1e-25, 1e-60])
    x = truth.isf(levels)
    assert_allclose(found.sf(x), levels, rtol=1e-8)
    assert_allclose(found.logsf(x), np.log(levels), rtol=1e-9)
    assert_allclose(found.pdf(x), truth.pdf(x), rtol=1e-8)
    assert_allclose(found.isf(levels), x, rtol=1e-9)
    assert repr(found).startswith("<MatrixExponential")


def disguised_erlang(k, mean):
    B = basis(np.random.default_rng(0), k)
    return sm.ME(B[0], np.linalg.solve(B, sm.erlang(k, mean).T @ B))


@pytest.mark.parametrize(
    ("figure", "what"),
    [
        (lambda solution: solution.sojourn.decay_rate, "the decay rate"),
        (lambda solution: solution.queue_length.decay_rate, "queue length's decay rate"),
        (lambda solution: solution.queue_length_at_arrivals.mean(), "moment 1"),
        (lambda solution: solution.queue_length.sf(4), "tail up to 4"),
    ],
)
def test_with_negative_entries_what_cancels_warns_and_the_rest_is_right(figure, what):
    def solved(erlang, load):
        batches = sm.with_batches(erlang(7, 1), 3)
        return sm.solve(sm.Queue(batches, erlang(4, load / 3)), rtol=1e-6)

    truth = figure(solved(sm.erlang, 0.8))
    assert_allclose(figure(solved(disguised_erlang, 0.8)), truth, rtol=1e-9)
    light = solved(disguised_erlang, 1e-4)
    with pytest.warns(sm.AccuracyWarning, match=what):
        figure(light)


def test_markovian_arrivals_keep_the_digits_of_a_rare_count_with_me_service():
    batches = sm.with_batches(sm.erlang(7, mean=1), 3)
    found, truth = (
        sm.solve(sm.Queue(batches, erlang(4, 0.01 / 3)), method).queue_length_at_arrivals
        for erlang, method in ((disguised_erlang, "structured"), (sm.erlang, "doubling"))
    )
    assert_allclose(found.sf([0, 2, 4]), truth.sf([0, 2, 4]), rtol=1e-9)


def test_such_a_tail_warns_if_the_model_is_not_markovian():
    service = disguised_erlang(8, 1e-6)
    sojourn = sm.solve(sm.Queue(sm.exponential(1), service), rtol=1e-3).sojourn
    assert_allclose(sojourn.sf(sojourn.isf(1e-9)), 1e-9, rtol=1e-6)
    with pytest.warns(sm.AccuracyWarning, match="may have no correct digit"):
        sojourn.sf(2e-5)


@pytest.mark.parametrize("name", ["queue_length_at_arrivals", "queue_length_at_departures"])
def test_moments_of_a_queue_that_is_nearly_always_empty(name):
    solution = sm.solve(sm.Queue(sm.erlang(55, mean=1), sm.erlang(55, mean=0.05)))
    # One who finds anybody finds just one, to far more than double precision.
    count, waits = getattr(solution, name), solution.waiting.sf(0)
    assert waits < 1e-40
    assert_allclose([count.moment(k) for k in (1, 2, 3)], waits, rtol=1e-9)


def test_a_queue_length_that_rounding_swamps_is_solved_again_or_warns(monkeypatch):
    queue = sm.Queue(sm.superpose(sm.erlang(2, 400), sm.ipp(1e-2, 100, 300)), RARELY_SLOW)
    k = np.array([5, 40, 60])
    truth = sm.solve(queue, "doubling").queue_length.sf(k)
    monkeypatch.setattr(_queue_length, "_DENSE_PAIRS", 0)
    assert_allclose(sm.solve(queue).queue_length.sf(k), truth, rtol=1e-8)
    monkeypatch.setattr(_queue_length, "_EXACT_PAIRS", 0)
    with pytest.warns(sm.AccuracyWarning, match="digits of the queue length's tail"):
        sm.solve(queue).queue_length.sf(k)
