"""The matrix-exponential distribution."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from smsm1._display import Rows
from smsm1._limits import check_memory
from smsm1._typing import Array, Values
from smsm1.distributions._base import logarithm
from smsm1.distributions._continuous import ContinuousDistribution
from smsm1.distributions._flow import Flow
from smsm1.numerics._statespace import signals, to_control

if TYPE_CHECKING:
    from smsm1.distributions._reduction import ReducedDistribution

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

    def to_statespace(self) -> Any:
        """Return a scalar ``control.StateSpace`` whose step response is the cdf.

        Its transfer function is ``laplace``, and its feedthrough is the atom.

        >>> from smsm1 import exponential
        >>> exponential(rate=4).marginal.to_statespace().poles().real
        array([-4.])
        """
        check_memory(
            32.0 * self.order**2, f"A system of order {self.order:,}", "Use cdf and laplace."
        )
        return to_control(
            self.v[None, :],
            self.T,
            self.h[:, None],
            np.array([[self.atom]]),
            name="distribution",
            inputs=["impulse"],
            states=signals("mode", self.order),
            outputs=["density"],
        )

    def minimal(self) -> "MatrixExponential":
        """Return the same distribution without the modes that have no effect on it.

        A smaller realisation is accepted only if three moments, and the tail down to 1e-12, agree
        to nine digits. Otherwise this one is returned. The split by state is not kept.

        >>> from smsm1 import hyperexponential
        >>> hyperexponential([0.2, 0.3, 0.5], [1, 1, 4]).marginal.minimal().order
        2
        """
        from smsm1.distributions._reduction import minimal

        return minimal(self)

    def balanced_truncation(
        self, order: int | None = None, *, tolerance: float | None = None
    ) -> "ReducedDistribution":
        """Return an approximation with fewer modes, and the same atom, mass and mean.

        Give the largest ``order``, or a ``tolerance`` for the result's ``error_bound``, which
        bounds the absolute error of its cdf. A density that goes negative gives an
        ``AccuracyWarning``, and shows in the result's ``negative_mass``.

        >>> from smsm1 import hyperexponential
        >>> full = hyperexponential([0.25] * 4, [1, 2, 3, 4]).marginal
        >>> small = full.balanced_truncation(2)
        >>> abs(small.sf(1) - full.sf(1)) < small.error_bound < 0.05
        True
        """
        from smsm1.distributions._reduction import balanced_truncation

        return balanced_truncation(self, order, tolerance)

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
        return self._logs(x)[0]

    def _logs(self, x: Array) -> Array:
        """Stack the logs of the tail and of the density."""
        *values, power = self._flow.tail_and_density(self._h, x)
        return logarithm(np.array(values)) + power * math.log(2)

    def logpdf(self, x: ArrayLike) -> Values:
        """Return the log of the density, also where that underflows."""
        return self._on_support(lambda y: self._logs(y)[1], x, -np.inf, -np.inf)

    def _moment(self, k: int) -> float:
        return self._flow.moment(self._h, k)

    def _laplace(self, s: Array) -> Array:
        return self._atom + self._flow.laplace(self._h, s)

    def _facts(self) -> Rows:
        return [("mean", self.mean), ("atom", self.atom), ("order", self.order)]
