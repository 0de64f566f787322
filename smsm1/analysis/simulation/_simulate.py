"""``simulate``: draw the gaps and service times, and run Lindley's recursion on them."""

import numpy as np

from smsm1._errors import ModelError, warn
from smsm1._limits import MEMORY_LIMIT, check_memory
from smsm1._typing import Array, Seed
from smsm1.analysis.simulation._batches import BATCHES
from smsm1.analysis.simulation._doubts import doubts
from smsm1.analysis.simulation._path import SamplePath
from smsm1.analysis.simulation._result import Simulation
from smsm1.analysis.simulation._scales import scales
from smsm1.distributions._base import generator
from smsm1.models._checks import positive, whole
from smsm1.models._dependent import JointQueue, MarkedQueue
from smsm1.models._queue import BaseQueue, as_queue

# The path, what is derived from it, and the sorted copies for the quantiles of a few measures.
_BYTES_PER_CUSTOMER = 100
_MAX_CUSTOMERS = 2**31 - 1


def simulate(
    queue: BaseQueue,
    customers: int = 1_000_000,
    rng: Seed = None,
    *,
    warmup: int | None = None,
    memory_limit: float = MEMORY_LIMIT,
) -> Simulation:
    """Simulate any queue, with confidence intervals that allow for correlation.

    Parameters
    ----------
    queue : Queue, JointQueue or MarkedQueue
        Either side may have any law. The run starts empty, with both sides in steady state.
    customers : int
        The number of customers that are measured.
    rng : int or numpy.random.Generator, optional
        The seed. The same seed and arguments give the same run.
    warmup : int, optional
        Customers that are run first and not measured: by default a twentieth as many, and none
        if the queue is overloaded.
    memory_limit : float
        The bytes that the run may use, at 100 a customer. The default allows 40 million.

    Warns
    -----
    AccuracyWarning
        If the queue is overloaded, the run is too short for its time scales, or the service's
        tail is too heavy for the intervals to hold.

    Examples
    --------
    >>> from smsm1 import Queue, deterministic, exponential
    >>> run = simulate(Queue(exponential(mean=2), deterministic(1)), 200_000, rng=1)
    >>> round(run.waiting.mean(), 1)
    0.5
    >>> 0.5 in run.waiting.ci(0.99).mean()
    True
    """
    queue, customers = as_queue(queue), whole(customers, "customers")
    if warmup is None:
        warmup = customers // 20 if queue.load < 1 else 0
    warmup = whole(warmup, "warmup", least=0)
    total = customers + warmup
    check_memory(
        _BYTES_PER_CUSTOMER * total,
        f"A run of {total:,} customers",
        "Simulate fewer, average several runs with different seeds, or raise memory_limit.",
        positive(min(memory_limit, _BYTES_PER_CUSTOMER * _MAX_CUSTOMERS), "memory_limit"),
    )
    model = scales(queue)
    # Sides with a common period would keep one alignment for ever. Skipping a service now and
    # then gives each alignment an equal part of every batch.
    parts = BATCHES * model.period if model.period > 1 else 1
    skips = warmup + np.arange(1, parts) * customers // parts
    service, gaps, classes = _draw(queue, total + len(skips), generator(rng))
    if skips.size:
        service, gaps = np.delete(service, skips + np.arange(len(skips))), gaps[:total]
    if not np.isfinite(service.sum() + gaps.sum()):
        raise ModelError("The sampled times overflow double precision. Use a lighter tail.")
    path = SamplePath(service, gaps, classes, warmup)
    messages = doubts(queue, model, path)
    for message in messages:
        warn(message)
    return Simulation(queue, path, messages)


def _draw(
    queue: BaseQueue, size: int, rng: np.random.Generator
) -> tuple[Array, Array, Array | None]:
    """Return each customer's service time, the gap that follows its arrival, and its class."""
    if isinstance(queue, MarkedQueue):
        from smsm1.models._sampling_markov import sample_path

        gaps, states = sample_path(queue._loop.gap, queue._loop.pi, size, rng)
        classes, service = queue._class_of_state.astype(np.int32)[states], np.empty(size)
        for position, item in enumerate(queue.classes.values()):
            members = np.flatnonzero(classes == position)
            if members.size:
                service[members] = item.service._sample(members.size, rng)
        return service, gaps, classes
    if isinstance(queue, JointQueue):
        from smsm1.models._sampling import sample_alternating

        return *sample_alternating(*queue._loop, size, rng), None
    # Arrivals first, so that one seed gives the same arrivals whatever the service is.
    gaps = queue.arrivals._sample(size, rng)
    return queue.service._sample(size, rng), gaps, None
