"""The part of a fit's objective that compares waits with those of a replay."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from smsm1._typing import Array
from smsm1.fitting._chain import Chain
from smsm1.fitting._fluid import wait_statistics
from smsm1.fitting._replays import MEAN, P50, P99, Partner, cushion, log_ratios, sampling_error

# The loads that every fit is calibrated at, with their weights. A finite trace says least about
# the heaviest, where it is one long busy period.
_LOADS = {0.1: 0.25, 0.2: 0.5} | {percent / 100: 1.0 for percent in range(30, 81, 5)}
_HEAVY_LOADS = {0.85: 0.2, 0.9: 0.15, 0.95: 0.05}
_OF_INTEREST = 3.0
# By statistic: the weight, and the weighted error of a finished fit as a multiple of the tolerance.
_WEIGHTS = np.array([1.4, 0.15, 0.0, 0.1, 1.1])
_ALLOWED = np.array([1.4, np.inf, 1.2, np.inf, 1.65])
_TOLERANCE = 0.04
_MEDIAN_WEIGHT = 0.3


def load_grid(interest: tuple[float, ...]) -> dict[float, float]:
    """Return the loads to calibrate at, each with its weight."""
    return dict(sorted((_LOADS | _HEAVY_LOADS | dict.fromkeys(interest, _OF_INTEREST)).items()))


@dataclass(frozen=True)
class WaitTerm:
    """Weighted log ratios of a chain's wait statistics to ``targets``.

    Without a ``partner``, the chain has both sides of the queue.
    """

    partner: Partner | None
    loads: Array
    targets: Array
    weights: Array
    allowed: Array

    @classmethod
    def of(
        cls, partner: Partner | None, grid: dict[float, float], targets: Array, count: int
    ) -> "WaitTerm":
        """Weigh each load by ``grid``, and by how well ``count`` customers can measure it."""
        loads = np.array(list(grid))
        trust = np.array(list(grid.values())) / np.hypot(1, sampling_error(loads, count) / 0.4)
        tolerance = max(_TOLERANCE, 3 / np.sqrt(count))
        allowed = np.tile(tolerance * _ALLOWED, len(loads))
        return cls(partner, loads, targets, trust[:, None] * _WEIGHTS, allowed)

    def with_median(self) -> "WaitTerm":
        """Return the term with a weight on the median too, which has none to begin with."""
        weights = self.weights.copy()
        weights[:, P50] = _MEDIAN_WEIGHT * weights[:, MEAN] / _WEIGHTS[MEAN]
        return replace(self, weights=weights)

    def worst(self, chain: Chain) -> tuple[float, float]:
        """Return the largest log error of a mean or p99, and of a median, at the main loads."""
        errors = np.abs(log_ratios(self.statistics(chain)[0], self.targets, self.loads))
        errors *= np.minimum(self.weights[:, [MEAN]] / _WEIGHTS[MEAN], 1.0)
        return float(errors[:, [MEAN, P99]].max()), float(errors[:, P50].max())

    def cost(self, chain: Chain) -> float:
        """Return the work of one evaluation, in units of about a millisecond."""
        order = len(chain) + (self.partner.stages * len(chain.entries) if self.partner else 0)
        return len(self.loads) * (0.05 + (order / 56) ** 2.5)

    def statistics(self, chain: Chain) -> tuple[Array, Callable[[], Array]]:
        """Return the chain's wait statistics, and a function for their derivatives by its rates."""
        if self.partner is None:
            A, rising, ends_at = chain.D0 + chain.rates[1], chain.side == 0, np.arange(len(chain))
        else:
            A, ends_at = _with_erlang(chain, self.partner.stages)
            rising = (np.arange(len(A)) >= len(chain)) == self.partner.serves
        order = np.argsort(~rising, kind="stable")
        values, derivatives = wait_statistics(A[np.ix_(order, order)], rising.sum(), self.loads)

        def by_rate() -> Array:
            place = np.argsort(order)
            rows = derivatives(place[: len(chain)])
            return np.stack([rows[..., place[: len(chain)]], rows[..., place[ends_at]]], axis=2)

        return values, by_rate

    def __call__(self, chain: Chain) -> tuple[Array, Callable[[], Array]]:
        values, derivatives = self.statistics(chain)
        scale = self.weights / (values + cushion(self.targets, self.loads))
        residuals = self.weights * log_ratios(values, self.targets, self.loads)
        return residuals.ravel(), lambda: np.concatenate(
            derivatives() * scale[..., None, None, None]
        )


def _with_erlang(chain: Chain, stages: int) -> tuple[Array, Array]:
    """Put an Erlang time of mean 1 after each time of the chain.

    Return the generator, and for each phase of the chain the one that now leads up to it.
    """
    m, entries = len(chain), chain.entries
    added = m + np.arange(stages * len(entries))
    A = np.zeros((added[-1] + 1, added[-1] + 1))
    A[:m, :m] = chain.D0
    A[:m, added[::stages]] = chain.rates[1][:, entries]
    onward = added + 1
    onward[stages - 1 :: stages] = entries
    A[added, added], A[added, onward] = -stages, stages
    ends_at = np.zeros(m, int)
    ends_at[entries] = added[::stages]
    return A, ends_at
