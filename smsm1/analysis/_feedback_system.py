"""The queue as a feedback loop, opened up for python-control."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.linalg

from smsm1._display import Rows, html_table, text_table
from smsm1._errors import NotApplicableError, warn
from smsm1._limits import MEMORY_LIMIT, check_memory
from smsm1._typing import Array
from smsm1.analysis._pole_plot import plot_poles
from smsm1.distributions._matrix_exponential import read_only
from smsm1.models._checks import byte_limit
from smsm1.models._families import as_erlang
from smsm1.models._queue import BaseQueue, Queue, as_queue
from smsm1.numerics._operators import dense
from smsm1.numerics._statespace import signals, to_control
from smsm1.solvers._choice import check_stable
from smsm1.solvers._measures import trusted_digits
from smsm1.solvers.feedback._interconnection import Interconnection, obstacle
from smsm1.solvers.feedback._schur import SchurSplit, schur_split
from smsm1.solvers.feedback._schur_error import schur_errors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WARN_ABOVE = 1e-8


def feedback_system(queue: BaseQueue, *, memory_limit: float = MEMORY_LIMIT) -> "FeedbackSystem":
    """Return the loop of two linear systems whose output is the density of the wait.

    Both sides must be rational. An overloaded queue has the systems and the poles, but no split.

    Examples
    --------
    >>> from smsm1 import Queue, exponential
    >>> loop = feedback_system(Queue(exponential(rate=1), exponential(rate=4)))
    >>> loop.poles.real.round(9) + 0
    array([ 0., -3.])
    >>> loop.d0.round(9)
    array([0.75])
    """
    if isinstance(as_queue(queue), Queue):
        queue = Queue(queue.arrivals, as_erlang(queue.service), time_unit=queue.time_unit)
    if reason := obstacle(queue):
        raise NotApplicableError(
            f"This queue is not a loop of finite linear systems: {reason}. "
            "Approximate that side by erlang(k, mean) or fit_ph(law.sample(100_000))."
        )
    system = Interconnection(queue)
    check_memory(
        128.0 * (system.p + system.q + system.n) ** 2,
        f"A loop of order {system.p + system.q:,} with {system.n:,} signals",
        "Use fewer phases, or raise memory_limit.",
        byte_limit(memory_limit),
    )
    return FeedbackSystem(system)


class FeedbackSystem:
    """A queue's feedback loop. Each member is computed on first use.

    The arrays follow the literature, where vectors are rows: x′ = x T_F. The python-control
    systems are their transposes, so ``closed_loop.A`` is T_Fᵀ.

    Attributes
    ----------
    queue
    p, q : int
        The orders of the arrival system and the service system. T_F has q stable poles.
    """

    def __init__(self, system: Interconnection) -> None:
        self.queue, self.p, self.q = system.queue, system.p, system.q
        self._system = system

    def __reduce__(self) -> tuple:
        # python-control's systems cannot be pickled, so the cached ones are left behind.
        return type(self), (self._system,)

    @cached_property
    def arrival_system(self) -> Any:
        """The gaps run backwards in time, G_A(-s), from ``sojourn[i]`` to ``wait[i]``."""
        V, T, H, D = (None if X is None else dense(X) for X in self._system.A)
        return _named("arrivals", (V, -T, -H, D), "sojourn", signals("gap", self.p), "wait")  # type: ignore[operator]

    @cached_property
    def service_system(self) -> Any:
        """The service times, G_B(s), from ``wait[i]`` to ``sojourn[i]``."""
        matrices = tuple(None if X is None else dense(X) for X in self._system.B)
        return _named("service", matrices, "wait", signals("service", self.q), "sojourn")

    @cached_property
    def closed_loop(self) -> Any:
        """The positive feedback loop (V_F, T_F, H_F, D_BA), from ``impulse[i]`` to ``wait[i]``.

        The impulse is added to the arrival system's output. So this is ``control.feedback(I,
        arrival_system * service_system, sign=+1)``.
        """
        D_BA = np.eye(self._system.n) if self._system.D_BA is None else dense(self._system.D_BA)
        states = signals("gap", self.p) + signals("service", self.q)
        return _named("closed_loop", (*self._matrices, D_BA), "impulse", states, "wait")

    @cached_property
    def _matrices(self) -> tuple[Array, Array, Array]:
        return self._system.feedback_matrices()

    @property
    def V_F(self) -> Array:
        """The input matrix of the closed loop."""
        return read_only(self._matrices[0])

    @property
    def T_F(self) -> Array:
        """The state matrix of the closed loop, with the p gap modes first."""
        return read_only(self._matrices[1])

    @property
    def H_F(self) -> Array:
        """The output matrix of the closed loop."""
        return read_only(self._matrices[2])

    @cached_property
    def poles(self) -> Array:
        """The eigenvalues of T_F from right to left. Below load 1, the last q are stable."""
        values = np.linalg.eigvals(self.T_F).astype(complex)
        return read_only(values[np.argsort(-values.real, kind="stable")])

    @cached_property
    def _split(self) -> SchurSplit:
        check_stable(self.queue)
        split = schur_split(self._system)
        error = schur_errors(self._system, split)[1]
        if not error <= _WARN_ABOVE:
            warn(
                f"Trust only {trusted_digits(error)} digits of what follows from this Schur "
                "split: the model is stiff or its load extreme. solve picks a more accurate method."
            )
        return split

    @cached_property
    def _schur_form(self) -> tuple[Array, Array]:
        """S and Q for T_F itself. The solver's form is that of T_F with its zero pole moved."""
        p, Q, S = self.p, self._split.Q.copy(), self._split.S.copy()
        S[:p, :p], rotation = scipy.linalg.schur(Q[:, :p].T @ self.T_F @ Q[:, :p])
        Q[:, :p] = Q[:, :p] @ rotation
        S[:p, p:] = Q[:, :p].T @ self.T_F @ Q[:, p:]
        return read_only(S), read_only(Q)

    @property
    def S(self) -> Array:
        """The ordered real Schur form Qᵀ T_F Q. Its lower right block, ``S[p:, p:]``, is stable."""
        return self._schur_form[0]

    @property
    def Q(self) -> Array:
        """The orthogonal matrix [Q₊ Q₋]; Q₊ is its first p columns."""
        return self._schur_form[1]

    @property
    def x0(self) -> Array:
        """The initial state of the arrival system that leaves the unstable poles unexcited."""
        return read_only(self._split.x0)

    @property
    def d0(self) -> Array:
        """The weights of the impulse that go with ``x0``."""
        return read_only(self._split.d0)

    @property
    def initial_state(self) -> Array:
        """The state just after the impulse, [x0 0] + d0 V_F. It is orthogonal to Q₊."""
        return np.append(self.x0, np.zeros(self.q)) + self.d0 @ self.V_F

    @cached_property
    def waiting_system(self) -> Any:
        """The stable part of the loop, summed over states. Its step response is the wait's cdf."""
        split = self._split
        h = split.outputs[self.p :].sum(axis=1, keepdims=True)
        atom = split.d0 @ self._system.closed(np.ones((self._system.n, 1)))
        return to_control(
            split.v[None, :],
            split.T,
            h,
            atom[None, :],
            name="waiting",
            inputs=["impulse"],
            states=signals("mode", self.q),
            outputs=["density"],
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the poles of T_F, with the split between the stable ones and the rest."""
        return plot_poles(
            self.poles, self.p if self.queue.load < 1 else None, self.queue.time_unit, ax
        )

    def _facts(self) -> Rows:
        return [
            ("load", self.queue.load),
            ("order of the arrival system, p", self.p),
            ("order of the service system, q", self.q),
            ("signals", self._system.n),
        ]

    def __repr__(self) -> str:
        return text_table("FeedbackSystem", self._facts())

    def _repr_html_(self) -> str:
        return html_table("FeedbackSystem", self._facts())


def _named(name: str, matrices: tuple, source: str, states: list[str], target: str) -> Any:
    V, T, H, D = matrices
    inputs, outputs = signals(source, len(V)), signals(target, H.shape[1])
    return to_control(V, T, H, D, name=name, inputs=inputs, states=states, outputs=outputs)
