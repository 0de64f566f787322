"""Sylvester equations, with the checks that SciPy leaves out."""

import numpy as np
from scipy.linalg import get_lapack_funcs, schur

from smsm1._errors import ConvergenceError
from smsm1._typing import EPS, Array

_BLOCK = 64


def solve_triangular_sylvester(A: Array, B: Array, C: Array) -> Array:
    """Solve A X + X B = C for upper triangular, or real quasi-triangular, A and B.

    LAPACK's ``trsyl`` works entry by entry, so large problems are halved until it gets only
    small blocks and matrix products do the rest.
    """
    m, n = C.shape
    if max(m, n) <= _BLOCK:
        X, scale, singular = get_lapack_funcs("trsyl", (A, B, C))(A, B, C)
        if singular or scale != 1:
            raise ConvergenceError(
                "A Sylvester equation is singular to working precision: the model's time scales "
                "are too far apart for this computation, or its load is too close to 1."
            )
        return X
    if m >= n:
        k = m // 2 + bool(A[m // 2, m // 2 - 1])
        low = solve_triangular_sylvester(A[k:, k:], B, C[k:])
        return np.vstack([solve_triangular_sylvester(A[:k, :k], B, C[:k] - A[:k, k:] @ low), low])
    k = n // 2 + bool(B[n // 2, n // 2 - 1])
    left = solve_triangular_sylvester(A, B[:k, :k], C[:, :k])
    return np.hstack([left, solve_triangular_sylvester(A, B[k:, k:], C[:, k:] - left @ B[:k, k:])])


def solve_sylvester(A: Array, B: Array, C: Array) -> Array:
    """Solve A X + X B = C for any mix of real and complex matrices; refuse a singular problem."""
    dtype = np.result_type(A, B, C, float)
    A, B, C = (np.asarray(M, dtype=dtype) for M in (A, B, C))
    (R, P), (S, Q) = schur(A), schur(B)
    X = P @ solve_triangular_sylvester(R, S, P.conj().T @ C @ Q) @ Q.conj().T
    if not np.linalg.norm(A @ X + X @ B - C) <= np.sqrt(EPS) * np.linalg.norm(C):
        raise ConvergenceError(
            "A Sylvester equation is too ill-conditioned to solve: the model's time scales are "
            "too far apart for this computation, or its load is too close to 1."
        )
    return X
