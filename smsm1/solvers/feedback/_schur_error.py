"""The error of the Schur method: its backward error times the gradient of a moment.

A perturbation E of the Schur form turns the stable rows by Y, with Y S₊ - T Y = E₂₁, and moves
T by E₂₂ - Y S₁₂. One adjoint Sylvester equation gives the gradient with respect to all of E.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg.blas import dnrm2
from scipy.linalg.lapack import dgetrs

from smsm1._errors import ConvergenceError
from smsm1._typing import EPS, Array
from smsm1.numerics._sylvester import solve_triangular_sylvester
from smsm1.solvers.feedback._interconnection import Interconnection

if TYPE_CHECKING:
    from smsm1.solvers.feedback._schur import SchurSplit

# This power of T⁻¹ probes the tail near a probability of e^-32.
_DEEPEST = 32


def _norm(X: Array) -> float:
    return dnrm2(X.ravel("K"))


def _powers(v: Array, X: Array, h: Array) -> tuple[Array, Array]:
    """Return the rows v X^j and (X^j h)ᵀ for j = 1 ... _DEEPEST."""
    rows = np.empty((2, _DEEPEST, len(v)))
    rows[0, 0], rows[1, 0] = v @ X, X @ h
    if len(v) > _DEEPEST:
        for j in range(1, _DEEPEST):
            rows[0, j], rows[1, j] = rows[0, j - 1] @ X, X @ rows[1, j - 1]
    else:
        power, known = np.array([X, X.T]), 1
        while known < _DEEPEST:
            power = power @ power if known > 1 else power
            np.matmul(rows[:, :known], power, out=rows[:, known : 2 * known])
            known *= 2
    return rows[0], rows[1]


def schur_errors(
    system: Interconnection, split: "SchurSplit", rtol: float = 0.0
) -> tuple[float, float, float]:
    """Return the scaled residual, and the relative errors of the mean wait and of the far tail."""
    p, S, v = system.p, split.S, split.v
    size = _norm(S)
    stable = split.Q[:, p:].T
    residual = _norm(stable @ split.T_F - split.T @ stable) / size
    outputs = split.outputs.sum(axis=1)
    unit = _norm(split.inverse)
    left, right = _powers(v, split.inverse / unit, outputs[p:])
    first = unit * left[0]
    on_pi = system.gap.noise + system.service.noise + 2 * EPS * _norm(first) * _norm(split.outputs)

    def error(of_mean: float, of_tail: float) -> float:
        """The error of a sum of the two moments, each over its own size and times a weight."""
        mean, tail = abs(float(v @ right[1])), abs(float(v @ right[-1]))
        if not min(mean, tail if of_tail else 1.0) > 1e-290:
            return 1.0
        of_mean, of_tail = of_mean / mean, of_tail and of_tail / tail
        columns = right[::-1] * of_tail
        columns[:2] += right[1::-1] * of_mean
        row, column_size = left[1] * of_mean + left[-1] * of_tail, _norm(columns[0])
        adjoint = dgetrs(*split.factors, split.inputs[:, p:] @ columns[0])[0]
        pulled = split.outputs @ adjoint[p:]
        columns[0] -= split.inverse @ pulled[p:]
        by_T = left.T @ columns * unit
        by_Y = np.array([pulled[:p], adjoint[:p], outputs[:p]]).T @ np.array([first, -v, -row])
        by_Y -= S[:p, p:] @ by_T.T
        try:
            by_E = solve_triangular_sylvester(S[:p, :p], -split.T, by_Y)
        except ConvergenceError:
            return 1.0
        rounding = (
            _norm(by_Y)
            + _norm(split.boundary) * _norm(split.inputs) * column_size
            + _norm(outputs) * _norm(row)
            + float(np.abs(split.boundary) @ np.abs(split.equations) @ np.abs(adjoint))
        )
        backward = (residual + 2 * EPS) * size * (_norm(by_E) + _norm(by_T))
        total = backward + 2 * EPS * rounding + on_pi * _norm(adjoint[p:])
        return total if total < 1 else 1.0

    # The tail is about _DEEPEST times as sensitive as the mean, so one weighted sum bounds both.
    both = error(1.0, 1 / _DEEPEST)
    if both <= rtol:
        return residual, both, _DEEPEST * both
    return residual, error(1.0, 0.0), error(0.0, 1.0)
