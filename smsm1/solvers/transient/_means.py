"""Means and moments over time, which need inversion in time only."""

import math
from functools import partial

import numpy as np

from smsm1._progress import progress
from smsm1._typing import EPS, Array
from smsm1.numerics._bromwich import Line, Terms, octaves
from smsm1.numerics._stacks import chunks
from smsm1.solvers.transient._emptiness import Emptiness, InTime
from smsm1.solvers.transient._estimated import Estimate
from smsm1.solvers.transient._folded import folded_curves, folded_line
from smsm1.solvers.transient._model import Model, Start
from smsm1.solvers.transient._series import coefficients_of, moment_from, toeplitz

# Times that share one folded inversion, in which each has columns of its own.
_TOGETHER = 32


def arrived_by(model: Model, start: Start, times: Array) -> Array:
    """Return the mean number of arrivals in the warmup and then these times."""
    return model.arrivals.count_moments(times + start.warmup)[0][:, model.kept] @ start.phase


def _resolvents(model: Model, nodes: Array) -> Array:
    """Return (ξI - D)⁻¹. Its pole at 0 is taken out first, as rounding would move it."""
    xi, limit = nodes[:, None, None], model.speed * model.pi
    regular = np.linalg.inv(xi * np.eye(model.phases) - model.generator + limit)
    return regular + limit / xi / (xi + model.speed)


def _work_series(model: Model, start: Start, order: int) -> tuple[Array, Array]:
    """Return the series in ε = -s × unit of D(h(s)), and of the row of the starting work."""
    m, unit = model.phases, model.unit
    moments = [model.service.moment(k) / moment_from(1.0, k, unit) for k in range(order + 1)]
    h = toeplitz(np.multiply.outer(moments, np.eye(m)))
    D = model.batches_of(h) + np.kron(np.eye(order + 1), model.D0)
    lifted = Start(np.pad(start.phase, (0, order * m)), start.customers, start.warmup)
    return coefficients_of(D, m), lifted.rows(h[None], D[None]).reshape(order + 1, m)


def starting_work_moment(model: Model, start: Start, order: int) -> float:
    """Return a moment of the work when the clock starts."""
    return moment_from(_work_series(model, start, order)[1][-1].sum(), order, model.unit)


def _work_moment(model: Model, start: Start, order: int) -> InTime:
    """Return the transform of a moment of the workload, over order! × unit^order.

    The double transform w obeys w (ξ - s - D(h(s))) = f(s) - s p₀, here order by order in s.
    """
    D, first = _work_series(model, start, order)

    def transform(nodes: Array, empty: Terms, _: Array) -> Terms:
        resolvents = _resolvents(model, nodes)
        rows: list[Array] = []
        noises: list[Array] = []
        for n in range(order + 1):
            right, noise = np.tile(first[n] + 0j, (len(nodes), 1)), EPS * np.abs(first[n])
            for j in range(1, n + 1):
                factor = D[j] - (j == 1) / model.unit * np.eye(model.phases)
                right += rows[n - j] @ factor
                noise = noise + noises[n - j] @ np.abs(factor)
                noise += EPS * np.abs(rows[n - j]) @ np.abs(D[j])
            if n == 1:
                right, noise = right + empty.values / model.unit, noise + empty.noise / model.unit
            rows.append((right[:, None] @ resolvents)[:, 0])
            noises.append((noise[..., None, :] @ np.abs(resolvents))[:, 0])
        return Terms(
            right.sum(axis=1, keepdims=True) / nodes[:, None], noises[-1].sum(axis=1)[:, None]
        )

    return transform


def work_moment(emptiness: Emptiness, time: float, order: int) -> tuple[float, float]:
    """Return a finite moment of the workload, and its error, which is large in a settled queue."""
    model, times = emptiness.model, np.array([time])
    # A moment may grow like t^order, so its aliases need more damping.
    line = Line(int(octaves(times)[0]), damping=Line.damping + 12 * ((order + 3) // 6))
    sums = emptiness.invert(line, _work_moment(model, emptiness.start, order), times)
    value, error = sums.values.real.item(), sums.error.item()
    return moment_from(value, order, model.unit), moment_from(error, order, model.unit)


def _curves(model: Model, start: Start) -> InTime:
    """Return the transforms of the chance of being empty and of the two means.

    Services start so that the busy time is accounted for, which gives the departures the
    transform (1 - ξ p₀e) h / (1 - h).
    """
    finite = model.service.mean() < math.inf
    work = _work_moment(model, start, 1) if finite else None
    present = start.customers + arrived_by(model, start, np.zeros(1))[0]
    phase = start.rows(np.eye(model.phases)[None], model.generator[None])[0]
    rates = model.sizes @ model.blocks.sum(axis=2)

    def transform(nodes: Array, empty: Terms, K: Array) -> Terms:
        idle, idle_noise = empty.values.sum(axis=1), empty.noise.sum(axis=1)
        if finite:
            h, tail, _ = model.service._remainders(nodes)
        else:
            h = model.service._transform(nodes)
            tail = (1 - h) / nodes
        arrivals = phase @ _resolvents(model, nodes) @ rates
        length = (present + arrivals - (1 / nodes - idle) * h / tail) / nodes
        noise = 2 * EPS * (present + np.abs(arrivals)) + (
            idle_noise + 2 * EPS / np.abs(nodes)
        ) * np.abs(h / tail)
        third = work(nodes, empty, K) if work else Terms(*np.zeros((2, len(nodes), 1)))
        return Terms(
            np.column_stack([idle, length, third.values * model.unit]),
            np.column_stack([idle_noise, noise / np.abs(nodes), third.noise * model.unit]),
        )

    return transform


def _by_folding(emptiness: Emptiness, times: Array) -> Estimate:
    """Return the curves at times of one folded line, for service times on a lattice."""
    model, start, own = emptiness.model, emptiness.start, np.arange(len(times))
    steps, offsets = start.steps(times, model.span)
    line, transform = folded_line(model.span, steps.max()), partial(folded_curves, model, offsets)
    sums = emptiness.invert(line, transform, steps * model.span)
    values, errors = (
        each.reshape(len(times), -1, 3)[own, own] for each in (sums.values.real, sums.error)
    )
    arrived, sizes = start.customers + arrived_by(model, start, times), np.array([0, 1, model.unit])
    values += np.outer(arrived - model.rate * times, sizes)
    return values, errors + 1e-13 * np.outer(arrived + 1, sizes)


def inverted_curves(emptiness: Emptiness, times: Array) -> Estimate:
    """Return the chance of being empty and the two means, a row for each positive time."""
    transform, span = _curves(emptiness.model, emptiness.start), emptiness.model.span
    values, errors = np.empty((len(times), 3)), np.empty((len(times), 3))
    groups = octaves(emptiness.start.steps(times, span)[0] + 1 if span else times)
    with progress("Inverting", len(times), "time") as advance:
        for octave in np.unique(groups).tolist():
            rows = np.flatnonzero(groups == octave)
            if span:
                for part in chunks(len(rows), 1, _TOGETHER):
                    values[rows[part]], errors[rows[part]] = _by_folding(
                        emptiness, times[rows[part]]
                    )
            else:
                sums = emptiness.invert(Line(octave), transform, times[rows])
                values[rows], errors[rows] = sums.values.real, sums.error
            advance(len(rows))
    if emptiness.model.service.mean() == math.inf:
        values[:, 2] = math.inf
    # Aliasing adds e^-30 of the value at up to 13 times the time.
    errors[:, 0] += 1e-13
    return values, errors + np.where(np.isfinite(values), 2e-12 * np.abs(values), 0.0)
