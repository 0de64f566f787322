"""The feedback interconnection of the service system (B) and the arrival system (A).

Read as a fluid, the work ahead of a customer rises while a service mode runs and falls while a
gap mode runs. The p gap modes and q service modes then form one generator,

    [ A_BB  A_BA ]        and        T_F = [ -A_AA  -A_AB ]
    [ A_AB  A_AA ]                         [  A_BA   A_BB ].

Source: Akar and Sohraby, "Solving the single server semi-Markov queue with matrix exponential
kernel matrices for interarrivals and services".
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from smsm1._typing import Array, Matrix
from smsm1.models._kernel import Kernel
from smsm1.models._queue import BaseQueue
from smsm1.models._rational import RationalProcess
from smsm1.numerics._graph import closed_classes
from smsm1.numerics._gth import gth_inverse
from smsm1.numerics._operators import dense, lift, product, sparse_inverse_of_one_minus, total

_DENSE_STATES = 1000


def obstacle(queue: BaseQueue) -> str | None:
    """Say why the queue is not a loop of two state-space systems, if it is not."""
    for side, process in (("arrival process", queue.arrivals), ("service time", queue.service)):
        if not isinstance(process, RationalProcess):
            return f"the {side} is {process._recipe.kind}, a general law and not a rational process"
    return None


class System(NamedTuple):
    """One side lifted to the joint state. Large matrices are operators, and D may be None."""

    V: Matrix
    T: Matrix
    H: Matrix
    D: Matrix | None


def _lifted(kernel: Kernel, of_side: Callable[[Matrix], Matrix]) -> System:
    return System(*[of_side(X) for X in (kernel.V, kernel.T, kernel.H, kernel.D)])


class Interconnection:
    """A service system that takes n states to n′, and a gap system that takes them back.

    For a ``Queue`` the state is the pair (arrival state, service state), and each side is lifted
    by ``gap_copies`` = n_B or ``service_copies`` = n_A. Other queues give the loop directly.
    """

    def __init__(self, queue: BaseQueue) -> None:
        self.queue = queue
        self.loop: Any = getattr(queue, "_loop", None)
        self.service: Kernel
        self.gap: Kernel
        if self.loop is None:
            self.service, self.gap = queue.service._kernel, queue.arrivals._kernel  # type: ignore[attr-defined]
            self.service_copies, self.gap_copies = len(self.gap.V), len(self.service.V)
        else:
            self.service, self.gap = self.loop.service, self.loop.gap
            self.service_copies = self.gap_copies = 1
        self.p = len(self.gap.T) * self.gap_copies
        self.q = len(self.service.T) * self.service_copies
        self.n = len(self.service.V) * self.service_copies
        self.markovian = self.service.markovian and self.gap.markovian
        self.sizes = {"p": self.p, "q": self.q, "order": self.p + self.q, "states": self.n}

    def __reduce__(self) -> tuple[type, tuple[BaseQueue]]:
        return type(self), (self.queue,)  # operators do not pickle, and are quick to rebuild

    def of_gap(self, X: Matrix) -> Matrix:
        """Return X ⊗ I: a matrix of the gap side, on the joint state."""
        return lift(X, 1, self.gap_copies)

    def of_service(self, X: Matrix) -> Matrix:
        """Return I ⊗ X: a matrix of the service side, on the joint state."""
        return lift(X, self.service_copies, 1)

    @cached_property
    def A(self) -> System:
        """The gap system, X_A ⊗ I."""
        return _lifted(self.gap, self.of_gap)

    @cached_property
    def B(self) -> System:
        """The service system, I ⊗ X_B."""
        return _lifted(self.service, self.of_service)

    @cached_property
    def D_BA(self) -> Matrix | None:
        """(I - D_B D_A)⁻¹, which sums the rounds that take no time. None means the identity."""
        A, B = self.A, self.B
        if A.D is None or B.D is None:
            return None
        if self.n > _DENSE_STATES:
            from scipy.sparse import csr_array

            return sparse_inverse_of_one_minus(
                self.of_service(csr_array(self.service.D)), self.of_gap(csr_array(self.gap.D))
            )
        rounds = B.D @ dense(A.D)
        if self.markovian:
            return gth_inverse(rounds, B.V @ np.ones(self.q) + B.D @ (A.V @ np.ones(self.p)))
        return np.linalg.inv(np.eye(self.n) - rounds)

    def closed(self, X: Matrix | None) -> Any:
        """Return D_BA X."""
        return X if self.D_BA is None else product(self.D_BA, X)

    @cached_property
    def V_up(self) -> Matrix:
        """From an arrival, the service mode in which time next passes: D_BA V_B."""
        return self.closed(self.B.V)

    @cached_property
    def V_down(self) -> Matrix | None:
        """From an arrival, the gap mode in which time next passes: D_BA D_B V_A."""
        return self.closed(product(self.B.D, self.A.V))

    @cached_property
    def H_up(self) -> Matrix | None:
        """The rates of arrivals straight out of a service mode: H_B D_A."""
        return product(self.B.H, self.A.D)

    @cached_property
    def A_AA(self) -> Matrix:
        """From gap modes to gap modes."""
        return total(self.A.T, product(self.A.H, self.V_down))

    @cached_property
    def A_AB(self) -> Matrix:
        """From gap modes to service modes."""
        return product(self.A.H, self.V_up)

    @cached_property
    def A_BA(self) -> Matrix:
        """From service modes to gap modes."""
        return total(product(self.B.H, self.A.V), product(self.H_up, self.V_down))

    @cached_property
    def A_BB(self) -> Matrix:
        """From service modes to service modes."""
        return total(self.B.T, product(self.H_up, self.V_up))

    def generator(self) -> Array:
        """Return the dense generator of the modes, with the gap modes first."""
        p = self.p
        A = np.empty((p + self.q, p + self.q))
        A[:p, :p], A[:p, p:] = dense(self.A_AA), dense(self.A_AB)
        A[p:, :p], A[p:, p:] = dense(self.A_BA), dense(self.A_BB)
        return A

    def feedback_matrices(self) -> tuple[Array, Array, Array]:
        """Return V_F, T_F and H_F, dense."""
        p, order = self.p, self.p + self.q
        T_F = self.generator()
        T_F[:p] *= -1
        V_F, H_F = np.zeros((self.n, order)), np.zeros((order, self.n))
        V_F[:, p:], H_F[:p] = dense(self.V_up), -dense(self.A.H)
        if self.V_down is not None:
            V_F[:, :p] = dense(self.V_down)
        if self.H_up is not None:
            H_F[p:] = dense(self.H_up)
        return V_F, T_F, H_F if self.D_BA is None else H_F @ self.D_BA

    @cached_property
    def pi(self) -> Array:
        """The state that an arbitrary customer arrives in."""
        return self.loop.pi if self.loop else (self.gap.pi[:, None] * self.service.pi).ravel()

    @cached_property
    def time_up(self) -> Array:
        """ξ_B, the mean time in each service mode per customer."""
        if self.loop:
            return self.service.solve(self.pi @ self.service.V, left=True)
        return np.outer(self.gap.pi, self.service.occupancy).ravel()

    @cached_property
    def time_down(self) -> Array:
        """ξ_A, the mean time in each gap mode per customer."""
        if self.loop:
            return self.gap.solve(self.service.step(self.pi) @ self.gap.V, left=True)
        return np.outer(self.gap.occupancy, self.service.pi).ravel()

    @cached_property
    def fastest_rate(self) -> float:
        """The largest rate of each side, added."""
        return float(np.abs(self.service.T).max() + np.abs(self.gap.T).max())

    @cached_property
    def mass_down(self) -> Array:
        """The column that turns weights on gap modes into a probability."""
        return self.gap.mass.repeat(self.gap_copies)

    @cached_property
    def null_vectors(self) -> Array:
        """The columns r with T_F r = 0, one for each closed class of the joint chain.

        There are several only when both sides are periodic, with a common factor.
        """
        classes = self._classes()
        if classes is None:
            return np.concatenate([self.mass_down, *[self.service.mass] * self.service_copies])[
                :, None
            ]
        after_service = self.of_gap(self.gap.chain) @ classes
        down = self.of_gap(self.gap.outcomes) @ classes
        return np.vstack([down, self.of_service(self.service.outcomes) @ after_service])

    def _classes(self) -> Array | None:
        """Return a basis of the columns that the joint chain leaves alone, if there are several."""
        if self.service_copies == 1 or self.gap_copies == 1:
            return None
        for kernel in sorted((self.service, self.gap), key=lambda kernel: len(kernel.V)):
            if kernel.markovian and kernel.chain.trace() > 0:
                return None
            if np.count_nonzero(np.abs(np.linalg.eigvals(kernel.chain)) > 1 - 1e-10) == 1:
                return None
        chain = np.kron(self.gap.chain, self.service.chain)
        if self.markovian:
            basis = np.array(
                [np.isin(np.arange(self.n), c) for c in closed_classes(chain)], float
            ).T
        else:
            basis = scipy.linalg.null_space(np.eye(self.n) - chain, rcond=1e-13)
        return basis if basis.shape[1] > 1 else None

    def arrival_rates(self, weights: Array) -> tuple[Array, Array | None]:
        """Return the rates, out of gap modes and service modes, of arrivals counted by state."""
        counted = weights if self.D_BA is None else self.D_BA @ weights
        return self.A.H @ counted, None if self.H_up is None else self.H_up @ counted

    def departure_rates(self, weights: Array) -> tuple[Array | None, Array]:
        """Return the same for the ends of services, counted by the state that follows."""
        if self.B.D is None:
            return None, self.B.H @ weights
        down, up = self.arrival_rates(self.B.D @ weights)
        return down, total(self.B.H @ weights, up)
