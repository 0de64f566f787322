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
from scipy.linalg import null_space, schur

from smsm1._errors import ConvergenceError
from smsm1._progress import progress
from smsm1._typing import EPS, Array
from smsm1.numerics._elementary import log1p
from smsm1.numerics._gth import stationary
from smsm1.numerics._stacks import norms, real_combinations
from smsm1.solvers.bmapg1._problem import Problem, with_zero_row_sums

#: Up to this many phases, the Jacobian is inverted through the eigenvectors of Q.
DIRECT_PHASES = 64
#: The poles of the rational function that stands in for h otherwise.
POLES = 32
_KRYLOV = 60
_CONDITION = 1e6
_STEPS = 100
_POLISH_STEPS = 8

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
    correct, quick, size, before = None, True, np.inf, np.inf
    with progress("Finding G") as advance:
        for step in range(1, _STEPS + 1):
            image = _image(problem, Q)
            residual = image - Q
            if correct is None or size > 1e-4 or size > 1e-3 * before:
                correct = _quick_correction(problem, Q) if quick else None
                correct = correct or _by_gmres(problem, Q, image)
            change = correct(residual)
            misfit, size, before = norms(residual) / scale, norms(change) / scale, size
            if not np.isfinite(size):
                break
            stalled = before / 1.5 < size < 1e-6
            if size < 4 * EPS or (stalled and misfit < (16 * EPS if quick else 1e-10)):
                # F is a contraction here, and it restores small entries that a correction blurs.
                Q = with_zero_row_sums(np.maximum(image, problem.D0))
                return FirstPassage(Q, stationary(Q), misfit, size, step)
            quick &= not stalled and step < _STEPS / 2
            Q = with_zero_row_sums(np.maximum(Q + change, problem.D0))
            advance()
    raise ConvergenceError(
        "Newton's method did not find the matrix G. The rates of the arrivals may span more than "
        "double precision resolves; merge the fastest phases, or use simulate."
    )


def polished(problem: Problem, passage: FirstPassage) -> tuple[FirstPassage, Array]:
    """Go on until the small entries of Q, which slow phases give, have their digits too.

    Also return the error of each entry of g: how far the last step, or a rounding, moves it.
    """
    Q, scale, before = passage.Q, problem.batch_rates.max(), np.inf
    correct = _quick_correction(problem, Q) or _by_gmres(problem, Q, _image(problem, Q))

    def moved(change: Array) -> Array:
        return with_zero_row_sums(np.maximum(Q + change, problem.D0))

    for _ in range(_POLISH_STEPS):
        image = _image(problem, Q, entrywise=True)
        change = correct(image - Q)
        g = stationary(Q)
        error = np.abs(stationary(moved(change)) - g)
        size = (error / (g + EPS * problem.pi + 1e-300)).max()
        if not 16 * EPS < size < before / 2:
            break
        Q, before = moved(change), size
    uneven = 1 + np.sin(np.arange(Q.size) ** 2.0).reshape(Q.shape) / 2
    rounding = correct(with_zero_row_sums(EPS * (Q - problem.D0) * uneven))
    error += np.abs(stationary(moved(1e3 * rounding)) - g) / 1e3
    misfit, size = norms(image - Q) / scale, norms(change) / scale
    return FirstPassage(Q, g, misfit, size, passage.iterations), error


def _image(problem: Problem, Q: Array, *, entrywise: bool = False) -> Array:
    """Return F(Q)."""
    service = problem.service
    G = service._by_products(-Q[None], 1)[0, 0] if entrywise else service._matrix_transform(-Q)
    return with_zero_row_sums(problem.D_of_matrix(G / G.sum(axis=1, keepdims=True)))


def _quick_correction(problem: Problem, Q: Array) -> _Correction | None:
    """Invert I - F′(Q) without evaluating F, where that can be done."""
    correct = _by_eigenvectors(problem, Q) if len(Q) <= DIRECT_PHASES else None
    return correct or _by_resolvents(problem, Q)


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


def _by_resolvents(problem: Problem, Q: Array) -> _Correction | None:
    """Invert I - F′(Q) through a rational stand-in for h, or return None if none fits.

    Then F′ Δ = Σ C_i R_i Δ R_i, with R_i = (μ_i I - Q)⁻¹. In a Schur basis of Q the columns of Δ
    follow one by one. Only the steps rest on the stand-in; the root does not.
    """
    m = len(Q)
    # The rows of Δ sum to zero, so the basis leaves out e and its eigenvalue of zero.
    others = null_space(np.ones((1, m)))
    T, U = schur(others.T @ Q @ others, output="complex")
    fit = _partial_fractions(problem, np.abs(T.diagonal()).min(), -Q.diagonal().min())
    if fit is None:
        return None
    U, poles = others @ U, fit[0][:, None, None]
    left = np.tensordot(fit[1], problem.blocks, 1) @ np.linalg.inv(poles * np.eye(m) - Q)
    right = np.linalg.inv(poles * np.eye(m - 1) - T)
    wide = np.hstack(list(left))

    def correct(residual: Array) -> Array:
        columns = (residual @ U).T.copy()
        for j in range(m - 1):
            earlier = real_combinations(wide, (right[:, :j, j] @ columns[:j]).ravel())
            own = real_combinations(left.reshape(POLES, -1).T, right[:, j, j]).reshape(m, m)
            columns[j] = np.linalg.solve(np.eye(m) - own, columns[j] + earlier)
        return (columns.T @ U.conj().T).real

    return correct


def _partial_fractions(problem: Problem, slowest: float, radius: float) -> tuple | None:
    """Return μ_i and c_ik with h(s)^k ≈ Σ_i c_ik / (s + μ_i) + a constant, for each batch size k.

    The fit is on the rim of the disk that holds the spectrum of -Q. It is a fit of (1 - h^k) / s,
    and closest at a small s, to which slow phases make the steps sensitive.
    """
    pace = 1 / (problem.service.mean() * problem.sizes[-1])
    slowest, radius = min(max(slowest, 1e-8 * pace), pace), max(radius, pace)
    poles = np.geomspace(slowest / 8, 16 * radius, POLES)
    s = -radius * np.expm1(1j * np.geomspace(slowest / radius / 4, np.pi, 8 * POLES))[:, None]
    t = problem.service._remainders(s[:, 0])[1, :, None]
    scale = (np.abs(s) + pace) * np.sqrt(1 + pace / np.abs(s))
    target = -np.expm1(problem.sizes * log1p(-s * t)) / s * scale
    basis = poles / (s + poles) * scale
    A, b = (np.vstack([each.real, each.imag]) for each in (basis, target))
    weights = np.linalg.lstsq(A, b, rcond=1e-12)[0]
    close = np.abs(basis @ weights - target).max() < 1e-2
    return (poles, weights * poles[:, None] ** 2) if close else None


def _by_gmres(problem: Problem, Q: Array, image: Array) -> _Correction:
    """Invert I - F′(Q) iteratively, with differences of F for its derivative."""
    from scipy.sparse.linalg import LinearOperator, gmres

    reach = 1e-7 / (problem.service.mean() * problem.sizes[-1])

    def apply(flat: Array) -> Array:
        direction = with_zero_row_sums(flat.reshape(Q.shape).copy())
        step = reach / (norms(direction) or 1.0)
        return flat - (_image(problem, Q + step * direction) - image).ravel() / step

    operator = LinearOperator((Q.size, Q.size), apply, dtype=float)
    return lambda R: gmres(operator, R.ravel(), rtol=1e-4, restart=_KRYLOV, maxiter=3)[0].reshape(
        Q.shape
    )
