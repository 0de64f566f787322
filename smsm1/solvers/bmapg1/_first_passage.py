"""The matrix G, by Newton's method with a shift.

G gives the phase in which a busy period ends, and solves G = E[e^{D[G] X}] (Lucantoni, "The
BMAP/G/1 queue: a tutorial", section 5.2). The unknown here is Q = D[G], the generator of the phase
while the server idles: Q = F(Q), for F(Q) = D[h(-Q)]. Every iterate has rows that sum to zero.
That shifts the zero eigenvalue out of the Jacobian, which is what makes plain iterations crawl
near load 1.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smsm1._errors import ConvergenceError
from smsm1._progress import progress
from smsm1._typing import EPS, Array
from smsm1.numerics._gth import stationary
from smsm1.numerics._stacks import norms
from smsm1.solvers.bmapg1._problem import Problem, with_zero_row_sums

#: Up to this many phases, the Jacobian is inverted through the eigenvectors of Q.
DIRECT_PHASES = 64
#: The vectors that GMRES keeps otherwise.
KRYLOV = 60
_CONDITION = 1e6
_STEPS = 100

_Correction = Callable[[Array], Array]


@dataclass(frozen=True)
class FirstPassage:
    """Q = D[G], its stationary vector g, and how well they were found.

    ``residual`` is that of Q = F(Q), and ``error`` estimates Q's; both are relative to the rates
    of arrival.
    """

    Q: Array
    g: Array
    residual: float
    error: float
    iterations: int


def first_passage(problem: Problem) -> FirstPassage:
    """Solve for Q = D[G] in a stable queue."""
    if problem.phases == 1:
        return FirstPassage(np.zeros((1, 1)), np.ones(1), 0.0, 0.0, 0)
    # In an overloaded phase G = I is close to a wrong root. G = eπ starts on the right side.
    Q = with_zero_row_sums(problem.D0 + problem.batch_rates[:, None] * problem.pi)
    scale = problem.batch_rates.max()
    correct, direct, size, before = None, problem.phases <= DIRECT_PHASES, np.inf, np.inf
    with progress("Finding G") as advance:
        for step in range(1, _STEPS + 1):
            image = _image(problem, Q)
            residual = image - Q
            if correct is None or size > 1e-4 or size > 1e-3 * before:
                correct = _by_eigenvectors(problem, Q) if direct else None
                correct = correct or _by_gmres(problem, Q, image)
            change = correct(residual)
            misfit, size, before = norms(residual) / scale, norms(change) / scale, size
            if not np.isfinite(size):
                break
            stalled = before / 1.5 < size < 1e-6
            if size < 4 * EPS or (stalled and misfit < (16 * EPS if direct else 1e-10)):
                # F is a contraction here, and it restores small entries that a correction blurs.
                Q = with_zero_row_sums(np.maximum(image, problem.D0))
                return FirstPassage(Q, stationary(Q), misfit, size, step)
            direct &= not stalled and step < _STEPS / 2
            Q = with_zero_row_sums(np.maximum(Q + change, problem.D0))
            advance()
    raise ConvergenceError(
        "Newton's method did not find the matrix G. The rates of the arrivals may span more than "
        "double precision resolves; merge the fastest phases, or use simulate."
    )


def _image(problem: Problem, Q: Array) -> Array:
    """Return F(Q)."""
    G = problem.service._matrix_transform(-Q)
    return with_zero_row_sums(problem.D_of_matrix(G / G.sum(axis=1, keepdims=True)))


def _by_eigenvectors(problem: Problem, Q: Array) -> _Correction | None:
    """Invert I - F′(Q), or return None if Q's eigenvectors are too poor a basis.

    On the eigenvector v_j, F′ multiplies from the left by the matrix that takes each v_i to
    f[λ_i, λ_j] v_i, a divided difference of f(λ) = D(h(-λ)). So m systems of order m remain.
    """
    m = len(Q)
    eigenvalues, V = np.linalg.eig(Q)
    try:
        inverse = np.linalg.inv(V)
        if not np.abs(inverse).max() < _CONDITION:
            return None
        slow = 1 / (problem.service.mean() * problem.sizes[-1])
        beside = eigenvalues - 3e-8 * (np.abs(eigenvalues) + slow)
        f = problem.D(problem.service._transform(-np.concatenate([eigenvalues, beside])))
        images = np.einsum("iab,bi->ai", f[:m], V)
        slopes = (images - f[m:] @ V) / (eigenvalues - beside[:, None])[:, None, :]
        slopes[np.abs(eigenvalues).argmin()] = 0.0
        solvers = V @ np.linalg.inv(V - slopes)
    except np.linalg.LinAlgError:
        return None
    return lambda R: ((solvers @ (R @ V).T[:, :, None])[:, :, 0].T @ inverse).real


def _by_gmres(problem: Problem, Q: Array, image: Array) -> _Correction:
    """Invert I - F′(Q) iteratively, with differences of F for its derivative."""
    from scipy.sparse.linalg import LinearOperator, gmres

    reach = 1e-7 / (problem.service.mean() * problem.sizes[-1])

    def apply(flat: Array) -> Array:
        direction = with_zero_row_sums(flat.reshape(Q.shape).copy())
        step = reach / (norms(direction) or 1.0)
        return flat - (_image(problem, Q + step * direction) - image).ravel() / step

    operator = LinearOperator((Q.size, Q.size), apply, dtype=float)
    return lambda R: gmres(operator, R.ravel(), rtol=1e-4, restart=KRYLOV, maxiter=3)[0].reshape(
        Q.shape
    )
