"""The Taylor series of G at s = 0, order by order, which gives every moment of a busy period.

The coefficient K_n enters the equation K - sI + D[z h(K)] = 0 at order n only through the
equation's Jacobian, so each order is one linear solve once the lower ones are known.
"""

import math

import numpy as np
import scipy.linalg

from smsm1._limits import check_memory
from smsm1._typing import EPS, Array
from smsm1.solvers.bmapg1._first_passage import first_passage
from smsm1.solvers.transient._model import Model
from smsm1.solvers.transient._passage import Linearised
from smsm1.solvers.transient._series import coefficients_of, moment_from, toeplitz

_REFINEMENTS = 12


class Expansion:
    """G as a series in ε, at s = -ε/scale or, if ``counting``, at z = e^{ε/scale}.

    The scale is adjusted to keep the last coefficient near 1, as matrix functions are accurate
    only relative to the largest entry.
    """

    def __init__(self, model: Model, counting: bool) -> None:
        self._model, self._counting = model, counting
        found = first_passage(model)
        K, G, self._idle = -found.Q, model.service._matrix_transform(-found.Q), found.g
        self._K, self._G, self._scale = K[None], G[None], 1.0 if counting else model.unit
        self._jacobian = Linearised(model, K[None] + 0j, np.ones(1), 0.0)
        self._error = EPS / (1 - model.load)

    def series(self, order: int) -> tuple[Array, float, float]:
        """Return G as a Toeplitz matrix up to an order, the scale, and a relative error."""
        size = (order + 1) * self._model.phases
        check_memory(400.0 * size**2, f"Moment {order} of a busy period", "Ask for a lower one.")
        while len(self._K) <= order:
            self._extend()
        return toeplitz(self._G[: order + 1]), self._scale, order * self._error

    def _extend(self) -> None:
        model, m, n = self._model, self._model.phases, len(self._K)
        K = np.concatenate([self._K, np.zeros((1, m, m))])
        z = np.eye(1, n + 1)[0]
        if self._counting:
            z = np.array([1 / moment_from(1.0, k, self._scale) for k in range(n + 1)])
        shift = -np.eye(m) / self._scale * (n == 1 and not self._counting)
        previous = math.inf
        # The Jacobian is only nearly exact, so the solve is repeated on its own residual.
        for _ in range(_REFINEMENTS):
            G = toeplitz(np.multiply.outer(z, np.eye(m))) @ self._transform(K)
            residual = shift - K[n] - model.batches_of(G)[:m, -m:]
            step = self._jacobian.solve(residual[None, None] + 0j, np.full(1, True))
            K[n] += step.K[0, 0].real
            G = coefficients_of(G, m)
            G[n] += step.G[0, 0].real
            change = np.abs(step.G).max() / np.abs(G[n]).max()
            if change < 1e-13 or change > previous / 2:
                break
            previous = change
        ratio = np.abs(G[n]).sum(axis=1).max() ** (1 / n)
        powers = ratio ** -np.arange(n + 1.0)[:, None, None]
        self._K, self._G, self._scale = K * powers, G * powers, self._scale * ratio
        self._error = max(self._error, change)

    def _transform(self, K: Array) -> Array:
        """Return h of a series whose first term has the eigenvalue 0, as a Toeplitz matrix."""
        service, m = self._model.service, self._model.phases
        # In a basis that starts with e, that eigenvalue is exactly 0, as a long tail needs.
        basis, back = np.eye(m), np.eye(m)
        basis[1:, 0], back[1:, 0] = 1.0, -1.0
        turned = back @ K @ basis
        turned[0, :, 0] = 0.0
        if service._abscissa:
            h = service._matrix_transform(toeplitz(turned))
            return toeplitz(basis @ coefficients_of(h, m) @ back)
        # A second block, of the series -ε/unit, shows how much of each moment the law reaches.
        count, probe = len(K), np.eye(len(K), k=1) / -self._model.unit
        both = service._matrix_transform(scipy.linalg.block_diag(toeplitz(turned), probe))
        h = toeplitz(basis @ coefficients_of(both[:-count, :-count], m) @ back)
        return h + self._far_tail(K, both[-count, -count:])

    def _far_tail(self, K: Array, seen: Array) -> Array | float:
        """Return what a heavy tail adds beyond the reach of the law's matrix transform.

        So far out, only the mode of the eigenvalue 0 is left, and it needs only the moments.
        """
        service, unit = self._model.service, self._model.unit
        true = np.array([service.moment(k) / moment_from(1.0, k, unit) for k in range(len(K))])
        missing = np.where(np.abs(true - seen) > 1e-13 * true, true - seen, 0.0)
        if not missing.any():
            return 0.0
        ones, g = np.ones(len(K[0])), self._idle
        values, right = _null_mode(K, ones, g, 1 / unit)
        left = _null_mode(K.swapaxes(1, 2), g, ones, 1 / unit)[1]
        R, L = toeplitz(right[:, :, None]), toeplitz(left[:, None, :])
        exponent = toeplitz(-unit * values[:, None, None])
        added = sum(c * np.linalg.matrix_power(exponent, k) for k, c in enumerate(missing))
        return R @ added @ np.linalg.solve(L @ R, L)


def _null_mode(K: Array, right: Array, left: Array, rate: float) -> tuple[Array, Array]:
    """Return the series of the eigenvalue of K that starts at 0, and of its right eigenvector."""
    values, vectors = np.zeros(len(K)), np.zeros(K.shape[:2])
    vectors[0] = right
    regular = K[0] + rate * np.outer(right, left)
    for n in range(1, len(K)):
        moved = np.einsum("jab,jb->a", K[1 : n + 1], vectors[n - 1 :: -1])
        values[n] = left @ moved
        vectors[n] = np.linalg.solve(regular, values[1 : n + 1] @ vectors[n - 1 :: -1] - moved)
    return values, vectors
