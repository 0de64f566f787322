"""Pictures of one distribution, and what all the package's plots share."""

from typing import TYPE_CHECKING, Any

import numpy as np

from smsm1._display import printable
from smsm1._errors import ModelError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 300
_MAX_BARS = 80


def literal(text: object) -> str:
    """Return text that Matplotlib draws as it is: not as a formula, nor as a hidden label."""
    escaped = printable(text).replace("$", r"\$")
    return "\u200b" + escaped if escaped.startswith("_") else escaped


def axes(ax: "Axes | None") -> "Axes":
    """Return the given axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    return ax


def finish(ax: "Axes", xlabel: str, ylabel: str) -> "Axes":
    """Label axes that have no labels yet, and add a grid and any legend."""
    ax.set_xlabel(ax.get_xlabel() or literal(xlabel))
    ax.set_ylabel(ax.get_ylabel() or literal(ylabel))
    ax.grid(True, alpha=0.3)
    ax.set_axisbelow(True)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
    return ax


def styled(style: dict[str, Any]) -> dict[str, Any]:
    """Return a user's keywords for Matplotlib, with any label made literal."""
    return style if style.get("label") is None else {**style, "label": literal(style["label"])}


def _reach(distribution: Any, share: float) -> float:
    """Return the point beyond which lies ``share`` of the positive values."""
    positive = float(distribution.sf(0.0))
    end = float(distribution.isf(share * positive)) if positive > 0 else 0.0
    return end if 0 < end < np.inf else 1.0


def plot_density(distribution: Any, ax: "Axes | None", style: dict[str, Any]) -> "Axes":
    """Draw a density, and its atom as a dot on the axis."""
    end = 1.05 * _reach(distribution, 0.01)
    # Denser near zero, where a bursty queue has its fast modes.
    x = end * np.linspace(0, 1, _POINTS + 1)[1:] ** 1.5
    density = distribution.pdf(x)
    ax = axes(ax)
    (line,) = ax.plot(x, density, **styled(style))
    line.sticky_edges.y.append(0.0)
    ax.fill_between(x, density, color=line.get_color(), alpha=0.15, linewidth=0)
    if distribution.atom > 0:
        # A probability has no height on a scale of density, so the legend gives it.
        label = f"P(X = 0) = {distribution.atom:.3g}"
        ax.plot([0], [0], "o", color=line.get_color(), clip_on=False, zorder=3, label=label)
    return finish(ax, "x", "density")


def _counts(end: float) -> np.ndarray:
    return np.unique(np.round(np.linspace(0, end, 4 * _POINTS)))


def plot_masses(distribution: Any, ax: "Axes | None", style: dict[str, Any]) -> "Axes":
    """Draw the probabilities of a count: as bars, or as a line where there are many."""
    k = _counts(_reach(distribution, 0.01) + 1)
    masses = distribution.pmf(k)
    ax = axes(ax)
    if len(k) <= _MAX_BARS:
        ax.bar(k, masses, **{"alpha": 0.8, **styled(style)})
    else:
        ax.plot(k, masses, **{"drawstyle": "steps-mid", **styled(style)})
        # The empty system would flatten all the rest.
        ax.set_yscale("log")
    ax.locator_params(axis="x", integer=True)
    return finish(ax, "k", "P(X = k)")


def plot_tail(
    distribution: Any, ax: "Axes | None", down_to: float, style: dict[str, Any]
) -> "Axes":
    """Draw P(X > x) on a log scale, until it is the share ``down_to`` of P(X > 0)."""
    if not 0 < down_to < 1:
        raise ModelError(f"down_to is {down_to!r}. Give a probability, such as 1e-6.")
    end = _reach(distribution, down_to)
    counts = hasattr(distribution, "pmf")
    x = _counts(end) if counts else end * np.linspace(0, 1, _POINTS) ** 1.5
    tail = distribution.sf(x)
    ax = axes(ax)
    ax.plot(x, tail, **{"drawstyle": "steps-post" if counts else "default", **styled(style)})
    if tail.any():
        ax.set_yscale("log", nonpositive="mask")
    if counts:
        ax.locator_params(axis="x", integer=True)
    return finish(ax, *(("k", "P(X > k)") if counts else ("x", "P(X > x)")))
