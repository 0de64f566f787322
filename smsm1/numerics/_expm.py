"""The matrix exponential, guarded against SciPy's fault on triangular matrices."""

import numpy as np
import scipy.linalg

from smsm1._typing import Array


def expm(A: Array) -> Array:
    """Return e^A for a real or complex matrix, or a stack of them.

    For a triangular matrix SciPy recomputes the first off-diagonal from a divided difference,
    which cancels when two diagonal entries nearly agree. Bordering such a matrix with a decoupled
    block that is not triangular avoids that branch.
    """
    A = np.asarray(A)
    n = A.shape[-1]
    if n == 1:
        return np.exp(A)
    upper, lower = np.triu(A, 1).any(axis=(-2, -1)), np.tril(A, -1).any(axis=(-2, -1))
    if (upper == lower).all():
        return scipy.linalg.expm(A)
    bordered = np.zeros((*A.shape[:-2], n + 2, n + 2), dtype=np.result_type(A, float))
    bordered[..., :n, :n] = A
    bordered[..., n, n + 1] = bordered[..., n + 1, n] = 2.0**-60
    return scipy.linalg.expm(bordered)[..., :n, :n]
