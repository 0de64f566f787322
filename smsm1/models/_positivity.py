"""The check that a kernel with negative entries still has non-negative densities.

No finite test decides this in general. The densities are probed on a grid that follows every
time scale and oscillation of T: from the stationary state, and from the states that up to three
short, typical or long times lead to.
"""

import numpy as np

from smsm1._errors import AccuracyWarning, ModelError, warn
from smsm1._typing import EPS, Array
from smsm1.models._kernel import Kernel
from smsm1.numerics._ladder import Ladder

_DEPTH = 3
_BRANCHES = 6
# A dip below this share of the density nearby is what four-digit data do to a zero.
_ROUNDED = 2e-4


def _grid(T: Array) -> Array:
    values = np.linalg.eigvals(T)
    slowest, fastest = -values.real.max(), np.abs(values).max()
    end = (40 + 2 * len(T)) / slowest
    parts = [np.zeros(1), np.geomspace(1e-3 / fastest, end, 400)]
    for value in values[values.imag > 0][:20]:
        span = min(end, 40 / -value.real)
        parts.append(np.linspace(0, span, int(min(2000, 10 + 8 * span * value.imag))))
    return np.unique(np.concatenate(parts))


def check_densities(kernel: Kernel, start: Array, name: str) -> None:
    """Raise if a density that can follow the row ``start`` goes negative."""
    ladder, t = Ladder(kernel.T), _grid(kernel.T)
    h = kernel.H.sum(axis=1)
    columns = np.column_stack([h, np.eye(len(h))])
    square = kernel.H.shape[1] == len(kernel.V) > 1
    rows, worst = [start], 0.0
    for depth in range(_DEPTH + 1 if square else 1):
        following = []
        for row in rows:
            values, power = ladder(row @ kernel.V, columns, t)
            values *= np.exp2(power)[:, None]
            density, modes = values[:, 0], values[:, 1:]
            reach = np.linalg.norm(modes, axis=1) * np.linalg.norm(h)
            noise = EPS * reach * (1e5 + 100 * np.abs(kernel.T).max() * t)
            atom = 0.0 if kernel.D is None else float((row @ kernel.D).sum())
            dip, where = _deepest_dip(density, noise)
            if dip > _ROUNDED or atom < -1e-9:
                history = f" after {depth} earlier time{'s' * (depth > 1)}" if depth else ""
                found = f"{density[where]:.3g} at t = {t[where]:.4g}"
                raise ModelError(
                    f"The density of {name} goes negative{history}: it is "
                    f"{found if dip > _ROUNDED else f'{atom:.3g} at the atom'}. These matrices "
                    "describe no process; check their signs, or fit a phase-type model."
                )
            worst = max(worst, dip)
            clear = np.flatnonzero(density > np.maximum(1e-3 * reach, 1e-200))
            picks = (
                clear[np.linspace(0, len(clear) - 1, _BRANCHES).astype(int)] if clear.size else []
            )
            following += [modes[i] @ kernel.H / density[i] for i in picks]
            if atom > 1e-6:
                following.append(row @ kernel.D / atom)
        rows = following[:: 1 + len(following) // (2 * _BRANCHES)]
    if worst:
        warn(
            f"The density of {name} dips below zero by {worst:.1g} of its size nearby, as rounded "
            "numbers can make it do. Results are no more accurate than that.",
            AccuracyWarning,
        )


def _deepest_dip(density: Array, noise: Array) -> tuple[float, int]:
    """Return the deepest negative value, as a share of the largest value from there on."""
    ahead = np.maximum.accumulate(np.abs(density)[::-1])[::-1]
    share = np.where(density < -noise, -density / np.maximum(ahead, 1e-300), 0.0)
    serious = np.flatnonzero(share > _ROUNDED)
    where = serious[density[serious].argmin()] if serious.size else share.argmax()
    return float(share[where]), int(where)
