"""The vector g from the roots alone, where the gaps between batches are independent.

Every D_k is then a column d times a row, and the null vectors are y(γ) = (γI - D0)⁻¹ d. Long Erlang
chains make those nearly parallel. But g y(α) is a rational function whose zeros are the roots:

    g y(α) = Π(1 - α / γ) det(-D0) / det(αI - D0)

At the eigenvalues α of D, the columns y(α) are a good basis in which to read off g.
"""

import numpy as np

from smsm1._typing import EPS, Array
from smsm1.numerics._stacks import norms
from smsm1.solvers.bmapg1._problem import Problem


def is_renewal(problem: Problem) -> bool:
    """Say whether a batch, and the phase after it, are independent of the phase before."""
    d = problem.batch_rates
    rows = problem.blocks[:, d.argmax(), None] / d.max()
    return np.allclose(problem.blocks, d[:, None] * rows, rtol=4 * EPS, atol=0)


def products_with_g(problem: Problem, gamma: Array, error: float) -> tuple[Array, Array, Array]:
    """Return the columns y(α), their products with g, and bounds on the errors of those.

    ``gamma`` are the roots other than 0, with the relative ``error``.
    """
    values = np.linalg.eigvals(problem.generator)
    alpha = np.append(0.0, values[np.argsort(np.abs(values))[1:]]).astype(complex)
    shifted = alpha[:, None, None] * np.eye(problem.phases) - problem.D0
    inverses, (sign, size) = np.linalg.inv(shifted), np.linalg.slogdet(shifted)
    Y = (inverses @ problem.batch_rates).T
    factors = 1 - alpha[:, None] / gamma
    products = np.exp(np.log(factors).sum(axis=1) + size[0] - size) / sign
    rounding = 4 * EPS * (norms(shifted) * norms(inverses) + np.abs(size) + abs(size[0]))
    from_roots = error * np.abs(1 / factors - 1).sum(axis=1)
    return Y, products, np.abs(products) * from_roots + rounding * np.abs(Y).max(axis=0)


def first_passage_matrix(problem: Problem, g: Array) -> Array:
    """Return G = h(-Q), where Q is D0 plus d times the row that makes g Q = 0."""
    d = problem.batch_rates
    return problem.service._matrix_transform(np.outer(d, g @ problem.D0 / (g @ d)) - problem.D0)
