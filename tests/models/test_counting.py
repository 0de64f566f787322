"""Moments of counts, against closed forms and high precision."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import smsm1 as sm

both_methods = pytest.mark.parametrize("method", ["expm", "eigenvalue"])

BATCHES = sm.BMAP(
    [[-2.5, 1.0], [0.4, -1.5]],
    [[[0.1, 0.7], [0.3, 0.2]], [[0.3, 0.1], [0.1, 0.2]], [[0.1, 0.2], [0.2, 0.1]]],
)


def mmpp(rates_of_change, rates):
    Q = np.array(rates_of_change, float)
    return sm.mmpp(Q - np.diag(Q.sum(axis=1)), rates)


PROCESSES = {
    "batches": BATCHES,
    "Erlang": sm.erlang(4, mean=1.0).to_bmap(),
    "identical sources": sm.superpose(*[mmpp([[0, 1], [2, 0]], [5, 1])] * 2),
    "three time scales": mmpp(
        [[0, 3, 0, 0], [1, 0, 1e-6, 0], [0, 2e-6, 0, 1e-12], [3e-12, 0, 0, 0]], [9, 0, 2, 30]
    ),
    "two fast pairs": mmpp(
        [[0, 3, 0, 0], [1, 0, 1e-11, 0], [0, 0, 0, 7], [3e-11, 0, 0.3, 0]], [9, 0, 2, 30]
    ),
    "transient phase": sm.MAP([[-3, 1, 1], [0, -2, 1], [0, 1, -5]], np.diag([1.0, 1, 4])),
}


def precise(process, t):
    """Return the two moments and the stationary variance, from 90 digits."""
    with mpmath.workdps(90):
        m = len(process.D0)
        D, first, second = mpmath.matrix(process.D0.tolist()), mpmath.zeros(m), mpmath.zeros(m)
        for k, block in process.batches.items():
            Dk = mpmath.matrix(block.tolist())
            D, first, second = D + Dk, first + k * Dk, second + k * (k - 1) * Dk
        e = mpmath.ones(m, 1)
        D -= mpmath.diag(D * e)
        B = mpmath.zeros(2 * m + 1)
        B[:m, :m], B[m : 2 * m, m : 2 * m], B[:m, m : 2 * m] = D, D, 2 * first
        B[:m, 2 * m], B[m : 2 * m, 2 * m] = second * e, first * e
        column = mpmath.expm(B * t)[:, 2 * m]
        x2, x1 = column[:m, 0], column[m : 2 * m, 0]
        pi = e.T * (D + e * e.T) ** -1
        variance = (pi * (x2 + x1))[0] - (pi * x1)[0] ** 2
        return [float(x) for x in x1], [float(x) for x in x2], float(variance)


@pytest.mark.parametrize("name", PROCESSES)
def test_every_entry_keeps_its_digits_from_tiny_to_huge_windows(name):
    process, t = PROCESSES[name], [1e-9, 0.3, 41.7, 3e11, 1e17]
    first, second, variance = zip(*(precise(process, window) for window in t), strict=True)
    for method, rtol in [("expm", 1e-13), ("eigenvalue", 1e-11)]:
        assert_allclose(process.count_moments(t, method), (first, second), rtol=rtol)
        assert_allclose(process.count_variance(t, method), variance, rtol=10 * rtol)


@both_methods
def test_compound_poisson(method):
    process = sm.BMAP([[-3.0]], {1: [[1.0]], 4: [[2.0]]})
    assert_allclose(process.count_moments(2.0, method), [[18], [18**2 + 48]], rtol=1e-14)
    assert_allclose(process.index_of_dispersion([0, 1, np.inf], method), 33 / 9, rtol=1e-14)


@both_methods
@pytest.mark.parametrize("switch", [1e3, 1.0, 1e-13])
def test_two_state_index_of_dispersion_and_its_limits(method, switch):
    process = mmpp([[0, switch], [3 * switch, 0]], [10, 2])
    limit = 2 * 3 * 64 / (16 * 32 * switch)
    x = np.array([0.5, 7.0, 1e9, 1e200])
    expected = [1, *(1 + limit * (1 + np.expm1(-x) / x)), 1 + limit]
    t = [0, *(x / (4 * switch)), np.inf]
    assert_allclose(process.index_of_dispersion(t, method), expected, rtol=1e-13)


@both_methods
def test_shapes_and_ends(method):
    assert BATCHES.count_moments(1, method)[0].shape == (2,)
    assert BATCHES.count_moments(np.ones((3, 4)), method)[1].shape == (3, 4, 2)
    assert BATCHES.count_moments([], method)[0].shape == (0, 2)
    assert isinstance(BATCHES.count_variance(1, method), float)
    assert not np.any(BATCHES.count_moments(0, method))
    assert_allclose(BATCHES.count_moments(1e120, method)[1], (1e120 * 13 / 6) ** 2, rtol=1e-13)
    assert BATCHES.count_variance(np.inf, method) == np.inf


@pytest.mark.parametrize("last", [4.0, 4.0 + 1e-14])
def test_defective_generator_is_refused_by_name(last):
    process = mmpp([[0, 1, 0], [0, 0, 1], [last, 0, 0]], [1, 2, 3])
    with pytest.raises(sm.NotApplicableError, match=r"repeated eigenvalues.*expm"):
        process.count_moments(1.0, "eigenvalue")
    assert_allclose(process.count_moments(1.0), precise(process, 1.0)[:2], rtol=1e-14)


@pytest.mark.parametrize("t", [-1, [1, np.nan], "soon", [[1], [1, 2]], None, 1j])
def test_bad_windows(t):
    with pytest.raises(sm.ModelError, match=r"of time|number"):
        BATCHES.count_moments(t)


def test_unknown_method():
    with pytest.raises(sm.ModelError, match="expm or eigenvalue"):
        BATCHES.count_variance(1.0, "eig")


@given(st.integers(0, 10**6), st.integers(2, 7), st.floats(0, 10))
def test_methods_agree_and_a_stationary_mean_is_linear(seed, m, decades):
    rng = np.random.default_rng(seed)
    rates = rng.random((3, m, m)) * 10 ** -(decades * rng.random((3, m, m)))
    process = sm.BMAP(rates[0] - np.diag(rates.sum(axis=(0, 2))), {1: rates[1], 7: rates[2]})
    t = np.logspace(-6, 14, 6)
    moments = process.count_moments(t, "eigenvalue")
    assert_allclose(moments, process.count_moments(t), rtol=1e-10)
    assert_allclose(moments[0] @ process.phase_probabilities, t / process.mean(), rtol=1e-10)
    assert_allclose(process.count_variance(t, "eigenvalue"), process.count_variance(t), rtol=1e-10)


def test_expansion_does_not_lean_on_the_block_exponential(monkeypatch):
    t = [1e-9, 1.5, 1e9]
    expected = BATCHES.count_moments(t), BATCHES.count_variance(t)
    monkeypatch.delattr("smsm1.models._counting_block._last_columns")
    assert_allclose(BATCHES.count_moments(t, "eigenvalue"), expected[0], rtol=1e-13)
    assert_allclose(BATCHES.count_variance(t, "eigenvalue"), expected[1], rtol=1e-13)
