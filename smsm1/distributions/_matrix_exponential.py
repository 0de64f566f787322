"""The matrix-exponential distribution."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from smsm1._display import Rows
from smsm1._typing import Array
from smsm1.distributions._continuous import ContinuousDistribution
from smsm1.distributions._flow import Flow

#: Computes (H, d) on demand; with long batches H is far larger than the rest.
Split = Callable[[], tuple[Array, Array]]


def read_only(array: Array) -> Array:
    """Return a view that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view


class MatrixExponential(ContinuousDistribution):
    """A distribution with density v e^{Tx} h and an atom at zero.

    Solvers and processes return these; they are not built by hand.

    Attributes
    ----------
    v, T, h
        The realisation of the density.
    H, d
        The split by state: state j has the density v e^{Tx} H[:, j] and the atom d[j].
    """

    def __init__(self, flow: Flow, h: Array, atom: float, split: Split | None = None) -> None:
        self._flow, self._h, self._atom, self._split = flow, h, atom, split

    @property
    def v(self) -> Array:
        """The initial row."""
        return read_only(self._flow.v)

    @property
    def T(self) -> Array:
        """The state matrix. A structured solution forms it only when it is asked for."""
        return read_only(self._flow.T)

    @property
    def h(self) -> Array:
        """The output column."""
        return read_only(self._h)

    @cached_property
    def _by_state(self) -> tuple[Array, Array]:
        return self._split() if self._split else (self._h[:, None], np.array([self._atom]))

    @property
    def H(self) -> Array:
        """The output columns by state, which sum to ``h``."""
        return read_only(self._by_state[0])

    @property
    def d(self) -> Array:
        """The atoms by state, which sum to ``atom``."""
        return read_only(self._by_state[1])

    @property
    def order(self) -> int:
        """The number of modes."""
        return len(self._h)

    @property
    def atom(self) -> float:
        """The probability of exactly zero."""
        return min(max(float(self._atom), 0.0), 1.0)

    @property
    def decay_rate(self) -> float:
        """The η for which the tail falls like e^{-ηx}."""
        return self._flow.decay_rate if self._h.any() else math.inf

    def _sf_and_pdf(self, x: Array) -> tuple[Array, Array]:
        tail, density, power = self._flow.tail_and_density(self._h, x)
        scale = np.exp2(power)
        return tail * scale, density * scale

    def _sf(self, x: Array) -> Array:
        return self._sf_and_pdf(x)[0]

    def _pdf(self, x: Array) -> Array:
        return self._sf_and_pdf(x)[1]

    def _cdf(self, x: Array) -> Array:
        return self._atom + self._flow.head(self._h, x)

    def _logsf(self, x: Array) -> Array:
        tail, _, power = self._flow.tail_and_density(self._h, x)
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(tail, 0.0)) + power * math.log(2)

    def _moment(self, k: int) -> float:
        return self._flow.moment(self._h, k)

    def _laplace(self, s: Array) -> Array:
        return self._atom + self._flow.laplace(self._h, s)

    def _facts(self) -> Rows:
        return [("mean", self.mean), ("atom", self.atom), ("order", self.order)]
