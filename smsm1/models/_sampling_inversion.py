"""Samples of a kernel with negative entries, which has no chain to follow.

What the past says about the future is a row b over the states. Each time is drawn by inverting
its conditional tail b V e^{Tt} (-T)⁻¹ H e, and b becomes b V e^{Tt} H, normalised.
"""

import math

import numpy as np

from smsm1._errors import ModelError
from smsm1._limits import check_memory
from smsm1._progress import progress
from smsm1._typing import Array
from smsm1.models._kernel import Kernel
from smsm1.models._sampling_markov import CHUNK
from smsm1.numerics._compiled import compiled
from smsm1.numerics._operators import dense

# With a step of at most 1 / (16 ‖T‖), ten terms of the series of e^{Tt} reach rounding.
_STEPS_PER_RATE = 16
_TERMS = 10
# A conditional probability this far below zero is not rounding in the data.
_NEGATIVE = -1e-2


def sample_by_inversion(kernel: Kernel, start: Array, size: int, rng: np.random.Generator) -> Array:
    """Return ``size`` successive times, the first of them begun from the row ``start``."""
    n = len(kernel.V)
    step = 1 / (_STEPS_PER_RATE * np.abs(kernel.T).sum(axis=1).max())
    series = [np.eye(len(kernel.T))]
    for k in range(1, _TERMS):
        series.append(series[-1] @ kernel.T * (step / k))
    rungs = _rungs(np.sum(series[:0:-1], axis=0))
    D = np.zeros((n, n)) if kernel.D is None else dense(kernel.D)
    parts = (kernel.V, kernel.H, D, D.sum(axis=1), kernel.T * step, rungs, rungs @ kernel.mass)
    arrays = [np.array(part, order="C") for part in (*parts, np.array(series) @ kernel.mass)]
    times, belief = rng.random(size), np.array(start)
    with progress("Sampling", size, "time") as advance:
        for first in range(0, size, CHUNK):
            if not _invert(times[first : first + CHUNK], belief, *arrays):
                raise ModelError(
                    "After a run of sampled times, a conditional probability of this process is "
                    "negative. Its matrices describe no process; check their signs, or fit a MAP."
                )
            advance(min(CHUNK, size - first))
    times *= step
    return times


def _rungs(first: Array) -> Array:
    """Return e^{Tt} for t = 1, 2, 4, ... steps, given e^{T step} - I, until it has died out."""
    # Squaring the difference from I keeps the digits of slow modes.
    identity, change = np.eye(len(first)), first
    rungs = [identity + change]
    while np.abs(rungs[-1]).sum(axis=1).max() > 1e-3:
        check_memory(16.0 * len(rungs) * first.size, "Sampling this process", "Use fewer modes.")
        change = 2 * change + change @ change
        rungs.append(identity + change)
    return np.array(rungs)


@compiled
def _invert(
    times: Array,
    belief: Array,
    V: Array,
    H: Array,
    D: Array,
    atoms: Array,
    T: Array,
    rungs: Array,
    tails: Array,
    series: Array,
) -> bool:
    """Turn uniform draws into times, in steps. Return whether every probability was one."""
    n, m = V.shape
    row, spare, term, weights = np.empty(m), np.empty(m), np.empty(m), np.empty(n)
    polynomial = np.empty(_TERMS)
    top = len(rungs) - 1

    def dot(x: Array, y: Array) -> float:
        total = 0.0
        for j in range(len(x)):
            total += x[j] * y[j]
        return total

    def multiply(x: Array, matrix: Array, out: Array) -> None:
        for j in range(len(out)):
            out[j] = 0.0
        for k in range(len(x)):
            for j in range(len(out)):
                out[j] += x[k] * matrix[k, j]

    for i in range(len(times)):
        tail, atom, time = 1.0 - times[i], dot(belief, atoms), 0.0
        if not _NEGATIVE < atom < 1 - _NEGATIVE:
            return False
        if times[i] < atom:
            multiply(belief, D, weights)
        else:
            multiply(belief, V, row)
            level, stride = top, 2.0**top
            while level >= 0:
                beyond = dot(row, tails[level])
                if not _NEGATIVE < beyond < 1 - _NEGATIVE:
                    return False
                if beyond > tail:
                    multiply(row, rungs[level], spare)
                    for j in range(m):
                        row[j] = spare[j]
                    time += stride
                if beyond <= tail or level < top:
                    level, stride = level - 1, stride / 2
            # Inside the last step the tail is a polynomial: Newton's method, in a bracket.
            for k in range(_TERMS):
                polynomial[k] = dot(row, series[k])
            low, high, x = 0.0, 1.0, 0.5
            for _ in range(60):
                value, slope = 0.0, 0.0
                for k in range(_TERMS - 1, -1, -1):
                    value, slope = value * x + polynomial[k], slope * x + value
                if abs(value - tail) <= 1e-15 * tail:
                    break
                low, high = (x, high) if value > tail else (low, x)
                x -= (value - tail) / slope
                if not low < x < high:
                    x = (low + high) / 2
            time += x
            if n > 1:
                for j in range(m):
                    term[j] = row[j]
                for k in range(1, _TERMS):
                    multiply(term, T, spare)
                    for j in range(m):
                        term[j] = spare[j] * (x / k)
                        row[j] += term[j]
                multiply(row, H, weights)
        times[i] = time
        if n > 1:
            total = weights.sum()
            if total == 0 or not math.isfinite(total):
                return False
            for j in range(n):
                belief[j] = weights[j] / total
    return True
