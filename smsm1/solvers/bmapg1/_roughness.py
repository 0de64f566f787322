"""Where the distribution of a time jumps, bends or ripples.

For large s the workload's transform is Σ_n (1 - ρ) g (-D(h) / s)^n, a double series in 1 / s and
h. Each power of h is a sum of services, whose atoms and corners are known from the law.
"""

import math
from collections.abc import Iterator

import numpy as np

from smsm1._typing import EPS, Array
from smsm1.numerics._kinks import ORDERS, SAME_POINT, Kinks
from smsm1.solvers.bmapg1._problem import Problem

# How many points may be listed, by the lowest derivative that jumps at them.
_BUDGET = (2e6, 3e5, 3e4)
_LATTICE_CELLS = 2**17
_LATTICE_WORK = 4e7
_SERIES_CELLS = 4e6


def ripple(problem: Problem, known: Kinks | None) -> tuple[float, float]:
    """Return the frequency at which nearly equal services beat, and how far out that lasts.

    ``known`` are all the kinks. Where batches are rare they make up the whole ripple, and it is
    enough to reach the frequency from which they are of use.
    """
    mean, scv = problem.service.mean(), problem.service.scv()
    if known and len(known.x):
        rest = np.abs(known.jumps[:, -1]).max() * (known.rate * mean / (2 * math.pi)) ** ORDERS
        if known.rate * mean < 2 and rest < 1e-9 * problem.load:
            return 2 * known.rate, known.x[-1]
    peak = problem.batch_rates.max() * mean
    services = 50 * problem.sizes[-1] / math.log1p(min(2 * math.pi / peak, 1e100) ** 2)
    return 2 * math.pi / mean, mean * min(max(services, 8), 2 / min(scv + 1e-9, 1))


def kinks(problem: Problem, idle: Array, output: Array) -> tuple[Kinks, float, float]:
    """Return the kinks of the cdf whose transform is W(s) Σ_k ``output[k]`` h^k.

    Where the atoms are too many to list, also return the point from which some are left out,
    and about how much probability each holds.
    """
    mean = problem.service.mean()
    rate = max(-2 * problem.D0.diagonal().min(), 1e-3 / mean)
    x, jumps = problem.service._breaks(ORDERS, mean)
    if not len(x):
        return Kinks(x, jumps, rate), math.inf, 0.0
    if not jumps[:, 0].any():
        rate = max(rate, *(np.abs(jumps).max(axis=0)[1:] ** (1 / np.arange(1, ORDERS)) / mean))
    jumps = jumps / (rate * mean) ** np.arange(ORDERS)
    series = _double_series(problem, idle, output, rate)
    if len(x) == 1 and jumps[0, 0] == 1:
        return _tidy(x * np.arange(len(series)), series, rate), math.inf, 0.0
    step = lattice_step(x) if jumps[:, 0].all() else 0.0
    if step:
        x, jumps, done, largest = _on_lattice(step, x, jumps[:, 0], series)
    else:
        x, jumps, done, largest = _scattered(x, jumps, series)
    left_out = float(np.abs(series[done:, 0]).max(initial=0.0)) * largest * math.sqrt(done)
    return _tidy(x, jumps, rate), done * problem.service._support[0], left_out


def _double_series(problem: Problem, idle: Array, output: Array, rate: float) -> Array:
    """Return the coefficients of h^k (rate / s)^n, by (k, n)."""
    largest, m = int(problem.sizes[-1]), problem.phases
    orders = int(np.clip(_SERIES_CELLS // (largest * m), 2, ORDERS))
    series = np.zeros((len(output) + (orders - 1) * largest, ORDERS))
    rows = idle[None]
    for n in range(orders):
        if n:
            later = np.zeros((len(rows) + largest, m))
            for size, block in zip((0, *problem.sizes), (problem.D0, *problem.blocks), strict=True):
                later[size : size + len(rows)] -= rows @ (block / rate)
            rows = later
        for row, column in zip(rows.T, output.T, strict=True):
            series[: len(rows) + len(output) - 1, n] += _convolve(row, column)
    return series


def _convolve(a: Array, b: Array) -> Array:
    if len(a) * len(b) < 1e5 or min(len(a), len(b)) < 100:
        return np.convolve(a, b)
    size = len(a) + len(b) - 1
    padded = 1 << (size - 1).bit_length()
    result = np.fft.irfft(np.fft.rfft(a, padded) * np.fft.rfft(b, padded))[:size]
    return np.where(np.abs(result) > 8 * EPS * np.abs(result).max(), result, 0.0)


def _tidy(x: Array, jumps: Array, rate: float) -> Kinks:
    used = (x > 0) & (np.abs(jumps).max(axis=1) > 1e-200)
    return Kinks(x[used], jumps[used], rate)


def lattice_step(x: Array) -> float:
    """Return a step of which every point is a whole multiple, or 0 if there is no coarse one."""
    cells = 1
    while cells <= _LATTICE_CELLS:
        position = x / x[-1] * cells
        off = np.abs(position - np.rint(position)) > SAME_POINT / 2 * position
        if not off.any():
            return x[-1] / cells
        multiples = position[off.argmax()] * np.arange(1, _LATTICE_CELLS // cells + 1)
        whole = np.abs(multiples - np.rint(multiples)) <= SAME_POINT / 2 * multiples
        if not whole.any():
            break
        cells *= int(whole.argmax()) + 1
    return 0.0


def _on_lattice(step: float, x: Array, weights: Array, series: Array) -> tuple:
    """Return points, jumps, the number of powers of h done, and the largest atom of the next."""
    masses = np.bincount(np.rint(x / step).astype(np.intp), weights)
    total = np.zeros((min(len(series) * len(masses), int(_BUDGET[0])), ORDERS))
    power, first, work, done = np.ones(1), 0, 0, 0
    while done < len(series) and first + len(power) <= len(total) and work < _LATTICE_WORK:
        total[first : first + len(power)] += power[:, None] * series[done]
        power, work, done = _convolve(power, masses), work + len(power), done + 1
        kept = np.flatnonzero(power > 1e-20 * power.max())
        power, first = power[kept[0] : kept[-1] + 1], first + kept[0]
    return step * np.arange(len(total)), total, done, power.max()


def _scattered(x: Array, jumps: Array, series: Array) -> tuple:
    """As ``_on_lattice``, for points anywhere."""
    points, terms, sizes = [], [], [1.0]
    for done, (places, power) in enumerate(_powers(x, jumps, series)):
        points.append(places)
        terms.append(_times(power, series[done]))
        sizes.append(power[:, 0].max())
    largest = sizes[-1] ** 2 / sizes[-2] if sizes[-1] else 0.0
    return (*_merged(np.concatenate(points), np.concatenate(terms)), len(points), largest)


def _powers(x: Array, jumps: Array, series: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the kinks of h^0, h^1 and so on, while they matter and are few enough."""
    yield np.zeros(1), np.eye(1, ORDERS)
    places, power, work = x, jumps, 0
    for k in range(2, len(series) + 1):
        yield places, power
        lowest = sum(int(part.any(axis=0).argmax()) for part in (power, jumps, series[k:]))
        work += len(places) * len(x)
        if k == len(series) or lowest >= ORDERS or work > _BUDGET[min(lowest, 2)]:
            return
        products = _times(power[:, None], jumps).reshape(-1, ORDERS)
        places, power = _merged(np.add.outer(places, x).ravel(), products)


def _times(a: Array, b: Array) -> Array:
    """Multiply series in 1 / s along the last axis."""
    product = np.zeros(np.broadcast_shapes(a.shape, b.shape))
    for p in np.flatnonzero(a.reshape(-1, ORDERS).any(axis=0)):
        product[..., p:] += a[..., p, None] * b[..., : ORDERS - p]
    return product


def _merged(x: Array, jumps: Array) -> tuple[Array, Array]:
    order = np.argsort(x)
    x = x[order]
    first = np.flatnonzero(np.diff(x, prepend=-1.0) > SAME_POINT / 2 * x)
    return x[first], np.add.reduceat(jumps[order], first)
