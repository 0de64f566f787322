"""Moments of the queue lengths, from the power series of their generating functions at z = 1."""

import numpy as np

from smsm1._limits import check_memory
from smsm1._typing import Array
from smsm1.numerics._jets import Series
from smsm1.solvers.bmapg1._equations import Batches, batches
from smsm1.solvers.bmapg1._problem import Problem
from smsm1.solvers.bmapg1._state import State


def tails(problem: Problem, row: Series, terms: Batches) -> list[Series]:
    """Return Σ P(N > k) z^k at an arbitrary time, at departures and at arrivals."""
    arriving = problem.batch_rates[:, None] / (problem.pi @ problem.batch_rates)
    departures = (row @ terms.column + terms.curvature) * (1 / problem.rate)
    return [row @ np.ones_like(arriving), departures, row @ arriving]


def length_moment(state: State, which: int, k: int) -> tuple[float, float]:
    """Return E[N^k] for one of the three ``tails``, and its absolute error."""
    problem = state.problem
    check_memory(
        1500.0 * (k * problem.phases) ** 2 + 40.0 * k * problem.sizes[-1],
        f"Moment {k} of the queue length",
        "Ask for a lower one.",
        state.memory_limit,
    )
    # In steps of one over the largest batch, the coefficients of D(z) stay of one size.
    step = 1 / float(problem.sizes[-1])
    w = Series(-step * np.eye(1, k, 1).reshape(-1, 1, 1, 1))
    terms = batches(problem, 1 - w)
    t, u = _remainders(problem, problem.generator - terms.matrix * w)
    row = state.probed.lengths(w, t, u, terms, masses=False)
    binomial = tails(problem, row, terms)[which].parts[:, 0, :, 0]
    # N^k = Σ_j (surjections of k onto j) C(N, j), and coefficient j - 1 is E[C(N, j)].
    surjections, j = np.eye(1, k + 1)[0], np.arange(k + 1)
    for _ in range(k):
        surjections = j * (surjections + np.roll(surjections, 1))
    return state.with_error((surjections[1:] / step ** j[:-1]) @ binomial)


def _at_series(problem: Problem, A: Series) -> list[Series]:
    """Return t(A) and u(A), from the block Toeplitz matrix that multiplies as the series does."""
    k, m = len(A.parts), problem.phases
    toeplitz = sum(np.kron(np.eye(k, k=j), A.parts[j, 0]) for j in range(k))
    rows = problem.service._matrix_remainders(toeplitz[None])[1:, 0, :m]
    return [Series(row.reshape(m, k, 1, m).transpose(1, 2, 0, 3)) for row in rows]


def _remainders(problem: Problem, D: Series) -> list[Series]:
    """Return t(-D) and u(-D).

    A heavy tail's transform is singular at the zero eigenvalue. There the Perron branch α is
    split off, and its share comes from the moments of the service.
    """
    if problem.service._abscissa:
        return _at_series(problem, -D)
    k, ones = len(D.parts), np.ones(problem.phases)
    alpha, right = _perron(D.parts[:, 0], problem.pi, ones)
    left = _perron(D.parts[:, 0].mT, ones, problem.pi)[1].map(lambda x: x.mT)
    P = right.over(left @ right) @ left
    powers, moments = alpha.powers(k), problem.service_series(k + 2)[:, None]
    others = _at_series(problem, P * (1 / problem.service.mean()) - D)
    return [
        P * (powers @ moments[j : j + k]) + other - other @ P
        for j, other in enumerate(others, start=1)
    ]


def _perron(D: Array, left: Array, right: Array) -> tuple[Series, Series]:
    """Expand the eigenvalue 0 of D[0] and its right vector, along the series D."""
    scale = np.abs(D[0]).max() or 1.0
    inverse = np.linalg.inv(scale * np.outer(right, left) - D[0])
    values, vectors = np.zeros(len(D)), np.zeros((len(D), len(right)))
    vectors[0] = right
    for n in range(1, len(D)):
        earlier = vectors[n - 1 :: -1]
        pushed = np.einsum("jab,jb->a", D[1 : n + 1], earlier)
        values[n] = left @ pushed
        vectors[n] = inverse @ (pushed - values[1 : n + 1] @ earlier)
    return Series(values[:, None, None, None]), Series(vectors[:, None, :, None])
