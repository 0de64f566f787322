"""Moments of counts from the exponential of a block triangular matrix."""

import math
from collections.abc import Callable

import numpy as np

from smsm1._typing import Array
from smsm1.numerics._gth import stationary

_TERMS = 20
_SHORT_STEPS = 8
# Beyond this many phase changes within one unit of time, a path's probability underflows.
_LONGEST_PATH = 170


class BlockExponential:
    """Counts of a BMAP, in a unit of time in which no phase is left at a rate above 1.

    Parameters
    ----------
    D
        The generator of the phases.
    first, second
        The matrix D′ = Σ k D_k and the column D″e = Σ k(k - 1) D_k e.
    """

    def __init__(self, D: Array, first: Array, second: Array) -> None:
        self._D, self._first, self._second = D, first, second
        self._pi = stationary(D)
        self._rates = first.sum(axis=1)
        self.rate = float(self._pi @ self._rates)
        # Centred on both sides, the variance has no term in t² left to cancel.
        self._after_arrival = self._pi @ first - self.rate * self._pi
        self._excess = self._rates - self.rate

    def moments(self, t: Array) -> tuple[Array, Array]:
        """Return the two factorial moments, of shape (times, phases). Nothing is subtracted."""
        m = len(self._D)
        B = np.zeros((2 * m + 1, 2 * m + 1))
        B[:m, :m] = B[m:-1, m:-1] = self._D
        B[:m, m:-1] = 2 * self._first
        B[:-1, -1] = np.concatenate([self._second, self._rates])
        columns = _last_columns(B, t, [slice(0, m), slice(m, -1)], lambda E: None)
        return columns[m:-1].T, columns[:m].T

    def dispersion(self, t: Array) -> Array:
        """Return the variance of the stationary count over its mean."""
        instant = 1.0 + self._pi @ self._second / self.rate
        return instant + 2 * self._covariance(t) / self.rate

    def _covariance(self, t: Array) -> Array:
        """Return ∫₀ᵗ (1 - u/t) c(u) du, where c is the covariance density of arrivals."""
        m = len(self._D)
        B = np.zeros((m + 2, m + 2))
        B[:m, :m], B[:m, m], B[m, m + 1] = self._D, self._excess, 1.0

        def centre(E: Array) -> None:
            E[:m, m:] -= self._pi @ E[:m, m:]

        integrals = _last_columns(B, t, [slice(0, m), slice(m, m + 1)], centre)[:m]
        return self._after_arrival @ integrals / np.where(t > 0, t, 1.0)


def _last_columns(
    B: Array, t: Array, generators: list[slice], restore: Callable[[Array], None]
) -> Array:
    """Return the last column of e^{Bt} for each t, by uniformisation and repeated squaring.

    The last row of B is zero, and its other diagonal blocks are the ``generators``. After each
    squaring their rows are made to sum to 1 again, and ``restore`` mends any other invariant,
    so the error grows with the number of squarings and not with t.
    """
    P = B + np.eye(len(B))
    steps = np.floor(t)
    columns = np.zeros((len(B), len(t)))
    last = np.eye(len(B))[:, -1:]
    for k in reversed(range(1, _TERMS + min(len(B), _LONGEST_PATH))):
        columns = last + (P @ columns) * ((t - steps) / k)
    columns /= columns[-1]
    E = _unit_step(P)
    for level in range(int(steps.max(initial=0)).bit_length()):
        for block in [*generators, slice(-1, None)]:
            E[block, block] /= E[block, block].sum(axis=1, keepdims=True)
        restore(E)
        odd = np.floor(steps / 2.0**level) % 2 == 1
        columns[:, odd] = E @ columns[:, odd]
        E = E @ E
    return columns


def _unit_step(P: Array) -> Array:
    """Return e^{P - I}. Short steps keep the entries that only long paths reach accurate."""
    identity = np.eye(len(P))
    E = identity
    for k in reversed(range(1, _TERMS)):
        E = identity + P @ E / (k * _SHORT_STEPS)
    return np.linalg.matrix_power(E, _SHORT_STEPS) / math.e
