"""A BMAP/G/1 queue with its starting point. Unlike a steady state, it may see transient phases."""

import copy
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from smsm1._errors import ModelError, NotApplicableError, TooLargeError
from smsm1._typing import Array, MatrixLike, Values
from smsm1.models import _checks as check
from smsm1.models._queue import BaseQueue
from smsm1.models.laws._families import deterministic
from smsm1.models.laws._parametric import Gamma, Lognormal
from smsm1.models.laws._rational import RationalLaw
from smsm1.numerics._graph import reachable
from smsm1.numerics._patches import Patches
from smsm1.numerics._stacks import exponentials
from smsm1.solvers.bmapg1._problem import Problem, obstacle
from smsm1.solvers.bmapg1._roughness import lattice_step
from smsm1.solvers.transient._shifted import whole_steps

#: The most customers that a backlog may have.
MAX_CUSTOMERS = 10**9
#: The most arrival phases. Each value of G costs their fourth power.
MAX_PHASES = 200
_FEW_PHASES = 16


class Model(Problem):
    """The data of the queue, on the phases that can be reached from the start."""

    #: The user's indices of those phases.
    kept: Array

    @classmethod
    def covering(cls, queue: BaseQueue, what: str) -> "Model":
        """Return the model on the recurrent phases, or say why ``what`` is not available."""
        if not isinstance(queue, BaseQueue):
            raise ModelError(
                f"Expected a queue, such as Queue(arrivals, service), not {queue!r:.60}."
            )
        if reason := obstacle(queue):
            raise NotApplicableError(
                f"{what} is not available for this kind of queue: {reason}. "
                "Estimate it with simulate(queue, customers)."
            )
        problem = Problem.of(queue)
        if (phases := len(problem.arrivals.D0)) > MAX_PHASES:
            raise TooLargeError(
                f"{what} is limited to {MAX_PHASES} arrival phases, and these have {phases:,}. "
                "Use fewer phases, or estimate it with simulate(queue, customers)."
            )
        model = cls(problem.arrivals, problem.service)
        model.given, model.kept = problem.given, problem.arrivals._recurrent
        return model

    def reached_from(self, phase: Array) -> "Model":
        """Return the model that also has the transient phases that follow ``phase``."""
        arrivals = self.arrivals
        model = Model(arrivals, self.service)
        model.given = self.given
        model.kept = kept = np.flatnonzero(reachable(arrivals.generator, phase))
        blocks = arrivals._blocks[:, kept][:, :, kept]
        used = blocks.any(axis=(1, 2))
        model.D0, model.sizes, model.blocks = (
            arrivals.D0[kept][:, kept],
            arrivals._sizes[used],
            blocks[used],
        )
        model.phases, model.pi = len(kept), arrivals._pi[kept]
        return model

    def batches_of(self, G: Array) -> Array:
        """Return Σ D_k G^k. Where G is made of blocks, each block row is multiplied by D_k."""
        lifted = copy.copy(self)
        lifted.D0 = np.zeros(1)
        lifted.blocks = np.kron(np.eye(G.shape[-1] // self.phases), self.blocks)
        return lifted.D_of_matrix(G)

    @cached_property
    def speed(self) -> float:
        """The largest rate at which a phase is left."""
        return float(-self.D0.diagonal().min())

    @cached_property
    def unit(self) -> float:
        """A typical service time: the mean if there is one."""
        mean = self.service.mean()
        return mean if mean < math.inf else self.service.marginal.median()

    @property
    def constant_service(self) -> bool:
        return self.service._support[0] == self.service._support[1]

    @property
    def smooth_service(self) -> bool:
        """Whether the density of a service time is known to have no jump or kink after 0."""
        return isinstance(self.service, RationalLaw | Gamma | Lognormal)

    @cached_property
    def span(self) -> float:
        """The step of the lattice on which the service times lie, or 0."""
        points, weights = self.service._breaks(1)
        return float(lattice_step(points)) if weights.any() else 0.0

    def in_pieces(self, step: float, shares: Array) -> "Model":
        """Return the model in which a customer is j fixed services, with ``shares[j]``."""
        model = Model(self.arrivals, deterministic(step))
        model.phases, model.pi, model.load = self.phases, self.pi, self.load
        blocks = np.zeros((self.sizes[-1] * (len(shares) - 1) + 1, *self.D0.shape))
        for size, block in zip(self.sizes.tolist(), self.blocks, strict=True):
            total = np.polynomial.polynomial.polypow(shares, size, maxpower=size)
            blocks[: len(total)] += np.multiply.outer(total, block)
        model.sizes = 1 + np.flatnonzero(blocks[1:].any(axis=(1, 2)))
        model.D0, model.blocks = self.D0 + blocks[0], blocks[model.sizes]
        return model

    def in_units_of(self, time: float) -> "Model":
        """Return the same model with ``time`` as its unit."""
        model = Model(self.arrivals._scaled(1 / time), self.service._scaled(1 / time))
        return model.reached_from(np.bincount(self.kept, minlength=len(self.arrivals.D0)))

    @cached_property
    def _patches(self) -> dict[tuple[float, int], Patches]:
        return {}

    def transform(self, s: Array, edge: float = 0.0, power: int = 0) -> Array:
        """Return E[X^power e^{-sX}] at very many complex s, all of them right of ``edge``."""
        service = self.service
        function: Callable[[Array], Array] = partial(service._derivative, k=power)
        short = isinstance(service, RationalLaw) and service._process.phases <= _FEW_PHASES
        cheap = short or isinstance(service, Gamma) or self.constant_service
        if not cheap and edge >= -service._abscissa:
            function = self._patches.setdefault((edge, power), Patches(function, edge))
        return function(s.ravel()).reshape(s.shape)

    def grown(self, theta: Array) -> Array:
        """Return E[e^{θX}] for a service time, and inf where it diverges or overflows."""
        service, values = self.service, np.full(len(theta), np.inf)
        limit = min(service._abscissa, 700 / service._support[1] or math.inf)
        inside = (theta < limit) | (theta <= 0)
        with np.errstate(all="ignore"):
            values[inside] = service._transform(-theta[inside])
        return np.where(values >= 0, values, np.inf)

    def growth(self, z: Array) -> Array:
        """Return the rate at which |E[z^N(t)]| grows: the largest real part in D(z)'s spectrum."""
        with np.errstate(all="ignore"):
            D = self.D(z)
        finite = (np.abs(D) < 1e150).all(axis=(1, 2))
        rates = np.full(len(z), np.inf)
        rates[finite] = np.linalg.eigvals(D[finite]).real.max(axis=1)
        return rates


@dataclass(frozen=True, eq=False)
class Start:
    """The state just after a departure, from which the clock of every transform runs.

    A backlog of work is one long job. Its time is the ``warmup``: the clock starts when it ends,
    with those who arrived meanwhile. That keeps the jump at its end out of the inversion.
    """

    phase: Array
    customers: int = 0
    warmup: float = 0.0

    def rows(self, G: Array, U: Array) -> Array:
        """Return α G^customers e^{U warmup}, for stacks G and U = D[G]."""
        rows = np.broadcast_to(self.phase, G.shape[:-1])[:, None, :]
        if self.customers:
            rows = rows @ np.linalg.matrix_power(G, self.customers)
        if self.warmup:
            rows = rows @ exponentials(U * self.warmup)
        return rows[:, 0]

    def work(self, model: Model) -> float:
        """Return the typical work of the backlog."""
        return self.customers * model.unit + self.warmup

    def steps(self, clock: Values, step: float) -> tuple[Array, Array]:
        """Split times on the clock into whole steps and a rest. The warmup may round them."""
        return whole_steps(np.asarray(clock + self.warmup), step, self.warmup)

    def all_vanish(self, model: Model) -> float:
        """Return the chance that there is no work when the clock starts."""
        z = np.array([model.service._atom])
        return float(self.rows(z[:, None, None] * np.eye(model.phases), model.D(z)).sum())


def started(
    queue: BaseQueue, model: Model, customers: int, workload: float | None, phase: MatrixLike
) -> tuple[Model, Start]:
    """Check what the user gave, and return the model and its start."""
    count = check.whole(customers, "customers", least=0)
    if count > MAX_CUSTOMERS:
        raise ModelError(f"customers is {count:g}, and the limit is {MAX_CUSTOMERS:,}. Give fewer.")
    work = 0.0 if workload is None else check.number(workload, "workload")
    if work < 0:
        raise ModelError(f"workload is {work:g}. Give the unfinished work as a time, zero or more.")
    if count and workload is not None:
        raise ModelError(
            "The backlog is given both as customers and as a workload. Give one of the two."
        )
    if phase is None:
        return model, Start(model.pi, count, work)
    if len(getattr(queue.arrivals, "T", model.arrivals.D0)) != len(model.arrivals.D0):
        raise ModelError(
            "Some phases of the arrivals are never entered, so their numbering is ambiguous. "
            "Build the queue on arrivals.to_bmap(), and give one of its phases."
        )
    probabilities = _phase_probabilities(phase, len(model.arrivals.D0))
    model = model.reached_from(probabilities)
    return model, Start(probabilities[model.kept], count, work)


def _phase_probabilities(phase: MatrixLike, size: int) -> Array:
    if isinstance(phase, numbers.Number):
        index = check.whole(phase, "phase", least=0)
        if index >= size:
            raise ModelError(
                f"phase is {index}, but the arrivals have phases 0 to {size - 1}. Give one of "
                "those, or a probability for each."
            )
        return np.eye(1, size, index)[0]
    probabilities = check.nonnegative(check.vector(phase, "phase", size), "phase")
    if abs(probabilities.sum() - 1) > 1e-3:
        raise ModelError(
            f"phase sums to {probabilities.sum():.6g}. Give probabilities that sum to 1, or the "
            "index of one phase."
        )
    return probabilities / probabilities.sum()
