"""The roots, G and g: against the papers, closed forms, and the equation that defines G."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smsm1 as sm
from smsm1.solvers.bmapg1._first_passage import first_passage
from smsm1.solvers.bmapg1._problem import Problem
from tests.solvers.spectral import models

both_methods = pytest.mark.parametrize("method", ["durand-kerner", "eigenvalue"])


def iterated_G(queue):
    """Return the limit of G ← E[exp(Σ D_k G^k S)], the slow and sure way."""
    arrivals = queue.arrivals.to_bmap()
    G = np.zeros_like(arrivals.D0)
    for _ in range(3000):
        powers = (Dk @ np.linalg.matrix_power(G, k) for k, Dk in arrivals.batches.items())
        G, previous = queue.service.laplace_matrix(-arrivals.D0 - sum(powers)), G
        if np.abs(G - previous).max() < 1e-15:
            break
    return G


@both_methods
def test_table_1_of_nishimura_whose_digits_are_truncated(method):
    found = sm.spectral.boundary(models.nishimura_1(), method)
    g = [16008, 9885, 11862, 13178, 7246, 9504, 10827, 6649, 7178, 7657]
    assert np.trunc(found.g * 1e5).tolist() == g
    pairs = [-1.03554 + 0.19982j, -1.03554 - 0.19982j, -1.90689 + 0.40443j, -1.90689 - 0.40443j]
    gamma = [0, -0.24940, -0.53398, *pairs, -2.15196, -4.10388, -6.85028]
    assert_allclose(found.gamma.real, np.real(gamma), atol=1e-5)
    assert_allclose(abs(found.gamma.imag), abs(np.imag(gamma)), atol=1e-5)
    assert_allclose(found.z[[0, 1, -1]], [1, 0.98771, 0.71217], atol=1e-5)


@both_methods
def test_section_3_2_of_lee(method):
    found = sm.spectral.boundary(models.lee(), method)
    assert_allclose(found.z, [1, 0.59939], atol=1e-5)
    assert_allclose(found.g * (1 - models.lee().load), [0.163125, 0.403542], atol=1e-6)


ARRIVALS = {
    "Poisson": sm.exponential(mean=1),
    "Erlang, so D1 has rank one": sm.erlang(6, mean=1),
    "identical sources": models.sources(3),
    "nearly identical sources": models.sources(3, 1e-7),
    "all but identical sources": models.sources(3, 1e-11),
    "defective generator": models.mmpp([[0, 1, 0], [0, 0, 1], [4, 0, 0]], [1, 2, 3]),
    "transient phase": sm.MAP([[-3, 1, 1], [0, -2, 1], [0, 1, -5]], np.diag([1.0, 1, 4])),
    "geometric batches": sm.PH([0.3, 0.3], [[-1, 0.5], [0, -4]]),
}


@both_methods
@pytest.mark.parametrize("name", ARRIVALS)
def test_G_is_the_limit_of_its_fixed_point_iteration(name, method):
    queue = sm.Queue(ARRIVALS[name], sm.deterministic(1)).at_load(0.6)
    found = sm.spectral.boundary(queue, method)
    assert_allclose(found.G, iterated_G(queue), atol=1e-11)
    assert_allclose(found.g @ found.G, found.g, atol=1e-12)
    assert_allclose(found.g.sum(), 1, rtol=1e-13)
    assert_allclose(np.poly(found.z), np.poly(found.G), atol=1e-10)


def test_root_at_zero_when_a_phase_is_over_long_before_a_service():
    queue = sm.Queue(models.mmpp([[0, 1e4], [1, 0]], [50, 0.5]), sm.deterministic(1))
    for method in ("durand-kerner", "eigenvalue"):
        found = sm.spectral.boundary(queue, method)
        assert found.z.tolist() == [1, 0]
        assert_allclose(found.G, iterated_G(queue), atol=1e-11)


@both_methods
def test_every_root_of_random_models_with_batches_to_512(method):
    rng = np.random.default_rng(4)
    for _ in range(12):
        queue = models.nishimura_2(rng)
        found = sm.spectral.boundary(queue, method)
        assert_allclose(found.g, first_passage(Problem.of(queue)).g, rtol=1e-9)
        assert found.error_estimate < 1e-12


@both_methods
def test_parallel_eigenvectors_give_a_warning_with_an_honest_bound(method):
    gaps = [sm.erlang(14, mean=1), sm.erlang(14, mean=1.1)]
    queue = sm.Queue(sm.markov_modulated([[0.9, 0.1], [0.1, 0.9]], gaps), sm.deterministic(0.9))
    with pytest.warns(sm.AccuracyWarning, match="decimals of G and g"):
        found = sm.spectral.boundary(queue, method)
    assert np.abs(found.g - first_passage(Problem.of(queue)).g).sum() < found.error_estimate


@pytest.mark.parametrize(
    ("queue", "settings", "error", "words"),
    [
        (models.lee().at_load(1), {}, sm.UnstableQueueError, "load"),
        (models.lee(), {"method": "schur"}, sm.ModelError, "durand-kerner or eigenvalue"),
        (models.lee(), {"memory_limit": 100}, sm.TooLargeError, "memory_limit"),
        (sm.Queue(sm.uniform(1, 2), sm.uniform(0, 1)), {}, sm.NotApplicableError, "BMAP"),
        ("model.toml", {}, sm.ModelError, "queue"),
    ],
)
def test_refusals(queue, settings, error, words):
    with pytest.raises(error, match=words):
        sm.spectral.boundary(queue, **settings)
