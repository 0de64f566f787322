"""The reasons not to trust a run, from the model and from the run itself."""

import math

import numpy as np

from smsm1._errors import ModelError, warn
from smsm1._typing import Array
from smsm1.analysis.simulation._batches import BATCHES
from smsm1.analysis.simulation._path import SamplePath
from smsm1.analysis.simulation._scales import Scales, bursts
from smsm1.models._dependent import MarkedQueue
from smsm1.models._process import Process
from smsm1.models._queue import BaseQueue
from smsm1.models._rational import RationalProcess

# A batch should span this many times the memory of the model, or of the waits.
_MEMORIES_PER_BATCH = 8
_BLOCKS = _MEMORIES_PER_BATCH * BATCHES
_FEWEST_CUSTOMERS = 4 * _BLOCKS
# Averages over blocks as long as the memory have about this correlation with the next.
_CORRELATED = 0.5
_FEWEST_EVENTS = 10
_FEWEST_BURSTS = 30
_FEWEST_JOBS = 100


def has_infinite_moment(process: Process, k: int) -> bool:
    """Whether the k-th moment of the process diverges."""
    return not isinstance(process, RationalProcess) and math.isinf(process.moment(k))


def _worth_of_one(service: Process, k: int) -> float:
    """Return how many times it takes for their mean k-th power to have an error of its own size."""
    try:
        scaled = service.with_mean(1.0)
        return scaled.moment(2 * k) / scaled.moment(k) ** 2
    except (ArithmeticError, ModelError):
        return math.inf


def check_moment(service: Process, k: int, order: int, count: float) -> None:
    """Warn if a moment of this ``order`` rests on a poorly sampled k-th one of the service."""
    if not _FEWEST_EVENTS * _worth_of_one(service, k) < count:
        warn(
            f"Moment {order} is decided by service times too rare for this run, so its interval "
            "is too narrow. Rely on quantiles, or use solve."
        )


def doubts(queue: BaseQueue, scales: Scales, path: SamplePath) -> tuple[str, ...]:
    """Return a message for each reason why the estimates or their intervals may be wrong."""
    if not queue.load < 1:
        return (
            f"The load is {queue.load:.6g}, so the queue has no steady state: waits grow with the "
            "length of the run, and there are no intervals. Use at_load(0.9), or transient.",
        )
    found = [_heavy_tail(queue), _too_short(queue, scales, path), _missing_classes(queue, path)]
    return tuple(message for message in found if message)


def _heavy_tail(queue: BaseQueue) -> str | None:
    if not has_infinite_moment(queue.service, 4):
        return None
    return (
        "The service time has no fourth moment, so a few huge jobs decide the moments of the "
        "wait, and their intervals are too narrow. Rely on quantiles, or use solve."
    )


def _too_short(queue: BaseQueue, scales: Scales, path: SamplePath) -> str | None:
    count = len(path.waits) - path.warmup
    start = f"A run of {count:,} customers is too short for its intervals to be trusted"
    for name, memory in scales.memories.items():
        if (needed := _BLOCKS * memory) > max(count, _FEWEST_CUSTOMERS):
            return (
                f"{start}: the {name} stay in one regime for about {memory:.2g} customers. "
                f"Simulate at least {needed:.2g}, or use solve."
            )
    if count < _FEWEST_CUSTOMERS:
        return f"{start}. Simulate at least {_FEWEST_CUSTOMERS:,}."
    if (memory := _backlog_memory(queue, path)) * scales.period > count / _BLOCKS:
        return (
            f"{start}: at this load a backlog lasts about {memory:.2g} customers. "
            f"Simulate at least {2 * _BLOCKS * scales.period * memory:.2g}, or use solve."
        )
    if scales.period == 1 and _block_correlation(path.waits[path.warmup :]) > _CORRELATED:
        return f"{start}: the waits are still correlated across it. Simulate ten times as many."
    for name, process, times, k in (
        ("gaps", queue.arrivals, path.gaps, 1),
        ("service times", queue.service, path.service, 2),
    ):
        if has_infinite_moment(process, 2 * k):
            continue
        ratio = ((times / process.mean()) ** k).mean() / (1 if k == 1 else 1 + process.scv())
        if not 0.8 < ratio < 1.25:
            return (
                f"{start}: rare long {name} matter, and the run's {('mean', 'mean square')[k - 1]} "
                f"is {ratio:.2g} times the model's. Simulate many more, or use solve."
            )
    error = _block_means(path.waits[path.warmup :]).std() / _BLOCKS**0.5
    rare = _rare_bursts(queue, count, error) or _missed_jobs(queue, path, error)
    return rare and f"{start}: {rare}"


def _missed_jobs(queue: BaseQueue, path: SamplePath, error: float) -> str | None:
    """Weigh the long jobs that did not come, as Pollaczek and Khinchine do, against the error."""
    service, times = queue.service, path.service[path.warmup :]
    if not len(times) / _FEWEST_JOBS < _worth_of_one(service, 2) < math.inf:
        return None
    mean, slack = service.mean(), queue.arrivals.mean() - service.mean()
    missed = (1 + service.scv() - ((times / mean) ** 2).mean()) * mean * (mean / slack) / 2
    if missed < 1.5 * error:
        return None
    return (
        f"rare long service times matter, and those it lacks would add about {missed:.2g} to the "
        "mean wait. Simulate many more, or use solve."
    )


def _rare_bursts(queue: BaseQueue, count: int, error: float) -> str | None:
    """Find states that a run seldom meets, yet that add more to the mean wait than its error."""
    for name, process, sign, other in (
        ("arrivals", queue.arrivals, -1, queue.service),
        ("service times", queue.service, 1, queue.arrivals),
    ):
        rates, added = bursts(process, sign, other.mean())
        rare = rates * count < _FEWEST_BURSTS
        if added[rare].sum() > error:
            rate = rates[rare][added[rare].argmax()]
            return (
                f"the {name} have bursts that matter, and come once in about {1 / rate:.2g} "
                f"customers. Simulate at least {2 * _FEWEST_BURSTS / rate:.2g}, or use solve."
            )
    return None


def _block_means(values: Array) -> Array:
    return values[: len(values) // _BLOCKS * _BLOCKS].reshape(_BLOCKS, -1).mean(axis=1)


def _backlog_memory(queue: BaseQueue, path: SamplePath) -> float:
    """Return the relaxation time of a reflected Brownian motion like the walk."""
    drift = queue.arrivals.mean() - queue.service.mean()
    steps = (_block_means(path.service) - _block_means(path.gaps)) / drift
    return float(2 * steps.var() * (len(path.gaps) // _BLOCKS))


def _block_correlation(waits: Array) -> float:
    means = _block_means(waits)
    if np.ptp(means) <= 1e-9 * means.max():
        return 0.0
    centred = means / means.mean() - 1
    return float(centred[1:] @ centred[:-1] / (centred @ centred))


def _missing_classes(queue: BaseQueue, path: SamplePath) -> str | None:
    if not isinstance(queue, MarkedQueue) or path.classes is None:
        return None
    counts = np.bincount(path.classes[path.warmup :], minlength=len(queue.classes))
    if counts.min() >= _FEWEST_EVENTS:
        return None
    return (
        f"Only {counts.min()} customers of class {list(queue.classes)[counts.argmin()]!r} came, "
        "too few to estimate its times. Simulate more customers."
    )
