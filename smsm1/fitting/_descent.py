"""Levenberg–Marquardt descent on the logarithms of a chain's rates, with its means held at 1."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from smsm1._errors import ConvergenceError
from smsm1._typing import Array
from smsm1.fitting._chain import Chain

_LONGEST_STEP = 1.5
_PATIENCE, _PROGRESS = 5, 0.02


class Term(Protocol):
    """A group of weighted residuals."""

    @property
    def allowed(self) -> Array:
        """How large each residual may be in a finished fit."""

    def cost(self, chain: Chain) -> float:
        """Return the work of one evaluation, in units of about a millisecond."""

    def __call__(self, chain: Chain) -> tuple[Array, Callable[[], Array]]:
        """Return the residuals, and a function for their derivatives by the rates."""


class Trial:
    """A chain, normalised, and how well it fits. One that cannot be evaluated has infinite loss."""

    def __init__(self, chain: Chain, terms: Sequence[Term]) -> None:
        self.chain, self.loss, self.finished = chain, math.inf, False
        try:
            with np.errstate(all="ignore"):
                self.chain = chain.normalised()
                parts, self._derivatives = zip(*(term(self.chain) for term in terms), strict=True)
        except (np.linalg.LinAlgError, ConvergenceError):
            return
        self.residuals = np.concatenate(parts)
        if np.abs(self.residuals).max() < 1e100:
            self.loss = float(self.residuals @ self.residuals)
            allowed = np.concatenate([term.allowed for term in terms])
            # A small model is worth a looser fit: it is less likely to be imitating noise.
            slack = min(max(math.sqrt(16 / len(chain)), 1.0), 2.5)
            self.finished = bool((np.abs(self.residuals) <= slack * allowed).all())

    @cached_property
    def jacobian(self) -> Array:
        """The derivatives by the log rates, allowing for the normalisation that follows a step."""
        chain = self.chain
        with np.errstate(all="ignore"):
            J = np.concatenate([part() for part in self._derivatives]) * chain.rates
        J = np.nan_to_num(J, posinf=0.0, neginf=0.0)
        by_speed = J.sum(axis=(1, 3)) @ chain.members.T
        return J + np.tensordot(by_speed, chain.log_mean_gradients() * chain.rates, axes=1)


class Objective:
    """The terms to minimise, and the work that is left for it.

    Work is counted rather than timed, so that a fit is the same on a slow machine.
    """

    def __init__(self, terms: Sequence[Term], budget: float, advance: Callable[[], None]) -> None:
        self.terms, self.budget, self._advance = terms, budget, advance

    def cost(self, chain: Chain) -> float:
        """Return the work of one evaluation."""
        return sum(term.cost(chain) for term in self.terms)

    def __call__(self, chain: Chain) -> Trial:
        self.budget -= self.cost(chain)
        self._advance()
        return Trial(chain, self.terms)


def descend(objective: Objective, chain: Chain, steps: int = 25) -> Trial:
    """Improve a chain until progress stalls, in at most ``steps`` and half of the budget left."""
    best = objective(chain)
    steps = min(steps, int(objective.budget / 2 / objective.cost(chain)))
    damping, losses = 0.3, [best.loss]
    while len(losses) <= steps and 1e-20 < best.loss < math.inf:
        step, damping, predicted = _step(best, damping)
        trial = objective(best.chain.times(np.exp(step)))
        if trial.loss < best.loss:
            gain = min((best.loss - trial.loss) / max(predicted, 1e-300), 1.0)
            best, damping = trial, damping * max(1 / 4, 1 - (2 * gain - 1) ** 3)
        else:
            damping *= 4
        losses.append(best.loss)
        # A chain that was just split starts on a plateau, so it gets twice as long to move.
        if len(losses) > 2 * _PATIENCE and losses[-1 - _PATIENCE] < (1 + _PROGRESS) * best.loss:
            break
    return best


def _step(trial: Trial, damping: float) -> tuple[Array, float, float]:
    """Return the change of the log rates, the damping that keeps it short, and its likely gain."""
    rates = trial.chain.rates
    leaving = rates * (1 - np.eye(len(trial.chain)))
    share = leaving / (leaving.sum(axis=(0, 2))[:, None] + 1e-300)
    # A rare transition has a small gradient, and needs longer strides to come into play.
    stride = np.where(share > 0, np.maximum(share, 1e-4), 1.0) ** -0.35
    J = (trial.jacobian * stride).reshape(len(trial.residuals), -1)
    # There are far fewer residuals than rates, so solve in the space of the residuals.
    values, vectors = np.linalg.eigh(J @ J.T)
    while True:
        dual = vectors @ (trial.residuals @ vectors / (np.abs(values) + damping))
        step = -(dual @ J).reshape(rates.shape)
        if np.abs(step).max() <= _LONGEST_STEP:
            break
        damping *= 2
    step *= stride
    step = np.where(step > 0, 2 * np.log1p(np.abs(step) / 2), np.maximum(step, -3.0))
    return step, damping, trial.loss - damping**2 * float(dual @ dual)
