"""The method of Nishimura, Tominaga and Shigeta for BMAP/G/1.

The modified Durand–Kerner iteration gives the roots, and their null vectors give g. The queue
lengths are then the FFT of the paper's generating functions (4.1) and (4.2), on a circle and
with a size that the decay rate sets. A(z) is evaluated there as a function of a matrix rather
than through the eigenvalues of D(z), which is quicker and lets them be repeated.
"""

from smsm1.models._queue import BaseQueue
from smsm1.solvers._measures import Measures, Options
from smsm1.solvers.bmapg1._problem import Problem
from smsm1.solvers.spectral._common import SpectralMeasures, checked_spectrum, obstacle
from smsm1.solvers.spectral._durand_kerner import find_roots

__all__ = ["obstacle", "solve"]


def solve(queue: BaseQueue, options: Options) -> Measures:
    """Find g, and hand over the measures that follow from it."""
    problem = Problem.of(queue)
    spectrum = checked_spectrum(problem, find_roots, "durand-kerner", options)
    return SpectralMeasures(problem, spectrum, "durand-kerner", options)
