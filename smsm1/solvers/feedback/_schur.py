"""The ordered Schur method.

The level's density obeys x′ = x T_F, so it decays only if x lies in the stable invariant
subspace of T_F. With the Schur form ordered as Q = [Q₊ Q₋], and x = [x₀ 0] + d₀ V_F,

    x Q₊ = 0        -x Q₋ T⁻¹ Q₋ᵀ H_F + d₀ D_BA = π

fix x₀ and d₀, and the wait has the density v e^{Tt} H + d δ(t) by state. It assumes only that
both sides are rational and that the load is below 1.

Source: Akar and Sohraby, "Solving the single server semi-Markov queue with matrix exponential
kernel matrices for interarrivals and services".
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgebal, dgetrf, dgetri, dgetrs

from smsm1._errors import ConvergenceError
from smsm1._typing import Array
from smsm1.distributions._flow import DenseFlow
from smsm1.models._queue import BaseQueue
from smsm1.numerics._operators import dense
from smsm1.numerics._schur import ordered_schur
from smsm1.solvers._measures import Diagnostics, Options
from smsm1.solvers.feedback._cost import check_size, threads_for
from smsm1.solvers.feedback._interconnection import Interconnection
from smsm1.solvers.feedback._interconnection import obstacle as obstacle
from smsm1.solvers.feedback._level import Level
from smsm1.solvers.feedback._schur_error import schur_errors


class SchurSplit(NamedTuple):
    """The ordered Schur form Q S Qᵀ of the shifted T_F, and the boundary values on it."""

    T_F: Array
    Q: Array
    S: Array
    #: The stable block, and (-T)⁻¹.
    T: Array
    inverse: Array
    #: Qᵀ H_F; its last q rows are the wait's H.
    outputs: Array
    #: [I 0; V_F] Q, which takes (x₀, d₀) to x Q.
    inputs: Array
    #: The matrix of the boundary equations, and its LU factors.
    equations: Array
    factors: tuple[Array, Array]
    #: (x₀, d₀), and its two parts.
    boundary: Array
    x0: Array
    d0: Array
    v: Array
    #: The diagonal similarity that balanced T_F, if any.
    scale: Array | None


def shift_zero_eigenvalue(T_F: Array, null_vectors: Array) -> Array:
    """Move the eigenvalue at zero to the right, leaving Q₊ and T as they are.

    Near load 1 it would otherwise meet the decay rate, and the split would lose half its digits.
    """
    r = null_vectors if null_vectors.shape[1] == 1 else np.linalg.qr(null_vectors)[0]
    typical_rate = np.abs(T_F.diagonal()).sum() / len(T_F)
    return T_F + r @ (r.T * (typical_rate * r.shape[1] / np.vdot(r, r)))


def stable_split(shifted: Array, p: int) -> tuple[Array, Array]:
    """Return S and Q with the p unstable eigenvalues first, and check that they are that."""
    S, Q, real = ordered_schur(shifted, p)
    parts = real.tolist()
    if not min(parts[:p]) > 0 > max(parts[p:]):
        raise ConvergenceError(
            "Rounding put an eigenvalue of T_F on the wrong side of the axis: the model's time "
            "scales are too far apart, or its load too close to 1, for the Schur form. "
            "A Markovian representation can be solved with method='doubling'."
        )
    return S, Q


def boundary_equations(system: Interconnection, inputs: Array, total_outputs: Array) -> Array:
    """Return M such that (x₀, d₀) M = (0, π), given (-T)⁻¹ H."""
    p, n = system.p, system.n
    M = np.concatenate([inputs[:, :p], inputs[:, p:] @ total_outputs], axis=1)
    if system.D_BA is None:
        M.flat[p * (p + n + 1) :: p + n + 1] += 1.0
    else:
        M[p:, p:] += dense(system.D_BA)
    return M


def schur_split(system: Interconnection, *, balance: bool = False) -> SchurSplit:
    """Split T_F and solve for the boundary values."""
    p = system.p
    V_F, T_F, H_F = system.feedback_matrices()
    null_vectors, scale = system.null_vectors, None
    if balance:
        T_F, _, _, scale, _ = dgebal(T_F, scale=1, permute=0)
        V_F, H_F, null_vectors = V_F * scale, H_F / scale[:, None], null_vectors / scale[:, None]
    S, Q = stable_split(shift_zero_eigenvalue(T_F, null_vectors), p)
    T = S[p:, p:]
    inverse = dgetri(*dgetrf(-T)[:2], lwork=64 * len(T))[0]
    inputs, outputs = np.concatenate([Q[:p], V_F @ Q]), Q.T @ H_F
    equations = boundary_equations(system, inputs, inverse @ outputs[p:])
    lu, pivots, singular = dgetrf(equations)
    if singular:
        raise ConvergenceError(
            "The boundary equations of the Schur method are singular to working precision. "
            "A Markovian representation can be solved with method='doubling'."
        )
    y = dgetrs(lu, pivots, np.concatenate([np.zeros(p), system.pi]), trans=1)[0]
    return SchurSplit(
        T_F,
        Q,
        S,
        T,
        inverse,
        outputs,
        inputs,
        equations,
        (lu, pivots),
        y,
        y[:p],
        y[p:],
        y @ inputs[:, p:],
        scale,
    )


def solve(queue: BaseQueue, options: Options) -> Level:
    """Solve a stable rational queue by the ordered Schur form."""
    system = Interconnection(queue)
    check_size(system, "schur", options)
    p = system.p
    with threads_for(system, "schur"):
        # Rates and probabilities are on a natural scale already; other bases need not be.
        split = schur_split(system, balance=not system.markovian)
        residual, error, tail_error = schur_errors(system, split, options.rtol)
    modes, x0 = split.Q[:, p:].T, split.x0
    if split.scale is not None:
        modes, x0 = modes / split.scale, x0 / split.scale[:p]
    # At level zero, x₀ = idle T_A.
    idle = -system.gap.solve(x0.reshape(-1, system.gap_copies).T, left=True).T.ravel()
    flow = DenseFlow(split.v, split.T, inverse=split.inverse)
    diagnostics = Diagnostics("schur", system.sizes, residual, error, tail_error)
    return Level(system, flow, -modes[:, :p], modes[:, p:], idle, diagnostics, options)
