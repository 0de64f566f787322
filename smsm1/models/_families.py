"""The named families of rational processes."""

import numpy as np

from smsm1._errors import ModelError
from smsm1._limits import MAX_PHASES, check_phases
from smsm1._typing import Array, MatrixLike
from smsm1.models import _checks as check
from smsm1.models._markov_arrivals import MAP
from smsm1.models._process import Process
from smsm1.models._renewal import PH
from smsm1.models._repair import close_generator, unit_rows


def _mean_or_rate(mean: float | None, rate: float | None, family: str) -> dict[str, float]:
    if (mean is None) == (rate is None):
        raise ModelError(f"{family} needs either mean or rate. Give exactly one of the two.")
    return (
        {"mean": check.positive(mean, "mean")}
        if rate is None
        else {"rate": check.positive(rate, "rate")}
    )


def _positive_rates(rates: MatrixLike, size: int | None = None) -> Array:
    values = check.vector(rates, "rates", size)
    check_phases(len(values), "This process")
    if values.min() <= 0:
        i = int(values.argmin())
        raise ModelError(f"{check.place('rates', (i,))} is {values[i]:g}. Give a rate above zero.")
    return values


def _series(rates: Array, onward: Array | float) -> PH:
    """Phases in series, each followed by the next with probability ``onward``."""
    m = len(rates)
    alpha, T, exits = np.zeros(m), np.zeros((m, m)), rates.copy()
    alpha[0] = 1.0
    T.flat[:: m + 1] = -rates
    T.flat[1 :: m + 1] = rates[:-1] * onward
    exits[:-1] *= 1 - onward
    process = PH._from_parts(alpha, T, exits)
    process._kernel.knowing(upper_triangular=True)
    return process


def exponential(mean: float | None = None, *, rate: float | None = None) -> PH:
    """Exponential times. As arrivals, the Poisson process.

    >>> exponential(rate=4).mean()
    0.25
    """
    given = _mean_or_rate(mean, rate, "exponential")
    rates = np.array([given.get("rate") or 1 / given["mean"]])
    return _series(rates, 1.0)._named("exponential", **given)


def erlang(k: int, mean: float | None = None, *, rate: float | None = None) -> PH:
    """The sum of ``k`` exponential stages, given by the total ``mean`` or each stage's ``rate``.

    >>> erlang(4, mean=2).scv()
    0.25
    """
    k = check.whole(k, "k")
    check_phases(k, "This Erlang distribution")
    given = _mean_or_rate(mean, rate, "erlang")
    rates = np.full(k, given.get("rate") or k / given["mean"])
    return _series(rates, 1.0)._named("erlang", k=k, **given)


def as_erlang(process: Process) -> Process:
    """Return a gamma law of whole shape as the Erlang that it is, and any other process as it is.

    The result keeps its recipe, so that it is shown, saved and swept the way it was written.
    """
    kind, given = process._recipe.kind, process._recipe.arguments
    if isinstance(process, PH):
        return process
    if kind == "gamma":
        shape, mean = given["shape"], given["mean"]
    elif kind == "general" and not given["loc"] and _is_scipys_gamma(process):
        (shape,) = given["shapes"] or (1,)
        mean = shape * given["scale"]
    else:
        return process
    if shape % 1 or shape > MAX_PHASES:
        return process
    return erlang(shape, mean)._named(kind, **given)


def _is_scipys_gamma(process: Process) -> bool:
    from scipy import stats

    family = getattr(getattr(process, "_frozen", None), "dist", None)
    return type(family) in map(type, (stats.expon, stats.gamma, stats.erlang))


def hyperexponential(probs: MatrixLike, rates: MatrixLike) -> PH:
    """An exponential time whose rate is ``rates[i]`` with probability ``probs[i]``."""
    weights = check.nonnegative(check.vector(probs, "probs"), "probs")
    values = _positive_rates(rates, len(weights))
    weights = unit_rows(weights[None, :], "probs")[0]
    used = weights > 0
    process = PH._from_parts(weights[used], np.diag(-values[used]), values[used])
    return process._named("hyperexponential", probs=weights, rates=values)


def coxian(rates: MatrixLike, probs: MatrixLike) -> PH:
    """Stages in series with the given ``rates``; stage i + 1 follows with ``probs[i]``."""
    values = _positive_rates(rates)
    single = len(values) == 1 and np.size(probs) == 0
    onward = np.empty(0) if single else check.vector(probs, "probs")
    if len(onward) == len(values) and onward[-1] == 0:
        onward = onward[:-1]
    if len(onward) != len(values) - 1 or ((onward < 0) | (onward > 1)).any():
        raise ModelError(
            f"probs must hold {len(values) - 1} probabilities between 0 and 1: for each stage but "
            "the last, the chance of going on to the next."
        )
    reached = int(np.append(onward == 0, True).argmax())
    process = _series(values[: reached + 1], onward[:reached])
    return process._named("coxian", rates=values, probs=onward)


def _modulated(switching: Array, rates: Array) -> MAP:
    return MAP._from_rates(switching, np.ones(1, int), np.diag(rates)[None], "Q")


def mmpp(Q: MatrixLike, rates: MatrixLike) -> MAP:
    """A Poisson process whose rate is ``rates[i]`` while the chain with generator Q is in i.

    >>> mmpp([[-1, 1], [1, -1]], [3, 1]).mean()
    0.5
    """
    Q = check.square(Q, "Q")
    given = check.matrix(rates, "rates")
    if given.shape == Q.shape and not check.off_diagonal(given).any():
        given = given.diagonal()  # The literature's Λ
    values = check.nonnegative(check.vector(given, "rates", len(Q)), "rates")
    Q = close_generator(check.nonnegative_rates(Q, "Q", "A rate cannot be negative."), [], "Q")
    if not values.any():
        raise ModelError("All rates are zero, so nothing ever arrives. Give one above zero.")
    return _modulated(Q, values)._named("mmpp", Q=Q, rates=values)


def _sources(n: int, rate: float, mean_on: float, mean_off: float) -> tuple[MAP, dict[str, float]]:
    given = {
        "rate": check.positive(rate, "rate"),
        "mean_on": check.positive(mean_on, "mean_on"),
        "mean_off": check.positive(mean_off, "mean_off"),
    }
    active = np.arange(n + 1.0)
    switching = np.zeros((n + 1, n + 1))
    switching.flat[1 :: n + 2] = (n - active[:-1]) / given["mean_off"]
    switching.flat[n + 1 :: n + 2] = active[1:] / given["mean_on"]
    return _modulated(switching, active * given["rate"]), given


def ipp(rate: float, mean_on: float, mean_off: float) -> MAP:
    """The interrupted Poisson process: arrivals at ``rate`` while on, and none while off."""
    process, given = _sources(1, rate, mean_on, mean_off)
    return process._named("ipp", **given)


def on_off_sources(n: int, rate: float, mean_on: float, mean_off: float) -> MAP:
    """``n`` independent, identical IPPs together. The phase, 0 to n, is the number that are on.

    >>> on_off_sources(20, rate=22 / 353, mean_on=353, mean_off=650).phases
    21
    """
    n = check.whole(n, "n")
    check_phases(n + 1, f"A superposition of {n:,} sources")
    process, given = _sources(n, rate, mean_on, mean_off)
    return process._named("on_off_sources", n=n, **given)
