"""Shifted doubling on models large enough for its Kronecker and low-rank products."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smsm1 as sm
from tests.random_models import basis, kernel


def sides(gap_shape, service_shape, atoms=False):
    """Return two random processes with those numbers of states and modes."""
    rng = np.random.default_rng(0)
    return [sm.MRPME(*kernel(rng, n, m, n, atoms=atoms)) for n, m in (gap_shape, service_shape)]


def alternating(rng):
    """Return a MAP whose arrivals take it from one half of its phases to the other."""
    D1 = np.kron([[0, 1], [1, 0]], rng.random((6, 6))) * np.repeat([1, 3], 6)[:, None]
    return sm.MAP(-np.diag(D1.sum(axis=1)), D1)


def joint(rng):
    return sm.JointQueue(*(kernel(rng, *n, atoms=False) for n in ((105, 80, 60), (60, 90, 105))))


MODELS = {
    "more states than modes": lambda rng: sm.Queue(*sides((13, 9), (11, 7))),
    "more modes than states": lambda rng: sm.Queue(*sides((10, 14), (11, 17))),
    "atoms": lambda rng: sm.Queue(*sides((10, 12), (11, 13), atoms=True)),
    "two closed classes": lambda rng: sm.Queue(alternating(rng), alternating(rng)),
    "one side of one state": lambda rng: sm.Queue(*sides((101, 101), (1, 2))),
    "joint": joint,
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("load", [0.3, 0.999])
def test_it_matches_doubling_within_its_estimate(name, load):
    queue = MODELS[name](np.random.default_rng(1)).at_load(load)
    found, truth = (sm.solve(queue, method) for method in ("shifted-doubling", "doubling"))
    error = abs(found.waiting.mean() / truth.waiting.mean() - 1)
    assert error <= found.diagnostics.error_estimate <= 1e-10
    x = truth.sojourn.isf(1e-9)
    assert_allclose(found.sojourn.sf(x), 1e-9, rtol=1e-9)


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_units_beyond_single_precision_and_a_signed_basis_change_nothing(unit):
    arrivals, service = (
        side.with_mean(m) for side, m in zip(sides((12, 12), (12, 12)), (1, 0.8), strict=True)
    )
    truth = sm.solve(sm.Queue(arrivals, service), "doubling").waiting.mean()
    S = basis(np.random.default_rng(2), 12)
    V, T, H = service.V @ S, np.linalg.solve(S, service.T @ S), np.linalg.solve(S, service.H)
    queue = sm.Queue(arrivals.with_mean(unit), sm.MRPME(V, T / unit, H / unit))
    assert_allclose(sm.solve(queue, "shifted-doubling").waiting.mean(), truth * unit, rtol=1e-11)
