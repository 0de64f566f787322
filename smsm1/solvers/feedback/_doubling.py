"""Cancellation-free doubling, for Markovian models.

It finds the minimal solution Ψ of A_BB Ψ + Ψ A_AA + Ψ A_AB Ψ + A_BA = 0: from each service mode,
the gap mode in which the level first comes back. Every matrix is a table of probabilities and
nothing is subtracted, so each entry keeps its relative accuracy however stiff the model is.

Source: Nguyen and Poloni, "Componentwise accurate fluid queue computations using doubling
algorithms".
"""

from typing import NamedTuple

import numpy as np

from smsm1._errors import ConvergenceError
from smsm1._progress import progress
from smsm1._typing import EPS, Array
from smsm1.distributions._flow import PositiveFlow
from smsm1.models._checks import off_diagonal
from smsm1.models._queue import BaseQueue
from smsm1.numerics._gth import gth_inverse
from smsm1.numerics._operators import total
from smsm1.solvers._measures import Diagnostics, Options
from smsm1.solvers.feedback import _interconnection
from smsm1.solvers.feedback._cost import check_size, threads_for
from smsm1.solvers.feedback._interconnection import Interconnection
from smsm1.solvers.feedback._level import Level
from smsm1.solvers.feedback._riccati import quadratic_term

# Each step doubles the height of the excursions that are covered.
_MAX_STEPS = 400
_UNDERFLOW = 1e-290


def obstacle(queue: BaseQueue) -> str | None:
    """Say why the queue is not Markovian, if it is not."""
    if reason := _interconnection.obstacle(queue):
        return reason
    if not Interconnection(queue).markovian:
        return "the model has negative entries, and doubling needs true rates and probabilities"
    return None


class _Strip(NamedTuple):
    """How the level leaves a strip: [E G] from the bottom going up, [J F] from the top going down.

    E and F cross the strip, and G and J come back. Each row sums to 1.
    """

    E: Array
    G: Array
    J: Array
    F: Array

    def normalised(self) -> "_Strip":
        up = (self.E.sum(axis=1) + self.G.sum(axis=1))[:, None]
        down = (self.J.sum(axis=1) + self.F.sum(axis=1))[:, None]
        return _Strip(self.E / up, self.G / up, self.J / down, self.F / down)


def _first_strip(rates: Array, p: int) -> _Strip:
    """Return the blocks of (γI - A)⁻¹(γI + A), for γ above the largest rate."""
    leaving = rates.sum(axis=1)
    gamma = 1.25 * leaving.max()
    inverse = gth_inverse(rates / gamma, np.ones(len(rates)))
    P = 2 * inverse
    np.fill_diagonal(P, inverse.diagonal() * (1 - leaving / gamma))
    P.flat[:: len(P) + 1] += np.einsum("ij,ji->i", inverse, rates) / gamma
    return _Strip(P[p:, p:], P[p:, :p], P[:p, p:], P[:p, :p]).normalised()


def _doubled(strip: _Strip) -> tuple[_Strip, Array, Array]:
    """Stack two strips. Also return the growth of G, and the crossings of the line between them.

    Only the smaller of I - GJ and I - JG is inverted; the other follows without subtraction.
    """
    E, G, J, F = strip
    if len(E) > len(F):
        (F2, J2, G2, E2), growth, crossings = _stacked(F, J, G, E, mirrored=True)
    else:
        (E2, G2, J2, F2), growth, crossings = _stacked(E, G, J, F, mirrored=False)
    return _Strip(E2, G2, J2, F2).normalised(), growth, crossings


def _stacked(
    E: Array, G: Array, J: Array, F: Array, *, mirrored: bool
) -> tuple[_Strip, Array, Array]:
    GF = G @ F
    # (I - GJ)e = Ee + GFe stands in for the diagonal.
    W = gth_inverse(G @ J, E.sum(axis=1) + GF.sum(axis=1))
    EW, FJW = E @ W, (F @ J) @ W
    more_G, more_J = EW @ GF, FJW @ E
    strip = _Strip(EW @ E, G + more_G, J + more_J, F @ F + FJW @ GF)
    crossings = W.sum(axis=1)
    return strip, more_J if mirrored else more_G, 1 + J @ crossings if mirrored else crossings


def _limit(strip: _Strip, system: Interconnection) -> tuple[_Strip, Array, int]:
    """Double until Ψ and the idle time stop changing, entry by entry."""
    with progress("Doubling") as advance:
        for step in range(1, _MAX_STEPS):
            strip, growth, crossings = _doubled(strip)
            advance()
            # A slow phase can hide for many steps, but not once every excursion has ended.
            if (
                strip.E.sum(axis=1).max() <= EPS
                and (growth <= EPS * strip.G + _UNDERFLOW).all()
                and (
                    system.time_up @ growth <= EPS * (system.time_down @ strip.F) + _UNDERFLOW
                ).all()
            ):
                return strip, crossings, step
    raise ConvergenceError(
        f"Doubling did not settle in {_MAX_STEPS} steps: the load is 1 to working precision, or "
        "the rates span a hundred decades. Lower the load, or drop the slowest phases."
    )


def _residual(rates: Array, p: int, psi: Array) -> float:
    """Return the largest entrywise relative gap between the gains and the losses of Ψ."""
    leaving = rates.sum(axis=1)
    loop = quadratic_term(psi, rates[:p, p:])
    gains = rates[p:, p:] @ psi + psi @ rates[:p, :p] + loop + rates[p:, :p]
    losses = (leaving[p:, None] + leaving[:p]) * psi
    return float((np.abs(gains - losses) / (gains + leaving.max() * 1e-250)).max())


def solve(queue: BaseQueue, options: Options) -> Level:
    """Solve a stable Markovian queue to nearly full relative accuracy."""
    system = Interconnection(queue)
    check_size(system, "doubling", options)
    p, time_up = system.p, system.time_up
    if time_up.min() < _UNDERFLOW * time_up.max():
        raise ConvergenceError(
            "Some phases have a probability below 1e-290, which doubling cannot carry. "
            "Drop them, or use method='structured'."
        )
    with threads_for(system, "doubling"):
        rates = off_diagonal(system.generator())
        strip, crossings, steps = _limit(_first_strip(rates, p), system)
        psi, idle = strip.G, system.time_down @ strip.F
        flow = PositiveFlow(idle @ rates[:p, p:], rates[p:, p:] + psi @ rates[:p, p:], time_up)
        residual = _residual(rates, p, psi)
        down, up = system.arrival_rates(np.ones(system.n))
        h = total(psi @ down, up)
        error = _error(system, flow, h, crossings, residual)
    diagnostics = Diagnostics("doubling", system.sizes, residual, error, 30 * error, steps)
    return Level(system, flow, psi, None, idle, diagnostics, options)


def _error(
    system: Interconnection, flow: PositiveFlow, h: Array, crossings: Array, residual: float
) -> float:
    """Multiply the entrywise backward error by the sensitivity of the mean wait to the rates.

    That sensitivity has two sources. Near balance, the level crosses a given height many times.
    When waits are rare, each needs a long run of unlikely steps, at most one for each mode.
    """
    weights = flow.integrate(flow.total) * h
    if not flow.total @ h > _UNDERFLOW:
        return 1.0
    near_balance = max(weights @ crossings / weights.sum(), 1 / (1 - system.queue.load))
    run = len(system.gap.T) + len(system.service.T)
    return min(float((4 * EPS + residual) * (2 * near_balance + run)), 1.0)
