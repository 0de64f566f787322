"""The structured method on models where it never forms the large side."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smsm1 as sm
from smsm1.solvers.feedback import _structured

LONG_BATCHES = sm.with_batches(sm.mmpp([[-1, 1], [2, -2]], [3, 0.5]), {1: 0.6, 40: 0.3, 110: 0.1})
MODELS = {
    "voice": sm.Queue(sm.on_off_sources(8, 22 / 353, 353, 650), sm.erlang(60, mean=4)),
    "long batches": sm.Queue(LONG_BATCHES, sm.erlang(2, mean=1)).at_load(0.7),
    "long batches, services of zero": sm.Queue(LONG_BATCHES, sm.PH([0.6], [[-1]])).at_load(0.7),
    "large arrivals": sm.Queue(sm.erlang(90, 1), sm.mmpp([[-1, 1], [2, -2]], [3, 0.5])).at_load(
        0.9
    ),
    "large arrivals, services of zero": sm.Queue(
        sm.erlang(70, 1), sm.with_batches(sm.exponential(1), {1: 0.5, 3: 0.5})
    ).at_load(0.9),
}


@pytest.fixture
def inverting(monkeypatch):
    """Read tails from the transform even where squaring the dense matrix is quicker."""
    monkeypatch.setattr("smsm1.solvers.feedback._structured_flow._OCTAVE_WORK", 0)


@pytest.mark.usefixtures("inverting")
@pytest.mark.parametrize("name", MODELS)
def test_it_matches_doubling(name):
    found, truth = (sm.solve(MODELS[name], method) for method in ("structured", "doubling"))
    for measure in ("waiting", "sojourn"):
        ours, theirs = getattr(found, measure), getattr(truth, measure)
        x = theirs.isf([0.3, 1e-2, 1e-9])
        assert_allclose(
            [ours.mean(), ours.moment(4)], [theirs.mean(), theirs.moment(4)], rtol=1e-10
        )
        assert_allclose([ours.sf(x), ours.pdf(x)], [theirs.sf(x), theirs.pdf(x)], rtol=1e-8)
        assert_allclose(ours.isf(1e-2), x[1], rtol=1e-9)
        assert_allclose(ours.laplace([0.5, 2j]), theirs.laplace([0.5, 2j]), rtol=1e-9)
        assert_allclose(ours.decay_rate, theirs.decay_rate, rtol=1e-9)


def test_the_voice_model_takes_the_structured_path():
    queue = sm.Queue(sm.on_off_sources(20, 22 / 353, 353, 650), sm.erlang(60, mean=353 / 220))
    solution = sm.solve(queue)
    assert solution.diagnostics.method == "structured"
    # BuTools' MMAPPH1FCFS gives a mean sojourn of 10.67059311771.
    assert_allclose(solution.sojourn.mean(), 10.67059311771, rtol=1e-11)


def test_both_sides_may_have_atoms_in_thousands_of_states():
    arrivals = sm.with_batches(sm.exponential(rate=1e-3), {1200: 1.0})
    solution = sm.solve(sm.Queue(arrivals, sm.PH([0.5], [[-1]])))
    work = 1200 * 0.75 + 600**2
    assert_allclose(solution.waiting.mean(), 1e-3 * work / (2 * 0.4) + 0.5 * 1199 / 2, rtol=1e-10)


def test_a_large_dense_t_is_refused_but_its_distribution_works():
    queue = sm.Queue(sm.exponential(rate=0.5), sm.erlang(600, mean=1))
    waiting = sm.solve(
        sm.Queue(sm.with_batches(queue.arrivals, {4: 1}), queue.service).at_load(0.5),
        memory_limit=2**25,
    ).batch_waiting
    with pytest.raises(sm.TooLargeError, match="order 2,400"):
        waiting.T  # noqa: B018
    # No service ends this early, so the density is that of the first term of Beneš's series.
    assert_allclose(waiting.cdf(0.5), 0.5 * np.exp(0.5 * 0.5), rtol=1e-9)


@pytest.mark.parametrize(("memory_limit", "squared"), [(2**32, True), (2**25, False)])
def test_a_wide_curve_is_read_from_squares_where_memory_allows(memory_limit, squared):
    truth = sm.solve(MODELS["voice"], "doubling").waiting
    found = sm.solve(MODELS["voice"], "structured", memory_limit=memory_limit).waiting
    x = np.geomspace(1e-4, 1, 30) * truth.isf(1e-10)
    assert_allclose([found.sf(x), found.pdf(x)], [truth.sf(x), truth.pdf(x)], rtol=1e-8)
    assert_allclose(found.isf(1e-4), truth.isf(1e-4), rtol=1e-9)
    assert found._flow._squared is squared


@pytest.mark.usefixtures("inverting")
def test_a_tail_that_a_rare_slow_mode_takes_over(monkeypatch):
    # The model is small enough to check by doubling, so deny it the dense second resort.
    monkeypatch.setattr("smsm1.solvers.feedback._structured_flow._FALLBACK_ORDER", 0)
    queue = sm.Queue(sm.on_off_sources(40, 22 / 353, 353, 650), sm.erlang(12, 1)).at_load(0.5)
    found, truth = (sm.solve(queue, method).waiting for method in ("structured", "doubling"))
    x = truth.isf([1e-3, 1e-8, 1e-11])
    assert_allclose([found.sf(x), found.pdf(x)], [truth.sf(x), truth.pdf(x)], rtol=1e-8)


def test_when_shifted_steps_wander_the_plain_ones_lead_in(monkeypatch):
    iterate, calls = _structured._iterate, []

    def wandering_at_first(*arguments):
        calls.append(arguments)
        return iterate(*arguments) if len(calls) > 1 else None

    monkeypatch.setattr(_structured, "_iterate", wandering_at_first)
    queue = sm.Queue(sm.exponential(rate=0.99), sm.erlang(50, mean=1))
    assert_allclose(sm.solve(queue, "structured").waiting.mean(), 0.99 * 1.02 / 0.02, rtol=1e-11)
    assert len(calls) == 3
