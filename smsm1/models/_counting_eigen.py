"""Moments of counts from the eigenvalues of the phase generator.

Source: Nishimura and Sato, "Eigenvalue expression for a batch Markovian arrival process",
theorems 1 and 2. With D = H Λ A, and f[...] the divided differences of f(λ) = e^{λt},

    (A x₁)ᵢ = f[λᵢ, 0] (A D′e)ᵢ
    (A x₂)ᵢ = f[λᵢ, 0] (A D″e)ᵢ + 2 Σⱼ f[λᵢ, λⱼ, 0] (A D′H)ᵢⱼ (A D′e)ⱼ

Multiplied out, these are the paper's sums over 1/(λᵢ - λⱼ). Kept together, they also hold for
repeated eigenvalues, so long as the eigenvectors are independent.
"""

import math

import numpy as np
import scipy.linalg

from smsm1._errors import NotApplicableError
from smsm1._typing import EPS, Array
from smsm1.models._counting_block import BlockExponential

_REFINEMENTS = 6
_REFUSE_ABOVE = 1e-10
_RTOL = 1e-11
_SERIES_TERMS = 20


class EigenvalueExpansion(BlockExponential):
    """The expansion, which leaves to its base the windows in which its terms cancel.

    In those, some starting phase sees far fewer arrivals than the busiest phase would bring.
    """

    def __init__(self, D: Array, first: Array, second: Array) -> None:
        super().__init__(D, first, second)
        self._values, self._H, self._A, self._noise = _diagonalised(D)

    def moments(self, t: Array) -> tuple[Array, Array]:
        """Return the two factorial moments, of shape (times, phases)."""
        values, H, A = self._values, self._H, self._A
        rates, pairs = A @ self._rates, A @ self._second
        mixing = A @ self._first @ H
        moments = np.empty((2, len(t), len(values)))
        for i, window in enumerate(t):
            once = window * _first_difference(values * window)
            twice = window**2 * _second_difference(values[:, None] * window, values * window)
            terms = np.array([once * rates, once * pairs + 2 * (twice * mixing) @ rates])
            moments[:, i] = (terms @ H.T).real
        # Rounding is relative to the busiest phase, however rarely it is visited.
        peak, coupled = self._rates.max(), np.abs(mixing).max() * moments[0].max(axis=1)
        sizes = np.array([t * peak, t * (self._second.max() + coupled)])
        cancelled = (self._noise * sizes > _RTOL * moments.min(axis=2)).any(axis=0)
        if cancelled.any():
            moments[:, cancelled] = super().moments(t[cancelled])
        return moments[0], moments[1]

    def _covariance(self, t: Array) -> Array:
        weights = (self._after_arrival @ self._H) * (self._A @ self._excess)
        decaying = np.outer(t, self._values[1:])
        return t * (_second_difference(decaying, np.zeros(1)) @ weights[1:]).real


def _diagonalised(D: Array) -> tuple[Array, Array, Array, float]:
    """Return Λ with 0 first, the eigenvectors H, their inverse A, and their relative error.

    LAPACK finds a slow eigenvalue only to within the rounding of the fastest rate. Newton steps
    restore its digits, because Σⱼ Dᵢⱼ (hⱼ - hᵢ) gives Dh without cancellation.
    """
    values, H = scipy.linalg.eig(D)
    H = H.astype(complex)[:, np.argsort(np.abs(values))]
    # The eigenvector that is most like e gives way to it.
    nearest = np.abs(np.linalg.lstsq(H, np.ones(len(D)))[0]).argmax()
    H[:, nearest] = H[:, 0]
    H[:, 0] = 1.0
    for _ in range(_REFINEMENTS):
        condition = np.linalg.cond(H / np.linalg.norm(H, axis=0))
        if not EPS * condition < _REFUSE_ABOVE:
            break
        A = np.linalg.inv(H)
        nearly_diagonal = A @ np.array([row @ (H - h) for row, h in zip(D, H, strict=True)])
        values = nearly_diagonal.diagonal()
        rest = nearly_diagonal - np.diag(values)
        scale = np.maximum(np.abs(values[:, None]), np.abs(values))
        error = np.abs(rest / np.where(scale > 0, scale, 1.0)).max()
        if error <= 100 * EPS * condition and (values[1:].real < 0).all():
            return values, H, A, EPS * condition + error
        gaps = values - values[:, None]
        apart = np.abs(gaps) > _REFUSE_ABOVE * scale
        H = H + H @ np.divide(rest, gaps, out=np.zeros_like(rest), where=apart)
    raise NotApplicableError(
        "The eigenvalue method does not apply: the eigenvectors of the phase generator are too "
        "close to parallel, as with repeated eigenvalues or long chains of phases. "
        'Use method="expm".'
    )


def _first_difference(x: Array) -> Array:
    """Return exp[x, 0] = (eˣ - 1)/x."""
    tiny = np.abs(x) < EPS
    return np.where(tiny, 1.0, np.expm1(x) / np.where(tiny, 1.0, x))


def _second_difference(x: Array, y: Array) -> Array:
    """Return exp[x, y, 0] in the left half-plane, however close the three points are."""
    x, y = np.broadcast_arrays(x, y)
    far, near = np.where(np.abs(x) > np.abs(y), (x, y), (y, x))
    right, left = np.where(x.real > y.real, (x, y), (y, x))
    small = np.abs(far) < 1
    between = np.exp(right) * _first_difference(left - right)
    result = (between - _first_difference(near)) / np.where(small, 1.0, far)
    a, b = far[small], near[small]
    total, products = np.zeros_like(a), np.zeros_like(a)
    for k in range(_SERIES_TERMS):
        products = a * products + b**k
        total += products / float(math.factorial(k + 2))
    result[small] = total
    return result
