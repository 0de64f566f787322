"""A queue length of a model with negative entries, where nothing keeps cancellation away."""

from functools import cached_property
from typing import Any

import numpy as np

from smsm1._errors import collected, warn
from smsm1._typing import Array
from smsm1.distributions._matrix_geometric import MatrixGeometric
from smsm1.solvers._measures import trusted_digits
from smsm1.solvers.feedback._count_recursion import TOLERANCE


class _MatrixGeometric(MatrixGeometric):
    """``count``, with a warning where it parts from ``twin``, which came from shaken matrices."""

    def __init__(self, count: MatrixGeometric, twin: MatrixGeometric) -> None:
        super().__init__(count._start, count._P, count._column, mean=count._mean)
        self._twin = twin

    @staticmethod
    def _compare(value: Any, other: Any, what: str) -> None:
        with np.errstate(all="ignore"):
            error = float(np.nanmax(np.abs(np.divide(other, value) - 1), initial=0.0))
        if error > TOLERANCE:
            warn(
                f"Trust only {trusted_digits(error)} digits of the queue length's {what}, which is "
                "left when larger terms cancel. If the model has a Markovian form, give that."
            )

    def _scaled_sf(self, k: Array) -> tuple[Array, Array]:
        (values, powers), (others, other_powers) = super()._scaled_sf(k), self._twin._scaled_sf(k)
        shift = np.clip(other_powers - powers, -99, 99)
        self._compare(values, others * np.exp2(shift), f"tail up to {k.max():,.0f}")
        return values, powers

    def _quantile(self, below: Array, above: Array) -> Array:
        with collected():  # Only the answer is checked, not the points that the search tries.
            k = super()._quantile(below, above)
        self._compare(k + 1, self._twin._quantile(below, above) + 1, "quantile")
        return k

    def _moment(self, k: int) -> float:
        self._compare(value := super()._moment(k), self._twin._moment(k), f"moment {k}")
        return value

    @cached_property
    def decay_rate(self) -> float:
        """The η for which the tail falls like e^{-ηk}."""
        self._compare(rate := super().decay_rate, self._twin.decay_rate, "decay rate")
        return rate


# The class has its name for the sake of ``repr``.
TwinnedCount = _MatrixGeometric
