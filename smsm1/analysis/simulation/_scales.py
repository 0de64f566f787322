"""How long a model remembers its state, and how rare its bursts are, from its embedded chains."""

import math
from typing import NamedTuple

import numpy as np

from smsm1._typing import Array
from smsm1.models._process import Process
from smsm1.models._queue import BaseQueue, Queue
from smsm1.models._rational import RationalProcess

# Eigenvalues cost more than the run beyond this order.
_LARGEST_ORDER = 600
_EXACT = 1e-12


class Scales(NamedTuple):
    """The customers over which each part of a model forgets, and the period both sides share."""

    memories: dict[str, float]
    period: int


def scales(queue: BaseQueue) -> Scales:
    """Return the time scales of a queue's model."""
    sides = {"arrivals": queue.arrivals, "service times": queue.service}
    spectra = {name: _spectrum(process) for name, process in sides.items()}
    memories = {name: _memory(sides[name], values) for name, values in spectra.items()}
    known = [values for values in spectra.values() if values is not None]
    if not isinstance(queue, Queue) or not known:
        return Scales(memories, 1)
    if len(known) == 2:
        # Two nearly periodic sides stay in step for long, although each forgets quickly.
        rates = np.abs(1 - np.outer(*known))
        memories["two sides together"] = 1 / rates[rates > _EXACT].min(initial=1.0)
    return Scales(memories, math.gcd(*map(_period, known)))


def bursts(process: Process, sign: int, other_mean: float) -> tuple[Array, Array]:
    """Return how often each state is met afresh, and about what its bursts add to the mean wait.

    Both are per customer. ``sign`` is 1 for service times and -1 for gaps, and the other side is
    held at its mean. The backlog that follows a state is at least that of the best time to stop.
    """
    kernel = process._kernel if isinstance(process, RationalProcess) else None
    if kernel is None or not kernel.markovian or len(kernel.V) > _LARGEST_ORDER:
        return np.empty(0), np.empty(0)
    chain, identity = kernel.chain, np.eye(len(kernel.V))
    drift = sign * (kernel.V @ kernel.solve(kernel.mass) - other_mean)
    backlog, going = np.zeros(len(drift)), np.full(len(drift), False)
    try:
        while (more := (drift + chain @ backlog > 0) & ~going).any():
            going |= more
            backlog[going] = np.linalg.solve((identity - chain)[going][:, going], drift[going])
        stays = np.linalg.inv(identity - chain + kernel.pi).diagonal()
    except np.linalg.LinAlgError:
        return np.empty(0), np.empty(0)
    return kernel.pi / np.maximum(stays, 1.0), kernel.pi * backlog


def _spectrum(process: Process) -> Array | None:
    if not isinstance(process, RationalProcess) or len(process._kernel.V) == 1:
        return np.ones(1)
    if len(process._kernel.V) > _LARGEST_ORDER:
        return None
    return np.linalg.eigvals(process._kernel.chain)


def _period(spectrum: Array) -> int:
    """Return the order of the roots of unity in a spectrum."""
    angles = np.abs(np.angle(spectrum[np.abs(spectrum) > 1 - _EXACT]))
    return round(2 * np.pi / angles[angles > 1e-6].min(initial=2 * np.pi))


def _memory(process: Process, spectrum: Array | None) -> float:
    if spectrum is not None:
        return _relaxation(spectrum - 1)
    if (
        isinstance(process, RationalProcess)
        and process.markovian
        and process.phases <= _LARGEST_ORDER
    ):
        return _relaxation(np.linalg.eigvals(process.to_bmap().generator)) / process.mean()
    return 0.0


def _relaxation(rates: Array) -> float:
    """Return the slowest time scale, leaving out the rate of zero that is the steady state."""
    return 1 / max(float(np.sort(np.abs(rates))[1]), 1e-100) if len(rates) > 1 else 0.0
