"""Functions of many small matrices at once."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from smsm1._typing import Array

_CONDITION = 300.0
# The Taylor polynomial of degree 20 in five groups, and the norm up to which it is exact.
_TAYLOR = np.array([[1 / math.factorial(4 * i + j) for j in range(5)] for i in range(5)])
_TAYLOR[:-1, -1] = 0.0
_REACH = 1.55
_TERMS = 19


def chunks(count: int, cells_each: float, cells: int = 2**18) -> Iterator[slice]:
    """Cut ``range(count)`` into slices that hold about ``cells`` numbers each."""
    step = max(int(cells // max(cells_each, 1)), 1)
    return (slice(start, start + step) for start in range(0, count, step))


def norms(A: Array) -> Array:
    """Return the largest absolute row sum of each matrix."""
    return np.abs(A).sum(axis=-1).max(axis=-1)


def real_combinations(matrix: Array, values: Array) -> Array:
    """Apply a real matrix along the first axis of real or complex values, in real arithmetic."""
    flat = np.ascontiguousarray(values).reshape(len(values), -1).view(float)
    product = matrix.reshape(-1, len(values)) @ flat
    return product.view(values.dtype).reshape(*matrix.shape[:-1], *values.shape[1:])


def exponentials(A: Array) -> Array:
    """Return e^A for a stack, by scaling and squaring a Taylor polynomial.

    It takes only products, which NumPy runs over a whole stack in one call.
    """
    m = A.shape[-1]
    if m == 1:
        return np.exp(A)
    squarings = np.maximum(np.frexp(norms(A) / _REACH)[1], 0)
    powers = np.empty((4, *A.shape), A.dtype)
    np.multiply(A, np.ldexp(1.0, -squarings)[:, None, None], out=powers[0])
    for j in range(3):
        np.matmul(powers[0], powers[j], out=powers[j + 1])
    groups = real_combinations(_TAYLOR[:, 1:], powers)
    groups.reshape(-1, len(A), m * m)[:, :, :: m + 1] += _TAYLOR[:, :1, None]
    E, *lower = groups[::-1]
    for group in lower:
        E = E @ powers[3]
        E += group
    for done in range(squarings.max()):
        if (more := squarings > done).all():
            E = E @ E
        else:
            E[more] = E[more] @ E[more]
    return E


def exponential_integrals(A: Array, count: int) -> Array:
    """Stack φ_j(A) = Σ_n A^n / (n + j)! for j below ``count``, by scaling and doubling.

    The doubling is 2^j φ_j(2A) = φ_0(A) φ_j(A) + Σ_{0<i≤j} φ_i(A) / (j - i)!.
    """
    halvings = max(int(np.frexp(norms(A).max())[1]), 0)
    powers = np.empty((_TERMS, *A.shape), A.dtype)
    powers[0], powers[1] = np.eye(A.shape[-1]), A * 0.5**halvings
    for n in range(2, _TERMS):
        np.matmul(powers[n - 1], powers[1], out=powers[n])
    j = np.arange(count)
    inverse_factorials = np.cumprod(1 / np.maximum(np.arange(count + _TERMS), 1))
    phi = real_combinations(inverse_factorials[j[:, None] + np.arange(_TERMS)], powers)
    lower = np.tril(inverse_factorials[np.abs(j[:, None] - j)]) * (j > 0)
    for _ in range(halvings):
        phi = (phi[0] @ phi + real_combinations(lower, phi)) * 0.5 ** j[:, None, None, None]
    return phi


def through_eigenvalues(
    scalar: Callable[[Array], Array], safe: Callable[[Array], Array], A: Array
) -> Array:
    """Apply functions to a stack, with the axes (function, matrix, row, column).

    ``scalar`` serves the matrices whose eigenvectors are well conditioned, and ``safe`` the rest.
    """
    if A.shape[-1] == 1:
        return scalar(A.ravel())[:, :, None, None]
    eigenvalues, V = np.linalg.eig(A)
    try:
        inverse = np.linalg.inv(V)
    except np.linalg.LinAlgError:
        return safe(A)
    with np.errstate(over="ignore", invalid="ignore"):
        good = norms(inverse) <= _CONDITION
    if not good.any():
        return safe(A)
    values = scalar(eigenvalues[good].ravel()).reshape(-1, good.sum(), 1, A.shape[-1])
    found = (V[good] * values) @ inverse[good]
    result = np.empty((len(found), *A.shape), A.dtype)
    result[:, good] = found if np.iscomplexobj(A) else found.real
    if not good.all():
        result[:, ~good] = safe(A[~good])
    return result
