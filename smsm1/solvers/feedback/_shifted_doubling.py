"""Shifted doubling in single precision, refined in double: the quick way for two large sides.

The shift leaves a handful of doubling steps, and single precision halves their cost. Newton
steps, whose Sylvester equations need only be solved roughly, then bring Ψ to full precision.
Unlike plain doubling it subtracts, so it is for models that are not stiff.

Source of the shift: Guo, Iannazzo and Meini, "On the doubling algorithm for a (shifted)
nonsymmetric algebraic Riccati equation".
"""

import numpy as np

from smsm1._errors import ConvergenceError
from smsm1._progress import progress
from smsm1._typing import EPS, Array, Matrix
from smsm1.models._queue import BaseQueue
from smsm1.numerics._operators import dense, product
from smsm1.numerics._smith import SmithSylvester, single, single_inverse
from smsm1.solvers._measures import Diagnostics, Options
from smsm1.solvers.feedback._cost import check_size, threads_for
from smsm1.solvers.feedback._interconnection import Interconnection
from smsm1.solvers.feedback._interconnection import obstacle as obstacle
from smsm1.solvers.feedback._level import Level
from smsm1.solvers.feedback._riccati import Riccati
from smsm1.solvers.feedback._riccati_error import DEEPEST, MomentErrors

# With fewer states than this, dense products are quicker than Kronecker ones.
_KRONECKER_STATES = 100
_MAX_DOUBLINGS = 24
_MAX_REFINEMENTS = 8
_TOO_STIFF = (
    "Shifted doubling did not converge: the model's time scales are too far apart for single "
    "precision. Use method='doubling' or method='schur'."
)


def typical_rate(system: Interconnection) -> float:
    """Return the pole of the Cayley transform, between the two sides' mean rates."""
    gap, service = (np.abs(side.T.diagonal()).mean() for side in (system.gap, system.service))
    return float(np.sqrt(gap) * np.sqrt(service))


def _resolved_service(riccati: Riccati, gamma: float) -> tuple[Matrix, Matrix, Matrix]:
    """Return P = (I - A_BB/γ)⁻¹, P A_BA/γ and A_AB/γ, in single precision."""
    system = riccati.system
    gap, service = system.gap, system.service
    if gap.D is not None or service.D is not None or system.n < _KRONECKER_STATES:
        P = single_inverse(single(dense(system.A_BB), gamma))
        return P, P @ single(riccati.A_BA, gamma), single(dense(system.A_AB), gamma)
    # Without atoms they are Kronecker products, and cost next to nothing to multiply by.
    of_gap, of_service = system.of_gap, system.of_service
    P = single_inverse(single(service.T, gamma))
    return (
        of_service(P),
        product(of_service(P @ single(service.H, gamma)), of_gap(single(gap.V))),
        product(of_gap(single(gap.H, gamma)), of_service(single(service.V))),
    )


def _first_strip(riccati: Riccati, gamma: float) -> tuple[Array, Array, Array, Array]:
    """Return the blocks E, G, J, F of 2γ(γI - A)⁻¹ - I, for the shifted generator A."""
    P, down, A_AB = _resolved_service(riccati, gamma)
    r_A, r_B, W = single(riccati.r_A), P @ single(riccati.r_B), single(riccati.W, gamma)
    F = single(dense(riccati.system.A_AA), gamma)
    F += A_AB @ dense(down)
    # For a single column and row, dot is several times as quick as @.
    F += np.dot(A_AB @ r_B - r_A, W)
    F = single_inverse(F)
    F *= 2
    up = product(A_AB, P)
    G, J = down @ F + np.dot(r_B, W @ F), F @ up
    E = 2 * dense(P) + G @ up
    E.flat[:: len(E) + 1] -= 1
    F.flat[:: len(F) + 1] -= 1
    return E, G, J, F


def _rough_solution(riccati: Riccati, gamma: float) -> tuple[Array, int]:
    """Double until Ψ is as good as single precision allows."""
    E, G, J, F = _first_strip(riccati, gamma)
    with progress("Doubling") as advance:
        for step in range(1, _MAX_DOUBLINGS + 1):
            W = single_inverse(G @ J)
            EW, GF = E @ W, G @ F
            change = EW @ GF
            G += change
            advance()
            # The error of G is about the square of its last change.
            size = np.linalg.norm(change) / np.linalg.norm(G)
            if not size > 1e-3:
                return G.astype(float), step
            FJW = (F @ J) @ W
            E, J, F = EW @ E, J + FJW @ E, F @ F + FJW @ GF
    raise ConvergenceError(_TOO_STIFF)


def _refined(riccati: Riccati, psi: Array, linear: SmithSylvester) -> Array:
    previous = 1.0
    for _ in range(_MAX_REFINEMENTS):
        change = linear.solve(riccati.residual(psi))
        psi -= change
        size = float(np.linalg.norm(change) / np.linalg.norm(psi))
        # Each step shrinks the error by about the same factor.
        if size**2 <= 4 * EPS * previous or 1e-9 > size > previous / 2:
            return psi
        previous = size
    raise ConvergenceError(_TOO_STIFF)


def solve(queue: BaseQueue, options: Options) -> Level:
    """Solve a stable rational queue whose time scales are within a few decades."""
    system = Interconnection(queue)
    check_size(system, "shifted-doubling", options)
    with threads_for(system, "shifted-doubling"), np.errstate(all="ignore"):
        riccati = Riccati(system)
        gamma = typical_rate(system)
        psi, steps = _rough_solution(riccati, gamma)
        linear = SmithSylvester(riccati.K(psi), riccati.U(psi), gamma)
        psi = _refined(riccati, psi, linear)
        flow = riccati.dense_flow(psi)
        errors = MomentErrors(riccati, psi, flow, linear.coarse())
        # The coarse adjoint may fall a little short.
        mean, tail = (min(3 * e, 1.0) for e in errors.mean_and_tail(DEEPEST, options.rtol / 3))
    diagnostics = Diagnostics("shifted-doubling", system.sizes, errors.residual, mean, tail, steps)
    return Level(system, flow, psi, None, riccati.idle(psi), diagnostics, options)
