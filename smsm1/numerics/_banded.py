"""LU factors of shifted or Kronecker-structured matrices, banded where that pays."""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from smsm1._errors import ConvergenceError
from smsm1._typing import Array


def real_product(X: Array, A: Array) -> Array:
    """Return X @ A for a real A, without NumPy's complex copy of a large A when X is complex."""
    if X.dtype.kind != "c" or A.size < 2000:
        return X @ A
    result = np.empty((*X.shape[:-1], A.shape[1]), complex)
    result.real, result.imag = np.ascontiguousarray(X.real) @ A, np.ascontiguousarray(X.imag) @ A
    return result


class Pattern:
    """The places of a square matrix's entries, with the layout that LAPACK factors fastest."""

    def __init__(self, rows: Array, columns: Array, order: int) -> None:
        self.order = order
        below, above = max(int((rows - columns).max()), 0), max(int((columns - rows).max()), 0)
        # Banded solves are quickest when the lower factor is trivial, so store the transpose.
        self.flipped = below > above
        if self.flipped:
            rows, columns, below, above = columns, rows, above, below
        self.below, self.above = below, above
        self.banded = 4 * (2 * below + above) < order
        self._height = 2 * below + above + 1 if self.banded else order
        offset = below + above - columns if self.banded else 0
        self._places = columns * self._height + rows + offset
        first, stride = (below + above, self._height) if self.banded else (0, order + 1)
        self._diagonal = slice(first, None, stride)

    def factor(self, values: Array, shift: complex) -> "Factors":
        """Factor the matrix with these ``values`` plus ``shift`` times the identity."""
        stored = np.zeros(self.order * self._height, np.result_type(values, shift))
        stored[self._places] = values
        stored[self._diagonal] += shift
        return Factors(self, stored.reshape(self.order, self._height).T)


class Factors:
    """The LU factors of one matrix M."""

    def __init__(self, pattern: Pattern, stored: Array) -> None:
        self._pattern = pattern
        self._kind = "z" if stored.dtype.kind == "c" else "d"
        if not pattern.banded:
            *self._factors, singular = self._lapack("getrf")(stored, overwrite_a=True)
        elif pattern.below:
            *self._factors, singular = self._lapack("gbtrf")(stored, pattern.below, pattern.above)
        else:
            self._factors, singular = [stored], not stored[-1].all()
        if singular:
            raise ConvergenceError("A shifted system is singular. Try method='schur'.")

    def _lapack(self, name: str) -> Any:
        return getattr(lapack, self._kind + name)

    def solve(self, Y: Array, *, transposed: bool = False) -> Array:
        """Solve M x = y, or Mᵀ x = y, for each vector y along the last axis."""
        if Y.dtype.kind == "c" and self._kind == "d":
            real, imaginary = self.solve(np.stack([Y.real, Y.imag]), transposed=transposed)
            return real + 1j * imaginary
        pattern = self._pattern
        columns, trans = Y.reshape(-1, pattern.order).T, transposed != pattern.flipped
        if not pattern.banded:
            solved = self._lapack("getrs")(*self._factors, columns, trans=int(trans))
        elif pattern.below:
            lu, pivots = self._factors
            solved = self._lapack("gbtrs")(
                lu, pattern.below, pattern.above, columns, pivots, trans=int(trans)
            )
        else:
            solved = self._lapack("tbtrs")(self._factors[0], columns, trans="T" if trans else "N")
        return solved[0].T.reshape(Y.shape)
