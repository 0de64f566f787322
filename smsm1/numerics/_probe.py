"""Times at which to look at a function v e^{Tt} h so as to miss none of its features."""

import numpy as np

from smsm1._typing import Array


def probe_times(T: Array) -> Array:
    """Return a grid that follows every time scale and oscillation of a stable T."""
    values = np.linalg.eigvals(T)
    slowest, fastest = -values.real.max(), np.abs(values).max()
    end = (40 + 2 * len(T)) / slowest
    parts = [np.zeros(1), np.geomspace(1e-3 / fastest, end, 400)]
    oscillating = values[values.imag > 0]
    for value in oscillating[np.argsort(-oscillating.real)][:20]:
        span = min(end, 40 / -value.real)
        parts.append(np.linspace(0, span, int(min(2000, 10 + 8 * span * value.imag))))
    return np.unique(np.concatenate(parts))
