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

    def mean_and_tail(self, k: int, rtol: float) -> tuple[float, float]:
        """Return the relative errors of the mean and of moment k.

        Moment k is about k times as sensitive as the mean, so one weighted sum bounds both. They
        are told apart only if that bound is not good enough.
        """
        both = self._error({1: 1.0, k: 1 / k})
        return (both, k * both) if both <= rtol else (self(1), self(k))

    def __call__(self, k: int) -> float:
        """Return the relative error of moment k, at most 1."""
        return self._error({k: 1.0})

    def _error(self, shares: dict[int, float]) -> float:
        try:
            with np.errstate(all="ignore"):
                error = float(
                    self._of_sum({k: w / abs(self._moments[k]) for k, w in shares.items()})
                )
        except ConvergenceError:
            return 1.0
        return error if error < 1 else 1.0

    def _of_sum(self, shares: dict[int, float]) -> float:
        """Return the absolute error of a weighted sum of moments."""
        system, riccati, psi = self._system, self._riccati, self._psi
        left = self._left[1 : max(shares) + 1]
        right, last, first = np.zeros_like(left), np.zeros(system.q), np.zeros(system.q)
        for k, share in shares.items():
            right[:k] += self._right[k:0:-1] * (share * self._unit)
            last += share * self._left[k]
            first += share * self._right[k]
        fed_back = (system.A_AB @ right.T).T
        weights = self._linear.solve_adjoint_of_product(
            np.vstack([left, last]), np.vstack([fed_back, self._down])
        )
        from_residual = abs(np.vdot(weights, self._residual))

        sizes = np.abs(psi)
        if not system.markovian:  # small entries are then no more accurate than large ones
            sizes += sizes.mean()
            fed_back = np.abs(right) @ np.abs(dense(system.A_AB)).T
        on_shift = np.abs(weights @ riccati.W.T * riccati.r_B)
        by_mode = np.abs(left * right).sum(axis=0)
        by_row, by_column = (np.einsum(f"ij,ij->{axis}", weights, psi) for axis in "ij")
        leaked = (np.abs(by_row) + by_mode) @ self._leak_up + np.abs(by_column) @ self._leak_down
        weights *= sizes
        by_row, by_column = (np.einsum(f"ij,ij->{axis}", weights, weights) for axis in "ij")
        scattered = (
            np.linalg.norm(np.sqrt(by_row) * self._rates_up)
            + np.linalg.norm(np.sqrt(by_column) * self._rates_down)
            + np.linalg.norm(on_shift)
            + np.linalg.norm(by_mode * self._rates_up)
        )
        # The feedback of K and the column h are rounded alike in every copy, so these add up.
        aligned = np.vdot(np.abs(left) @ sizes, np.abs(fed_back)) + np.abs(last) @ sizes @ np.abs(
            self._down
        )
        inputs = np.abs(self._left[0]) @ np.abs(first)
        if not system.markovian:
            inputs = np.abs(self._left[0]).sum() * np.abs(first).max() + on_shift.sum()
        noise = system.gap.noise + system.service.noise
        return (
            2 * from_residual
            + _SPREAD * (EPS * (scattered + aligned) + noise * inputs)
            + 2 * leaked
        )
