"""The method of Lee, Moon, Park and Kim for BMAP/G/1: roots by branch, and means in closed form."""

from smsm1.distributions._continuous import ContinuousDistribution
from smsm1.distributions._discrete import DiscreteDistribution
from smsm1.distributions._lattice import LatticeDistribution
from smsm1.distributions._transform import TransformDistribution
from smsm1.models._queue import BaseQueue
from smsm1.solvers._measures import Measures, Options
from smsm1.solvers.bmapg1._lengths import ANY_TIME, Length, Lengths
from smsm1.solvers.bmapg1._problem import Problem
from smsm1.solvers.bmapg1._state import State
from smsm1.solvers.bmapg1._times import Kind, Time
from smsm1.solvers.spectral._branches import find_roots
from smsm1.solvers.spectral._common import SpectralMeasures, checked_spectrum, obstacle

__all__ = ["obstacle", "solve"]


def solve(queue: BaseQueue, options: Options) -> Measures:
    """Find the idle vector, and hand over the measures that follow from it."""
    problem = Problem.of(queue)
    spectrum = checked_spectrum(problem, find_roots, "eigenvalue", options)
    return _ClosedFormMeasures(problem, spectrum, "eigenvalue", options)


class _ClosedFormMeasures(SpectralMeasures):
    """The usual distributions, whose means are the paper's Wq, W and L."""

    def waiting(self) -> ContinuousDistribution:
        return TransformDistribution(_TimeWithMean(self._state, "waiting", self._means.Wq))

    def sojourn(self) -> ContinuousDistribution:
        return TransformDistribution(_TimeWithMean(self._state, "sojourn", self._means.W))

    def queue_length(self) -> DiscreteDistribution:
        return LatticeDistribution(_LengthWithMean(self._lengths, self._means.L))


class _TimeWithMean(Time):
    def __init__(self, state: State, kind: Kind, mean: float) -> None:
        super().__init__(state, kind)
        self._mean = mean

    def moment(self, k: int) -> float:
        return self._mean if k == 1 else super().moment(k)


class _LengthWithMean(Length):
    def __init__(self, lengths: Lengths, mean: float) -> None:
        super().__init__(lengths, ANY_TIME)
        self._mean = mean

    def moment(self, k: int) -> float:
        return self._mean if k == 1 else super().moment(k)
