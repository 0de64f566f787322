"""Matrix-exponential distributions of lower order: exact, or with a bound on the error."""

import contextlib
import math
import numbers
from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag

from smsm1._display import Rows
from smsm1._errors import ConvergenceError, ModelError, warn
from smsm1._limits import check_memory
from smsm1._typing import EPS, Array
from smsm1.distributions._flow import DenseFlow
from smsm1.distributions._matrix_exponential import MatrixExponential, read_only
from smsm1.numerics._balancing import Balanced, balance
from smsm1.numerics._minimal import Realisation, smaller_realisations
from smsm1.numerics._probe import probe_times

_Triple = tuple[Array, Array, Array]
#: The relative change in moments and tails that still counts as the same distribution.
SAME = 1e-9
_TAIL_SHARES = np.array([0.999, 0.9, 0.5, 0.1, 1e-2, 1e-4, 1e-6, 1e-9, 1e-12])


def _triple(full: MatrixExponential) -> _Triple:
    check_memory(
        100.0 * full.order**2,
        f"Reducing a distribution of order {full.order:,}",
        "Fit a small one to its samples instead, with fit_ph(distribution.rvs(100_000)).",
    )
    return full.v, full.T, full.h


def _is_stable(T: Array) -> bool:
    return bool(np.isfinite(T).all() and np.linalg.eigvals(T).real.max() < 0)


def same_distribution(full: MatrixExponential, other: MatrixExponential) -> bool:
    """Whether three moments, and the tail down to 1e-12 agree to ``SAME``."""
    if not _is_stable(other.T):
        return False
    x = np.append(0.0, full.isf(_TAIL_SHARES * full.sf(0.0)))
    with np.errstate(all="ignore"), contextlib.suppress(ConvergenceError):
        ours, theirs = ([*d._sf(x), *map(d.moment, (1, 2, 3))] for d in (full, other))
        return np.allclose(theirs, ours, rtol=SAME, atol=0)
    return False


def minimal(full: MatrixExponential) -> MatrixExponential:
    """Return the smallest realisation found that is the same distribution."""
    if not full.sf(0.0) > 0:
        return full
    v, T, h = _triple(full)
    whole = Realisation(np.ones(1), v[None, :], T, h[:, None], np.zeros((1, 1)), np.ones(1))
    best = full
    for small in smaller_realisations(whole):
        flow = DenseFlow(small.start @ small.V, small.T)
        if same_distribution(
            full, found := MatrixExponential(flow, small.H @ small.end, full.atom)
        ):
            best = found
            break
    # A Krylov basis can miss a redundancy that the Hankel singular values show.
    with contextlib.suppress(ConvergenceError):
        balanced = balance(best.v, best.T, best.h)
        v, T, h = balanced.leading(int((balanced.values > 1e-13 * balanced.values[0]).sum()))
        found = MatrixExponential(DenseFlow(v, T), h, full.atom)
        if 0 < len(T) < best.order and same_distribution(full, found):
            return found
    return best


class ReducedDistribution(MatrixExponential):
    """A balanced truncation with the atom, the mass and the mean of the original.

    Attributes
    ----------
    error_bound : float
        A bound on the integral of the absolute error of the density, and so on the error of
        ``cdf``, of ``sf`` and of the transform on the imaginary axis. It holds for this
        distribution as it is, after the correction of mass and mean. It is absolute: tail
        probabilities below it may have no correct digit.
    truncation_bound : float
        Twice the sum of the dropped Hankel singular values. It bounds the error of the transform
        before that correction only.
    hankel_singular_values : ndarray
        Those of the original that stand above rounding.
    negative_mass : float
        The integral of the density where it is negative; 0 if that was found nowhere.
    """

    def __init__(self, full: MatrixExponential, balanced: Balanced, triple: _Triple) -> None:
        v, T, h = triple
        super().__init__(DenseFlow(v, T), h, full.atom)
        self.hankel_singular_values = read_only(balanced.values)
        self.truncation_bound = 2 * float(balanced.values[len(T) :].sum())
        # The L1 norm of an impulse response is at most twice the sum of its Hankel values.
        error = balance(
            np.append(balanced.v, v), block_diag(balanced.T, T), np.append(balanced.h, -h)
        )
        self.error_bound = 2 * float(error.values.sum()) + 2 * (balanced.noise + error.noise)
        x = probe_times(T)
        density = self._pdf(x)
        noise = 1e4 * EPS * np.linalg.norm(v) * np.linalg.norm(h) * np.exp(-self.decay_rate * x)
        negative = np.where(density < -noise, -density, 0.0)
        self.negative_mass = float(np.trapezoid(negative, x))
        self._deepest = float(x[negative.argmax()])

    def _facts(self) -> Rows:
        return [*super()._facts(), ("error bound", self.error_bound)]


def _corrections(balanced: Balanced, order: int, mass: float, mean: float) -> Iterator[_Triple]:
    """Yield the truncation with its mass and mean restored, in each of two ways."""
    v, T, h = balanced.leading(order)
    if not _is_stable(T):
        return
    total = np.linalg.solve(-T.T, v)
    rows = np.array([total, np.linalg.solve(-T.T, total)])
    has_mass, has_mean = rows @ h
    if has_mass > 0 and has_mean > 0:
        # Rescaling probability and time keeps the shape, and so the sign, of the density.
        stretch = (mean / mass) / (has_mean / has_mass)
        yield v * (mass / has_mass), T / stretch, h / stretch
    if order > 1:
        # The change of h that is least in the mean square of the density.
        root = np.sqrt(balanced.values[:order])
        wanted = np.array([mass, mean])
        scaled = rows / root / wanted[:, None]
        changed = h + np.linalg.lstsq(scaled, 1 - rows @ h / wanted)[0] / root
        if np.allclose(rows @ changed, wanted, rtol=1e-12, atol=0):
            yield v, T, changed


def balanced_truncation(
    full: MatrixExponential, order: int | None, tolerance: float | None
) -> ReducedDistribution:
    """Return the truncation to ``order`` modes, or the smallest whose bound meets ``tolerance``."""
    if (order is None) == (tolerance is None):
        raise ModelError("Give either order or tolerance, such as order=4 or tolerance=1e-6.")
    if order is not None and not (isinstance(order, numbers.Integral) and order >= 1):
        raise ModelError(f"order is {order!r}. Give a whole number, 1 or more.")
    if tolerance is not None and not (isinstance(tolerance, numbers.Real) and tolerance > 0):
        raise ModelError(f"tolerance is {tolerance!r}. Give a number above zero, such as 1e-6.")
    mass, mean = float(full.sf(0.0)), full.mean()
    if not mass > 0:
        raise ModelError("This distribution is all atom, so there is nothing to reduce.")
    balanced = balance(*_triple(full))
    count, allowed = len(balanced.values), tolerance or math.inf
    if order is None:
        # No realisation of order r is closer than the next Hankel singular value.
        orders = range(max(1, int((balanced.values > allowed).sum())), count + 1)
    else:
        orders = range(min(order, count), 0, -1)
    for size in orders:
        options = [
            ReducedDistribution(full, balanced, triple)
            for triple in _corrections(balanced, size, mass, mean)
        ]
        if options := [option for option in options if option.error_bound <= allowed]:
            best = min(options, key=lambda option: (option.negative_mass > 0, option.error_bound))
            if best.negative_mass:
                warn(
                    f"The density of order {size} goes negative, most of all near "
                    f"{best._deepest:.3g} and by a mass of {best.negative_mass:.1e}, so it is not "
                    "quite a distribution. Try another order."
                )
            return best
    raise ConvergenceError(
        "No truncation of that order has a positive mass and mean. Ask for a higher order."
        if order
        else f"Rounding keeps every truncation's bound above {allowed:g}. Raise the tolerance."
    )
