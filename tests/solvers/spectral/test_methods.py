"""The two spectral methods, as ``solve`` gives them."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.special import lambertw

import smsm1 as sm
from smsm1._errors import collected
from smsm1.solvers._choice import METHODS
from smsm1.solvers.bmapg1 import _first_passage
from tests.solvers.spectral import models

SPECTRAL = ["durand-kerner", "eigenvalue"]
both_methods = pytest.mark.parametrize("method", SPECTRAL)
seeds = st.integers(0, 10**6)


@both_methods
def test_means_of_lee(method):
    solution = sm.solve(models.lee(), method)
    assert solution.waiting.mean() == pytest.approx(0.3214649178342534, rel=1e-14)
    assert solution.sojourn.mean() == pytest.approx(0.521465, abs=1e-6)
    assert solution.queue_length.mean() == pytest.approx(1.129840, abs=1e-6)
    assert solution.diagnostics.method == method
    assert solution.diagnostics.residual < 1e-14


def test_means_of_the_eigenvalue_method_need_no_recursion(monkeypatch):
    monkeypatch.delattr("smsm1.solvers.bmapg1._state.State.workload_series")
    solution = sm.solve(models.lee(), "eigenvalue")
    means = solution.waiting.mean(), solution.sojourn.mean(), solution.queue_length.mean()
    assert_allclose(means, [0.321465, 0.521465, 1.129840], atol=1e-6)


@both_methods
def test_the_iteration_for_G_is_never_used(method, monkeypatch):
    monkeypatch.setattr(_first_passage, "FirstPassage", None)
    assert sm.solve(models.nishimura_1(), method).queue_length.ppf(0.99) > 0


@both_methods
@pytest.mark.parametrize("load", [1e-9, 0.7])
@pytest.mark.parametrize("service", [sm.deterministic(1), sm.lognormal(1, 2.4), sm.pareto(2.5, 1)])
def test_pollaczek_khinchine_behind_two_alike_phases(method, service, load):
    queue = sm.Queue(models.mmpp([[0, 1], [3, 0]], [load, load]), service)
    waiting = sm.solve(queue, method).waiting
    assert_allclose(waiting.mean(), load * service.moment(2) / (2 * (1 - load)), rtol=1e-12)
    assert_allclose(waiting.sf(0), load, rtol=1e-12)


@both_methods
def test_infinite_mean(method):
    solution = sm.solve(sm.Queue(models.lee().arrivals, sm.pareto(1.5, 0.2)), method)
    assert solution.waiting.mean() == solution.queue_length.mean() == math.inf
    assert solution.waiting.atom == pytest.approx(sm.solve(solution.queue).waiting.atom, rel=1e-9)


@both_methods
def test_every_measure_equals_the_feedback_solver_s(method):
    ours, theirs = sm.solve(models.lee(), method), sm.solve(models.lee(), "doubling")
    times = ["waiting", "sojourn", "batch_waiting", "workload"]
    for name in [*times, "queue_length", "queue_length_at_departures", "queue_length_at_arrivals"]:
        a, b = getattr(ours, name), getattr(theirs, name)
        assert_allclose(a.sf([0, 0.5, 3, 9]), b.sf([0, 0.5, 3, 9]), rtol=1e-8)
        assert_allclose([a.mean(), a.moment(3)], [b.mean(), b.moment(3)], rtol=1e-10)


def test_table_2_of_nishimura_which_is_high_by_6e_7():
    solution = sm.solve(models.nishimura_1(), "durand-kerner")
    n = [1, 10, 100, 1000, 2000]
    p = [7.2293525e-3, 4.5950561e-3, 2.7978123e-3, 6.6051661e-6, 5.9278497e-9]
    q = [5.9763759e-3, 4.0386703e-3, 3.007813e-3, 3.314196e-6, 2.9743465e-9]
    assert_allclose(solution.queue_length_at_departures.pmf(n), p, rtol=1e-6)
    assert_allclose(solution.queue_length.pmf(n), q, rtol=1e-6)
    assert solution.queue_length_at_departures.cdf(2000) == pytest.approx(0.99999916, abs=1e-8)


@pytest.mark.parametrize(
    ("queue", "expected"),
    [(models.nishimura_1(load=0.95), 18241), (models.nishimura_1(10, 1.1, 2), 4922)],
)
def test_table_3_of_nishimura_without_aliasing(queue, expected):
    assert sm.solve(queue, "durand-kerner").queue_length_at_departures.ppf(1 - 1e-5) == expected


@given(seeds, st.integers(1, 6), st.integers(1, 4), st.floats(0.05, 0.98))
def test_all_methods_agree_on_random_models(seed, phases, service_phases, load):
    rng = np.random.default_rng(seed)
    queue = sm.Queue(models.random_bmap(rng, phases), models.random_ph(rng, service_phases))
    means = [sm.solve(queue.at_load(load), method, rtol=1e-6).waiting.mean() for method in METHODS]
    assert_allclose(means, means[0], rtol=1e-9)


@given(seeds, st.integers(2, 6), st.sampled_from([1e-9, 1e-3, 0.5, 0.9999]), st.floats(0, 9))
def test_error_estimates_cover_the_error_on_stiff_models(seed, phases, load, decades):
    rng = np.random.default_rng(seed)
    arrivals = models.random_bmap(rng, phases, decades)
    queue = sm.Queue(arrivals, models.random_ph(rng, 2)).at_load(load)
    with collected():
        truth = sm.solve(queue, "doubling")
        for method in SPECTRAL:
            solution = sm.solve(queue, method)
            allowed = solution.diagnostics.error_estimate + truth.diagnostics.error_estimate
            assert_allclose(solution.waiting.mean(), truth.waiting.mean(), rtol=allowed)


HANDLED = {
    "Erlang": sm.erlang(20, mean=1),
    "identical sources": models.sources(4),
    "slow regimes, one overloaded": models.mmpp([[0, 1e-12], [1e-12, 0]], [10, 1]),
    "voice": models.mmpp(
        np.diag(np.arange(15, 0, -1) / 650, 1) + np.diag(np.arange(1, 16) / 353, -1), range(16)
    ),
    "tiny time unit": models.lee().arrivals.with_mean(1e-12),
    "huge time unit": models.lee().arrivals.with_mean(1e12),
}


@both_methods
@pytest.mark.parametrize("name", HANDLED)
def test_awkward_spectra_that_are_handled(name, method):
    queue = sm.Queue(HANDLED[name], sm.erlang(3, mean=1)).at_load(0.8)
    expected = sm.solve(queue, "doubling").waiting.mean()
    assert_allclose(sm.solve(queue, method).waiting.mean(), expected, rtol=1e-12)


@both_methods
def test_long_erlang_chains_against_the_closed_form_in_their_roots(method):
    """In E_k/D/1 the roots are values of Lambert's W, and P(no wait) is a product over them."""
    k, load = 26, 0.9
    w = -lambertw(-load * np.exp(-load + 2j * np.pi * np.arange(1, k) / k)) / load
    queue = sm.Queue(sm.erlang(k, mean=1), sm.deterministic(load))
    solution, exact = sm.solve(queue, method), (k * (1 - load) / np.prod(1 - w)).real
    assert solution.waiting.atom == pytest.approx(exact, rel=1e-12)
    assert solution.waiting.mean() == pytest.approx(sm.solve(queue).waiting.mean(), rel=1e-11)
    G = sm.spectral.boundary(queue, method).G
    assert_allclose(G, expm(load * (queue.arrivals.T + k * np.eye(k)[:, -1:] * G[0])), atol=1e-12)


REFUSED = {
    "defective for every z": models.mmpp([[0, 1, 0], [0, 0, 1], [4, 0, 0]], [1, 1, 1]),
    "long Erlang chains with memory": sm.markov_modulated(
        [[0.9, 0.1], [0.1, 0.9]], [sm.erlang(24, mean=1), sm.erlang(24, mean=1.1)]
    ),
}


@both_methods
@pytest.mark.parametrize("name", REFUSED)
def test_refusal_names_a_method_that_works(name, method):
    queue = sm.Queue(REFUSED[name], sm.deterministic(0.9))
    with pytest.raises(sm.NotApplicableError, match=f"{method}.*repeated.*matrix-analytic"):
        sm.solve(queue, method)
    assert sm.solve(queue, "matrix-analytic", rtol=1e-6).waiting.mean() > 0


@both_methods
def test_limits(method):
    with pytest.raises(sm.NotApplicableError, match=r"at most 150.*matrix-analytic"):
        sm.solve(sm.Queue(sm.erlang(151, mean=1), sm.deterministic(0.9)), method)
    with pytest.raises(sm.TooLargeError, match="memory_limit"):
        sm.solve(models.nishimura_1(), method, memory_limit=1e4)
    huge = sm.Queue(models.bmap([[0]], {10**12: [[1]]}), sm.deterministic(1)).at_load(0.5)
    with pytest.raises(sm.TooLargeError, match="batches of up to"):
        sm.solve(huge, method)
    with pytest.raises(sm.NotApplicableError, match=r"independent service.*schur"):
        sm.solve(sm.Queue(sm.exponential(mean=1), models.sources(1)), method)
