"""Rough, quick solutions of a stable Sylvester equation, by Smith's squared iteration."""

import copy

import numpy as np
from scipy.linalg.lapack import sgetrf, sgetri

from smsm1._errors import ConvergenceError
from smsm1._typing import Array

_BLOCK = 64
_MAX_SQUARINGS = 24
_TOLERANCE = 1e-5


def single(X: Array, unit: float = 1.0) -> Array:
    """Return X / unit in single precision, whose range X itself may be beyond."""
    return np.multiply(X, 1 / unit, out=np.empty(X.shape, np.float32), casting="same_kind")


def single_inverse(N: Array) -> Array:
    """Return (I - N)⁻¹ in single precision, for an I - N that is close to an M-matrix.

    It is halved recursively, without pivoting between blocks, which leaves nearly all the work in
    matrix products. The result is only a starting point: callers must check what it leads to.
    """
    n = len(N)
    if n <= _BLOCK:
        M = np.negative(N, order="C")
        M.flat[:: n + 1] += 1
        return sgetri(*sgetrf(M.T, overwrite_a=True)[:2], overwrite_lu=True)[0].T
    k = n // 2
    X = single_inverse(N[:k, :k])
    across, back = X @ N[:k, k:], N[k:, :k] @ X
    inverse = np.empty((n, n), np.float32)
    inverse[k:, k:] = Y = single_inverse(N[k:, k:] + N[k:, :k] @ across)
    inverse[k:, :k] = Y @ back
    inverse[:k, k:] = across @ Y
    inverse[:k, :k] = X + across @ inverse[k:, :k]
    return inverse


class SmithSylvester:
    """Solves A X + X B = C to about five digits, for stable A and B with rates near ``gamma``.

    With the Cayley transforms E of A and F of B, X is the sum over k of E^k X₀ F^k.
    """

    def __init__(self, A: Array, B: Array, gamma: float) -> None:
        self._gamma = gamma
        self._left, self._right = (single_inverse(single(X, gamma)) for X in (A, B))
        E, F = 2 * self._left, 2 * self._right
        E.flat[:: len(E) + 1] -= 1
        F.flat[:: len(F) + 1] -= 1
        self._powers = [(E, F)]
        # Probing with vectors shows how large the next squares are without computing them.
        rng = np.random.default_rng(0)
        probes = [1 + rng.standard_normal((len(X), 4), np.float32) for X in (E, F)]
        probes = [probe / np.linalg.norm(probe) for probe in probes]
        self._left_out: list[float] = []
        while True:
            self._left_out.append(
                float(np.linalg.norm(E @ (E @ probes[0])) * np.linalg.norm(F @ (F @ probes[1])))
            )
            if self._left_out[-1] < _TOLERANCE:
                break
            if len(self._powers) == _MAX_SQUARINGS:
                raise ConvergenceError(
                    "Smith's iteration did not converge: the model's time scales are too far "
                    "apart for single precision. Use method='doubling' or method='schur'."
                )
            E, F = E @ E, F @ F
            self._powers.append((E, F))

    def coarse(self) -> "SmithSylvester":
        """Return a quicker solver that is good to about one digit."""
        other = copy.copy(self)
        needed = next(i for i, rest in enumerate(self._left_out) if rest < 0.02)
        other._powers = self._powers[: needed + 1]
        return other

    def _sum(self, C: Array, transposed: bool) -> Array:
        def sandwich(left: Array, X: Array, right: Array) -> Array:
            return left.T @ X @ right.T if transposed else left @ X @ right

        scale = _largest(C)
        X = sandwich(self._left, single(C, scale), self._right)
        for E, F in self._powers:
            X += sandwich(E, X, F)
        return np.multiply(X, -2 * scale / self._gamma, dtype=float)

    def solve(self, C: Array) -> Array:
        """Return X with A X + X B = C."""
        return self._sum(C, False)

    def solve_adjoint(self, C: Array) -> Array:
        """Return X with Aᵀ X + X Bᵀ = C."""
        return self._sum(C, True)

    def solve_adjoint_of_product(self, L: Array, R: Array) -> Array:
        """Return X with Aᵀ X + X Bᵀ = Lᵀ R, for L and R of few rows."""
        if len(L) * 2 ** len(self._powers) > min(len(self._left), len(self._right)):
            return self.solve_adjoint(L.T @ R)
        # Moving the size of each row of L into R keeps both within single precision.
        sizes = np.abs(L).max(axis=1, keepdims=True) + 1e-300
        L, R = L / sizes, R * sizes
        scale = _largest(R)
        L, R = single(L) @ self._left, single(R, scale) @ self._right.T
        # Each squaring doubles the rank, and only the last product is a large one.
        for E, F in self._powers:
            L, R = np.vstack([L, L @ E]), np.vstack([R, R @ F.T])
        return np.multiply(L.T @ R, -2 * scale / self._gamma, dtype=float)


def _largest(X: Array) -> float:
    return float(max(X.max(), -X.min(), 1e-300))
