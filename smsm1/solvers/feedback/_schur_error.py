"""The error of the Schur method: its backward error times the gradient of a moment.

A perturbation E of the Schur form turns the stable rows by Y, with Y S₊ - T Y = E₂₁, and moves
T by E₂₂ - Y S₁₂. One adjoint Sylvester equation gives the gradient with respect to all of E.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg.lapack import dgetrs

from smsm1._errors import ConvergenceError
from smsm1._typing import EPS, Array
from smsm1.numerics._sylvester import solve_triangular_sylvester
from smsm1.solvers.feedback._interconnection import Interconnection

if TYPE_CHECKING:
    from smsm1.solvers.feedback._schur import SchurSplit

# The last of 2^5 powers of T⁻¹ probes the tail near a probability of e^-32.
_DOUBLINGS = 5


def _norm(X: Array) -> float:
    flat = X.ravel("K")
    return math.sqrt(flat.dot(flat))


def _powers(v: Array, X: Array, h: Array) -> tuple[Array, Array]:
    """Return the rows v X^j and (X^j h)ᵀ for j = 1 ... 2^_DOUBLINGS."""
    count = 2**_DOUBLINGS
    rows = np.empty((2, count, len(v)))
    rows[0, 0], rows[1, 0] = v @ X, X @ h
    if len(v) > count:
        for j in range(1, count):
            rows[0, j], rows[1, j] = rows[0, j - 1] @ X, X @ rows[1, j - 1]
    else:
        power = np.array([X, X.T])
        for level in range(_DOUBLINGS):
            rows[:, 2**level : 2 ** (level + 1)] = rows[:, : 2**level] @ power
            power = power @ power
    return rows[0], rows[1]


def schur_errors(system: Interconnection, split: "SchurSplit") -> tuple[float, float, float]:
    """Return the scaled residual, and the relative errors of the mean wait and of the far tail."""
    p, S, v = system.p, split.S, split.v
    size = _norm(S)
    stable = split.Q[:, p:].T
    residual = _norm(stable @ split.T_F - split.T @ stable) / size
    backward = (residual + 2 * EPS) * size
    outputs = split.outputs.sum(axis=1)
    y = np.concatenate([split.x0, split.d0])
    rounded_equations = np.abs(y) @ np.abs(split.equations)
    input_size, output_size = _norm(y) * _norm(split.inputs), _norm(outputs)
    unit = _norm(split.inverse)
    left, right = _powers(v, split.inverse / unit, outputs[p:])
    first = unit * left[0]
    rounded_first = _norm(first) * _norm(split.outputs)
    negated = -split.T
    noise = system.gap.noise + system.service.noise

    def error(powers: int) -> float:
        """The relative error of v (-T)^-powers h."""
        row, column = left[powers - 1], right[powers - 1]
        value = abs(float(v @ column))
        adjoint = dgetrs(*split.factors, split.inputs[:, p:] @ column)[0]
        pulled = split.outputs @ adjoint[p:]
        by_T = left[:powers].T @ right[powers - 1 :: -1] * unit
        by_T -= first[:, None] * (split.inverse @ pulled[p:])
        by_Y = np.array([first, -v, -row]).T @ np.array([pulled[:p], adjoint[:p], outputs[:p]])
        by_Y -= by_T @ S[:p, p:].T
        by_E = solve_triangular_sylvester(S[:p, :p], negated, by_Y.T)
        on_pi = _norm(adjoint[p:])
        rounding = (
            _norm(by_Y)
            + input_size * _norm(column)
            + output_size * _norm(row)
            + rounded_first * on_pi
            + rounded_equations @ np.abs(adjoint)
        )
        absolute = backward * (_norm(by_E) + _norm(by_T)) + 2 * EPS * rounding + noise * on_pi
        return float(absolute) / value if absolute < value else 1.0

    try:
        return residual, error(2), error(2**_DOUBLINGS)
    except ConvergenceError:
        return residual, 1.0, 1.0
