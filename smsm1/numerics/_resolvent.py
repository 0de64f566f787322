"""Shifted solves with a large matrix that is a Kronecker product plus terms of low rank.

Vectors lie along the last axis of an array, indexed as (copy, mode).
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg
from scipy.linalg import get_lapack_funcs

from smsm1._errors import ConvergenceError
from smsm1._typing import Array, Matrix
from smsm1.numerics._banded import Factors, Pattern, real_product

_BLOCK = 16


class Bank:
    """Copies of one system (V, T, H, D), with the static feedback ``coupling`` ⊗ I between them.

    With all matrices lifted, and C = ``coupling`` ⊗ I, its state matrix and its output are

        S = T + H C (I - D C)⁻¹ V        B = ``output`` (I - D C)⁻¹ V.
    """

    def __init__(
        self, V: Array, T: Array, H: Array, D: Array | None, coupling: Matrix | None, output: Array
    ) -> None:
        self.V, self.T, self.H, self.D, self.coupling, self.output = V, T, H, D, coupling, output
        self.copies = output.shape[1] // len(V)
        self.order = self.copies * len(T)
        rows, columns = np.nonzero(T)
        self.pattern, self.values = Pattern(rows, columns, len(T)), T[rows, columns]
        if coupling is not None:
            rows, columns = coupling.nonzero()
            self._weights = np.asarray(coupling[rows, columns]).ravel()
            inner = np.indices((len(V), len(V))).reshape(2, 1, -1)
            places = np.array([rows, columns])[:, :, None] * len(V) + inner
            self._loop = Pattern(places[0].ravel(), places[1].ravel(), output.shape[1])

    def loop_factors(self, F: Array) -> Factors:
        """Factor I - coupling ⊗ F."""
        return self._loop.factor(np.outer(-self._weights, F).ravel(), 1.0)

    def couple(self, Z: Array, *, transposed: bool = False) -> Array:
        """Apply coupling ⊗ I, or its transpose, to vectors indexed as (copy, state)."""
        by_copy = np.moveaxis(Z.reshape(-1, self.copies, len(self.V)), 1, 0)
        matrix = self.coupling.T if transposed else self.coupling  # type: ignore[union-attr]
        moved = (matrix @ by_copy.reshape(self.copies, -1)).reshape(by_copy.shape)
        return np.moveaxis(moved, 0, 1).reshape(Z.shape)


def _each(Y: Array, A: Array) -> Array:
    """Multiply every copy's part of each vector, as a row, by A."""
    parts = Y.reshape(-1, len(A))
    if A.dtype.kind == "c" and Y.dtype.kind != "c":
        moved = real_product(A[:, 0], parts.T) if A.shape[1] == 1 else real_product(A.T, parts.T).T
    else:
        moved = parts @ A
    return moved.reshape(*Y.shape[:-1], -1)


class _ShiftedBank:
    """The factors of S + rI for a bank."""

    def __init__(self, bank: Bank, shift: complex) -> None:
        self._bank = bank
        self._factors = bank.pattern.factor(bank.values, shift)
        self._rows = self._factors.solve(bank.V, transposed=True)
        self._loop = None
        if bank.coupling is not None:
            F = -self._rows @ bank.H
            self._loop = bank.loop_factors(F if bank.D is None else F + bank.D)

    def _states(self, Y: Array) -> Array:
        Z = _each(Y, self._rows.T)
        return Z if self._loop is None else self._loop.solve(Z)

    def _modes(self, Y: Array, transposed: bool) -> Array:
        parts = Y.reshape(-1, len(self._bank.T))
        return self._factors.solve(parts, transposed=transposed).reshape(Y.shape)

    def observe(self, Y: Array) -> Array:
        """Return B (S + r)⁻¹ y."""
        return real_product(self._states(Y), self._bank.output.T)

    def solve(self, Y: Array) -> Array:
        """Return (S + r)⁻¹ y."""
        if self._loop is not None:
            Y = Y - _each(self._bank.couple(self._states(Y)), self._bank.H.T)
        return self._modes(Y, False)

    def solve_transposed(self, Y: Array, outputs: Array | None = None) -> Array:
        """Return (S + r)⁻ᵀ (y - Bᵀ w), for w = ``outputs``."""
        bank, X = self._bank, self._modes(Y, True)
        Z = None if outputs is None else real_product(outputs, bank.output)
        if self._loop is not None:
            fed = bank.couple(_each(X, bank.H), transposed=True)
            Z = self._loop.solve(fed if Z is None else Z + fed, transposed=True)
        return X if Z is None else X - _each(Z, self._rows)


class ClosedLoop:
    """The matrix M = S + Lᵀ B + aᵀ b: a bank under state feedback of low rank.

    The rows of ``gain`` are those of L, followed by those of a; the rows of ``extra`` are b.
    """

    def __init__(self, bank: Bank, gain: Array, extra: Array | None = None) -> None:
        self.bank, self.gain, self.extra = bank, gain, extra

    def shifted(self, shift: complex) -> "Resolvent":
        """Factor M + shift I."""
        return Resolvent(self, shift)


class Resolvent:
    """Solves with M + rI, by the Woodbury identity."""

    def __init__(self, loop: ClosedLoop, shift: complex) -> None:
        self._gain, self._open = loop.gain, _ShiftedBank(loop.bank, shift)
        self._extra = loop.extra
        self._extra_rows = None if loop.extra is None else self._open.solve_transposed(loop.extra)
        capacitance = self._observe(loop.gain).T
        capacitance.flat[:: len(capacitance) + 1] += 1.0
        factor, self._getrs = get_lapack_funcs(("getrf", "getrs"), (capacitance,))
        *self._factors, singular = factor(capacitance, overwrite_a=True)
        if singular:
            raise ConvergenceError("A shifted closed loop is singular. Try method='doubling'.")

    def _observe(self, Y: Array) -> Array:
        seen = self._open.observe(Y)
        return (
            seen if self._extra_rows is None else np.concatenate([seen, Y @ self._extra_rows.T], -1)
        )

    def _capacitance(self, z: Array, trans: int) -> Array:
        if z.dtype.kind == "c" and self._factors[0].dtype.kind != "c":
            return self._capacitance(z.real, trans) + 1j * self._capacitance(z.imag, trans)
        return self._getrs(*self._factors, z, trans=trans)[0]

    def solve(self, y: Array) -> Array:
        """Return (M + r)⁻¹ y."""
        z = self._capacitance(self._observe(y), 0)
        return self._open.solve(y - real_product(z, self._gain))

    def solve_transposed(self, y: Array) -> Array:
        """Return (M + r)⁻ᵀ y."""
        w = self._capacitance(real_product(self._open.solve_transposed(y), self._gain.T), 1)
        if self._extra is not None:
            y, w = y - w[-len(self._extra) :] @ self._extra, w[: -len(self._extra)]
        return self._open.solve_transposed(y, w)


class LowRankSylvester:
    """Solves M X + X R = C, for a large closed loop M and a small R, and its adjoint.

    X and C are passed transposed, one long column to a row. With ``keep``, the factors of the
    shifted loops are stored for the next solve.
    """

    def __init__(self, loop: ClosedLoop, R: Array, *, keep: bool = False) -> None:
        self._loop, self._keep = loop, keep
        self._kept: dict[int, Resolvent] = {}
        self._S, self._Q = scipy.linalg.schur(R, check_finite=False)
        pairs = np.flatnonzero(self._S.diagonal(-1)).tolist()
        self._second_of_pair = {j + 1 for j in pairs}
        if pairs:
            self._S, self._Q = scipy.linalg.rsf2csf(self._S, self._Q, check_finite=False)
        self._real = R.dtype.kind != "c"
        self.eigenvalues = self._S.diagonal()

    def _solve_shifted(self, j: int, y: Array, transposed: bool) -> Array:
        """Solve with the j-th shift. A conjugate pair shares one factorisation."""
        mirrored = j in self._second_of_pair
        j -= mirrored
        shift = complex(self.eigenvalues[j])
        if j not in self._kept:
            if not self._keep:
                self._kept.clear()
            self._kept[j] = self._loop.shifted(shift if shift.imag else shift.real)
        solve = self._kept[j].solve_transposed if transposed else self._kept[j].solve
        return solve(y.conj()).conj() if mirrored else solve(y)

    def _sweep(self, C: Array, Q: Array, S: Array, solve: Callable[[int, Array], Array]) -> Array:
        """Substitute column by column in the basis Q, where the small matrix is S."""
        X = real_product(Q.T, C) if C.dtype.kind != "c" else Q.T @ C
        for start in range(0, len(S), _BLOCK):
            stop = min(start + _BLOCK, len(S))
            if start:
                X[start:stop] -= S[:start, start:stop].T @ X[:start]
            for j in range(start, stop):
                X[j] = solve(j, X[j] - S[start:j, j] @ X[start:j])
        if self._real and C.dtype.kind != "c" and Q.dtype.kind == "c":
            return Q.real @ np.ascontiguousarray(X.real) + Q.imag @ np.ascontiguousarray(X.imag)
        return Q.conj() @ X

    def solve(self, C: Array) -> Array:
        """Return Xᵀ from Cᵀ, with M X + X R = C."""
        return self._sweep(C, self._Q, self._S, lambda j, y: self._solve_shifted(j, y, False))

    def solve_adjoint(self, C: Array) -> Array:
        """Return Xᵀ from Cᵀ, with Mᵀ X + X Rᵀ = C."""
        last = len(self._S) - 1
        return self._sweep(
            C,
            self._Q.conj()[:, ::-1].copy(),
            self._S.T[::-1, ::-1].copy(),
            lambda j, y: self._solve_shifted(last - j, y, True),
        )
