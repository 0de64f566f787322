"""Independent times with any distribution, known through their Laplace transform."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from smsm1._errors import ModelError, warn
from smsm1._typing import Array, MatrixLike, Values
from smsm1.distributions._continuous import ContinuousDistribution
from smsm1.models._process import Process
from smsm1.models._recipe import Recipe
from smsm1.numerics._stacks import chunks, norms, through_eigenvalues


class Law(Process):
    """Independent times with a general distribution.

    Solvers use the private methods, which check nothing. They take a vector ``s`` or a stack of
    matrices ``A``, of floats or complex numbers, inside the region of convergence. With
    h(s) = E[e^{-sX}], the *remainders* are h, t = (1 - h) / s and u = (E[X] - t) / s, each free of
    cancellation; t and u are the transforms of the tail and of its integral.
    """

    #: The transform converges for Re s > -_abscissa. It is 0 for a heavy tail.
    _abscissa: float = math.inf
    #: The probability of a time of zero.
    _atom: float = 0.0
    #: How many matrices are held for each one that the transform is taken at.
    _work: int = 150
    #: The least and the greatest time.
    _support: tuple[float, float] = (0.0, math.inf)

    @abstractmethod
    def _derivative(self, s: Array, k: int) -> Array:
        """Return E[X^k e^{-sX}], which is (-1)^k times the k-th derivative of the transform."""

    @abstractmethod
    def _remainders(self, s: Array) -> Array:
        """Stack h, t and u."""

    def _matrix(self, A: Array) -> Array:
        """Return h(A) for a stack of moderate size."""
        return through_eigenvalues(
            lambda s: self._transform(s)[None], lambda B: self._by_products(B, 1), A
        )[0]

    @abstractmethod
    def _distribution(self, name: str, x: Array) -> Array:
        """Return the ``cdf``, ``sf``, ``pdf``, ``ppf`` or ``isf``."""

    def _transform(self, s: Array) -> Array:
        """Return h(s)."""
        return self._derivative(s, 0)

    def _positive_part(self, s: Array) -> Array:
        """Return E[e^{-sX}; X > 0]."""
        return self._transform(s) - self._atom

    def _matrix_transform(self, A: Array) -> Array:
        """Return h(A) for one matrix or a stack of any size and shape."""
        stack = np.ascontiguousarray(A).reshape(-1, *A.shape[-2:])
        if A.shape[-1] == 1:
            return self._transform(stack.ravel()).reshape(A.shape)
        if len(stack) == 1:
            return self._matrix(stack).reshape(A.shape)
        result = np.empty_like(stack)
        for part in chunks(len(stack), stack[0].size, 2**14):
            result[part] = self._matrix(stack[part])
        return result.reshape(A.shape)

    def _matrix_remainders(self, A: Array, count: int = 3) -> Array:
        """Stack h(A), t(A), u(A) and so on. Each is (E[X^j] / j! - the one before) / A."""
        if count > 3:
            return self._by_products(A, count)
        return through_eigenvalues(self._remainders, lambda B: self._by_products(B, 3), A)[:count]

    @abstractmethod
    def _by_products(self, A: Array, count: int) -> Array:
        """Return the remainders without eigenvectors, for any stack.

        Where -A has no negative entry off its diagonal, tiny entries keep their relative accuracy.
        """

    def _split(self, share: float) -> "Callable[[float, float], Law] | None":
        """Part a heavy tail into a light bulk and a far end with about this ``share`` of the mean.

        Return a function that weights the two into a law; times of zero make up the rest.
        """
        return None

    def _breaks(self, orders: int, unit: float = 1.0) -> tuple[Array, Array]:
        """Return the x_i and c_ip for which h(s) ≈ Σ c_ip e^{-s x_i} / (s unit)^p as s grows.

        Column 0 holds atoms, column 1 jumps of the density, and so on. Zero may be left out.
        """
        return np.empty(0), np.empty((0, orders))

    def _rest(self, s: Array) -> Array:
        """Return what h(s) lacks near its abscissa: the share of times whose density underflows."""
        return np.zeros_like(s)

    def _resolves(self, rate: float, *, rest: bool = False) -> bool:
        """Say whether E[e^{rate X}] is known from the transform, or from that and its ``rest``."""
        return True

    def _check_resolved(self, rate: float, *, rest: bool = False) -> None:
        if not self._resolves(rate, rest=rest):
            warn(
                f"The transform at Re s = {-rate:g} is too small: it depends on times so rare that "
                "their density underflows. Use an s nearer to 0, or a law with a closed form."
            )

    def _named(self, kind: str, **arguments: object) -> Self:
        self._freeze(_recipe=Recipe(kind, arguments))
        return self

    @property
    def marginal(self) -> ContinuousDistribution:
        """The distribution of one time, with ``cdf``, ``sf``, ``ppf`` and the rest."""
        return Marginal(self)

    def laplace(self, s: ArrayLike) -> Values:
        """Return E[e^{-sX}] at real or complex s, wherever it converges.

        >>> from smsm1 import gamma
        >>> round(gamma(0.5, mean=1).laplace(4.0), 12)
        0.333333333333
        """
        return self.marginal.laplace(_numbers(s, "s"))

    def laplace_matrix(self, A: MatrixLike) -> Array:
        """Return E[e^{-XA}] at a real or complex square matrix, or a stack of them.

        >>> from smsm1 import uniform
        >>> uniform(0, 3).laplace_matrix([[0, -1], [0, 0]]).round(12).tolist()
        [[1.0, 1.5], [0.0, 1.0]]
        """
        stack = _numbers(A.toarray() if hasattr(A, "toarray") else A, "A")
        if stack.ndim < 2 or stack.shape[-1] != stack.shape[-2] or not stack.size:
            raise ModelError(f"A has shape {stack.shape}. Give a square matrix or a stack of them.")
        if self._support[1] == math.inf:
            least = np.linalg.eigvals(stack).real.min(axis=-1)
            slack = 0.0 if self._abscissa else 1e-12 * norms(stack) + 1e-300
            if (least <= -self._abscissa - slack).any():
                raise ModelError(
                    f"The transform diverges: A has an eigenvalue with real part {least.min():g}. "
                    f"Keep them above {0.0 - self._abscissa:g}; for a generator Q, give -Q."
                )
            self._check_resolved(-least.min())
        return self._matrix_transform(stack)


def _numbers(value: ArrayLike, name: str) -> Array:
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "iufc" or not np.isfinite(array).all():
        raise ModelError(f"{name} must hold finite numbers, not {value!r:.60}.")
    return array.astype(complex if array.dtype.kind == "c" else float)


class Marginal(ContinuousDistribution):
    """The distribution of one time of a general law."""

    def __init__(self, law: Law) -> None:
        self._law = law

    @property
    def atom(self) -> float:
        """The probability of exactly zero."""
        return self._law._atom

    @property
    def decay_rate(self) -> float:
        """The η for which the tail falls like e^{-ηx}; 0 for a heavy tail."""
        return self._law._abscissa

    def _sf(self, x: Array) -> Array:
        return self._law._distribution("sf", x)

    def _cdf(self, x: Array) -> Array:
        return self._law._distribution("cdf", x)

    def _pdf(self, x: Array) -> Array:
        return self._law._distribution("pdf", x)

    def _moment(self, k: int) -> float:
        return self._law._moment(k)

    def var(self) -> float:
        """Return the variance."""
        return self._law.var()

    def _laplace(self, s: Array) -> Array:
        self._law._check_resolved(-s.real.min(), rest=not s.imag.any())
        return self._law._transform(s) + self._law._rest(s)

    def _quantile(self, below: Array, above: Array) -> Array:
        head = below < 0.5
        x = np.empty(len(below))
        x[head] = self._law._distribution("ppf", below[head])
        x[~head] = self._law._distribution("isf", above[~head])
        return x

    def _invert(self, below: Array, above: Array) -> Values:
        x = np.clip(super()._invert(below, above), *self._law._support)
        return x if np.ndim(below) else float(x)
