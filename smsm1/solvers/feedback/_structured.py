"""Newton's method on the Riccati equation, for a loop with one side much larger than the other.

Each step solves K Δ + Δ U = -residual. The small one of K and U is put in Schur form. The large
one is copies of one process plus a term of low rank, so it is solved by the Woodbury identity,
once for each eigenvalue of the small one. Neither it nor T_F is ever formed.
"""

import numpy as np

from smsm1._errors import ConvergenceError
from smsm1._progress import progress
from smsm1._typing import EPS, Array, Matrix
from smsm1.models._queue import BaseQueue
from smsm1.numerics._low_rank_sylvester import LowRankSylvester
from smsm1.numerics._operators import dense
from smsm1.numerics._resolvent import Bank, ClosedLoop
from smsm1.solvers._measures import Diagnostics, Options
from smsm1.solvers.feedback._cost import check_size, kept_entries, threads_for
from smsm1.solvers.feedback._interconnection import Interconnection
from smsm1.solvers.feedback._interconnection import obstacle as obstacle
from smsm1.solvers.feedback._level import Level
from smsm1.solvers.feedback._riccati import Riccati
from smsm1.solvers.feedback._riccati_error import DEEPEST, MomentErrors
from smsm1.solvers.feedback._structured_flow import StructuredFlow

_MAX_STEPS = 60


def _bank(
    V: Array, T: Array, H: Array, D: Matrix | None, atoms: Matrix | None, output: Array, joint: bool
) -> Bank:
    """Return copies of one side, coupled by the other side's ``atoms`` at zero."""
    D = None if D is None else dense(D)
    if joint and atoms is not None:
        return Bank(V, T, H @ atoms, None if D is None else D @ atoms, np.ones((1, 1)), output)
    return Bank(V, T, H, D, atoms, output)


class StructuredNewton:
    """The linearised equation at a given Ψ, solved through the structure of the larger side."""

    def __init__(self, riccati: Riccati) -> None:
        system = riccati.system
        self._riccati, self.tall = riccati, system.p <= system.q
        self._keep = kept_entries(system) > 0
        B, A, joint = system.service, system.gap, system.loop is not None
        if self.tall:
            self._bank = _bank(B.V, B.T, B.H, B.D, A.D, dense(system.A.H), joint)
        else:
            # Transposing the equation swaps the roles of the two sides.
            self._copies = system.gap_copies
            atoms, D = (None if X is None else X.T for X in (B.D, A.D))
            output = self._by_copy(dense(system.B.V).T)
            self._bank = _bank(A.H.T, A.T.T, A.V.T, D, atoms, output, joint)

    def _by_copy(self, X: Array, *, back: bool = False) -> Array:
        """Reorder the columns from (mode, copy) to (copy, mode), or back."""
        shape = (len(X), self._copies, -1) if back else (len(X), -1, self._copies)
        return X.reshape(shape).transpose(0, 2, 1).reshape(len(X), -1)

    def closed_loop(self, psi: Array) -> ClosedLoop:
        """Return K if the service side is the larger, and otherwise the transpose of U."""
        if self.tall:
            return ClosedLoop(self._bank, np.ascontiguousarray(psi.T))
        gain = np.vstack([psi, -self._riccati.W])
        return ClosedLoop(self._bank, self._by_copy(gain), self._by_copy(self._riccati.r_A.T))

    def linearise(self, psi: Array) -> None:
        """Move to a new Ψ."""
        self.__dict__.pop("_sylvester", None)  # let the old factors go before the new ones come
        small = self._riccati.U(psi) if self.tall else self._riccati.K(psi).T
        self._sylvester = LowRankSylvester(self.closed_loop(psi), small, keep=self._keep)

    @property
    def stable(self) -> bool:
        """Whether the small closed loop is stable, which singles out the wanted solution."""
        return all(value.real < 0 for value in self._sylvester.eigenvalues)

    def solve(self, C: Array) -> Array:
        """Return X with K X + X U = C."""
        if self.tall:
            return self._sylvester.solve(C.T).T
        return self._by_copy(self._sylvester.solve(self._by_copy(C)), back=True)

    def solve_gap_loop(self, psi: Array, column: Array) -> Array:
        """Return U⁻¹ column, for the shifted U."""
        if self.tall:
            return np.linalg.solve(self._riccati.U(psi), column)
        resolvent = next(self.closed_loop(psi).resolvents([0.0]))
        solved = resolvent.solve_transposed(self._by_copy(column[None, :])[0])
        return self._by_copy(solved[None, :], back=True)[0]

    def solve_adjoint(self, C: Array) -> Array:
        """Return X with Kᵀ X + X Uᵀ = C."""
        if self.tall:
            return self._sylvester.solve_adjoint(C.T).T
        return self._by_copy(self._sylvester.solve_adjoint(self._by_copy(C)), back=True)

    def solve_adjoint_of_product(self, L: Array, R: Array) -> Array:
        """Return X with Kᵀ X + X Uᵀ = Lᵀ R."""
        return self.solve_adjoint(L.T @ R)


def _iterate(riccati: Riccati, newton: StructuredNewton, psi: Array) -> tuple[Array, int] | None:
    """Take Newton steps until they are lost in rounding. Return None if they wander."""
    previous = np.inf
    with progress("Newton") as advance, np.errstate(all="ignore"):
        for step in range(1, _MAX_STEPS + 1):
            newton.linearise(psi)
            change = newton.solve(riccati.residual(psi))
            psi = psi - change
            advance()
            size = np.abs(change).max() / np.abs(psi).max()
            if not np.abs(psi).max() < 1e100:
                break
            # Convergence is quadratic, so the next step would be about size³ / previous².
            foreseen = step > 1 and size**3 <= 0.1 * EPS * previous**2
            if size <= EPS or (size < 1e-6 and (foreseen or size > 0.9 * previous)):
                return psi, step
            previous = size
    return None


def _stable_solution(riccati: Riccati, newton: StructuredNewton) -> tuple[Array, int]:
    zero = np.zeros(riccati.A_BA.shape)
    found = _iterate(riccati, newton, zero)
    if not (found and newton.stable):
        # Without the shift, steps from zero rise slowly but surely to the right solution.
        plain = riccati.unshifted()
        found = _iterate(plain, StructuredNewton(plain), zero)
        found = found and _iterate(riccati, newton, found[0])
    if not (found and newton.stable):
        raise ConvergenceError(
            "Newton's method found no stable solution: the model's time scales are too far apart "
            "for it. A Markovian representation can be solved with method='doubling'."
        )
    return found


def solve(queue: BaseQueue, options: Options) -> Level:
    """Solve a stable rational queue without forming T_F."""
    system = Interconnection(queue)
    check_size(system, "structured", options)
    with threads_for(system, "structured"):
        riccati = Riccati(system)
        newton = StructuredNewton(riccati)
        psi, steps = _stable_solution(riccati, newton)
        large = (
            StructuredFlow(riccati, psi, newton.closed_loop(psi), options) if newton.tall else None
        )
        flow = large or riccati.dense_flow(psi)
        errors = MomentErrors(riccati, psi, flow, newton)
        # A large model can have slow modes of absurdly small weight, which seldom matter.
        order = errors.order_at_depth() if large else DEEPEST
        if large and order < DEEPEST:
            large.vouch_up_to(order, errors)
        diagnostics = Diagnostics(
            "structured",
            system.sizes,
            errors.residual,
            *errors.mean_and_tail(order, options.rtol),
            steps,
        )
    return Level(system, flow, psi, None, riccati.idle(psi), diagnostics, options)
