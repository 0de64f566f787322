"""The error that a computed Ψ leaves in the moments of the wait.

Moment k is proportional to ξ_B (-K)^-k h. One adjoint Sylvester equation turns its gradient into
a weight Λ on each entry of the Riccati equation, which prices both the residual and the rounding.
"""

import numpy as np

from smsm1._errors import ConvergenceError
from smsm1._typing import EPS, Array
from smsm1.distributions._flow import Flow
from smsm1.numerics._operators import dense, total
from smsm1.solvers.feedback._riccati import Linearisation, Riccati

#: Moment k probes the tail near a probability of e^-k.
DEEPEST = 30
#: The tail probability, relative to the chance of waiting, that every solve vouches for.
DEPTH = 1e-13
# Independent roundings add like a random walk; this many standard deviations are allowed.
_SPREAD = 4.0


class MomentErrors:
    """Estimates the relative error of any moment up to ``DEEPEST``."""

    def __init__(self, riccati: Riccati, psi: Array, flow: Flow, linear: Linearisation) -> None:
        system = self._system = riccati.system
        self._riccati, self._psi, self._linear = riccati, psi, linear
        self._residual = riccati.residual(psi)
        self._down, up = system.arrival_rates(np.ones(system.n))
        left, right = [flow.total], [total(psi @ self._down, up)]
        with np.errstate(all="ignore"):
            self._unit = np.abs(flow.integrate(left[0])).sum() / np.abs(left[0]).sum()
            for _ in range(DEEPEST):
                left.append(flow.integrate(left[-1]) / self._unit)
                right.append(flow.integrate_column(right[-1]) / self._unit)
            self._left, self._right = np.array(left), np.array(right)
            self._moments = self._left @ right[0]
        service, gap = system.service, system.gap
        self._rates_up = np.tile(np.abs(service.T).sum(axis=1), system.service_copies)
        self._rates_down = np.abs(gap.T).sum(axis=1).repeat(system.gap_copies)
        self._leak_up = np.tile(service.leak, system.service_copies)
        self._leak_down = gap.leak.repeat(system.gap_copies)

    @property
    def residual(self) -> float:
        """The largest residual, relative to the largest term of the equation."""
        size = (self._rates_up.max() + self._rates_down.max()) * np.abs(self._psi).max()
        return float(np.abs(self._residual).max() / size)

    def order_at_depth(self) -> int:
        """Return the highest order, 3 at least, whose moment is made above ``DEPTH``."""
        k = np.arange(1, DEEPEST + 1)
        with np.errstate(all="ignore"):
            logs = np.log(self._moments / self._moments[0])
            # A single mode with moment k's time scale would have this weight, and this tail.
            depths = logs[1:] - k * np.diff(logs) - k
        return max(3, int(np.count_nonzero(depths >= np.log(DEPTH) - 0.5)))

    def __call__(self, k: int) -> float:
        """Return the relative error of moment k, at most 1."""
        try:
            with np.errstate(all="ignore"):
                error = float(self._absolute(k) / abs(self._moments[k]))
        except ConvergenceError:
            return 1.0
        return error if error < 1 else 1.0

    def _absolute(self, k: int) -> float:
        system, riccati, psi = self._system, self._riccati, self._psi
        left, right = self._left[1 : k + 1], self._right[k:0:-1] * self._unit
        fed_back = (system.A_AB @ right.T).T
        gradient = left.T @ fed_back + np.outer(left[-1], self._down)
        weights = self._linear.solve_adjoint(gradient)
        from_residual = abs(np.vdot(weights, self._residual))

        sizes = np.abs(psi)
        if not system.markovian:  # small entries are then no more accurate than large ones
            sizes += sizes.mean()
            fed_back = np.abs(right) @ np.abs(dense(system.A_AB)).T
        on_shift = np.abs(weights @ riccati.W.T * riccati.r_B)
        priced = np.abs(weights, out=gradient) * sizes
        by_mode = np.abs(left * right).sum(axis=0)
        scattered = (
            np.linalg.norm(priced * (self._rates_up[:, None] + self._rates_down))
            + np.linalg.norm(on_shift)
            + np.linalg.norm(by_mode * self._rates_up)
        )
        # The feedback of K and the column h are rounded alike in every copy, so these add up.
        through_psi = np.abs(left) @ sizes
        aligned = np.vdot(through_psi, np.abs(fed_back)) + through_psi[-1] @ np.abs(self._down)
        priced = weights * psi
        leaked = (np.abs(priced.sum(axis=1)) + by_mode) @ self._leak_up
        leaked += np.abs(priced.sum(axis=0)) @ self._leak_down
        inputs = np.abs(self._left[0]) @ np.abs(self._right[k])
        if not system.markovian:
            inputs = np.abs(self._left[0]).sum() * np.abs(self._right[k]).max() + on_shift.sum()
        noise = system.gap.noise + system.service.noise
        return (
            2 * from_residual
            + _SPREAD * (EPS * (scattered + aligned) + noise * inputs)
            + 2 * leaked
        )
