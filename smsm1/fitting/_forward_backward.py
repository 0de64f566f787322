"""The posterior of a hidden Markov chain."""

import numpy as np

from smsm1._typing import Array
from smsm1.numerics._compiled import compiled


@compiled
def forward_backward(P: Array, densities: Array) -> tuple[Array, Array, float]:
    """Return each step's state probabilities, the expected transitions, and the log likelihood.

    ``densities[t, i]`` is that of observation t in state i. Every first state is equally likely.
    """
    count, n = densities.shape
    posterior, scales = np.empty((count, n)), np.empty(count)
    ahead = np.full(n, 1.0 / n)
    for t in range(count):
        total = 0.0
        for i in range(n):
            total += ahead[i] * densities[t, i]
        scales[t] = 1.0 / total
        for i in range(n):
            posterior[t, i] = ahead[i] * densities[t, i] * scales[t]
            ahead[i] = 0.0
        for i in range(n):
            for j in range(n):
                ahead[j] += posterior[t, i] * P[i, j]
    pairs, behind, weighted = np.zeros((n, n)), np.ones(n), np.empty(n)
    for t in range(count - 1, 0, -1):
        for j in range(n):
            weighted[j] = behind[j] * densities[t, j] * scales[t]
        for i in range(n):
            total, filtered = 0.0, posterior[t - 1, i]
            for j in range(n):
                total += P[i, j] * weighted[j]
                pairs[i, j] += filtered * weighted[j]
            behind[i] = total
            posterior[t - 1, i] = filtered * total
    return posterior, pairs * P, -np.log(scales).sum()
