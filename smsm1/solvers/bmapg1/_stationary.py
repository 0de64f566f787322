"""Every stationary measure of a BMAP/G/1 queue, from the vector g."""

import math
from functools import cached_property

from smsm1._typing import EPS, Array
from smsm1.distributions._continuous import ContinuousDistribution
from smsm1.distributions._discrete import DiscreteDistribution
from smsm1.distributions._lattice import LatticeDistribution
from smsm1.distributions._transform import TransformDistribution
from smsm1.solvers._measures import Measures, Options
from smsm1.solvers.bmapg1._entrywise import EntrywiseLadder, applies
from smsm1.solvers.bmapg1._ladder import Ladder
from smsm1.solvers.bmapg1._lengths import ANY_TIME, ARRIVALS, DEPARTURES, Length, Lengths
from smsm1.solvers.bmapg1._problem import Problem
from smsm1.solvers.bmapg1._state import State
from smsm1.solvers.bmapg1._times import Time


class Stationary(Measures):
    """The measures that follow from g, however it was found. The caller sets ``diagnostics``.

    Parameters
    ----------
    g
        The probabilities of the phases while the server idles.
    busy
        P(busy; phase) and a bound on its summed error. By default it is π - (1 - ρ) g, to rounding.
    ladder
        The ladder heights, for a method that knows G. Moments then lose no digits to slow phases.
    """

    def __init__(
        self,
        problem: Problem,
        g: Array,
        options: Options,
        *,
        busy: tuple[Array, float] | None = None,
        ladder: Ladder | None = None,
    ) -> None:
        self._state = State(problem, g, options.memory_limit, busy=busy, ladder=ladder)
        self._waiting = Time(self._state, "waiting")

    def mean_error(self) -> float:
        """Estimate the relative error of the mean wait, or if that is infinite, of the tail."""
        problem = self._state.problem
        if math.isinf(problem.service.moment(2)):
            return self._state.busy_error / self._waiting.positive + 4 * EPS / (1 - problem.load)
        mean, error = self._waiting.moment_and_error(1)
        return error / mean if mean > 0 else math.inf

    def waiting(self) -> ContinuousDistribution:
        return TransformDistribution(self._waiting)

    def sojourn(self) -> ContinuousDistribution:
        return TransformDistribution(Time(self._state, "sojourn"))

    def batch_waiting(self) -> ContinuousDistribution:
        state = self._state
        time, problem, quick = Time(state, "batch_waiting"), state.problem, state.ladder
        # A batch may wait far more rarely than its customers, for whom the ladder was chosen.
        if time.positive_error > 1e-9 and quick and not quick.entrywise and applies(problem):
            ladder = EntrywiseLadder(problem, quick)
            careful = State(problem, ladder.passage.g, state.memory_limit, ladder=ladder)
            time = min(time, Time(careful, "batch_waiting"), key=lambda t: t.positive_error)
        return TransformDistribution(time)

    def workload(self) -> ContinuousDistribution:
        return TransformDistribution(Time(self._state, "workload"))

    @cached_property
    def _lengths(self) -> Lengths:
        return Lengths(self._state)

    def queue_length(self) -> DiscreteDistribution:
        return LatticeDistribution(Length(self._lengths, ANY_TIME))

    def queue_length_at_departures(self) -> DiscreteDistribution:
        return LatticeDistribution(Length(self._lengths, DEPARTURES))

    def queue_length_at_arrivals(self) -> DiscreteDistribution:
        return LatticeDistribution(Length(self._lengths, ARRIVALS))
