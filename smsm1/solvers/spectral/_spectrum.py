"""G and the boundary vector g from the roots, with a bound on the error of g."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smsm1._typing import EPS, Array
from smsm1.solvers.bmapg1._problem import Problem
from smsm1.solvers.spectral._characteristic import Characteristic, Stage
from smsm1.solvers.spectral._continuation import Inseparable
from smsm1.solvers.spectral._roots import Roots, are_distinct, resolved

RootFinder = Callable[[Problem, Characteristic], Roots]

_USELESS = 1e-6
_BESIDE = -1e-4 + 1e-4j


@dataclass(frozen=True)
class Spectrum:
    """The diagonal form G = Y diag(z) Y⁻¹, with γ = 0, z = 1 and the column e first.

    Attributes
    ----------
    defects
        For each column η of Y, a bound on the error of gη: it is 1 for e, and 0 for the others.
    """

    gamma: Array
    z: Array
    Y: Array
    inverse: Array
    defects: Array
    residual: float
    iterations: int

    @property
    def g(self) -> Array:
        """The stationary vector of G, which is the first row of Y⁻¹."""
        g = np.maximum(self.inverse[0].real, 0.0)
        return g / g.sum()

    @property
    def G(self) -> Array:
        """The phase at the end of a busy period, by the phase at its start."""
        return ((self.Y * self.z) @ self.inverse).real

    @property
    def g_error(self) -> float:
        """A bound on the sum of the errors of the entries of g."""
        return float(self.defects @ np.abs(self.inverse).sum(axis=1))

    def error_of(self, column: Array) -> float:
        """Bound the error of the product of g and a column."""
        return float(self.defects @ np.abs(self.inverse @ column))


def spectrum_of(problem: Problem, find_roots: RootFinder) -> Spectrum:
    """Return the checked spectrum, or raise ``Inseparable``.

    The check does not depend on how the roots were found. There are exactly m of them, so m
    independent null vectors at points of the left half-plane can only be the right ones.
    """
    if problem.phases == 1:
        return Spectrum(np.zeros(1), np.ones(1), np.eye(1), np.eye(1), np.zeros(1), 0.0, 0)
    matrix = Characteristic(problem)
    # A wild iterate may overflow. It then fails the tests of convergence, or those below.
    with np.errstate(all="ignore"):
        try:
            spectrum = _assembled(problem, matrix, find_roots(problem, matrix))
        except np.linalg.LinAlgError:
            raise Inseparable from None
    if not spectrum.g_error < _USELESS:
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
    M = matrix(gamma, Stage())
    residuals = np.abs(np.einsum("kij,kj->ki", M, vectors))
    rounding = np.einsum("kij,kj->ki", matrix.rounding(gamma), np.abs(vectors))
    # The row y = g M(α)⁻¹ has no pole at a root. So for any column x, gx = y M(γ) x.
    slope = matrix.derivative(gamma, Stage())
    g = np.broadcast_to(inverse[0], vectors.shape)
    y = resolved(M.mT, slope.mT, _BESIDE * np.abs(gamma), g)
    defects = np.append(0.0, (np.abs(y) * (residuals + rounding)).sum(axis=1))
    defects += np.abs(inverse[0] @ Y - np.eye(len(Y))[0]) + EPS * np.abs(inverse[0]) @ np.abs(Y)
    gamma = np.append(0.0, gamma)
    return Spectrum(
        gamma,
        np.append(1.0, problem.service._transform(-gamma[1:])),
        Y / matrix.scale[:, None],
        inverse * matrix.scale,
        defects,
        float((EPS * residuals.max(axis=1) / rounding.max(axis=1)).max()),
        roots.iterations,
    )
