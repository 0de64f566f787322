"""Shifted solves with a large matrix that is a Kronecker product plus terms of low rank.

Vectors lie along the last axis of an array, indexed as (copy, mode).
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs, zgetrf, zgetrs

from smsm1._errors import ConvergenceError
from smsm1._typing import Array, Matrix
from smsm1.numerics._banded import Factors, Pattern, real_product

# One pass over the gain serves this many shifts.
_BATCH = 16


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
        self.output_map: Matrix = output
        if output.size > 10_000 and 20 * np.count_nonzero(output) < output.size:
            from scipy.sparse import csr_array

            self.output_map = csr_array(output)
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
    return (Y.reshape(-1, len(A)) @ A).reshape(*Y.shape[:-1], -1)


class _ShiftedBank:
    """The factors of S + rI for a bank."""

    def __init__(self, bank: Bank, shift: complex) -> None:
        self._bank = bank
        self._factors = bank.pattern.factor(bank.values, shift)
        self.rows = self._factors.solve(bank.V, transposed=True)
        self._loop = None
        if bank.coupling is not None:
            F = -self.rows @ bank.H
            self._loop = bank.loop_factors(F if bank.D is None else F + bank.D)

    def _looped(self, Z: Array) -> Array:
        return Z if self._loop is None else self._loop.solve(Z)

    def _modes(self, Y: Array, transposed: bool) -> Array:
        parts = Y.reshape(-1, len(self._bank.T))
        return self._factors.solve(parts, transposed=transposed).reshape(Y.shape)

    def observe(self, Z: Array) -> Array:
        """Return B (S + r)⁻¹ y, given Z = V (T + r)⁻¹ y."""
        output = self._bank.output_map
        if isinstance(output, np.ndarray):
            return real_product(self._looped(Z), output.T)
        return (output @ self._looped(Z).T).T

    def solve(self, Y: Array) -> Array:
        """Return (S + r)⁻¹ y."""
        if self._loop is not None:
            Y = Y - _each(self._bank.couple(self._looped(_each(Y, self.rows.T))), self._bank.H.T)
        return self._modes(Y, False)

    def solve_transposed(self, Y: Array, outputs: Array | None = None) -> Array:
        """Return (S + r)⁻ᵀ (y - Bᵀ w), for w = ``outputs``."""
        bank, X = self._bank, self._modes(Y, True)
        Z = None if outputs is None else real_product(outputs, bank.output)
        if self._loop is not None:
            fed = bank.couple(_each(X, bank.H), transposed=True)
            Z = self._loop.solve(fed if Z is None else Z + fed, transposed=True)
        return X if Z is None else X - _each(Z, self.rows)


class ClosedLoop:
    """The matrix M = S + Lᵀ B + aᵀ b: a bank under state feedback of low rank.

    The rows of ``gain`` are those of L, followed by those of a; the rows of ``extra`` are b.
    """

    def __init__(self, bank: Bank, gain: Array, extra: Array | None = None) -> None:
        self.bank, self.gain, self.extra = bank, gain, extra

    def resolvents(self, shifts: Sequence[complex]) -> Iterator["Resolvent"]:
        """Factor M + rI for each shift r in turn."""
        parts = self.gain.reshape(-1, len(self.bank.T)).T
        for first in range(0, len(shifts), _BATCH):
            banks = [_ShiftedBank(self.bank, shift) for shift in shifts[first : first + _BATCH]]
            rows = [
                part
                for b in banks
                for part in (b.rows.real, b.rows.imag)[: 1 + np.iscomplexobj(b.rows)]
            ]
            seen = iter((np.concatenate(rows) @ parts).reshape(len(rows), len(self.bank.V), -1))
            for bank in banks:
                Z = next(seen) + 1j * next(seen) if np.iscomplexobj(bank.rows) else next(seen)
                yield Resolvent(self, bank, Z.T.reshape(len(self.gain), -1))


class Resolvent:
    """Solves with M + rI, by the Woodbury identity."""

    def __init__(self, loop: ClosedLoop, bank: _ShiftedBank, seen_gain: Array) -> None:
        self._gain, self._open, self._extra = loop.gain, bank, loop.extra
        self._extra_rows = None if loop.extra is None else bank.solve_transposed(loop.extra)
        capacitance = self._observe(loop.gain, seen_gain).T
        capacitance.flat[:: len(capacitance) + 1] += 1.0
        factor = zgetrf if capacitance.dtype.kind == "c" else dgetrf
        *self._factors, singular = factor(capacitance, overwrite_a=True)
        if singular:
            raise ConvergenceError("A shifted closed loop is singular. Try method='doubling'.")

    def _observe(self, Y: Array, seen: Array) -> Array:
        Z = self._open.observe(seen)
        return Z if self._extra_rows is None else np.concatenate([Z, Y @ self._extra_rows.T], -1)

    def _capacitance(self, z: Array, trans: int) -> Array:
        if self._factors[0].dtype.kind == "c":
            return zgetrs(*self._factors, z, trans=trans)[0]
        if z.dtype.kind == "c":
            return self._capacitance(z.real, trans) + 1j * self._capacitance(z.imag, trans)
        return dgetrs(*self._factors, z, trans=trans)[0]

    def solve(self, y: Array) -> Array:
        """Return (M + r)⁻¹ y."""
        z = self._capacitance(self._observe(y, _each(y, self._open.rows.T)), 0)
        return self._open.solve(y - real_product(z, self._gain))

    def solve_transposed(self, y: Array) -> Array:
        """Return (M + r)⁻ᵀ y."""
        w = self._capacitance(real_product(self._open.solve_transposed(y), self._gain.T), 1)
        if self._extra is not None:
            y, w = y - w[-len(self._extra) :] @ self._extra, w[: -len(self._extra)]
        return self._open.solve_transposed(y, w)
