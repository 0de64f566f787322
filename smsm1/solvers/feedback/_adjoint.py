"""The gradient of a figure of the wait with respect to every entry of both kernels.

With g the idle row (g U = 0), v = g A_AB, u = v (-K)⁻¹ and h = Ψ a + b, a figure is u φ(K) h over
the total probability g a + u h. It is differentiated backwards. The step through the invariant
subspace Ψ is one adjoint Sylvester equation, whatever the number of rates. The gradient on the
generator is kept as a sum of products of a left and a right vector, and never formed.
"""

from typing import NamedTuple

import numpy as np

from smsm1._errors import NotApplicableError, warn
from smsm1._typing import Array, Matrix
from smsm1.distributions._flow import Flow
from smsm1.models._kernel import Kernel
from smsm1.numerics._contour import rule
from smsm1.numerics._operators import total
from smsm1.numerics._smith import SmithSylvester
from smsm1.numerics._sylvester import solve_sylvester
from smsm1.solvers._measures import trusted_digits
from smsm1.solvers.feedback._interconnection import Interconnection
from smsm1.solvers.feedback._level import Level
from smsm1.solvers.feedback._riccati import Riccati
from smsm1.solvers.feedback._shifted_doubling import typical_rate
from smsm1.solvers.feedback._structured import StructuredNewton

_TERMS = (256, 1024, 4096)


class KernelGradient(NamedTuple):
    """Derivatives by each entry. Only directions that keep the kernel valid have a meaning."""

    V: Array
    T: Array
    H: Array
    D: Array | None

    def times(self, factor: float) -> "KernelGradient":
        """Return the gradient of the figure times ``factor``."""
        D = None if self.D is None else factor * self.D
        return KernelGradient(factor * self.V, factor * self.T, factor * self.H, D)


class _Seed(NamedTuple):
    """A figure, and its derivatives by K (as ``left.T @ right``), by v and by h."""

    value: float
    left: Array
    right: Array
    by_v: Array
    by_h: Array


def _moment_seed(flow: Flow, h: Array, k: int) -> _Seed:
    """Differentiate k! u (-K)^-k h."""
    rows, columns = [flow.total], [flow.integrate_column(h)]
    for _ in range(k):
        rows.append(flow.integrate(rows[-1]))
        columns.append(flow.integrate_column(columns[-1]))
    left = np.array(rows) * np.prod(np.arange(1.0, k + 1))
    by_v = columns[-1] * np.prod(np.arange(1.0, k + 1))
    return _Seed(float(left[-1] @ h), left, np.array(columns[::-1]), by_v, left[-1])


def _tail_seed(flow: Flow, h: Array, x: float, value: float) -> _Seed:
    """Differentiate u e^{Kx} h, as a contour integral of u (sI - K)⁻¹ h."""
    u = flow.total
    if x == 0:
        column = flow.integrate_column(h)
        return _Seed(value, u[None, :], column[None, :], column, u)
    for terms in _TERMS:
        s, weights = rule(x, -flow.tilt, terms)
        rows, columns = flow.resolved(u, h, s)
        rows *= weights[:, None]
        error = abs(rows.sum(axis=0).real @ h / value - 1)
        if error < 1e-9:
            break
    else:
        warn(f"Trust only {trusted_digits(error)} digits of the tail's derivatives.")
    by_v = flow.integrate_column((weights @ columns).real)
    left, right = (
        np.vstack([u, rows.real, -rows.imag]),
        np.vstack([by_v, columns.real, columns.imag]),
    )
    return _Seed(value, left, right, by_v, rows.sum(axis=0).real)


class Adjoint:
    """Gradients of the wait of one solved loop. The costly factors are shared between figures."""

    def __init__(self, level: Level) -> None:
        system = self._system = level.system
        if system.null_vectors.shape[1] > 1:
            raise NotApplicableError(
                "Both sides are periodic, so the queue splits into classes, and a small change of "
                "a rate can merge them. Give one side a small chance of staying in its state."
            )
        self._level, self._riccati, self._g = level, Riccati(system), level.idle
        self._psi, self._flow = level.down, level.flow
        if level.up is not None:  # leave the Schur basis for that of the service modes
            self._psi = np.linalg.solve(level.up, level.down)
            self._flow = self._riccati.dense_flow(self._psi)
        self._a, b = system.arrival_rates(np.ones(system.n))
        self._h = total(self._psi @ self._a, b)
        self._newton = None
        if level.diagnostics.method == "structured":
            self._newton = StructuredNewton(self._riccati)
            self._newton.linearise(self._psi)

    def of_moment(self, k: int = 1) -> tuple[KernelGradient, KernelGradient]:
        """Return the gradients of E[W^k] by the gap kernel and by the service kernel."""
        return self._backwards(_moment_seed(self._flow, self._h, k))

    def of_tail(self, x: float) -> tuple[KernelGradient, KernelGradient]:
        """Return the gradients of P(W > x)."""
        return self._backwards(_tail_seed(self._flow, self._h, x, self._level.waiting().sf(x)))

    def _through_subspace(self, by_psi: Array) -> Array:
        """Solve Kᵀ Λ + Λ Uᵀ = -by_psi."""
        if self._newton:
            return self._newton.solve_adjoint(-by_psi)
        K, U = self._flow.T, self._riccati.U(self._psi)
        if self._level.diagnostics.method != "shifted-doubling":
            return solve_sylvester(K.T, U.T, -by_psi)
        rough = SmithSylvester(K, U, typical_rate(self._system))
        weights = rough.solve_adjoint(-by_psi)
        for _ in range(2):
            weights -= rough.solve_adjoint(by_psi + K.T @ weights + weights @ U.T)
        return weights

    def _backwards(self, seed: _Seed) -> tuple[KernelGradient, KernelGradient]:
        system, riccati, psi, g, a = self._system, self._riccati, self._psi, self._g, self._a
        p, q = system.p, system.q
        # Dividing by the total probability takes the figure times that total's derivatives.
        u, column = self._flow.total, self._flow.integrate_column(self._h) * seed.value
        left, right = np.vstack([seed.left, u]), np.vstack([seed.right, -column])
        by_v, by_h = seed.by_v - column, seed.by_h - seed.value * u
        by_g = system.A_AB @ by_v - seed.value * a
        y = (
            self._newton.solve_gap_loop(psi, by_g)
            if self._newton
            else np.linalg.solve(riccati.U(psi), by_g)
        )
        by_psi = (
            left.T @ (system.A_AB @ right.T).T + np.outer(by_h, a) - np.outer(g @ system.A_AB, y)
        )
        weights = self._through_subspace(by_psi)

        # Each row is one term: of the arrival rates a and b, of U and v, of K, and of Ψ's equation.
        l_B = np.vstack([by_h, np.zeros(q), left, weights.T if p <= q else np.eye(q)])
        l_A = l_B @ psi
        l_A[0] -= seed.value * g
        l_A[1] = g
        own = np.eye(p) if p <= q else weights
        r_A = np.vstack([np.zeros(p), -y, np.zeros((len(left), p)), own])
        r_B = np.vstack([np.zeros(q), by_v - psi @ y, right, own @ psi.T])
        gap, service = _by_kernel(system, l_A, l_B, r_A, r_B)
        # The shift holds the null vector, which moves with the kernels' masses.
        by_mass = (weights @ riccati.W.T)[:, 0]
        return (
            _with_mass(
                gap, system.gap, -(by_mass @ psi).reshape(-1, system.gap_copies).sum(axis=1)
            ),
            _with_mass(
                service, system.service, by_mass.reshape(system.service_copies, -1).sum(axis=0)
            ),
        )


def _with_mass(gradient: KernelGradient, kernel: Kernel, by_mass: Array) -> KernelGradient:
    row = kernel.solve(by_mass, left=True)[:, None]
    return gradient._replace(T=gradient.T + row * kernel.mass, H=gradient.H + row)


def _times(X: Array, D: Matrix | None) -> Array | None:
    return None if D is None else X @ D


def _by_kernel(
    system: Interconnection, l_A: Array, l_B: Array, r_A: Array, r_B: Array
) -> tuple[KernelGradient, KernelGradient]:
    """Differentiate the sum of the terms l A r, for the generator A, by the two kernels' entries.

    Each l and r is given on the gap modes and on the service modes. The first term also counts 1
    for each arrival.
    """
    A, B = system.A, system.B
    # The flow into each state before a service and before a gap, and each state's value.
    ended, entered = l_B @ B.H, r_A @ A.V.T
    flow = total(l_A @ A.H, _times(ended, A.D))
    value = total(r_B @ B.V.T, _times(entered, None if B.D is None else B.D.T))
    value[0] += 1.0
    if system.D_BA is not None:
        flow, value = flow @ system.D_BA, value @ system.D_BA.T
    next_flow = total(ended, _times(flow, B.D))
    next_value = total(entered, _times(value, None if A.D is None else A.D.T))

    # Lifting repeats a kernel's entries, so each copy becomes a term of its own.
    count, copies = len(l_A), system.gap_copies
    gap = (
        X.reshape(count, -1, copies).swapaxes(1, 2).reshape(count * copies, -1)
        for X in (next_flow, l_A, r_A, value)
    )
    service = (X.reshape(count * system.service_copies, -1) for X in (flow, l_B, r_B, next_value))
    return _summed(system.gap, *gap), _summed(system.service, *service)


def _summed(
    kernel: Kernel, before: Array, left: Array, right: Array, after: Array
) -> KernelGradient:
    by_D = before.T @ after if isinstance(kernel.D, np.ndarray) else None
    return KernelGradient(before.T @ right, left.T @ right, left.T @ after, by_D)
