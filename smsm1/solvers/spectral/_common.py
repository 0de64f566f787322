"""What the two spectral methods share: their limits, their refusals and their diagnostics."""

from smsm1._errors import NotApplicableError
from smsm1._limits import check_memory
from smsm1._typing import EPS
from smsm1.models._queue import BaseQueue
from smsm1.models._rational import RationalProcess
from smsm1.numerics._threads import single_threaded
from smsm1.solvers._measures import Diagnostics, Options
from smsm1.solvers.bmapg1 import _problem
from smsm1.solvers.bmapg1._problem import Problem
from smsm1.solvers.bmapg1._stationary import Stationary
from smsm1.solvers.spectral._closed_form import mean_measures
from smsm1.solvers.spectral._continuation import Inseparable
from smsm1.solvers.spectral._spectrum import RootFinder, Spectrum, spectrum_of

_MAX_PHASES = 150


def obstacle(queue: BaseQueue) -> str | None:
    """Say, in a clause without a full stop, why the spectral methods do not cover the queue."""
    if reason := _problem.obstacle(queue):
        return reason
    if isinstance(queue.arrivals, RationalProcess) and queue.arrivals.phases > _MAX_PHASES:
        return (
            f"its work grows as the fourth power of the arrival phases, so it takes at most "
            f"{_MAX_PHASES}, and here are {queue.arrivals.phases:,}"
        )
    return None


def checked_spectrum(
    problem: Problem, find_roots: RootFinder, method: str, options: Options
) -> Spectrum:
    """Return the spectrum of G, or refuse the queue by name."""
    m = problem.phases
    check_memory(
        80.0 * m**3 + len(problem.sizes) * m * (32.0 * m + 120),
        f"The {method} method with {m:,} phases",
        "Use method='matrix-analytic', or raise memory_limit.",
        options.memory_limit,
    )
    try:
        with single_threaded():
            return spectrum_of(problem, find_roots)
    except Inseparable:
        raise NotApplicableError(
            f"The {method} method does not apply: this queue has repeated or nearly repeated "
            "eigenvalues, or eigenvectors too close to parallel to tell apart, as mixtures of "
            "Erlang chains and very stiff phases have. Use auto, or method='matrix-analytic'."
        ) from None


class SpectralMeasures(Stationary):
    """Every measure, from the g of a spectrum."""

    def __init__(self, problem: Problem, spectrum: Spectrum, method: str, options: Options) -> None:
        largest = int(problem.sizes[-1])
        check_memory(
            48.0 * largest * (problem.phases + 1),
            f"The {method} method with batches of up to {largest:,}",
            "Count customers in larger units, or raise memory_limit.",
            options.memory_limit,
        )
        # π - (1 - ρ) g would cancel at a low load.
        busy = spectrum.shortfall + problem.load * spectrum.g
        error = (1 - problem.load) * spectrum.error + 4 * EPS * problem.load
        super().__init__(problem, spectrum.g, options, busy=(busy, error))
        self._means = mean_measures(problem, spectrum)
        self.diagnostics = Diagnostics(
            method,
            {"phases": problem.phases, "largest batch": largest},
            spectrum.residual,
            float(self.mean_error()),
            # The whole tail scales with the chance of waiting.
            float(error / self._waiting.positive),
            spectrum.iterations,
        )

    def mean_error(self) -> float:
        """Return the error of the closed form, plus how far the mean wait lies from it."""
        if self._means.error is None:
            return super().mean_error()
        mean, closed = self.waiting().mean(), self._means.Wq
        return self._means.error + (abs(mean - closed) / closed if closed else 1.0)
