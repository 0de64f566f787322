"""The mean queue length in closed form, after Lee, Moon, Park and Kim, section 3.

They differentiate p(z) = q Θ(z) Γ(z) Θ(z)⁻¹ at z = 1, where q = (1 - ρ) g. Summed over the
phases, only the branch of D(z)'s eigenvalues through 0 is left. If ω(z) is that eigenvalue and
ξ(z) its eigenvector, scaled so that πξ = 1, then

    Lq = g ξ′ + (λ² E[S²] + E[S] ω″) / (2 (1 - ρ))

The other eigenvalues of D drop out, so they may be repeated.
"""

import math
from typing import NamedTuple

import numpy as np

from smsm1._typing import EPS, Array
from smsm1.numerics._gth import gth_inverse
from smsm1.solvers.bmapg1._problem import Problem
from smsm1.solvers.spectral._spectrum import Spectrum

# The roundings that each term of the formula has been through.
_ROUNDING = 8 * EPS


class Means(NamedTuple):
    """The mean number and time in the system and in the line, and the relative error of Wq."""

    L: float
    Lq: float
    W: float
    Wq: float
    #: None where the means are infinite.
    error: float | None


def mean_measures(problem: Problem, spectrum: Spectrum) -> Means:
    """Return L, Lq, W and Wq."""
    rate, load, service, pi = problem.rate, problem.load, problem.service, problem.pi
    if math.isinf(service.moment(2)):
        return Means(math.inf, math.inf, math.inf, math.inf, None)
    first, second = (problem.D(np.ones(1), order)[0] for order in (1, 2))
    slope, slope_error = _eigenvector_slope(problem, first.sum(axis=1))
    weight = service.mean() / (1 - load)
    # ω″ = πD″e + 2πD′ξ′, and gξ′ = -(π - g)ξ′.
    plain = (rate**2 * service.moment(2) / service.mean() + pi @ second.sum(axis=1)) * weight / 2
    row = weight * pi @ first - spectrum.shortfall
    Lq = max(float(plain + row @ slope), 0.0)
    error = (
        spectrum.error_of(slope)
        + _ROUNDING
        * (
            plain
            + (weight * pi @ first + np.abs(spectrum.shortfall)) @ np.abs(slope)
            + Lq / (1 - load)
        )
        + np.abs(row - row.sum() * pi) @ slope_error
    )
    relative = float(error / max(Lq - error, EPS * error))
    return Means(Lq + load, Lq, Lq / rate + service.mean(), Lq / rate, relative)


def _eigenvector_slope(problem: Problem, rates: Array) -> tuple[Array, Array]:
    """Solve -Dξ′ = D′e - λe with πξ′ = 0. Return ξ′, and its error but for a constant."""
    slope, error = np.zeros((2, problem.phases))
    if problem.phases > 1:
        anchor = problem.pi.argmax()
        others = np.arange(problem.phases) != anchor
        D = problem.generator[others]
        times = gth_inverse(D[:, others], D[:, anchor])
        slope[others] = times @ (rates[others] - problem.rate)
        error[others] = _ROUNDING * times @ (rates[others] + problem.rate)
    return slope - problem.pi @ slope, error
