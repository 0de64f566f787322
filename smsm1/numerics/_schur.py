"""The ordered real Schur form."""

import numpy as np
from scipy.linalg.lapack import dgees, dtrsen

from smsm1._errors import ConvergenceError
from smsm1._typing import Array


def ordered_schur(A: Array, count: int) -> tuple[Array, Array, Array]:
    """Return S, Q and the eigenvalues' real parts, with A = Q S Qᵀ and the rightmost first.

    The leading block holds the ``count`` rightmost eigenvalues. They are selected by count, not
    by sign, so that rounding cannot put an eigenvalue near the axis on the wrong side.
    """
    n = len(A)
    S, _, real, _, Q, _, failed = dgees(lambda re, im: False, A, lwork=max(64 * n, 128))
    if not failed:
        selected = np.zeros(n, np.int32)
        selected[real.argsort()[n - count :]] = 1
        S, Q, real, _, size, _, _, failed = dtrsen(
            selected, S, Q, job="N", overwrite_t=True, overwrite_q=True
        )
        failed = failed or size != count
    if failed:
        raise ConvergenceError(
            "The Schur form cannot be split: eigenvalues on the two sides agree to working "
            "precision. The model is too stiff for this method; try method='doubling'."
        )
    return S, Q, real
