"""G(z, s), the transform of the customers served and the time taken to clear one customer.

With K = sI - D[G], it solves G = z h(K) (Lucantoni, "The BMAP/G/1 queue: a tutorial", 5.2).
Substitution crawls when s is small and the load is near 1, so this is Newton's method on K, for
many points at once. In the eigenvectors of K its linear system falls into one for each column.
"""

from typing import NamedTuple

import numpy as np

from smsm1._errors import ConvergenceError
from smsm1._progress import progress
from smsm1._typing import EPS, Array
from smsm1.numerics._stacks import chunks, norms
from smsm1.solvers.transient._model import Model

#: A twin is off by this many roundings, so that the difference stands clear of new ones.
TWIN = 4.0
_MAX_STEPS = 200
_WELL_CONDITIONED = 50.0
_ILL_CONDITIONED = 1e6
_STRIDE = 4


class Passage(NamedTuple):
    """Stacks of K and G."""

    K: Array
    G: Array


def _diagonalise(K: Array) -> tuple[Array, Array, Array, Array]:
    """Return eigenvalues, V, V⁻¹ and where they are good for more than a Jacobian."""
    values, V = np.linalg.eig(K)
    usable = np.abs(np.linalg.det(V)) > 1e-200
    W = np.full_like(V, np.inf)
    W[usable] = np.linalg.inv(V[usable])
    condition = np.abs(W).max(axis=(1, 2))
    if (defective := ~(condition < _ILL_CONDITIONED)).any():
        # A nearby matrix with distinct eigenvalues gives nearly the same Jacobian.
        nudge = np.sin(np.arange(K[0].size) ** 2 + 1.0).reshape(K.shape[1:]) / _ILL_CONDITIONED
        near = K[defective] + nudge * norms(K[defective])[:, None, None]
        values[defective], V[defective] = np.linalg.eig(near)
        W[defective] = np.linalg.inv(V[defective])
    return values, V, W, condition < _WELL_CONDITIONED


class Linearised:
    """The equation K - sI + D[z h(K)] = 0 near a stack of complex K."""

    def __init__(self, model: Model, K: Array, z: Array, floor: float) -> None:
        self._model, self._K, self._z, self._floor = model, K, z[:, None], floor
        self._values, self._V, self._W, self._diagonal = _diagonalise(K)
        rounding = (norms(K) + model.speed) * np.where(self._diagonal, 1e-10, 1e-5)
        #: Whether all eigenvalues lie right of ``floor``, as only those of the true solution do.
        self.inside = self._values.real.min(axis=1) > floor - rounding
        self._values += np.maximum(floor - self._values.real, 0.0)
        self._g = self._z * model.transform(self._values, floor)

    def G(self) -> Array:
        """Return z h(K), where K is inside."""
        G = (self._V * self._g[:, None, :]) @ self._W
        if (rest := self.inside & ~self._diagonal).any():
            G[rest] = self._z[rest, None] * self._model.service._matrix_transform(self._K[rest])
        return G

    def solve(self, changes: Array, which: Array) -> Passage:
        """Return the changes of K and G, at the points ``which``, that change the equation so.

        ``changes`` is indexed by (case, point, row, column).
        """
        model = self._model
        values, g, V, W = self._values[which], self._g[which], self._V[which], self._W[which]
        slopes = -self._z[which] * model.transform(values, self._floor, power=1)
        of_h = _divided(values, g, slopes, 1e-6 / model.unit)
        systems = np.repeat(V[:, None], model.phases, axis=1)
        for size, block in zip(model.sizes.tolist(), model.blocks, strict=True):
            of_power = (
                of_h
                if size == 1
                else of_h * _divided(g, g**size, size * g ** (size - 1), 1e-6 / size)
            )
            systems += (block @ V)[:, None] * of_power[:, :, None, :]
        columns = (changes @ V).transpose(1, 3, 2, 0)
        Y = np.linalg.solve(systems, columns).transpose(3, 0, 2, 1)
        return Passage(V @ Y @ W, V @ (of_h * Y) @ W)


def _divided(x: Array, f: Array, slopes: Array, close: float) -> Array:
    """Return the first divided differences of f between all pairs in each row of x."""
    gaps = x[:, :, None] - x[:, None, :]
    near = np.abs(gaps) < close
    quotients = (f[:, :, None] - f[:, None, :]) / np.where(near, 1.0, gaps)
    return np.where(near, (slopes[:, :, None] + slopes[:, None, :]) / 2, quotients)


def passage(model: Model, s: Array, z: Array, floor: float = 0.0) -> tuple[Passage, Passage]:
    """Return the solution at each pair of s and z, and a twin that shows how far rounding moves it.

    ``floor`` bounds the real parts of K's eigenvalues; it is below 0 only if Re s < 0 or |z| > 1.
    The points should follow each other along a curve: every fourth is solved first, and the
    others start from between those.
    """
    s, z = np.broadcast_arrays(s + 0j, z + 0j)
    U = np.broadcast_to(model.D0 + 0j, (len(s), *model.D0.shape))
    if len(s) > 4 * _STRIDE and model.phases > 1:
        coarse = passage(model, s[::_STRIDE], z[::_STRIDE], floor)[0]
        U = _between(model.D_of_matrix(coarse.G), len(s))
    parts = []
    with progress("Finding G", len(s), "point") as advance:
        for part in chunks(len(s), model.phases**3, 2**21):
            parts.append(_newton(model, s[part], z[part], U[part], floor))
            advance(len(s[part]))
    K, G, K_off, G_off = np.concatenate(parts, axis=1)
    return Passage(K, G), Passage(K + K_off, G + G_off)


def _between(coarse: Array, count: int) -> Array:
    """Interpolate from every fourth point by local polynomials."""
    order = min(len(coarse), 6)
    x = np.arange(count) / _STRIDE
    first = np.clip(x.astype(int) - order // 2 + 1, 0, len(coarse) - order)
    basis = np.vander(x - first, order) @ np.linalg.inv(np.vander(np.arange(order)))
    return np.einsum("nk,nkij->nij", basis, coarse[first[:, None] + np.arange(order)])


def _newton(model: Model, s: Array, z: Array, U: Array, floor: float) -> Array:
    """Return K, G and their twins' offsets, stacked, starting from K = sI - U."""
    shift = s[:, None, None] * np.eye(model.phases)
    K, safe = shift - U, shift - model.D0
    result = np.empty((4, *K.shape), complex)
    previous, pending = np.full(len(s), np.inf), np.arange(len(s))
    for _ in range(_MAX_STEPS):
        here = Linearised(model, K[pending], z[pending], floor)
        # A step that leaves the region is replaced by a substitution, which stays within it.
        outside, points = pending[~here.inside], pending[here.inside]
        K[outside], previous[outside] = safe[outside], np.inf
        safe[outside] = shift[outside] - model.D0
        if not points.size:
            continue
        G = here.G()[here.inside]
        safe[points] = shift[points] - model.D_of_matrix(G)
        residual = safe[points] - K[points]
        scale = (np.abs(K[points]).sum(axis=2) - model.D0.diagonal())[:, :, None]
        size = np.abs(residual / scale).sum(axis=2).max(axis=1)
        stalled = (size > 0.6 * previous[points]) & (size < 1e-11)
        done = (size < 8 * EPS * model.phases**0.5) | stalled
        rounding = TWIN * np.maximum(size, EPS)[:, None, None] * scale / model.phases
        changes = np.stack([residual, np.broadcast_to(rounding, residual.shape)])
        step = here.solve(changes, here.inside)
        K[points] += step.K[0]
        result[:, points] = K[points], G + step.G[0], step.K[1], step.G[1]
        previous[points] = size
        if not (pending := np.concatenate([outside, points[~done]])).size:
            return result
    raise ConvergenceError(
        f"The busy-period transform did not converge at s = {s[pending[0]]:.3g}, "
        f"z = {z[pending[0]]:.3g}. Estimate this measure with simulate."
    )
