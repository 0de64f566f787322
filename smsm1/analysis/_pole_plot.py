"""The picture of the closed loop's poles."""

from typing import TYPE_CHECKING

import numpy as np

from smsm1._typing import Array
from smsm1.distributions._plot import axes, finish, logarithmic_beyond

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# When the poles spread over more than this many times the decay rate, the axis is logarithmic.
_SPREAD = 30


def plot_poles(poles: Array, p: int | None, unit: str | None, ax: "Axes | None") -> "Axes":
    """Draw poles that are sorted from right to left, and the split after the first ``p``."""
    ax, per_unit = axes(ax), f" (1/{unit})" if unit else ""
    size = 7 if len(poles) < 100 else 3
    if p is None:
        ax.plot(poles.real, poles.imag, "x", markersize=size, label="poles (overloaded: no split)")
    else:
        stable, rest, decay = poles[p:], poles[:p], abs(poles[p].real)
        ax.plot(stable.real, stable.imag, "x", markersize=size, label=f"{len(stable)} stable, kept")
        ax.plot(
            rest.real, rest.imag, "o", markersize=size, fillstyle="none", label=f"{p} not excited"
        )
        ax.axvline(-decay / 2, color="0.3", linestyle="--", linewidth=1, label="split")
        if np.abs(poles.real).max() > _SPREAD * decay > 0:
            logarithmic_beyond(ax, decay)
            ax.autoscale_view()
    ax.set_title(ax.get_title() or "Poles of the closed loop")
    return finish(ax, f"real part{per_unit}", f"imaginary part{per_unit}")
