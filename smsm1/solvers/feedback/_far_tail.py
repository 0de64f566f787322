"""A result that checks its far tail, where the error estimate of the solve does not reach."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from smsm1._errors import warn
from smsm1._typing import EPS, Array
from smsm1.distributions._base import logarithm
from smsm1.distributions._matrix_exponential import MatrixExponential
from smsm1.numerics._shake import shaken
from smsm1.solvers._measures import trusted_digits
from smsm1.solvers.feedback._interconnection import Interconnection
from smsm1.solvers.feedback._riccati_error import DEPTH

# A tail within this factor of its plain exponential is as accurate at any depth as its decay rate.
_PLAIN = 1e4
_TOLERANCE = 1e-8
_SHAKEN_ORDER = 1000


class _MatrixExponential(MatrixExponential):
    """``rough``, but with doubtful values from ``exact``, or with a warning if that gives None.

    A far tail well below the plain exponential rests on a slow mode of tiny weight. One well
    above it rests on nearly equal modes. Rounding can upset either.
    """

    def __init__(
        self,
        rough: MatrixExponential,
        exact: Callable[[], MatrixExponential | None],
        system: Interconnection,
    ) -> None:
        super().__init__(rough._flow, rough._h, rough._atom, rough._split)
        self._rough, self._find_exact, self._system = rough, exact, system

    @cached_property
    def _exact(self) -> MatrixExponential | None:
        return self._find_exact()

    @cached_property
    def _log_start(self) -> float:
        return float(self._rough._logsf(np.zeros(1))[0])

    def _trusted(self, x: Array, logs: Array) -> MatrixExponential:
        """Return the distribution to read at x, given the logarithms of the rough tail there."""
        deep = logs < self._log_start + math.log(DEPTH)
        if not deep.any():
            return self._rough
        x, logs = x[deep], logs[deep]
        doubtful = np.abs(logs - self._log_start + self._flow.decay_rate * x) > math.log(_PLAIN)
        if doubtful.any() and self._exact is None:
            warn(
                f"The tail from {x[doubtful].min():.4g} on may have no correct digit: it lies "
                "beyond the reach of the error estimate. Only method='doubling', on a Markovian "
                "model, vouches for it."
            )
        return (self._exact or self._rough) if doubtful.any() else self._rough

    def _sf_and_pdf(self, x: Array) -> tuple[Array, Array]:
        tail, density, power = self._flow.tail_and_density(self._h, x)
        scale = np.exp2(power)
        # What underflows by far is zero whatever its error.
        seen = power > -2000
        source = self._trusted(x[seen], logarithm(tail[seen]) + power[seen] * math.log(2))
        return (tail * scale, density * scale) if source is self._rough else source._sf_and_pdf(x)

    def _logs(self, x: Array) -> Array:
        logs = self._rough._logs(x)
        source = self._trusted(x, logs[0])
        return logs if source is self._rough else source._logs(x)

    def _quantile(self, below: Array, above: Array) -> Array:
        # Only the answer is checked, not the points that the search passes through.
        x = self._rough._quantile(below, above)
        source = self._trusted(x, np.log(above))
        return x if source is self._rough else source._quantile(below, above)

    @cached_property
    def decay_rate(self) -> float:
        """The η for which the tail falls like e^{-ηx}."""
        rate = self._rough.decay_rate
        error = EPS * self._system.fastest_rate / rate if rate > 0 else 1.0
        # A Markovian model's rate is checked by its scalar equation.
        if not self._system.markovian and self.order <= _SHAKEN_ORDER:
            error = max(error, abs(np.linalg.eigvals(shaken(self.T)).real.max() / rate + 1))
        if error <= _TOLERANCE / 100:
            return rate
        if self._exact is None and error > _TOLERANCE:
            warn(f"Trust only {trusted_digits(error)} digits of the decay rate: rounding moves it.")
        return (self._exact or self._rough).decay_rate


# The class has its name for the sake of ``repr``.
CheckedTail = _MatrixExponential
