"""The Markov chain that every fit tunes, and its conversion to a kernel."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smsm1._typing import Array
from smsm1.models._kernel import Kernel
from smsm1.numerics._gth import gth_inverse, stationary

#: While a chain is tuned, a time of zero is a phase this many times faster than the mean.
INSTANT_RATE = 1e4


@dataclass(frozen=True, eq=False)
class Chain:
    """A MAP that emits one series of times, or two series in turn.

    Attributes
    ----------
    rates
        Shape (2, m, m): the rates of moves within a time, and of those that end one. They are
        D0 without its diagonal, and D1. An entry that is zero stays zero.
    side
        The series that each phase belongs to. With two, 0 is service and 1 is gaps.
    instant
        The phases that stand for times of zero.
    """

    rates: Array
    side: Array
    instant: Array

    @classmethod
    def of_branches(
        cls, P: Array, means: Array, stages: Array, side: Array | None = None
    ) -> "Chain":
        """Return the chain that picks Erlang branches by P. A mean of zero is a time of zero."""
        branch = np.repeat(np.arange(len(means)), stages)
        last = np.cumsum(stages) - 1
        speed = (stages / np.where(means > 0, means, 1 / INSTANT_RATE))[branch]
        inner = np.setdiff1d(np.arange(len(branch)), last)
        rates = np.zeros((2, len(branch), len(branch)))
        rates[0, inner, inner + 1] = speed[inner]
        rates[1][np.ix_(last, last - stages + 1)] = speed[last, None] * P
        sides = np.zeros(len(branch), int) if side is None else side[branch]
        return cls(rates, sides, means[branch] == 0)

    def __len__(self) -> int:
        return len(self.side)

    @cached_property
    def members(self) -> Array:
        """One row for each side, with ones at its phases."""
        return (self.side == np.arange(self.side.max() + 1)[:, None]).astype(float)

    @cached_property
    def entries(self) -> Array:
        """The phases in which a time can start."""
        return np.flatnonzero(self.rates[1].any(axis=0))

    @cached_property
    def D0(self) -> Array:
        """The subgenerator of one time."""
        return self.rates[0] - np.diag(self.rates.sum(axis=(0, 2)))

    @cached_property
    def pi(self) -> Array:
        """The share of time spent in each phase."""
        return stationary(self.rates.sum(axis=0), np.arange(len(self)))

    @cached_property
    def _cycle_rate(self) -> float:
        return float(self.pi @ self.rates[1].sum(axis=1)) / len(self.members)

    @cached_property
    def _fundamental(self) -> Array:
        return np.linalg.pinv(self.pi - self.D0 - self.rates[1], rtol=1e-15)

    def times(self, factors: Array) -> "Chain":
        """Return the chain with its rates multiplied by ``factors``."""
        return replace(self, rates=self.rates * factors)

    def normalised(self) -> "Chain":
        """Return the chain with a mean of 1 on each side, and its instant phases up to speed."""
        chain = self
        if self.instant.any():
            # Equal rates in series would make repeated eigenvalues.
            speeds = INSTANT_RATE * 2 ** (np.arange(len(self)) * 0.618 % 1)
            chain = self.times(np.where(self.instant, speeds / -self.D0.diagonal(), 1.0)[:, None])
        means = chain.members @ chain.pi / chain._cycle_rate
        result, shares = chain.times(means[self.side, None]), chain.pi / means[self.side]
        vars(result)["pi"] = shares / shares.sum()
        return result

    def average_gradient(self, column: Array) -> Array:
        """Return the derivative of π · ``column`` by each rate, with ``column`` held fixed."""
        value = self._fundamental @ column
        return np.stack([self.pi[:, None] * (value - value[:, None])] * 2)

    def log_mean_gradients(self) -> Array:
        """Return, for each side, the derivative of its log mean by each rate."""
        ending = self.rates[1].sum(axis=1)
        events = self.average_gradient(ending)
        events[1] += self.pi[:, None]
        shares = [self.average_gradient(row) / (self.pi @ row) for row in self.members]
        return np.array(shares) - events / (self.pi @ ending)

    def kernel(self, mean: float, side: int = 0) -> Kernel:
        """Return one side, with exactly that mean, and with its instant phases taking no time."""
        own, following = self.side == side, self.side == (side + 1) % len(self.members)
        states, targets = (self.entries[mask[self.entries]] for mask in (own, following))
        timed, instant = np.flatnonzero(own & ~self.instant), np.flatnonzero(own & self.instant)
        moves, ends = self.rates[0], self.rates[1][:, targets]
        start = np.eye(len(self))[states]
        D = None
        if instant.size:
            visits = gth_inverse(moves[np.ix_(instant, instant)], ends[instant].sum(axis=1))
            D = start[:, instant] @ visits @ ends[instant]
        speed = self.pi[timed].sum() / self._cycle_rate / mean
        T = self.D0[np.ix_(timed, timed)]
        return Kernel(start[:, timed], T * speed, ends[timed] * speed, D, True)
