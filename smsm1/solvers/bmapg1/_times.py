"""The workload, the waits and the sojourn time.

Each has the transform W(s) c(h(s)), where W is the workload's by phase and the column c says who
looks: anyone, a batch, a customer with part of its batch ahead, or one who is then served too.
"""

import math
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from smsm1._limits import check_memory
from smsm1._typing import EPS, Array
from smsm1.distributions._base import finite_moment
from smsm1.distributions._inverted import Refined
from smsm1.distributions._transform import TimeSource
from smsm1.numerics._guarded import GuardedInverter
from smsm1.numerics._jets import Change, Series
from smsm1.numerics._kinks import Kinks
from smsm1.numerics._laplace import LaplaceInverter
from smsm1.numerics._stacks import chunks
from smsm1.solvers.bmapg1._equations import Batches, Boundary, batches
from smsm1.solvers.bmapg1._roughness import kinks, ripple
from smsm1.solvers.bmapg1._state import FAR_SHARES, Parted, State, checked_moment

Kind = Literal["workload", "batch_waiting", "waiting", "sojourn"]
# The fit of a heavy tail ends near 1e45 times its bulk.
_FARTHEST = 1e40
_FEW_KINKS = 100


class Time(TimeSource):
    """One of the four times of a solved queue."""

    def __init__(self, state: State, kind: Kind) -> None:
        self._state, self._problem, self._kind = state, state.problem, kind
        self.scale = state.boundary.mean
        self.least = self._problem.service._support[0] if kind == "sojourn" else 0.0
        self._moments: dict[int, tuple[float, float]] = {}

    def _observer(self, h: Series, terms: Batches) -> tuple[Any, Any]:
        """Return c(h) and (1 - π c(h)) / (1 - h)."""
        problem = self._problem
        if self._kind in ("workload", "batch_waiting"):
            return terms.column * 0.0 + self._polynomial[0][:, None], 0.0
        column, ahead = terms.column * (1 / problem.rate), terms.curvature * (1 / problem.rate)
        return (column, ahead) if self._kind == "waiting" else (h * column, h * ahead + 1.0)

    @cached_property
    def _polynomial(self) -> Array:
        """The coefficients of c, by (power of h, phase)."""
        problem = self._problem
        if self._kind == "workload":
            return np.ones((1, problem.phases))
        if self._kind == "batch_waiting":
            return problem.batch_rates[None] / (problem.pi @ problem.batch_rates)
        own = self._kind == "sojourn"
        return np.vstack([np.zeros((int(own), problem.phases)), problem.larger / problem.rate])

    @cached_property
    def _at_zero(self) -> tuple[float, float]:
        zero, boundary = self._problem.service._atom, self._state.boundary
        column = zero ** np.arange(len(self._polynomial)) @ self._polynomial
        behind = (1 - zero ** np.arange(len(self._polynomial))) @ self._polynomial
        positive = boundary.busy[0] @ column + self._problem.pi @ behind
        return float(boundary.idle[0] @ column), float(np.clip(positive, 1e-300, 1.0))

    @property
    def atom(self) -> float:
        return self._at_zero[0]

    @property
    def positive(self) -> float:
        return self._at_zero[1] if self.atom else 1.0

    @cached_property
    def positive_error(self) -> float:
        if self._kind != "batch_waiting" or math.isinf(self._problem.service.moment(2)):
            return 0.0
        mean, error = self.moment_and_error(1)
        return min(error / mean, 1.0) if mean > 0 else 1.0

    @property
    def decay_rate(self) -> float:
        return self._state.decay[0]

    @property
    def true_decay_rate(self) -> float:
        return self._state.true_decay[0]

    @property
    def decay_known(self) -> bool:
        return self._state.decay_known()

    def moment_and_error(self, k: int) -> tuple[float, float]:
        """Return E[X^k] and its absolute error, given that the service has moment k + 1."""
        if k in self._moments:
            return self._moments[k]
        state, problem = self._state, self._problem
        check_memory(
            100.0 * ((k + 2) * problem.phases) ** 2 + 24.0 * (k + 1) * problem.sizes[-1],
            f"Moment {k}",
            "Ask for a lower one, or raise memory_limit.",
            state.memory_limit,
        )
        with np.errstate(over="ignore", invalid="ignore"):
            columns = self._column_series(k)
            values = (state.workload_series(k) @ columns[::-1, :, None]).sum(axis=(0, 2))
            value, error = state.with_error(values * math.prod(range(1, k + 1), start=1.0))
        if state.ladder and k == 1:
            error += state.ladder.mean_error(columns[0])
        return self._moments.setdefault(k, (finite_moment(value, k), error))

    def _column_series(self, order: int) -> Array:
        """Return the coefficients of c(h(s)) in powers of -s."""
        if len(self._polynomial) == 1:
            return np.eye(order + 1, 1) * self._polynomial
        h = Series(self._problem.service_series(order + 1)[:, None, None, None])
        return h.powers(len(self._polynomial)).parts[:, 0, 0] @ self._polynomial

    def moment(self, k: int) -> float:
        if math.isinf(self._problem.service.moment(k + 1)):
            return math.inf
        value, error = self.moment_and_error(k)
        # ``solve`` has said how far to trust the mean, but a batch may wait far more rarely.
        if k == 1 and (self._kind != "batch_waiting" or self._problem.sizes[-1] == 1):
            return value
        return checked_moment(value, error, k, self._problem.load)

    def _in_chunks(self, function: Any, s: Array, remainders: Array) -> Array:
        problem = self._problem
        cells = 4 * (problem.phases**2 + int(problem.sizes[-1]))
        check_memory(
            64.0 * cells, "The transform", "Use smaller batches.", self._state.memory_limit
        )
        values = [
            function(s[part, None, None], *remainders[..., part, None, None]).parts[-1, :, 0, 0]
            for part in chunks(len(s), cells, 2**18)
        ]
        return np.concatenate(values)

    def _tail_of(self, boundary: Boundary, s: Array, h: Series, t: Series, u: Series) -> Series:
        terms = batches(self._problem, h)
        column, ahead = self._observer(h, terms)
        return boundary.workload_tail(s, t, u, terms) @ column + t * ahead

    def tail_transform(self, s: Array) -> Array:
        return self._in_chunks(
            lambda s, *parts: self._tail_of(self._state.boundary, s, *map(Series, parts)),
            s,
            self._problem.service._remainders(s)[:, None],
        )

    def _tail_change(self, parted: Parted, s: Array) -> Array:
        change = parted.far._remainders(s)
        change[0] = -s * change[1]
        return self._in_chunks(
            lambda s, *parts: self._tail_of(parted.boundary, s, *map(Change, parts)),
            s,
            np.stack([parted.light.problem.service._remainders(s), change], axis=1),
        )

    def _head_transform(self, s: Array) -> Array:
        """Return the transform of P(0 < X ≤ x)."""
        service, boundary = self._problem.service, self._state.boundary

        def above_zero(s: Array, positive: Array, t: Array) -> Series:
            h = Change([np.full_like(s, service._atom), positive[0]])
            terms = batches(self._problem, h)
            column = self._observer(h, terms)[0]
            whole = Batches(*(Series(term.parts.sum(axis=0)[None]) for term in terms))
            busy = boundary.workload_above_zero(s, Series(t), whole) @ column.parts.sum(axis=0)
            return busy + boundary.idle @ column.parts[1]

        parts = np.stack([service._positive_part(s), service._remainders(s)[1]])
        return self._in_chunks(above_zero, s, parts[:, None]) / s

    @cached_property
    def _roughness(self) -> tuple[Kinks, float, float]:
        return kinks(self._problem, self._state.boundary.idle[0], self._polynomial)

    def _inverter(self, transform: Any, abscissa: float, sign: int) -> LaplaceInverter:
        """Invert a cdf if ``sign`` is 1, a tail if it is -1, and a smooth function if it is 0."""
        rough, _, left_out = self._roughness
        many_values = len(self._problem.service._breaks(1)[0]) > 2
        return GuardedInverter(
            transform,
            abscissa,
            rtol=1e-10 if len(rough.x) < 10_000 else 1e-8,
            atol=EPS if sign > 0 else 0.0,
            max_terms=2**17 if self._problem.phases <= 12 else 2**15,
            kinks=Kinks(rough.x, sign * rough.jumps, rough.rate) if sign else None,
            ripple=ripple(self._problem, None if left_out else rough) if sign else (0.0, 0.0),
            grainy=many_values and len(rough.x) > _FEW_KINKS,
        )

    @cached_property
    def tail(self) -> Any:
        direct = self._state.with_offset(self._inverter(self.tail_transform, -self.decay_rate, -1))
        if self.decay_rate:
            return self._state.with_floor(direct)
        return Refined(direct, self._tail_parts, FAR_SHARES)

    def _tail_parts(self, share: float) -> list:
        if (parted := self._state.parted(share)) is None:
            return []
        change = self._inverter(partial(self._tail_change, parted), 0.0, 0)
        return [Time(parted.light, self._kind).tail, self._state.with_offset(change, parted=parted)]

    @cached_property
    def head(self) -> LaplaceInverter:
        return self._inverter(self._head_transform, 0.0, 1)

    @property
    def jumps(self) -> Array:
        rough = self._roughness[0]
        return rough.x[rough.jumps[:, 0] > 0]

    def doubt(self, x: Array) -> Array:
        _, start, left_out = self._roughness
        end = len(self._polynomial) * self._problem.service._support[1]
        doubt = self._state.tail_error(self.decay_rate * x)
        doubt += self.positive_error
        doubt += np.where((x >= start) & (x <= end), left_out, 0.0)
        return np.where((x > _FARTHEST * self.scale) & (self.decay_rate == 0), 1.0, doubt)
