"""The named families of general laws."""

import numpy as np

from smsm1._errors import ModelError
from smsm1._typing import MatrixLike
from smsm1.models import _checks as check
from smsm1.models.laws._atoms import Atoms
from smsm1.models.laws._law import Law
from smsm1.models.laws._parametric import Gamma, Lognormal, Pareto, Uniform


def _within(value: float, name: str, least: float, most: float, remedy: str) -> float:
    result = check.positive(value, name)
    if not least <= result <= most:
        raise ModelError(f"{name} is {result:g}, outside {least:g} to {most:g}. {remedy}")
    return result


def deterministic(value: float) -> Law:
    """Times that all equal ``value``.

    >>> deterministic(0.5).scv()
    0.0
    """
    value = check.positive(value, "value")
    return Atoms(np.array([value]), np.ones(1))._named("deterministic", value=value)


def gamma(shape: float, mean: float) -> Law:
    """Gamma times, whose squared coefficient of variation is 1 / ``shape``.

    >>> gamma(0.5, mean=2).scv()
    2.0
    """
    shape = _within(shape, "shape", 1e-9, 1e9, "For times that hardly vary, use deterministic.")
    mean = check.positive(mean, "mean")
    return Gamma(shape, mean)._named("gamma", shape=shape, mean=mean)


def lognormal(mean: float, scv: float) -> Law:
    """Lognormal times with this mean and squared coefficient of variation (not those of log X).

    >>> round(lognormal(mean=2, scv=3).marginal.median(), 12)
    1.0
    """
    mean = check.positive(mean, "mean")
    scv = _within(scv, "scv", 1e-12, 1e12, "For times that hardly vary, use deterministic.")
    return Lognormal(mean, scv)._named("lognormal", mean=mean, scv=scv)


def uniform(low: float, high: float) -> Law:
    """Times spread evenly from ``low`` to ``high``.

    >>> uniform(1, 3).mean()
    2.0
    """
    low, high = check.number(low, "low"), check.positive(high, "high")
    if not 0 <= low < high:
        raise ModelError(
            f"low is {low:g} and high is {high:g}. Give 0 ≤ low < high, or for a fixed time use "
            "deterministic."
        )
    return Uniform(low, high)._named("uniform", low=low, high=high)


def pareto(shape: float, mean: float | None = None, *, scale: float | None = None) -> Law:
    """Times with P(X > x) = (scale / x)^shape from ``scale`` on. Give ``mean`` or ``scale``.

    The moments of order ``shape`` and above are infinite.

    >>> pareto(1.5, scale=1).mean(), pareto(1.5, scale=1).var()
    (3.0, inf)
    """
    shape = _within(shape, "shape", 0.1, 1e4, "For times that hardly vary, use deterministic.")
    if (mean is None) == (scale is None):
        raise ModelError("pareto needs either mean or scale. Give exactly one of the two.")
    if scale is not None:
        scale = check.positive(scale, "scale")
        return Pareto(shape, scale)._named("pareto", shape=shape, scale=scale)
    mean = check.positive(mean, "mean")
    if shape <= 1:
        raise ModelError(
            f"shape is {shape:g}, so the mean is infinite. Give a shape above 1, or give scale."
        )
    return Pareto(shape, mean * (shape - 1) / shape)._named("pareto", shape=shape, mean=mean)


def empirical(samples: MatrixLike) -> Law:
    """Independent draws from measured ``samples``, each as likely as any other.

    >>> empirical([1, 1, 4]).mean()
    2.0
    """
    given = check.vector(samples, "samples")
    if given.min() < 0:
        i = int(given.argmin())
        raise ModelError(f"{check.place('samples', (i,))} is {given[i]:g}. Give zero or more.")
    if not given.any():
        raise ModelError("All samples are zero. Give at least one time above zero.")
    given.flags.writeable = False
    return Atoms(*np.unique(given, return_counts=True))._named("empirical", samples=given)
