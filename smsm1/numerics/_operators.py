"""Matrices that are multiplied by without being formed.

All of them work with ``@`` on either side of a vector or a matrix. None stands for zero.
"""

from collections.abc import Callable
from functools import cache, reduce
from typing import Any

import numpy as np

from smsm1._typing import Array, Matrix

# With fewer entries than this, a dense product is quicker than any structure.
_SMALL = 4096


class Operator:
    """A real matrix known by what it does to columns on its right and to rows on its left."""

    __array_ufunc__ = None

    def __init__(
        self,
        shape: tuple[int, int],
        on_columns: Callable[[Array], Array],
        on_rows: Callable[[Array], Array],
        form: Callable[[], Array] | None = None,
    ) -> None:
        self.shape, self._on_columns, self._on_rows, self._form = shape, on_columns, on_rows, form

    @property
    def T(self) -> "Operator":
        """The transpose."""
        return Operator(self.shape[::-1], lambda Y: (Y.T @ self).T, lambda Y: (self @ Y.T).T)

    def __matmul__(self, X: Array) -> Array:
        return self._on_columns(X)

    def __rmatmul__(self, X: Array) -> Array:
        return self._on_rows(X)

    def toarray(self) -> Array:
        """Form the matrix, working from its shorter side."""
        if self._form:
            return self._form()
        rows, columns = self.shape
        return self @ np.eye(columns) if columns <= rows else np.eye(rows) @ self


def dense(matrix: Matrix) -> Array:
    """Return an operator, or a sparse or dense matrix, as an array."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


@cache
def _identity(n: int) -> Array:
    return np.eye(n)


def _kronecker(X: Array, before: int, after: int) -> Array:
    for copies, first in ((before, True), (after, False)):
        if copies > 1:
            eye = _identity(copies) if copies <= 64 else np.eye(copies)
            eye = eye.astype(X.dtype, copy=False)
            left, right = (eye, X) if first else (X, eye)
            X = (left[:, None, :, None] * right[:, None, :]).reshape(copies * len(X), -1)
    return X


def lift(X: Matrix | None, before: int, after: int) -> Matrix | None:
    """Return I(before) ⊗ X ⊗ I(after)."""
    copies = before * after
    if X is None or copies == 1:
        return X
    if not isinstance(X, np.ndarray):
        from scipy.sparse import eye_array, kron

        return kron(eye_array(before), kron(X, eye_array(after)), format="csr")
    if X.size * copies**2 <= _SMALL:
        return _kronecker(X, before, after)

    def middle(factor: Array, Y: Array, outer: int) -> Array:
        """Apply the factor along the middle axis of Y, seen with ``outer`` slices."""
        slices = Y.reshape(outer, factor.shape[1], -1)
        return slices[:, :, 0] @ factor.T if slices.shape[2] == 1 else factor @ slices

    return Operator(
        (X.shape[0] * copies, X.shape[1] * copies),
        lambda Y: middle(X, Y, before).reshape(-1, *Y.shape[1:]),
        lambda Y: middle(X.T, Y, before * (Y.size // Y.shape[-1])).reshape(*Y.shape[:-1], -1),
        lambda: _kronecker(X, before, after),
    )


def product(A: Matrix | None, B: Matrix | None) -> Matrix | None:
    """Return A B, formed only if both factors are dense and it is no larger than they are."""
    if A is None or B is None:
        return None
    shape = (A.shape[0], B.shape[1])
    arrays = isinstance(A, np.ndarray) and isinstance(B, np.ndarray)
    if arrays and shape[0] * shape[1] <= max(_SMALL, A.size, B.size):
        return A @ B
    return Operator(shape, lambda Y: A @ (B @ Y), lambda Y: (Y @ A) @ B, lambda: _formed(A, B))


def _formed(A: Matrix, B: Matrix) -> Array:
    """Return A B, dense, forming only the smaller factor."""
    return A @ dense(B) if B.shape[1] <= A.shape[0] else dense(A) @ B


def total(A: Matrix | None, B: Matrix | None) -> Any:
    """Return A + B."""
    if A is None or B is None:
        return B if A is None else A
    if isinstance(A, np.ndarray) and isinstance(B, np.ndarray):
        return A + B
    return Operator(A.shape, lambda Y: A @ Y + B @ Y, lambda Y: Y @ A + Y @ B)


def sparse_inverse_of_one_minus(*factors: Matrix) -> Operator:
    """Return (I - the product of the sparse ``factors``)⁻¹, through a sparse factorisation."""
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    loop = reduce(lambda A, B: A @ B, factors)
    factored = splu((eye_array(loop.shape[0]) - loop).tocsc())
    return Operator(loop.shape, factored.solve, lambda Y: factored.solve(Y.T, "T").T)
