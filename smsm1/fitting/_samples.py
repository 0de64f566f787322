"""Checking a fit's input, and what can be measured on samples directly."""

import math
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any

import numpy as np

from smsm1._errors import ModelError, TooLargeError
from smsm1._typing import Array
from smsm1.models import _checks as check
from smsm1.models._trace import Trace, _times

FEWEST_SAMPLES = 10
#: The most phases of one fitted process, and the most that a fit takes unless it is asked to.
MOST_PHASES, REGULAR_PHASES, USUAL_PHASES = 256, 100, 32
_SAMPLES_A_PHASE = 25
_SIGNIFICANT = 3.5


def checked_samples(samples: Any, name: str = "samples") -> Array:
    """Return enough times, none negative and not all zero. A trace stands for its gaps."""
    if isinstance(samples, str | bytes) or hasattr(samples, "__fspath__"):
        raise ModelError(f"{name} must be an array of times. Read a file with read_trace first.")
    times = samples.gaps if isinstance(samples, Trace) else _times(samples, name)
    if len(times) < FEWEST_SAMPLES:
        raise ModelError(
            f"There are only {len(times)} {name}, and a fit needs at least {FEWEST_SAMPLES}. "
            "Give more, or choose a law yourself, such as exponential(mean)."
        )
    check.positive(times.mean(), f"The mean of the {name}")
    return times


def checked_method(method: str, known: tuple[str, ...]) -> str:
    """Return the name of a fitting method."""
    if method not in known:
        near = get_close_matches(str(method).lower(), known, n=1)
        hint = f"Did you mean {near[0]!r}? " if near else ""
        raise ModelError(f"There is no fitting method {method!r}. {hint}Use {', '.join(known)}.")
    return method


def checked_loads(loads: Any) -> tuple[float, ...]:
    """Return the loads of interest, from nothing, one, or a few."""
    if loads is None or (isinstance(loads, list | tuple) and not loads):
        return ()
    values = np.unique(check.vector(loads, "loads"))
    if values[0] <= 0 or values[-1] >= 1:
        bad = values[0] if values[0] <= 0 else values[-1]
        raise ModelError(f"A load of {bad:g} has no waits to fit. Give loads between 0 and 1.")
    if len(values) > 20:
        raise TooLargeError(f"There are {len(values)} loads, and the limit is 20. Give fewer.")
    return tuple(values.tolist())


def unit_mean(times: Array) -> Array:
    """Return the times over their mean, rounded so that the unit they came in leaves no trace."""
    rounded = (times / times.mean()).astype(np.float32).astype(float)
    return rounded / rounded.mean()


def stages_for(scv: float, most: int) -> int:
    """Return the fewest stages in series, up to ``most``, that can be as regular as ``scv``."""
    return most if scv * most <= 1 else math.ceil(1 / scv - 1e-9)


def local_scv(times: Array) -> float:
    """Estimate the SCV of the positive times from neighbours, so that a change of pace is left out.

    For independent gamma times of shape k, ((x - y) / (x + y))² has the mean 1 / (2k + 1).
    """
    x = times[times > 0]
    if len(x) < 2:
        return 1.0
    contrast = float(np.mean((np.diff(x) / (x[1:] + x[:-1])) ** 2))
    return min(2 * contrast / max(1 - contrast, 0.5), float(x.var() / x.mean() ** 2))


def phase_limit(times: Array, max_phases: int | None, usual: int = USUAL_PHASES) -> int:
    """Return how many phases a fit may use: fewer for few samples, more for regular ones."""
    fewest = 1 + int(times.min() == 0)
    if max_phases is not None:
        if check.whole(max_phases, "max_phases") > MOST_PHASES:
            raise TooLargeError(f"max_phases is {max_phases}, and the limit is {MOST_PHASES}.")
        return max(int(max_phases), fewest)
    stages = stages_for(local_scv(times / times.mean()), REGULAR_PHASES)
    supported = min(max(len(times) // _SAMPLES_A_PHASE, fewest + 1), usual)
    regular = min(usual // 4 * stages, REGULAR_PHASES * usual // USUAL_PHASES)
    return max(supported, regular) if stages > 3 else max(supported, stages + fewest - 1)


def arrival_limit(gaps: Array, max_phases: int | None) -> int:
    """Return the limit for gaps. Nearly constant ones take no search, and so can have more."""
    plain = stages_for(float(np.var(gaps / gaps.mean())), MOST_PHASES)
    return plain if max_phases is None and plain > REGULAR_PHASES else phase_limit(gaps, max_phases)


def autocorrelation(times: Array, lag: int) -> float:
    """Return the correlation of times that are ``lag`` apart; 0 if they never vary."""
    return correlation(times, np.roll(times, -lag))


def correlation(x: Array, y: Array) -> float:
    """Return the correlation of two series with mean 1; 0 if either never varies."""
    spread = float(x.std() * y.std())
    return float((x - 1) @ (y - 1)) / len(x) / spread if spread > 1e-12 else 0.0


def looks_independent(times: Array) -> bool:
    """Whether sums of neighbouring times are uncorrelated with the next, on every scale."""
    return all(
        abs(sums[1:] @ sums[:-1]) <= _SIGNIFICANT * math.sqrt(len(sums))
        for sums in block_sums(times)
    )


def block_sums(times: Array) -> Iterator[Array]:
    """Yield the standardised sums of 1, 2, 4, ... successive times, whose mean is 1.

    The times are capped at 2, so that a few huge ones do not hide the rest.
    """
    sums = np.minimum(times, 2.0)
    while len(sums) >= 16 and sums.std() > 1e-9:
        yield (sums - sums.mean()) / sums.std()
        sums = sums[: len(sums) // 2 * 2].reshape(-1, 2).sum(axis=1)
