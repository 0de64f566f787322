"""What all processes with a rational transform share."""

import copy
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from smsm1._display import Rows
from smsm1._errors import ModelError, TooLargeError
from smsm1._limits import check_memory
from smsm1._typing import Array
from smsm1.distributions._base import finite_moment
from smsm1.distributions._flow import DenseFlow, Flow, PositiveFlow
from smsm1.distributions._matrix_exponential import MatrixExponential
from smsm1.models._kernel import Kernel
from smsm1.models._process import Process
from smsm1.models._recipe import Recipe
from smsm1.numerics._statespace import signals, to_control

if TYPE_CHECKING:
    from smsm1.models._markov_arrivals import BMAP
    from smsm1.models._mrpme import MRPME
    from smsm1.models._renewal import ME, PH

# Beyond this many phases, moments cost too much for a repr.
_SHOWN_PHASES = 300
# The operations that one lag of the autocorrelation may take.
_MAX_WORK = 2e10


def marginal_of(kernel: Kernel, start: Array) -> MatrixExponential:
    """Return the distribution of one time of ``kernel``, begun from the row ``start``."""
    v = start @ kernel.V
    flow: Flow
    total = kernel.solve(v, left=True)
    if kernel.markovian and total.min() > 1e-280:
        flow = PositiveFlow(v, kernel.T, total)
    else:
        flow = DenseFlow(v, kernel.T)
    atoms = np.zeros(kernel.H.shape[1]) if kernel.D is None else start @ kernel.D
    split: Any = partial(tuple, (kernel.H, atoms))  # unlike a lambda, it can be pickled
    return MatrixExponential(flow, kernel.H.sum(axis=1), atoms.sum(), split)


def _advanced(kernel: Kernel, row: Array, steps: int) -> Array:
    """Return row F^steps, step by step or by repeated squares, whichever is cheaper."""
    n = len(row)
    stepping, squaring = steps * (2e4 + 8.0 * kernel.V.size), n**3 * steps.bit_length() / 10
    if min(stepping, squaring) > _MAX_WORK:
        raise TooLargeError(
            f"A lag of {steps:,} is too long for a process with {n:,} states. Use shorter lags."
        )
    if steps <= 64 or stepping <= squaring:
        for _ in range(steps):
            row = kernel.step(row)
        return row
    power = kernel.chain
    while steps:
        if steps % 2:
            row = row @ power
        power, steps = power @ power, steps // 2
        # Rounding in the row sums would otherwise double with each square.
        power /= power.sum(axis=1, keepdims=True)
    return row


class RationalProcess(Process):
    """A process that is a state-space system: an MRP-ME, or a special case of one."""

    _kernel: Kernel
    #: The attributes that are rates, and so change with the time scale.
    _rate_attributes: tuple[str, ...]

    @property
    def markovian(self) -> bool:
        """Whether the representation has only true rates and probabilities."""
        return self._kernel.markovian

    @property
    def phases(self) -> int:
        """The number of modes that are in use."""
        return len(self._kernel.T)

    @cached_property
    def marginal(self) -> MatrixExponential:
        """The stationary distribution of one time."""
        return marginal_of(self._kernel, self._kernel.pi)

    def to_mrpme(self) -> "MRPME":
        """Return the process as (V, T, H, D), without the states and modes it never uses."""
        from smsm1.models._mrpme import MRPME

        n = len(self._kernel.V)
        check_memory(24.0 * n * n, f"An MRPME with {n:,} states", "Keep the process as it is.")
        return MRPME._from_kernel(self._kernel)

    def to_bmap(self) -> "BMAP":
        """Return a Markovian process as a BMAP, in which times of zero join a batch.

        Where batches have no largest size, those beyond a total share of 1e-24 are left out.
        """
        from smsm1.models._markov_arrivals import bmap_of

        if not self.markovian:
            raise ModelError(
                "This process has negative entries, so it is not a BMAP as written. "
                "Approximate it by one with fit_map(process.sample(10**6))."
            )
        return bmap_of(self._kernel)

    def renewal(self) -> "PH | ME":
        """Return the process with the same marginal distribution and no correlation."""
        from smsm1.models._renewal import renewal_of

        return renewal_of(self._kernel)

    def to_statespace(self) -> Any:
        """Return a ``control.StateSpace`` whose impulse response is the kernel of ``to_mrpme()``.

        Input ``from[i]`` is the state before a time, and output ``to[j]`` the state after it.

        >>> from smsm1 import erlang
        >>> float(erlang(2, mean=1).to_statespace()(2.0).real)
        0.25
        """
        form = self.to_mrpme()
        n, m = form.V.shape
        return to_control(
            *(form.V, form.T, form.H, form.D),
            name=self._recipe.kind,
            inputs=signals("from", n),
            states=signals("mode", m),
            outputs=signals("to", n),
        )

    def minimal(self) -> "RationalProcess":
        """Return the same process without the phases and states that have no effect on it.

        A smaller realisation is accepted only if its marginal, its correlations and its joint
        transforms agree to nine digits. It may have negative entries; see ``markovian``.

        >>> from smsm1 import mmpp
        >>> mmpp([[-1, 1], [2, -2]], [5, 5]).minimal()
        PH(alpha=[1], T=[[-5]])
        """
        from smsm1.models._minimal import minimal

        return minimal(self)

    def _named(self, kind: str, **arguments: object) -> Self:
        """Record the named family that a new process came from."""
        self._freeze(_recipe=Recipe(kind, arguments))
        return self

    def _scaled(self, factor: float) -> Self:
        other = copy.copy(self)
        other._freeze(
            **{name: getattr(self, name) / factor for name in self._rate_attributes},
            _recipe=self._recipe.scaled(factor),
        )
        if "_kernel" in self.__dict__:
            other._freeze(_kernel=self._kernel.scaled(factor))
        for cached in ("marginal", "_covariance_ends"):
            other.__dict__.pop(cached, None)
        return other

    def _moment(self, k: int) -> float:
        if k == 1:
            return self._kernel.mean
        with np.errstate(over="ignore", invalid="ignore"):
            return finite_moment(self._kernel.moment(k), k)

    @cached_property
    def _covariance_ends(self) -> tuple[Array, Array]:
        """The row and the centred column between which F^(lag-1) gives the covariance."""
        kernel = self._kernel
        means = kernel.V @ kernel.solve(kernel.mass)
        return kernel.occupancy @ kernel.outcomes - kernel.mean * kernel.pi, means - kernel.mean

    def _acf(self, lags: Array) -> Array:
        kernel = self._kernel
        row, column = self._covariance_ends
        distinct, index = np.unique(lags, return_inverse=True)
        values, reached = [], 1
        for lag in distinct.tolist():
            row = _advanced(kernel, row, lag - reached)
            values.append(row @ column)
            reached = lag
        return np.array(values)[index] / self.var()

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        from smsm1.models._sampling import sample_process

        return sample_process(self, size, rng)

    def _facts(self) -> Rows:
        if self.phases > _SHOWN_PHASES:
            return [("phases", self.phases)]
        return [
            ("phases", self.phases),
            *super()._facts(),
            ("lag-1 correlation", lambda: self.acf(1)),
        ]
