"""The chance of being empty and the two means, a row for each time."""

from dataclasses import replace

import numpy as np

from smsm1._progress import progress
from smsm1._typing import Array
from smsm1.solvers.transient._emptiness import Emptiness
from smsm1.solvers.transient._estimated import TOLERANCE, Estimate
from smsm1.solvers.transient._means import arrived_by, inverted_curves
from smsm1.solvers.transient._model import Model, Start
from smsm1.solvers.transient._queue_length import QueueLengthAt
from smsm1.solvers.transient._workload import WorkloadAt


def early_curves(model: Model, start: Start, times: Array, clock: Array) -> Array:
    """Return the curves until the clock starts, when nobody has left."""
    waiting = start.customers + arrived_by(model, replace(start, warmup=0.0), times)
    work = np.where(waiting > 0, model.service.mean(), 0.0) * waiting - clock
    return np.column_stack([start.all_vanish(model) * (clock == 0), waiting + (clock < 0), work])


def later_curves(emptiness: Emptiness, clock: Array) -> Estimate:
    """Return the curves at positive times on the clock."""
    model, (values, errors) = emptiness.model, inverted_curves(emptiness, clock)
    # Long after a queue has settled, a mean is a small difference of large totals.
    late = (clock > 1e3 * model.unit) & (clock * (1 - model.load) > 2 * emptiness.start.work(model))
    poor = np.argwhere((errors > TOLERANCE * values)[:, 1:] & late[:, None])
    with progress("Summing tails", len(poor), "time") as advance:
        for row, column in poor.tolist():
            empty = values[row, 0], errors[row, 0]
            at = (
                WorkloadAt(emptiness, clock[row], empty)
                if column
                else QueueLengthAt(emptiness, clock[row])
            )
            values[row, column + 1], errors[row, column + 1] = at._estimated_moment(1)
            advance()
    return values, errors
