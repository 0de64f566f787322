"""The rates at which the tails of the workload and the queue length fall."""

import math

import numpy as np

from smsm1._typing import EPS
from smsm1.numerics._jets import Series
from smsm1.numerics._perron import perron_root
from smsm1.solvers.bmapg1._equations import batches
from smsm1.solvers.bmapg1._problem import Problem

_OVERFLOW = 600.0
_SLIGHT = 1e-14
# Nearer than this to the abscissa, the rounding of η shows in h(-η).
_NEAR = 1e-6
_MAX_STATES = 500


def _transforms(problem: Problem, eta: float) -> tuple[float, float]:
    """Return h(-η) and t(-η), with the times beyond a fitted density."""
    s = np.array([-eta])
    with np.errstate(all="ignore"):
        (h, t, _), rest = problem.service._remainders(s)[:, 0], problem.service._rest(s)[0]
    return h + rest, t + rest / eta


def _excess(problem: Problem, eta: float) -> float:
    """Return log(α / η), for the Perron root α of D(h(-η)). It rises from log ρ.

    With l the left Perron vector, α / η = t(-η) l D̃ e / l e, which keeps its digits at a small η.
    """
    h, t = _transforms(problem, eta)
    if not 0 < h < math.exp(_OVERFLOW / problem.sizes[-1]):
        return _OVERFLOW
    matrix = batches(problem, Series([[[[h]]]])).matrix.parts[0, 0]
    values, vectors = np.linalg.eig((problem.generator / eta + t * matrix).T)
    left = np.abs(vectors[:, values.real.argmax()])
    return math.log(max(t * (left @ matrix).sum() / left.sum(), 1e-300))


def _root(problem: Problem, kept: tuple[float, float], last: tuple[float, float]) -> float:
    """Close a bracket by the Anderson–Björck rule. scipy.optimize takes longer just to load."""
    (a, fa), (b, fb) = kept, last
    while abs(b - a) > 2 * EPS * b and abs(fb) > EPS:
        x = b - fb * (b - a) / (fb - fa)
        if not min(a, b) < x < max(a, b) or _OVERFLOW in (fa, fb):
            x = (a + b) / 2
        value = _excess(problem, x)
        if (value > 0) != (fb > 0):
            a, fa = b, fb
        elif fa != _OVERFLOW:
            fa *= max(1 - value / fb, 0.5)
        b, fb = x, value
    return b


def is_capped(problem: Problem, length_rate: float) -> bool:
    """Say whether the search for the rates ended where the transform leaves the range of floats."""
    return length_rate * problem.sizes[-1] > _OVERFLOW - 1e-6


def decay_rates(problem: Problem) -> tuple[float, float, bool]:
    """Return the workload's rate η, the queue length's log h(-η), and whether they are poles.

    η is the positive root of α = η. Without one, the service's own tail sets the rate.
    """
    limit = problem.service._abscissa
    if not limit:
        return 0.0, 0.0, False
    low, high = 0.0, min(1 / (problem.service.mean() * problem.sizes[-1]), limit / 2)
    below = math.log(problem.load)
    while (value := _excess(problem, high)) < 0 and high < limit * (1 - 1e-12):
        low, below, high = high, value, min(2 * high, (high + limit) / 2)
    eta = _root(problem, (low, below), (high, value)) if value > 0 else high
    return eta, math.log1p(eta * _transforms(problem, eta)[1]), value >= 0


def cut_matters(problem: Problem, length_rate: float) -> bool:
    """Say whether the batches that the BMAP lacks would shape the far tail."""
    if not (length_rate and problem.is_cut):
        return False
    rates = problem.blocks.sum(axis=2) @ problem.pi
    weights = rates * np.exp(length_rate * (problem.sizes - problem.sizes[-1]))
    return weights[-1] > _SLIGHT * weights.sum()


def true_rates(problem: Problem, eta: float, length_rate: float, pole: bool) -> tuple[float, float]:
    """Correct ``decay_rates`` by the given arrivals, whose transform at η is 1 / h(-η) at a pole.

    That mends a rate that the cut batches have moved, and a pole too near the abscissa to resolve.
    """

    def per_customer(rate: float) -> float:
        root = perron_root(problem.given._kernel.transform(rate))  # type: ignore[arg-type]
        return -math.log(root) if root > 0 else math.inf

    def past(rate: float) -> bool:
        return math.log(_transforms(problem, rate)[0]) > per_customer(rate)

    if cut_matters(problem, length_rate) and past(eta):
        low = 0.0
        while eta - low > 4 * EPS * eta:
            middle = (low + eta) / 2
            low, eta = (low, middle) if past(middle) else (middle, eta)
        return eta, per_customer(eta)
    limit = problem.service._abscissa
    if eta > limit * (1 - _NEAR) and len(problem.given._kernel.V) <= _MAX_STATES:
        near, nearer = (_transforms(problem, limit * (1 - gap))[0] for gap in (1e-8, 1e-12))
        if pole or nearer > 1.2 * near:
            return eta, per_customer(eta)
    return eta, length_rate
