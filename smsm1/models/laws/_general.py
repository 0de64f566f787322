"""Any continuous SciPy distribution as a law."""

import math
import warnings
from functools import cached_property, partial
from typing import Any

import numpy as np

from smsm1._errors import ModelError
from smsm1._typing import Array
from smsm1.models import _checks as check
from smsm1.models.laws._density import Density
from smsm1.numerics._panels import Panels, tail_panels

# How far the logarithm of a density may fall before its rounding shows in the eighth digit.
_FARTHEST = 2.0**26


class General(Density):
    """Independent times from a frozen continuous SciPy distribution on [0, ∞).

    The density is fitted by piecewise polynomials to rounding error, and moments and transforms
    are those of the fit. Whether the tail is light or heavy, and which moments are infinite, is
    read from the density far out.

    Parameters
    ----------
    distribution : frozen distribution or str
        Such as ``scipy.stats.weibull_min(0.7, scale=2)``, or its name in ``scipy.stats``.
    shapes : sequence of float, optional
        With a name: the shape parameters, in SciPy's order.
    loc, scale : float, optional
        With a name: as in SciPy.

    Examples
    --------
    >>> from scipy import stats
    >>> round(General(stats.weibull_min(0.5, scale=2)).mean(), 12)
    4.0
    """

    _frozen: Any
    #: Y is the frozen distribution, which has loc 0 and scale 1, less _start and over _stretch.
    _start: float
    _stretch: float

    def __init__(
        self, distribution: Any, shapes: Any = (), loc: float = 0.0, scale: float = 1.0
    ) -> None:
        family, shapes, loc, scale = _parameters(distribution, shapes, loc, scale)
        frozen = family(*shapes)
        start, stop = (float(end) for end in frozen.support())
        if math.isnan(start):
            raise ModelError(
                f"SciPy's {family.name} does not take the shapes {shapes}. Check them."
            )
        low = loc + scale * start
        if low < -1e-14 * abs(loc):
            raise ModelError(
                f"This {family.name} distribution reaches down to {low:g}, and a time cannot be "
                "negative. Shift it with loc, or use a truncated one such as truncnorm."
            )
        low = max(low, 0.0)
        stretch = (stop if stop < math.inf else float(frozen.isf(0.3))) - start
        self._freeze(_frozen=frozen, _start=start, _stretch=stretch, _unit=scale * stretch)
        self._freeze(_support=(low, low + scale * (stop - start)))
        self._freeze(
            _abscissa=math.inf if stop < math.inf else self._decay() / self._unit,
            _ends=(self._edge(0.0, 1), self._edge(1.0, -1) if stop < math.inf else ()),
        )
        self._named("general", distribution=family.name, shapes=shapes, loc=loc, scale=scale)

    def _standard(self, name: str, y: Array) -> Array:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            if name in ("ppf", "isf"):
                return (getattr(self._frozen, name)(y) - self._start) / self._stretch
            values = getattr(self._frozen, name)(self._start + self._stretch * y)
        return values * self._stretch if name == "pdf" else values

    def var(self) -> float:
        """Return the variance of one time."""
        if math.isinf(self.moment(2)) or self.mean() ** 2 < 0.99 * self.moment(2):
            return super().var()
        # About the mean, a narrow law does not cancel.
        y, masses = self._panels.nodes, self._panels.masses[:, 0]
        spread = (masses * (y - (masses * y).sum()) ** 2).sum() + self._beyond(self._panels.end, 2)
        return float(spread * self._unit**2)

    def _mass(self, start: Array, stop: Array) -> Array:
        """Integrate the density where SciPy's cdf is a quadrature: slow, and wrong far out."""
        from scipy import integrate, stats

        family = self._frozen.dist
        if type(family)._cdf is not stats.rv_continuous._cdf and family.name != "geninvgauss":
            return super()._mass(start, stop)
        stop = stop if math.isinf(self._support[1]) else np.minimum(stop, 1.0)
        density = partial(self._standard, "pdf")
        return integrate.tanhsinh(density, start, stop, rtol=1e-12, minlevel=5, maxlevel=7).integral

    @cached_property
    def _tilted(self) -> Panels | None:
        """An exponential tail past the fit, without its exponential, if SciPy has its logarithm."""
        rate = self._abscissa * self._unit
        if not 0 < rate < math.inf:
            return None

        def density(y: Array) -> Array:
            return np.exp(self._standard("logpdf", y) + rate * y) * self._stretch

        return tail_panels(density, self._panels.end, _FARTHEST / rate)

    def _rest(self, s: Array) -> Array:
        if s.real.min() > -self._abscissa / 2 or self._tilted is None:
            return super()._rest(s)
        beyond = self._tilted.transform((s + self._abscissa) * self._unit)[0]
        return beyond * np.exp(-s * self._support[0])

    def _resolves(self, rate: float, *, rest: bool = False) -> bool:
        end = self._panels.end
        if rate <= 0 or not self._abscissa or (end == 1 and self._support[1] < math.inf):
            return True
        if rest and rate > self._abscissa / 2 and self._tilted is not None:
            end = self._tilted.end
        left_out = self._standard("logpdf", np.array([end]))[0] + math.log(end * self._stretch)
        left_out += rate * (self._support[0] + self._unit * end)
        with np.errstate(all="ignore"):
            return bool(left_out < np.log(1e-7 * self._transform(np.array([-rate]))[0]))

    def _edge(self, y: float, inward: int) -> tuple[float, ...]:
        """Return the density at an end of the support, if it has a finite limit there."""
        near, nearer = self._standard("pdf", y + inward * np.array([1e-9, 1e-13]))
        return (float(nearer),) if abs(near - nearer) < 1e-6 * nearer else ()

    def _decay(self) -> float:
        """Return the limit of the slope of -log pdf, from the last octaves where it is finite."""
        y = np.ldexp(1.0, np.arange(60))
        logs = self._standard("logpdf", y)
        # The density may vanish between two modes, so only its last stretch counts.
        stop = np.flatnonzero(np.isfinite(logs)).max(initial=-1) + 1
        start = np.flatnonzero(~np.isfinite(logs[:stop])).max(initial=-1) + 1
        slopes = -np.diff(logs[start:stop]) / y[start:stop][:-1]
        if stop - start < 4 or slopes[-1] > 1.02 * slopes[-2]:
            return math.inf
        # Other factors fade from the slope. A Weibull shape just off 1 changes it at a steady pace.
        earlier, pace = np.diff(slopes[-3:]) / slopes[-1]
        if abs(pace) > 1e-9 and abs(pace - earlier) < 0.05 * abs(pace):
            return math.inf if pace > 0 else 0.0
        # A power in front of the exponential adds a term in 1 / y to the slope.
        limits = 2 * slopes[1:] - slopes[:-1]
        steady = limits[-1] > max(0.999 * limits[-2], 0.5 * slopes[-1])
        return float(limits[-1]) if steady else 0.0


def _parameters(given: Any, shapes: Any, loc: Any, scale: Any) -> tuple[Any, list, float, float]:
    """Return the SciPy family, its shapes, and loc and scale."""
    from scipy import stats

    family = (
        getattr(stats, given, None) if isinstance(given, str) else getattr(given, "dist", given)
    )
    if isinstance(family, stats.rv_discrete):
        raise ModelError("This distribution is discrete. Use empirical(values) for such times.")
    if not isinstance(family, stats.rv_continuous):
        raise ModelError(
            "General needs a continuous SciPy distribution, such as "
            f"scipy.stats.weibull_min(0.7, scale=2), not {given!r:.60}."
        )
    names = (family.shapes or "").replace(",", " ").split()
    if hasattr(given, "dist"):
        if np.size(shapes) or loc != 0 or scale != 1:
            raise ModelError(
                "A frozen distribution has its own shapes, loc and scale. Give them to SciPy, as "
                "in General(scipy.stats.gamma(2, loc=1, scale=3))."
            )
        values = dict(zip([*names, "loc", "scale"], given.args, strict=False)) | given.kwds
        shapes = [values[name] for name in names]
        loc, scale = values.get("loc", 0.0), values.get("scale", 1.0)
    shapes = list(shapes) if isinstance(shapes, list | tuple | np.ndarray) else [shapes]
    if len(shapes) != len(names):
        raise ModelError(
            f"SciPy's {family.name} has {len(names)} shape parameters ({', '.join(names)}), "
            f"and {len(shapes)} were given."
        )
    shapes = [
        float(value) if value in (math.inf, -math.inf) else check.number(value, name)
        for name, value in zip(names, shapes, strict=True)
    ]
    return family, shapes, check.number(loc, "loc"), check.positive(scale, "scale")
