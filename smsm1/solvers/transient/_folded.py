"""Inversion in time, with every jump exact, when the service times are multiples of a step d.

Then h and G have the period 2πi/d in ξ, and ξ enters otherwise only through inverses X⁻¹ of
matrices X = ξI - M. At the times nd + τ, the terms of all periods add up in closed form,

    Σ_j (X + 2πij/d)⁻¹ e^{2πijτ/d} = d e^{-Xτ} (I - e^{-Xd})⁻¹,

which folds the line onto a circle with about as many nodes as there are steps in the time.
"""

from typing import NamedTuple

import numpy as np

from smsm1._typing import EPS, Array, Values
from smsm1.numerics._bromwich import Line, Terms, octaves
from smsm1.numerics._elementary import exponential_remainders
from smsm1.numerics._stacks import exponentials, through_eigenvalues
from smsm1.solvers.transient._model import Model


def folded_line(step: float, steps: Values, growth: float = 0.0) -> Line:
    """Return the line for the times that hold this many whole steps."""
    return Line(int(octaves(np.array(steps + 1))), growth, lattice=True, step=step)


def _flows(X: Array, times: Array) -> Array:
    """Return e^{-Xt} and its mean up to t, by (time, which of the two, matrix, row, column)."""
    m = X.shape[-1]

    def by_values(values: Array) -> Array:
        both = exponential_remainders(np.outer(times, values))[:2]
        return both.swapaxes(0, 1).reshape(-1, len(values))

    def by_matrices(stack: Array) -> Array:
        bordered = np.zeros((len(times), len(stack), 2 * m, 2 * m), complex)
        bordered[..., :m, :m], bordered[..., :m, m:] = np.multiply.outer(-times, stack), np.eye(m)
        rows = exponentials(bordered.reshape(-1, 2 * m, 2 * m))[:, :m]
        return (
            rows.reshape(len(times), -1, m, 2, m).transpose(0, 3, 1, 2, 4).reshape(-1, *stack.shape)
        )

    return through_eigenvalues(by_values, by_matrices, X).reshape(len(times), 2, *X.shape)


class Fold(NamedTuple):
    """The times that lie ``offset`` past a multiple of ``step``."""

    step: float
    offset: float

    def inverse(self, x: Array) -> Array:
        """Return what takes the place of 1/x."""
        return -self.step * np.exp(-x * self.offset) / np.expm1(-x * self.step)

    def factor(self, X: Array) -> Array:
        """Return what X⁻¹ is multiplied by, for a stack."""
        flows = _flows(X, np.array(self))
        return np.linalg.solve(flows[0, 1], flows[1, 0])


def _times(model: Model, rows: Terms, matrices: Array) -> Terms:
    """Multiply a row by a matrix at each node, and carry the noise along."""
    noise = rows.noise + 2 * EPS * (1 + model.speed * model.span) * np.abs(rows.values)
    values = (rows.values[:, None] @ matrices)[..., 0, :]
    return Terms(values, (noise[:, None] @ np.abs(matrices))[..., 0, :])


def folded_rows(model: Model, empty: Terms, K: Array, fold: Fold) -> Terms:
    """Return what takes the place of p₀ = α G^i K⁻¹."""
    return _times(model, empty, fold.factor(K))


def folded_curves(model: Model, offsets: Array, nodes: Array, empty: Terms, K: Array) -> Terms:
    """Return the terms of three curves, by (node, offset × curve), at whole steps past each offset.

    They are the chance of being empty, and by how much the departures and the time spent busy
    fall short of the long-run rates at which customers and work arrive.
    """
    step, (h, tail, _) = model.span, model.service._remainders(nodes)
    times = np.append(offsets, step)
    flows = _flows(K - nodes[:, None, None] * np.eye(model.phases), times).sum(-1, keepdims=True)
    rows = _times(model, empty, np.linalg.inv(_flows(K, times[-1:])[0, 1]))
    (idle, means), noise = (each[..., 0].swapaxes(0, 1) for each in _times(model, rows, flows))
    earlier, one = 1 / np.expm1(nodes * step), -step / np.expm1(-nodes * step)
    idle, ramp = idle[:-1], one * (step * earlier + offsets[:, None])
    spent = step * earlier * means[-1] + offsets[:, None] * means[:-1]
    spent_noise = step * np.abs(earlier) * noise[1, -1] + offsets[:, None] * noise[1, :-1]
    starts = h / (nodes * tail)
    values = [idle, model.rate * ramp - (one - idle) * starts, (model.load - 1) * ramp + spent]
    noises = [
        noise[0, :-1],
        (noise[0, :-1] + 4 * EPS * np.abs(one)) * np.abs(starts)
        + 4 * EPS * model.rate * np.abs(ramp),
        spent_noise + 4 * EPS * (1 + model.load) * np.abs(ramp),
    ]
    return Terms(*(np.array(each).T.reshape(len(nodes), -1) for each in (values, noises)))
