"""One view of a queue as BMAP/G/1."""

import math
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from smsm1._errors import ConvergenceError
from smsm1._typing import Array
from smsm1.models._queue import BaseQueue, Queue
from smsm1.models._rational import RationalProcess
from smsm1.models.laws._law import Law
from smsm1.models.laws._rational import RationalLaw
from smsm1.numerics._stacks import chunks


def obstacle(queue: BaseQueue) -> str | None:
    """Say, in a clause without a full stop, why the queue is not a BMAP/G/1 queue."""
    if not isinstance(queue, Queue):
        return "it needs service times that do not depend on the arrivals"
    if not isinstance(queue.arrivals, RationalProcess):
        return f"it needs BMAP arrivals, and {queue.arrivals._recipe.kind} gaps are not Markovian"
    if not queue.arrivals.markovian:
        return "it needs BMAP arrivals, and these have negative rates or probabilities"
    service = queue.service
    renewal = isinstance(service, RationalProcess) and len(service._kernel.V) == 1
    if not (renewal or isinstance(service, Law)):
        return "it needs independent service times, and these have memory from one to the next"
    return None


class Problem:
    """The data of a BMAP/G/1 queue, without transient phases. The queue may be overloaded.

    Attributes
    ----------
    D0, sizes, blocks
        The rates without an arrival, the increasing batch sizes, and the D_k stacked to match.
    service : Law
        The service time.
    given
        The arrivals as they were given. The BMAP lacks their longest batches if there is no end.
    pi
        The stationary probabilities of the phases.
    rate, load
        Customers per unit of time, and that times the mean service time.
    """

    def __init__(self, given: RationalProcess, service: Law) -> None:
        self.given, self.service = given, service
        self.arrivals = arrivals = given.to_bmap()
        self.D0, self.sizes, self.blocks = arrivals._irreducible()
        self._series: tuple[float, ...] = (1.0,)
        self.phases = len(self.D0)
        self.pi = arrivals._pi[arrivals._recurrent]
        self.rate = 1 / arrivals.mean()
        self.load = service.mean() / arrivals.mean()

    @classmethod
    def of(cls, queue: BaseQueue) -> "Problem":
        """Return the view of a queue that has no ``obstacle``."""
        arrivals, service = queue.arrivals, queue.service
        if isinstance(service, RationalProcess):
            service = RationalLaw(service)
        if not (isinstance(arrivals, RationalProcess) and isinstance(service, Law)):
            raise TypeError(f"Not a BMAP/G/1 queue: {obstacle(queue)}.")
        return cls(arrivals, service)

    @cached_property
    def generator(self) -> Array:
        """D = D(1), the generator of the phases."""
        return with_zero_row_sums(self.D0 + self.blocks.sum(axis=0))

    @cached_property
    def batch_rates(self) -> Array:
        """The rate of batches in each phase, -D0 e."""
        return self.blocks.sum(axis=(0, 2))

    @cached_property
    def is_cut(self) -> bool:
        """Whether the given arrivals have batches beyond the largest size here."""
        if self.given is self.arrivals or (kernel := self.given._kernel).D is None:
            return False
        longer = np.ones(len(kernel.V))
        for _ in range(self.sizes[-1]):
            longer = kernel.D @ longer
        return bool((kernel.H @ longer).any())

    def D(self, z: Array, derivative: int = 0) -> Array:
        """Return D(z) = D0 + Σ D_k z^k, or a derivative of it, stacked over a vector z."""
        m, flat = self.phases, self.blocks.reshape(len(self.sizes), -1)
        exponents = np.maximum(self.sizes - derivative, 0)
        if derivative:
            flat = (
                flat * np.prod(self.sizes[:, None] - np.arange(float(derivative)), axis=1)[:, None]
            )
        values = np.empty((len(z), m * m), np.result_type(z, float))
        for part in chunks(len(z), len(exponents)):
            np.matmul(_powers(z[part], exponents), flat, out=values[part])
        if not derivative:
            values += self.D0.ravel()
        return values.reshape(len(z), m, m)

    @cached_property
    def larger(self) -> Array:
        """The rate of batches of more than j customers, by (j, phase)."""
        rates = np.zeros((self.sizes[-1], self.phases))
        rates[self.sizes - 1] = self.blocks.sum(axis=2)
        return np.cumsum(rates[::-1], axis=0)[::-1]

    @cached_property
    def customers_beyond(self) -> Array:
        """A column: the rate of customers with more than j of their batch ahead of them."""
        return np.cumsum(np.append(self.larger[1:] @ self.pi, 0.0)[::-1])[::-1, None]

    def service_series(self, count: int) -> Array:
        """Return E[X^j] / j! for j below ``count``: the coefficients of h(s) in powers of -s."""
        for j in range(len(self._series), count):
            self._series += (self.service.moment(j) / math.prod(range(1, j + 1), start=1.0),)
            if self._series[-1] < 1e-290:
                self._series = self._series[:-1]
                raise ConvergenceError(
                    f"Moments from order {j - 1} on underflow on the way. Use a smaller time unit, "
                    "or ask for a lower moment."
                )
        return np.array(self._series[:count])

    def batch_polynomial(self, G: Array, rows: Array | None = None) -> Array:
        """Return Σ D_k G^k, or Σ D_k ``rows`` G^k, for a matrix or a stack, by Horner's rule."""
        gaps = [b - a for a, b in pairwise([0, *self.sizes.tolist()])]
        powers = {gap: np.linalg.matrix_power(G, gap) for gap in set(gaps)}
        total: Any = 0.0
        for block, gap in zip(self.blocks[::-1], gaps[::-1], strict=True):
            total = (total + (block if rows is None else block @ rows)) @ powers[gap]
        return total

    def D_of_matrix(self, G: Array) -> Array:
        """Return D[G] = D0 + Σ D_k G^k."""
        return self.D0 + self.batch_polynomial(G)

    def on_all_phases(self, values: Array) -> Array:
        """Widen the last axis to the phases that the user gave, with zeros at transient ones."""
        wide = np.zeros((*values.shape[:-1], len(self.arrivals.D0)), values.dtype)
        wide[..., self.arrivals._recurrent] = values
        return wide


def _powers(z: Array, exponents: Array) -> Array:
    """Return z^k by (point, exponent). Many exponents have few distinct steps between them."""
    if len(exponents) <= 16:
        return z[:, None] ** exponents
    steps, which = np.unique(np.diff(exponents, prepend=0), return_inverse=True)
    return np.cumprod((z[:, None] ** steps)[:, which], axis=1)


def with_zero_row_sums(rates: Array) -> Array:
    """Overwrite the diagonal so that every row sums to zero."""
    diagonal = slice(None, None, len(rates) + 1)
    rates.flat[diagonal] = 0.0
    rates.flat[diagonal] = -rates.sum(axis=1)
    return rates
