"""The guarded linear algebra, against high precision and its defining equations."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smsm1 as sm
from smsm1.numerics._banded import Pattern
from smsm1.numerics._exact import exact_residual
from smsm1.numerics._expm import expm
from smsm1.numerics._graph import closed_classes, reachable
from smsm1.numerics._gth import gth_inverse, stationary
from smsm1.numerics._ladder import Ladder
from smsm1.numerics._operators import dense, lift, product, total
from smsm1.numerics._perron import perron_root
from smsm1.numerics._schur import ordered_schur
from smsm1.numerics._smith import SmithSylvester
from smsm1.numerics._sylvester import solve_sylvester
from tests import reference


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def test_expm_of_a_triangle_whose_diagonal_nearly_repeats():
    A = 30 * np.array([[-(0.1 + 0.2), 0.3], [0, -0.3]])
    truth = math.exp(-9) * np.array([[1, 9], [0, 1]])
    assert_allclose(expm(np.array([A, A.T])), [truth, truth.T], rtol=1e-12, atol=1e-18)


@pytest.mark.parametrize("n", [3, 70, 130])
def test_gth_keeps_every_entry_of_a_nearly_singular_inverse(rng, n):
    rates, exits = 10 ** rng.uniform(-12, 0, (n, n)), 10 ** rng.uniform(-30, -20, n)
    np.fill_diagonal(rates, 0)
    M = -reference.exact(rates)
    np.fill_diagonal(M, reference.exact(exits)[0] - M.sum(axis=1))
    assert_allclose(gth_inverse(rates, exits), reference.inv(M).astype(float), rtol=1e-13)


def test_the_stationary_vector_of_a_long_birth_death_chain():
    n = 900
    k = np.arange(n)
    pi = stationary(np.diag(n - k, 1) + np.diag(3.0 * (k + 1), -1))
    truth = [math.comb(n, j) * 3 ** (n - j) / 4**n for j in range(600)]
    assert_allclose(pi[:600], truth, rtol=1e-11)


@pytest.mark.parametrize("n", [6, 200])
def test_classes_and_reach(n):
    edges = np.eye(n, k=1)
    edges[2, 3], edges[2, 1], edges[-1, -2] = 0, 1, 1
    assert [c.tolist() for c in closed_classes(edges)] == [[1, 2], [n - 2, n - 1]]
    assert np.flatnonzero(reachable(edges, np.eye(n)[0])).tolist() == [0, 1, 2]


def test_the_schur_split_is_by_count(rng):
    basis = rng.normal(size=(5, 5))
    A = basis @ np.diag([-2, 0, 3, -1, 1]) @ np.linalg.inv(basis)
    S, Q, real = ordered_schur(A, 3)
    assert_allclose(Q @ S @ Q.T, A, atol=1e-12)
    assert_allclose(sorted(real[3:]), [-2, -1])
    with pytest.raises(sm.ConvergenceError, match="cannot be split"):
        ordered_schur(np.array([[0.0, 1], [-1, 0]]), 1)


@pytest.mark.parametrize(("m", "n", "twist"), [(3, 2, 1j), (150, 90, 0)])
def test_sylvester_with_mixed_types_and_in_blocks(rng, m, n, twist):
    A, B = rng.normal(size=(m, m)) - 20 * np.eye(m), rng.normal(size=(n, n)) * (1 + twist)
    X = rng.normal(size=(m, n))
    assert_allclose(solve_sylvester(A, B, A @ X + X @ B), X, atol=1e-9)


def test_a_singular_sylvester_equation_is_refused():
    with pytest.raises(sm.ConvergenceError, match="Sylvester"):
        solve_sylvester(np.eye(2), -np.eye(2), np.ones((2, 2)))


def test_smith_solves_both_equations_roughly(rng):
    A, B = (rng.random((n, n)) - n * np.eye(n) for n in (90, 70))
    X, solver = rng.normal(size=(90, 70)), SmithSylvester(A, B, 50.0)
    assert_allclose(solver.solve(A @ X + X @ B), X, atol=1e-4)
    assert_allclose(solver.solve_adjoint(A.T @ X + X @ B.T), X, atol=1e-4)


@pytest.mark.parametrize("rank", [3, 60])
def test_smith_solves_for_a_product_whose_factors_leave_single_precision(rng, rank):
    A, B = (rng.random((n, n)) - n * np.eye(n) for n in (90, 70))
    sizes = np.logspace(-100, 100, rank)[:, None]
    L, R = rng.normal(size=(rank, 90)) * sizes, rng.normal(size=(rank, 70)) / sizes
    L[0] = 0
    X = SmithSylvester(A, B, 50.0).solve_adjoint_of_product(L, R)
    assert_allclose(A.T @ X + X @ B.T, L.T @ R, atol=1e-3)


@pytest.mark.parametrize(("below", "above"), [(0, 1), (1, 0), (2, 1), (1, 3), (30, 30)])
@pytest.mark.parametrize("shift", [9.0, 9 + 2j])
def test_banded_factors(rng, below, above, shift):
    A = np.triu(np.tril(rng.normal(size=(40, 40)), above), -below)
    rows, columns = A.nonzero()
    factors = Pattern(rows, columns, 40).factor(A[rows, columns], shift)
    X, M = rng.normal(size=(3, 40)) * (1 + 1j), A + shift * np.eye(40)
    assert_allclose(factors.solve(X @ M.T), X, atol=1e-11)
    assert_allclose(factors.solve(X @ M, transposed=True), X, atol=1e-11)


def test_operators_act_as_their_matrices(rng):
    X, Y = rng.normal(size=(9, 7)), rng.normal(size=(12, 12))
    A, B = lift(X, 1, 12), lift(Y, 7, 1)
    operator = total(product(A, B), A)
    truth = np.kron(X, np.eye(12)) @ (np.kron(np.eye(7), Y) + np.eye(84))
    assert_allclose(dense(operator), truth, atol=1e-12)
    assert_allclose(np.ones(108) @ operator, truth.sum(axis=0), atol=1e-11)


def test_the_ladder_keeps_a_slow_rate_beside_a_fast_one():
    T, t = np.array([[-1e9, 1e9], [0, -1e-4]]), np.array([1e-9, 1e4, 3e5, 1e8])
    values, powers = Ladder(T)(np.array([0.0, 1]), np.ones((2, 1)), t)
    assert_allclose(np.log(values[:, 0]) + powers * math.log(2), -1e-4 * t, rtol=1e-12, atol=1e-15)


def test_the_perron_root_of_a_matrix_far_from_normal():
    n = 60
    X = np.eye(n) + 10 * np.eye(n, k=1) + 0.1 * np.eye(n, k=-1)
    assert_allclose(perron_root(X), 1 + 2 * math.cos(math.pi / (n + 1)), rtol=1e-12)


def test_an_exact_residual_sees_what_a_product_rounds_away():
    x = 1 + 2.0**-40
    assert exact_residual(np.array([[x]]), np.array([x]), np.array([[-x * x]]))[0] == 2.0**-80
