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
from smsm1.numerics._probe import probe_times

# The rounding in the stationary row, and after each further time that it is conditioned on.
_ROW_ERRORS = (1e-13, 1e-11, 1e-9, 1e-8)
_BRANCHES = 6
# A dip below this share of the density nearby is what four-digit data do to a zero.
_ROUNDED = 2e-4
# A density that should rise from zero can start far deeper than that, but holds only this mass.
_ROUNDED_AT_START = 1e-5
# A dip with less than this share of the mass and of the third moment is rounding in the far tail.
_WEIGHTLESS = 1e-13


def check_densities(kernel: Kernel, start: Array, name: str) -> None:
    """Raise if a density that can follow the row ``start`` goes negative."""
    ladder, t = Ladder(kernel.T), probe_times(kernel.T)
    h = kernel.H.sum(axis=1)
    columns = np.column_stack([h, _gauges(len(h), 6) * np.linalg.norm(h) / 3**0.5])
    # What rounding in a row over the states can add to its density.
    stray = _values(ladder, _gauges(len(start), 1)[:, 0] @ kernel.V, columns, t)
    blur = np.linalg.norm(stray[:, 1:], axis=1)
    square = kernel.H.shape[1] == len(kernel.V) > 1
    rows, worst = [start], 0.0
    for depth in range(len(_ROW_ERRORS) if square else 1):
        following = []
        for row in rows:
            values = _values(ladder, row @ kernel.V, columns, t)
            density, reach = values[:, 0], np.linalg.norm(values[:, 1:], axis=1)
            noise = EPS * reach * (1e5 + 100 * np.abs(kernel.T).max() * t)
            noise += blur * np.abs(row).max() * _ROW_ERRORS[depth]
            atom = 0.0 if kernel.D is None else float((row @ kernel.D).sum())
            dip, where, serious = _deepest_dip(t, density, noise)
            if serious or atom < -1e-6:
                history = f" after {depth} earlier time{'s' * (depth > 1)}" if depth else ""
                found = f"{density[where]:.3g} at t = {t[where]:.4g}"
                raise ModelError(
                    f"The density of {name} goes negative{history}: it is "
                    f"{found if serious else f'{atom:.3g} at the atom'}. These matrices "
                    "describe no process; check their signs, or fit a phase-type model."
                )
            worst = max(worst, dip)
            clear = np.flatnonzero(density > 1e-3 * reach + 1e3 * noise + 1e-200)
            if square and clear.size:
                picks = clear[np.linspace(0, len(clear) - 1, _BRANCHES).astype(int)]
                states = _values(ladder, row @ kernel.V, kernel.H, t[picks])
                following += list(states / density[picks, None])
            if atom > 1e-3:
                following.append(row @ kernel.D / atom)
        rows = following[:: 1 + len(following) // (2 * _BRANCHES)]
    if worst:
        warn(
            f"The density of {name} dips below zero by {worst:.1g} of its size nearby, as rounded "
            "numbers can make it do. Results are no more accurate than that.",
            AccuracyWarning,
        )


def _gauges(size: int, count: int) -> Array:
    """Return fixed, irregular columns, to measure a row without forming all of it."""
    return np.cos(np.outer(np.arange(1, size + 1) ** 1.5, np.arange(1, count + 1)))


def _values(ladder: Ladder, row: Array, columns: Array, t: Array) -> Array:
    parts = (ladder(row, columns, part) for part in np.array_split(t, 1 + len(t) // 2000))
    return np.concatenate([values * np.exp2(power)[:, None] for values, power in parts])


def _deepest_dip(t: Array, density: Array, noise: Array) -> tuple[float, int, bool]:
    """Return the deepest dip as a share of what follows, its place, and if it is past rounding."""
    weights = np.gradient(t) * (t / t[-1]) ** np.array([[0], [3]])
    if (weights @ np.maximum(-density, 0.0) <= _WEIGHTLESS * (weights @ np.abs(density))).all():
        return 0.0, 0, False
    ahead = np.maximum.accumulate(np.abs(density)[::-1])[::-1]
    share = np.where(density < -noise, -density / np.maximum(ahead, 1e-300), 0.0)
    opening = ~np.logical_or.accumulate(density > noise)
    excused = opening & (weights[0] @ (opening * -density) < _ROUNDED_AT_START)
    serious = np.flatnonzero((share > _ROUNDED) & ~excused)
    where = serious[density[serious].argmin()] if serious.size else share.argmax()
    return float(share[where]), int(where), bool(serious.size)
