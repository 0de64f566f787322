"""Balanced realisations of a stable scalar system v e^{Tt} h, by the square-root method.

python-control needs Slycot for this, and SciPy's Lyapunov solver gives the Gramians rather than
their factors, which hides every Hankel singular value below 1e-8.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from smsm1._errors import ConvergenceError
from smsm1._progress import progress
from smsm1._typing import EPS, Array

_MAX_SQUARINGS = 80


class Balanced(NamedTuple):
    """A realisation whose two Gramians both equal ``diag(values)``, in falling order."""

    v: Array
    T: Array
    h: Array
    values: Array
    #: How far rounding may have moved the transfer function.
    noise: float

    def leading(self, order: int) -> tuple[Array, Array, Array]:
        """Return (v, T, h) truncated to ``order`` modes."""
        return self.v[:order], self.T[:order, :order], self.h[:order]


def mode_scales(v: Array, T: Array, h: Array) -> Array:
    """Return powers of two s that even out the entries of v S, S⁻¹ T S and S⁻¹ h, S = diag(s)."""
    # The row v is a weight, not a rate; giving it T's size makes the result free of the time unit.
    bordered = np.block(
        [[T, h[:, None]], [v[None, :] * np.abs(T.diagonal()).max(), np.zeros((1, 1))]]
    )
    scale = scipy.linalg.lapack.dgebal(bordered, scale=1, permute=0)[3]
    return scale[:-1] / scale[-1]


def balance(v: Array, T: Array, h: Array) -> Balanced:
    """Return the balanced realisation, without the modes whose values are lost in rounding."""
    n = len(T)
    scale = mode_scales(v, T, h)
    v, T, h = v * scale, T * scale / scale[:, None], h / scale
    fastest, longest = np.linalg.norm(T, 1), np.linalg.norm(np.linalg.inv(T), 1)
    rows, columns = _gramian_factors(v, T, h, math.sqrt(fastest / longest))
    U, values, Wt = np.linalg.svd(rows @ columns.T, full_matrices=False)
    noise = n * EPS * np.linalg.norm(rows, 2) * np.linalg.norm(columns, 2)
    count = max(1, np.count_nonzero(values > noise))
    root = np.sqrt(np.maximum(values[:count], 1e-300))
    left, right = (U[:, :count] / root).T @ rows, columns.T @ (Wt[:count].T / root)
    noise = noise * math.sqrt(fastest * longest) + 4 * values[count:].sum()
    return Balanced(v @ right, left @ T @ right, left @ h, values[:count], float(noise))


def _gramian_factors(v: Array, T: Array, h: Array, shift: float) -> tuple[Array, Array]:
    """Return R and C with RᵀR = ∫ (v e^{Tt})ᵀ v e^{Tt} dt, and CᵀC the same for e^{Tt} h.

    Smith's iteration: the Cayley transform turns each integral into a geometric series, and
    each squaring doubles the number of its terms.
    """
    identity = np.eye(len(T))
    resolvent = np.linalg.inv(shift * identity - T)
    power = 2 * shift * resolvent - identity
    rows, columns = (math.sqrt(2 * shift) * x[None, :] for x in (v @ resolvent, resolvent @ h))
    with progress("Balancing") as advance, np.errstate(over="ignore", invalid="ignore"):
        for _ in range(_MAX_SQUARINGS):
            size = np.abs(power).sum(axis=1).max()
            if size < EPS:
                return rows, columns
            if not size < 1e100:
                break
            rows = _compressed(np.vstack([rows, rows @ power]))
            columns = _compressed(np.vstack([columns, columns @ power.T]))
            power = power @ power
            power[np.abs(power) < 1e-100] = 0.0
            advance()
    raise ConvergenceError(
        "The Gramians do not converge: the time scales are too far apart for double precision. "
        "Keep the distribution as it is."
    )


def _compressed(factor: Array) -> Array:
    """Return a factor of the same Gramian with no more rows than its numerical rank."""
    R, order = scipy.linalg.qr(factor, mode="r", pivoting=True)
    pivots = np.abs(R.diagonal())
    return R[: max(1, np.count_nonzero(pivots > EPS * pivots[0]))][:, np.argsort(order)]
