"""A phase-type or matrix-exponential time behind the interface of a general law."""

from functools import cached_property
from typing import Self

import numpy as np
import scipy.linalg

from smsm1._typing import Array
from smsm1.models._rational import RationalProcess
from smsm1.models.laws._law import Law
from smsm1.numerics._stacks import chunks

_ONE_SOLVE = 2000


def _inverse(M: Array) -> Array:
    """Invert by the transpose. Dominant rows then need no pivoting, which blurs tiny entries."""
    return np.linalg.inv(M.mT).mT


class RationalLaw(Law):
    """The times of a rational process with one state: h(s) = atom + v (sI - T)⁻¹ h."""

    _process: RationalProcess
    _moments: dict[int, float]

    def __init__(self, process: RationalProcess) -> None:
        atoms = process._kernel.D
        self._freeze(_process=process, _recipe=process._recipe, _work=process.phases + 20)
        self._freeze(_moments={}, _atom=0.0 if atoms is None else float(atoms[0, 0]))

    def _scaled(self, factor: float) -> Self:
        return type(self)(self._process._scaled(factor))

    def _moment(self, k: int) -> float:
        if k not in self._moments:
            self._moments[k] = self._process._moment(k)
        return self._moments[k]

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._process._sample(size, rng)

    def _distribution(self, name: str, x: Array) -> Array:
        return getattr(self._process.marginal, name)(x)

    @cached_property
    def _triangular(self) -> tuple[Array, Array, Array]:
        """v, T and the columns of h, t and u, in a basis that makes T upper triangular."""
        kernel = self._process._kernel
        columns = np.column_stack([kernel.H[:, 0], kernel.mass, kernel.solve(kernel.mass)])
        if kernel.upper_triangular:
            return kernel.V[0], kernel.T, columns
        T, U = scipy.linalg.schur(kernel.T, output="complex")
        return kernel.V[0] @ U, T, U.conj().T @ columns

    @cached_property
    def _sources(self) -> list[slice]:
        """For each mode, the span of earlier modes that lead to it."""
        linked = np.triu(self._triangular[1], 1) != 0
        first = np.where(linked.any(axis=0), linked.argmax(axis=0), np.arange(len(linked)))
        return [slice(start, j) for j, start in enumerate(first.tolist())]

    @cached_property
    def _abscissa(self) -> float:  # type: ignore[override]
        return float(-self._triangular[1].diagonal().real.max())

    def _rows(self, s: Array, power: int) -> Array:
        """Return v (sI - T)^-power times the three columns, by (column, point)."""
        v, T, columns = self._triangular
        result = np.empty((3, len(s)), np.result_type(s, T))
        for part in chunks(len(s), len(v), 2**20):
            rows = np.repeat(v[:, None], len(s[part]), axis=1).astype(result.dtype)
            for _ in range(power):
                for j, span in enumerate(self._sources):
                    rows[j] = (rows[j] + T[span, j] @ rows[span]) / (s[part] - T[j, j])
            result[:, part] = columns.T @ rows
        return result if np.iscomplexobj(s) else result.real

    def _derivative(self, s: Array, k: int) -> Array:
        values = self._rows(s, k + 1)[0]
        return values * np.prod(np.arange(1.0, k + 1)) if k else values + self._atom

    def _positive_part(self, s: Array) -> Array:
        return self._rows(s, 1)[0]

    def _remainders(self, s: Array) -> Array:
        values = self._rows(s, 1)
        values[0] += self._atom
        return values

    def _matrix_remainders(self, A: Array, count: int = 3) -> Array:
        v, T, columns = self._triangular
        while columns.shape[1] < count:
            columns = np.column_stack([columns, np.linalg.solve(T, -columns[:, -1])])
        identity = np.eye(A.shape[-1])
        if len(A) * (len(v) * len(identity)) ** 3 <= _ONE_SOLVE:
            return self._in_one_solve(A, columns[:, :count], identity)
        result = np.empty((count, *A.shape), np.result_type(A, T))
        for part in chunks(len(A), len(v) * identity.size, 2**20):
            rows = np.empty((len(v), *A[part].shape), result.dtype)
            flat = rows.reshape(len(v), -1)
            for j, span in enumerate(self._sources):
                if j == 0 or T[j, j] != T[j - 1, j - 1]:
                    inverse = _inverse(A[part] - T[j, j] * identity)
                rows[j] = (T[span, j] @ flat[span]).reshape(inverse.shape) @ inverse
                if v[j]:
                    rows[j] += v[j] * inverse
            result[:, part] = (columns[:, :count].T @ flat).reshape(count, *inverse.shape)
        result[0] += self._atom * identity
        return result if np.iscomplexobj(A) else result.real

    def _by_products(self, A: Array, count: int) -> Array:
        return self._matrix_remainders(A, count)

    def _in_one_solve(self, A: Array, columns: Array, identity: Array) -> Array:
        """Invert I ⊗ A - T ⊗ I whole, which for a small one takes fewer calls."""
        v, T, _ = self._triangular
        n, m = len(v), len(identity)
        whole = np.eye(n)[:, None, :, None] * A[:, None, :, None] - (
            T[:, None, :, None] * identity[:, None]
        )
        inverse = _inverse(whole.reshape(-1, n * m, n * m)).reshape(whole.shape)
        result = np.einsum("i,piajb,jc->cpab", v, inverse, columns)
        result[0] += self._atom * identity
        return result if np.iscomplexobj(A) else result.real

    def _matrix(self, A: Array) -> Array:
        return self._matrix_remainders(A, 1)[0]
