"""Moments of the queue lengths, from the power series of their generating functions at z = 1.

That recursion loses digits to phases that change slowly. Summing the tail then does better.
"""

import math
from collections.abc import Callable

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
    # In steps of about one over the largest batch, the coefficients of D(z) stay of one size.
    # A second step changes nothing but the rounding, and so shows how much that matters.
    first, second = (_by_series(state, which, k, pace) for pace in (1.0, 0.7))
    value, error = state.with_error(first)
    return value, error + 10 * abs(second[0] - value)


def _by_series(state: State, which: int, k: int, pace: float) -> Array:
    """Return the moment for each row of ``state.probed``."""
    problem, step = state.problem, pace / float(state.problem.sizes[-1])
    w = Series(-step * np.eye(1, k, 1).reshape(-1, 1, 1, 1))
    terms = batches(problem, 1 - w)
    t, u = _remainders(problem, problem.generator - terms.matrix * w, pace)
    row = state.probed.lengths(w, t, u, terms, masses=False)
    binomial = tails(problem, row, terms)[which].parts[:, 0, :, 0]
    # N^k = Σ_j (surjections of k onto j) C(N, j), and coefficient j - 1 is E[C(N, j)].
    surjections, j = np.eye(1, k + 1)[0], np.arange(k + 1)
    for _ in range(k):
        surjections = j * (surjections + np.roll(surjections, 1))
    return (surjections[1:] / step ** j[:-1]) @ binomial


def summed_moment(tail: Callable[[Array], Array], k: int, first: int) -> tuple[float, float]:
    """Return Σ ((n + 1)^k - n^k) P(N > n) and its error, given the tail stacked with its error.

    From ``first`` on, each octave is the sum of a polynomial through a few of its terms.
    """

    def terms(n: Array) -> Array:
        return tail(n) * ((n + 1) ** k * -np.expm1(k * np.log1p(-1 / (n + 1))))

    total, error = tail(np.zeros(1))[:, 0] + terms(np.arange(1.0, first)).sum(axis=1)
    best, before, ratio = (total, math.inf), 1e-300, math.inf
    for start in first * 2.0 ** np.arange(40):
        ends = np.array([start, 2 * start]) - 0.5
        n = np.rint(start * (1.5 + np.cos(np.linspace(0, np.pi, 25)) / 2))
        values, errors = terms(n)
        fit = np.polynomial.Chebyshev.fit(n, values, 24)
        part = float(np.diff((fit.integ() - fit.deriv() / 24)(ends))[0])
        total, error = total + part, error + start * (errors.mean() + np.abs(fit.coef[-3:]).max())
        if abs(part) <= start * errors.mean():
            return min(best, (total, error + 4 * abs(part)), key=lambda pair: pair[1])
        # What remains is close to a geometric series, whether the tail is a power or lighter.
        ratio, earlier, before = abs(part) / before, ratio, abs(part) + 1e-300
        if ratio < 1:
            rest = part * ratio / (1 - ratio)
            doubt = abs(rest) * min(4 * abs(ratio - earlier) / (ratio * (1 - ratio) + 1e-300), 4)
            best = min(best, (total + rest, error + doubt), key=lambda pair: pair[1])
            if doubt < max(error, 1e-12 * total):
                break
    return best


def _at_series(problem: Problem, A: Series) -> list[Series]:
    """Return t(A) and u(A), from the block Toeplitz matrix that multiplies as the series does."""
    k, m = len(A.parts), problem.phases
    lags = np.arange(k) - np.arange(k)[:, None]
    blocks = A.parts[lags, 0] * (lags >= 0)[:, :, None, None]
    toeplitz = blocks.transpose(0, 2, 1, 3).reshape(k * m, k * m)
    rows = problem.service._matrix_remainders(toeplitz[None])[1:, 0, :m]
    return [Series(row.reshape(m, k, 1, m).transpose(1, 2, 0, 3)) for row in rows]


def _remainders(problem: Problem, D: Series, pace: float) -> list[Series]:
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
    others = _at_series(problem, P * (pace / problem.service.mean()) - D)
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
