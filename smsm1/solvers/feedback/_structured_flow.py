"""The row v e^{Kx} for a K that is too large to form."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from smsm1._errors import ConvergenceError, warn
from smsm1._limits import check_memory
from smsm1._progress import progress
from smsm1._typing import Array
from smsm1.distributions._flow import DenseFlow, Flow
from smsm1.numerics._bromwich import octaves
from smsm1.numerics._laplace import LaplaceInverter
from smsm1.numerics._low_rank_sylvester import LowRankSylvester
from smsm1.numerics._resolvent import ClosedLoop, Resolvent
from smsm1.numerics._uniformisation import Uniformised
from smsm1.solvers._measures import Options, trusted_digits
from smsm1.solvers.feedback._cost import threads_for
from smsm1.solvers.feedback._riccati import Riccati
from smsm1.solvers.feedback._riccati_error import DEEPEST, DEPTH

# Up to this order, squaring the dense K is quicker than inverting the transform.
_DENSE_ORDER = 400
# Inverting the transform over one octave of x takes as long as this many multiplications.
_OCTAVE_WORK = 6e8
# Speed alone is worth no more memory than this.
_SQUARES_BYTES = 2**29
# Up to this order, the dense K is a tolerable second resort.
_FALLBACK_ORDER = 2000
# Beyond it, uniformisation is, if it takes at most this many multiplications.
_UNIFORM_WORK = 1e11
_TOLERANCE = 1e-8


class StructuredFlow(Flow):
    """Moments come from Woodbury solves with K, and tails from inverting the transform."""

    def __init__(self, riccati: Riccati, psi: Array, loop: ClosedLoop, options: Options) -> None:
        self.v = riccati.idle(psi) @ riccati.system.A_AB
        self.total = riccati.system.time_up
        self._riccati, self._psi, self._loop, self._options = riccati, psi, loop, options
        self._system = riccati.system
        self._rate = float(np.abs(self._system.service.T).max())
        self._series: dict[bytes, Uniformised] = {}
        self._inverters: dict[bytes, LaplaceInverter] = {}
        self._squared = False
        self._vouched = DEEPEST
        self._errors: Callable[[int], float] | None = None

    def vouch_up_to(self, order: int, errors: Callable[[int], float]) -> None:
        """Record that only moments up to ``order`` were checked; deeper ones are when asked for."""
        self._vouched, self._errors = order, errors

    @cached_property
    def _deep_error(self) -> float:
        with threads_for(self._system, "structured"):
            return self._errors(DEEPEST) if self._errors else 0.0

    def _check_deep(self, what: str) -> None:
        if self._deep_error > _TOLERANCE:
            warn(
                f"Trust only {trusted_digits(self._deep_error)} digits of {what}, which a slow "
                "mode of very small weight may dominate. method='doubling' keeps such weights."
            )

    @cached_property
    def _dense(self) -> DenseFlow:
        order = len(self.v)
        remedy = "Use the distribution's methods, which do not need it, or raise memory_limit."
        check_memory(
            24.0 * order**2, f"The dense T of order {order:,}", remedy, self._options.memory_limit
        )
        return self._riccati.dense_flow(self._psi)

    @property
    def T(self) -> Array:
        return self._dense.T

    @cached_property
    def _at_zero(self) -> Resolvent:
        return next(self._loop.resolvents([0.0]))

    def integrate(self, row: Array) -> Array:
        x = -self._at_zero.solve_transposed(row)
        # The Woodbury formula can cancel, or swamp a rare mode, and refinement repairs both.
        for _ in range(1 if self._system.markovian else 2):
            residual = row + x @ self._system.A_BB + (x @ self._psi) @ self._system.A_AB
            x = x - self._at_zero.solve_transposed(residual)
        return x

    def integrate_column(self, column: Array) -> Array:
        return -self._at_zero.solve(column)

    def resolved(self, row: Array, column: Array, s: Array) -> tuple[Array, Array]:
        pairs = [
            (r.solve_transposed(-row), r.solve(-column))
            for r in self._loop.resolvents((-s).tolist())
        ]
        return np.array([pair[0] for pair in pairs]), np.array([pair[1] for pair in pairs])

    def moment(self, h: Array, k: int) -> float:
        if k > self._vouched:
            self._check_deep(f"moment {k}")
        with threads_for(self._system, "structured"):
            return super().moment(h, k)

    def sylvester(self, R: Array) -> Callable[[Array], Array]:
        stored = len(R) * (len(self._loop.gain) ** 2 + 4 * len(self.v))
        solver = LowRankSylvester(self._loop, R, keep=64 * stored < self._options.memory_limit)
        return lambda C: solver.solve(C.T).T

    @cached_property
    def tilt(self) -> float:
        if len(self.v) <= _DENSE_ORDER // 4:
            return self._dense.tilt
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        inverse = LinearOperator((len(self.v),) * 2, self.integrate, dtype=float)
        try:
            with threads_for(self._system, "structured"):
                values = eigs(inverse, 1, v0=self.total, ncv=40, return_eigenvectors=False)
        except ArpackError:
            raise ConvergenceError(
                "The decay rate did not converge. Try method='doubling'."
            ) from None
        return float((1 / values[0]).real)

    @cached_property
    def decay_rate(self) -> float:
        self._check_deep("the decay rate")
        return super().decay_rate

    def _transform(self, row: Array, h: Array, s: Array) -> Array:
        values = np.empty(len(s), complex)
        with (
            threads_for(self._system, "structured"),
            progress("Transform", len(s), "point") as advance,
        ):
            for i, resolvent in enumerate(self._loop.resolvents((-s).tolist())):
                values[i] = -row @ resolvent.solve(h)
                advance()
        return values

    def laplace(self, h: Array, s: Array) -> Array:
        return self._transform(self.v, h, s)

    def head(self, h: Array, x: Array) -> Array:
        return self._dense.head(h, x) if len(h) <= _DENSE_ORDER else super().head(h, x)

    def tail_and_density(self, h: Array, x: Array) -> tuple[Array, Array, Array]:
        tail, density = np.full(len(x), self.total @ h), np.full(len(x), self.v @ h)
        power, start = np.zeros(len(x)), float(self.total @ h)
        # Closer to zero than this, nothing has changed to working precision.
        later = x * self._rate > 1e-17
        if later.any():
            tail[later], density[later], power[later] = self._later(h, x[later])
        if (tail * np.exp2(power) < DEPTH * start).any():
            self._check_deep(f"tail probabilities below {DEPTH * start:.0e}")
        return tail, density, power

    def _times(self, column: Array) -> Array:
        return self._system.A_BB @ column + self._psi @ (self._system.A_AB @ column)

    def _can_uniformise(self, x: float) -> bool:
        work = self._rate * x * (self._psi.size + 1e5)
        return self._system.markovian and work < _UNIFORM_WORK and self.tilt * x < 400

    def _squaring_pays(self, x: Array) -> bool:
        """Say whether the squares of K, which serve every x and are kept, cost less."""
        order = len(self.v)
        if order <= _DENSE_ORDER:
            return True
        lines = np.unique(octaves(x))
        products = 12 + max(lines[-1] + np.log2(self._rate), 0)
        if 16 * products * order**2 > min(self._options.memory_limit, _SQUARES_BYTES):
            return False
        return self._squared or products * order**3 < _OCTAVE_WORK * len(lines)

    def _later(self, h: Array, x: Array) -> tuple[Array, Array, Array]:
        if self._squaring_pays(x):
            self._squared = True
            return self._dense.tail_and_density(h, x)
        key = h.tobytes()
        if key not in self._inverters:
            self._inverters[key] = LaplaceInverter(
                partial(self._transform, self.total, h), -self.tilt, coarse=True
            )
        inverter = self._inverters[key]
        tail, error = inverter.tilted(x)
        density, power = -inverter.tilted(x, derivative=True)[0], inverter.abscissa * x / np.log(2)
        poor = ~(error <= _TOLERANCE * tail)
        if poor.any() and len(h) <= _FALLBACK_ORDER:
            tail[poor], density[poor], power[poor] = self._dense.tail_and_density(h, x[poor])
        elif poor.any() and self._can_uniformise(x[poor].max()):
            if key not in self._series:
                self._series[key] = Uniformised(
                    self._times, self._rate, np.array([self.total, self.v]), h
                )
            with threads_for(self._system, "structured"):
                (tail[poor], density[poor]), power[poor] = self._series[key](x[poor]).T, 0.0
        elif poor.any():
            worst = float((error[poor] / np.maximum(tail[poor], 1e-300)).max())
            warn(
                f"Trust only {trusted_digits(worst)} digits of the tail from {x[poor].min():.4g} "
                "on, where inverting the transform loses accuracy. method='doubling' keeps it."
            )
        return tail, density, power
