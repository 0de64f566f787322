"""What the measures of one solved queue share."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smsm1._errors import warn
from smsm1._typing import EPS, Array
from smsm1.distributions._inverted import WithFloor, WithOffset
from smsm1.models._batches import LEFT_OUT
from smsm1.models.laws._law import Law
from smsm1.numerics._fft import Inverter
from smsm1.numerics._jets import Change, Series
from smsm1.solvers._measures import trusted_digits
from smsm1.solvers.bmapg1._decay import cut_matters, decay_rates, is_capped, true_rates
from smsm1.solvers.bmapg1._equations import Boundary, batches
from smsm1.solvers.bmapg1._first_passage import first_passage
from smsm1.solvers.bmapg1._ladder import Ladder
from smsm1.solvers.bmapg1._problem import Problem

#: A moment whose estimated relative error is above this comes with a warning.
MOMENT_TOLERANCE = 1e-8
#: The share of the mean service in the far end of a heavy tail. The second serves a tail that
#: falls so slowly that it is out of reach, in the light part, before that part ends.
FAR_SHARES = (1e-10, 1e-6)
_MAGNIFIED = 1e-5
# A fitted density is followed down to about e^-460, which leaves tails above this depth right.
_FITTED_DEPTH = 300


class Parted(NamedTuple):
    """A heavy-tailed queue, as a light-tailed one and the small change that the far end makes."""

    light: "State"
    far: Law
    boundary: Boundary
    share: float


class State:
    """A problem with its vector g, and with its ladder heights where G is known too."""

    def __init__(
        self,
        problem: Problem,
        g: Array,
        memory_limit: float,
        *,
        busy: tuple[Array, float] | None = None,
        ladder: Ladder | None = None,
    ) -> None:
        self.problem, self.memory_limit, self.ladder = problem, memory_limit, ladder
        idle = (1 - problem.load) * g
        if ladder:
            busy = ladder.busy, ladder.error * problem.load
        row, self.busy_error = busy or (problem.pi - idle, 4 * EPS)
        self.boundary = Boundary(problem, idle[None], row[None], problem.service.mean())
        self._parted: dict[float, Parted | None] = {}

    @classmethod
    def solved(cls, problem: Problem, memory_limit: float) -> "State":
        """Find G, and from it the state."""
        ladder = Ladder(problem, first_passage(problem))
        return cls(problem, ladder.passage.g, memory_limit, ladder=ladder)

    @cached_property
    def decay(self) -> tuple[float, float, bool]:
        """The decay rates of the workload and the queue length, and whether they are poles."""
        return decay_rates(self.problem)

    @cached_property
    def true_decay(self) -> tuple[float, float]:
        """The two rates to report. Those above suit the transforms that are inverted."""
        return true_rates(self.problem, *self.decay)

    def with_floor(self, inverter: Inverter) -> Inverter:
        """Allow for the batches that the BMAP lacks."""
        problem = self.problem
        if not cut_matters(problem, self.decay[1]):
            return inverter
        return WithFloor(inverter, LEFT_OUT * problem.sizes[-1] / (1 - problem.load))

    def decay_known(self, *, of_length: bool = False) -> bool:
        """Say whether the service's transform is known as far out as a decay rate needs it.

        Only the queue length's, where there is no pole, needs it at the very abscissa.
        """
        eta, length_rate, pole = self.decay
        if is_capped(self.problem, length_rate):
            return False
        rate = eta if of_length and not pole else eta * (1 - 1e-6)
        return self.problem.service._resolves(rate, rest=True)

    @cached_property
    def _deep_tail_known(self) -> bool:
        return self.problem.service._resolves(self.decay[0])

    def parted(self, share: float) -> Parted | None:
        """Return the parts of a heavy tail, each of which can be inverted to relative accuracy."""
        if share not in self._parted:
            self._parted[share] = self._part(share)
        return self._parted[share]

    def _part(self, share: float) -> Parted | None:
        problem, slack = self.problem, (1 - self.problem.load) ** 2
        if (weighted := problem.service._split(share * slack)) is None:
            return None
        far = weighted(0.0, 1.0)
        # The change in ``busy`` is far below its rounding. So the far end is magnified, and the
        # change is interpolated back by a parabola.
        gain = _MAGNIFIED * slack / max(far.mean() / problem.service.mean(), 1e-100)
        light, once, twice = (
            State.solved(Problem(problem.arrivals, weighted(1.0, n * gain)), self.memory_limit)
            for n in range(3)
        )
        base = light.boundary
        first, second = once.boundary.busy - base.busy, twice.boundary.busy - once.boundary.busy
        change = (first + (second - first) * (1 / gain - 1) / 2) / gain
        parts = (base.idle, -change), (base.busy, change), ([[base.mean]], [[far.mean()]])
        idle, busy, mean = (Change(np.array(part)[:, None]) for part in parts)
        return Parted(light, far, Boundary(self.problem, idle, busy, mean), share)

    def with_offset(
        self, inverter: Inverter, *, unit: float = 1.0, parted: Parted | None = None
    ) -> Inverter:
        """Allow for the error of ``busy``, or its change if ``parted``. A step lasts ``unit``."""
        if self.problem.phases == 1:
            return inverter
        slowest = np.sort(np.abs(np.linalg.eigvals(self.problem.generator).real))[1]
        size = 4 * self.busy_error * (parted.share / _MAGNIFIED if parted else 1.0)
        if self.ladder and self.ladder.entrywise:
            rates = self.problem.batch_rates
            size *= min(self.ladder.busy @ rates / (self.problem.pi @ rates * self.problem.load), 1)
        return WithOffset(inverter, size, slowest * unit)

    @cached_property
    def probed(self) -> Boundary:
        """The boundary with more rows: ``busy`` moved by a unit toward each phase in turn."""
        moves = np.eye(self.problem.phases) - self.problem.pi
        return replace(self.boundary, busy=self.boundary.busy + np.vstack([0 * moves[0], moves]))

    def with_error(self, values: Array) -> tuple[float, float]:
        """Return a result and its absolute error, from its value for each row of ``probed``."""
        sensitivity = np.abs(values - values[0]).max()
        rounding = 4 * EPS / (1 - self.problem.load) * abs(values[0])
        return float(values[0]), float(self.busy_error * sensitivity + rounding)

    def workload_series(self, order: int) -> Array:
        """Return E[V^n; phase] / n! by (n, row of ``probed``, phase); one row with a ladder."""
        if self.ladder:
            return self.ladder.workload_series(order)[:, None]
        moments = self.problem.service_series(order + 2)[:, None, None, None]
        h, t, u = (Series(moments[j : j + order]) for j in range(3))
        s = Series(-np.eye(1, order, 1).reshape(-1, 1, 1, 1))
        tail = self.probed.workload_tail(s, t, u, batches(self.problem, h)).parts[:, 0]
        return np.concatenate([np.broadcast_to(self.problem.pi, tail[:1].shape), tail])

    def drift(self, depth: Array) -> Array:
        """Return the relative error of a tail at e^-depth, from that of its rate."""
        return depth * 4 * EPS / (1 - self.problem.load)

    def tail_error(self, depth: Array) -> Array:
        """Return the relative error of a tail at e^-depth that no inversion can see."""
        error = self.busy_error / self.problem.load + self.drift(depth)
        return error if self._deep_tail_known else error + (depth > _FITTED_DEPTH)


def checked_moment(value: float, error: float, k: int, load: float) -> float:
    """Return a moment, with a warning if it has lost more than the load itself explains."""
    if not error <= max(MOMENT_TOLERANCE, 8 * EPS / (1 - load)) * abs(value):
        digits = trusted_digits(error / abs(value) if value and math.isfinite(error) else 1.0)
        warn(
            f"Trust only {digits} digits of moment {k}: its recursion loses some to phases that "
            "change slowly, or to rare waits. Check it with another method, or with simulate."
        )
    return value
