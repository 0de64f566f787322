"""Queue lengths against the Markov chain of the queue itself."""

import numpy as np
import pytest
import scipy.sparse as sparse
from numpy.testing import assert_allclose
from scipy.sparse.linalg import spsolve

import smsm1 as sm

ARRIVALS = sm.BMAP(
    [[-2, 0.7], [0.3, -0.8]], {1: [[0.5, 0.1], [0, 0.2]], 3: [[0.4, 0.3], [0.2, 0.1]]}
)
LEVELS = 400


def by_chain(arrivals, service):
    """The three queue lengths from the chain of (customers, arrival phase, service phase)."""
    a, b = len(arrivals.D0), len(service.D0)
    busy, up = sparse.diags_array(np.sign(np.arange(LEVELS), dtype=float)), sparse.eye_array

    def kron(*factors):
        return sparse.kron(factors[0], sparse.kron(*factors[1:]), format="csr")

    departures = kron(up(LEVELS, k=-1), np.eye(a), service.D1)
    batches = sum(kron(up(LEVELS, k=k), Dk, np.eye(b)) for k, Dk in arrivals.batches.items())
    Q = (
        departures
        + batches
        + kron(up(LEVELS), arrivals.D0, np.eye(b))
        + kron(busy, np.eye(a), service.D0)
    )
    pi = np.append(1, spsolve(Q[1:, 1:].T.tocsc(), -Q[[0], 1:].toarray()[0]))
    weights = (pi, pi @ departures, pi * batches.sum(axis=1))
    return [w.reshape(LEVELS, -1).sum(axis=1) / w.sum() for w in weights]


@pytest.mark.parametrize(
    ("service", "method"),
    [
        (sm.MAP([[-9, 1], [0.5, -2.5]], [[7, 1], [0.2, 1.8]]), "schur"),
        (sm.MAP([[-9, 1], [0.5, -2.5]], [[7, 1], [0.2, 1.8]]), "doubling"),
        (sm.erlang(15, mean=0.25).to_bmap(), "doubling"),
        (sm.erlang(15, mean=0.25).to_bmap(), "schur"),
        (sm.erlang(15, mean=0.25).to_bmap(), "structured"),
    ],
)
def test_batches_with_correlated_or_many_phased_service(service, method):
    solution = sm.solve(sm.Queue(ARRIVALS, service), method)
    counts = (
        solution.queue_length,
        solution.queue_length_at_departures,
        solution.queue_length_at_arrivals,
    )
    k = np.arange(LEVELS)
    for count, truth in zip(counts, by_chain(ARRIVALS, service), strict=True):
        assert_allclose(count.pmf(k[:30]), truth[:30], rtol=1e-8)
        assert_allclose(
            [count.moment(j) for j in (1, 2, 3)], [truth @ k**j for j in (1, 2, 3)], rtol=1e-8
        )
        assert_allclose(
            count.laplace([0.3, 1j]), np.exp(-np.outer([0.3, 1j], k)) @ truth, rtol=1e-8
        )
        assert_allclose(count.decay_rate, count.logsf(3000) - count.logsf(3001), rtol=1e-8)
        assert count.ppf(0.99) == np.searchsorted(truth.cumsum(), 0.99)


@pytest.mark.parametrize("method", ["doubling", "structured"])
def test_a_stiff_server_keeps_the_pollaczek_khinchine_moments(method):
    service = sm.hyperexponential(np.array([1, 1e-7, 1e-14]) / (1 + 1e-7 + 1e-14), [1, 1e-5, 1e-10])
    solution = sm.solve(sm.Queue(sm.exponential(rate=0.5), service), method)
    second = 0.25 * solution.sojourn.moment(2) + 0.5 * solution.sojourn.mean()
    assert_allclose(
        solution.queue_length_at_departures.mean(), 0.5 * solution.sojourn.mean(), rtol=1e-12
    )
    assert_allclose(solution.queue_length.moment(2), second, rtol=1e-12)


def test_very_long_batches_fall_back_on_the_matrix_analytic_method():
    arrivals = sm.with_batches(sm.exponential(rate=1 / 3000), {1500: 1.0})
    solution = sm.solve(sm.Queue(arrivals, sm.exponential(mean=1)))
    assert solution.diagnostics.method == "structured"
    assert_allclose(solution.queue_length.mean(), 1501 / 2, rtol=1e-10)
    assert_allclose(solution.queue_length.pmf([0, 1]), [0.5, 0.5 / 3000], rtol=1e-8)
