"""G and the boundary vector g from the roots, with a bound on the error of g."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from smsm1._typing import EPS, Array
from smsm1.solvers.bmapg1._problem import Problem
from smsm1.solvers.spectral._characteristic import Characteristic, Stage
from smsm1.solvers.spectral._continuation import Inseparable
from smsm1.solvers.spectral._renewal import first_passage_matrix, is_renewal, products_with_g
from smsm1.solvers.spectral._roots import Roots, are_distinct, newton_step

RootFinder = Callable[[Problem, Characteristic], Roots]

_ACCURATE, _USELESS = 1e-13, 1e-6
_BESIDE = -1e-4 + 1e-4j


@dataclass(frozen=True)
class Spectrum:
    """G with its eigenvalues z and the roots γ, from z = 1 and γ = 0, and its stationary vector g.

    At a low load g is close to π, and all that matters is the difference. That is found from its
    products with the columns of a basis Y, usually the eigenvectors of G.

    Attributes
    ----------
    inverse
        The matrix Y⁻¹.
    shortfall
        The row π - g.
    defects
        For each column of Y, a bound on the error of its product with ``shortfall``.
    """

    gamma: Array
    z: Array
    G: Array
    inverse: Array
    pi: Array
    shortfall: Array
    defects: Array
    residual: float
    iterations: int

    @property
    def g(self) -> Array:
        """The probabilities of the phases while the server idles."""
        return np.clip(self.pi - self.shortfall, 0.0, self.pi > 0)

    @property
    def error(self) -> float:
        """A bound on the sum of the errors of the entries of ``shortfall``."""
        return float(self.defects @ np.abs(self.inverse).sum(axis=1))

    def error_of(self, column: Array) -> float:
        """Bound the error of the product of ``shortfall`` and a column."""
        return float(self.defects @ np.abs(self.inverse @ column))


def spectrum_of(problem: Problem, find_roots: RootFinder) -> Spectrum:
    """Return the checked spectrum, or raise ``Inseparable``.

    The check does not depend on how the roots were found. There are exactly m of them, so m
    independent null vectors at points of the left half-plane can only be the right ones.
    """
    if problem.phases == 1:
        zero, one = np.zeros(1), np.ones(1)
        return Spectrum(zero, one, np.eye(1), np.eye(1), one, zero, zero, 0.0, 0)
    matrix = Characteristic(problem)
    # A wild iterate may overflow. It then fails the tests of convergence, or those below.
    with np.errstate(all="ignore"):
        try:
            roots = find_roots(problem, matrix)
            spectrum = _assembled(problem, matrix, roots)
            if not spectrum.error < _ACCURATE and is_renewal(problem):
                error = 4 * newton_step(matrix, Stage(), roots)[1] + EPS * problem.phases
                other = _from_roots_alone(problem, spectrum, error)
                spectrum = spectrum if spectrum.error < other.error else other
        except np.linalg.LinAlgError:
            raise Inseparable from None
    if not spectrum.error < _USELESS:
        raise Inseparable
    return spectrum


def _assembled(problem: Problem, matrix: Characteristic, roots: Roots) -> Spectrum:
    if not are_distinct(roots):
        raise Inseparable
    gamma = roots.gamma
    gamma = np.where(np.abs(gamma.imag) < 16 * EPS * np.abs(gamma), gamma.real, gamma)
    # The real parts of a conjugate pair agree only to rounding.
    order = np.argsort(1e-9 * gamma.imag - gamma.real)
    gamma, vectors = gamma[order], roots.vectors[order]
    Y = np.vstack([matrix.scale, vectors]).T
    inverse = np.linalg.inv(Y)
    # gη = 0 for each null vector η, so (π - g)η = πη, which is bη.
    rows = matrix.flow(gamma)
    products = np.append(0.0, (rows * vectors).sum(axis=1))
    shortfall = (products @ inverse).real
    defects, residual = _defects(matrix, gamma, vectors, shortfall)
    defects = np.append(0.0, defects + 8 * EPS * np.abs(rows * vectors).sum(axis=1))
    defects += np.abs(shortfall @ Y - products) + EPS * np.abs(shortfall) @ np.abs(Y)
    z, inverse = np.append(1.0, problem.service._transform(-gamma)), inverse * matrix.scale
    return Spectrum(
        np.append(0.0, gamma),
        z,
        np.maximum(((Y * z / matrix.scale[:, None]) @ inverse).real, 0.0),
        inverse,
        problem.pi,
        shortfall * matrix.scale,
        defects,
        residual,
        roots.iterations,
    )


def _from_roots_alone(problem: Problem, spectrum: Spectrum, error: float) -> Spectrum:
    """Replace what came from the eigenvectors, given the relative error of the roots."""
    Y, products, defects = products_with_g(problem, spectrum.gamma[1:], error)
    inverse = np.linalg.inv(Y)
    g = (products @ inverse).real
    G = np.maximum(first_passage_matrix(problem, g), 0.0)
    return replace(spectrum, G=G, inverse=inverse, shortfall=problem.pi - g, defects=defects)


def _defects(
    matrix: Characteristic, gamma: Array, vectors: Array, shortfall: Array
) -> tuple[Array, float]:
    """Bound |bη - (π - g)η| for each computed pair, and return the largest scaled residual.

    The row y = (b - π + g) M⁻¹ has no pole at a root, so it can be found beside one. The defect
    is exactly y M(γ) η.
    """
    residuals = np.abs(np.einsum("kij,kj->ki", matrix(gamma, Stage()), vectors))
    rounding = np.einsum("kij,kj->ki", matrix.rounding(gamma), np.abs(vectors))
    beside = gamma + _BESIDE * np.abs(gamma)
    right = (matrix.flow(beside) - shortfall)[:, :, None]
    y = np.linalg.solve(matrix(beside, Stage()).mT, right)[:, :, 0]
    residual = EPS * (residuals.max(axis=1) / rounding.max(axis=1)).max()
    return (np.abs(y) * (residuals + rounding)).sum(axis=1), float(residual)
