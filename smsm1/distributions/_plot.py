"""Pictures of one distribution, and what all the package's plots share."""

from typing import TYPE_CHECKING, Any

import numpy as np

from smsm1._display import printable
from smsm1._errors import ModelError
from smsm1._typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 300
_MAX_BARS = 80
# With values beyond this many medians, linear axes would squeeze half the mass against zero.
_WIDE = 150
# The least atom that gets a dot, and how many of them the legend lists.
_VISIBLE, _LISTED = 0.005, 4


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


def logarithmic_beyond(ax: "Axes", start: float) -> None:
    """Make the x axis logarithmic from the power of ten near ``start``, and linear around zero."""
    ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(start) + 0.3))
    ax.xaxis.get_major_locator().set_params(numticks=9)  # type: ignore[call-arg]


def styled(style: dict[str, Any]) -> dict[str, Any]:
    """Return a user's keywords for Matplotlib, with any label made literal."""
    return style if style.get("label") is None else {**style, "label": literal(style["label"])}


def _reach(distribution: Any, share: float) -> float:
    """Return the point beyond which lies ``share`` of the positive values."""
    positive = float(distribution.sf(0.0))
    end = float(distribution.isf(share * positive)) if positive > 0 else 0.0
    return end if 0 < end < np.inf else 1.0


def _grid(ax: "Axes", start: float, end: float, *, wide: bool) -> Array:
    """Return points from 0 to ``end``. Beyond ``start``, new axes are logarithmic if ``wide``."""
    if wide and not ax.has_data() and ax.get_xscale() == "linear":
        logarithmic_beyond(ax, start)
    steps = np.linspace(0, 1, _POINTS + 1)
    if ax.get_xscale() == "linear":
        # Denser near zero, where a bursty queue has its fast modes.
        return end * steps**1.5
    return np.append(start / 10 * np.expm1(steps[:-1] * np.log1p(10 * end / start)), end)


def _atoms(distribution: Any, x: Array, density: Array) -> tuple[Array, Array]:
    """Return the places and masses of the visible atoms above zero, the heaviest first.

    One is sought wherever the tail falls by more than the density explains.
    """
    tail = distribution.sf(np.append(0.0, x))
    explained = np.diff(x, prepend=0.0) * (density + np.append(density[0], density[:-1])) / 2
    cells = -np.diff(tail) - explained > _VISIBLE
    places = distribution.isf((tail[:-1] + tail[1:])[cells] / 2)
    masses = distribution.sf(places * (1 - 1e-9)) - distribution.sf(places * (1 + 1e-9))
    order = np.argsort(-masses, kind="stable")[: np.count_nonzero(masses > _VISIBLE / 2)]
    return places[order], masses[order]


def plot_density(distribution: Any, ax: "Axes | None", style: dict[str, Any]) -> "Axes":
    """Draw a density, and its atoms as dots on the axis. With no density, draw the atoms alone."""
    ax, middle, end = axes(ax), _reach(distribution, 0.5), 1.05 * _reach(distribution, 0.01)
    x = _grid(ax, middle, end, wide=end > _WIDE * middle)[1:]
    density = distribution.pdf(x)
    if not density.any():
        return _plot_stems(distribution, ax, end, style)
    (line,) = ax.plot(x, density, **styled(style))
    if ax.get_xscale() == "linear":
        line.sticky_edges.y.append(0.0)
        ax.fill_between(x, density, color=line.get_color(), alpha=0.15, linewidth=0)
    else:
        ax.set_yscale("log", nonpositive="mask")
    places, masses = _atoms(distribution, x, density)
    if distribution.atom > 0:
        places, masses = np.append(0.0, places), np.append(distribution.atom, masses)
    if len(places):
        # A probability has no height on a scale of density, so the legend gives it.
        lines = [f"P(X = {a:.4g}) = {p:.3g}" for a, p in zip(places, masses, strict=True)]
        label = "\n".join(lines[:_LISTED] + ["..."] * (len(lines) > _LISTED))
        (dots,) = ax.plot(
            places,
            0 * places,
            "o",
            transform=ax.get_xaxis_transform(),
            label=label,
            color=line.get_color(),
        )
        dots.set(clip_on=False, zorder=3)
    return finish(ax, "x", "density")


def _plot_stems(distribution: Any, ax: "Axes", end: float, style: dict[str, Any]) -> "Axes":
    """Draw atoms at their own height. Those that are too close to tell apart share a stem."""
    tail = np.append(1.0, distribution.sf(np.linspace(0, end, _POINTS // 2)))
    cells = -np.diff(tail) > 1e-6
    places, masses = distribution.isf((tail[:-1] + tail[1:])[cells] / 2), -np.diff(tail)[cells]
    (dots,) = ax.plot(places, masses, ".", **styled(style))
    ax.vlines(places, 0, masses, color=dots.get_color()).sticky_edges.y.append(0.0)
    return finish(ax, "x", "probability")


def plot_masses(distribution: Any, ax: "Axes | None", style: dict[str, Any]) -> "Axes":
    """Draw the probabilities of a count: as bars, or as a line where there are many."""
    ax, middle, end = axes(ax), _reach(distribution, 0.5), _reach(distribution, 0.01) + 1
    k = _counts(ax, _grid(ax, middle, end, wide=end > _WIDE * middle))
    masses = distribution.pmf(k)
    if len(k) <= _MAX_BARS:
        ax.bar(k, masses, **{"alpha": 0.8, **styled(style)})
    else:
        ax.plot(k, masses, **{"drawstyle": "steps-mid", **styled(style)})
        # The empty system would flatten all the rest.
        ax.set_yscale("log")
    return finish(ax, "k", "P(X = k)")


def _counts(ax: "Axes", grid: Array) -> Array:
    """Return the whole numbers of a grid, and keep the ticks whole."""
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", integer=True)
    return np.unique(np.round(grid))


def plot_tail(
    distribution: Any, ax: "Axes | None", down_to: float, style: dict[str, Any]
) -> "Axes":
    """Draw P(X > x) on a log scale, until it is the share ``down_to`` of P(X > 0)."""
    if not 0 < down_to < 1:
        raise ModelError(f"down_to is {down_to!r}. Give a probability, such as 1e-6.")
    ax, end = axes(ax), _reach(distribution, down_to)
    # An exponential tail, which linear axes show as a straight line, gets halfway in half the time.
    heavy = end > 10 * _reach(distribution, down_to**0.5)
    x = _grid(ax, _reach(distribution, 0.5), end, wide=heavy)
    if counts := hasattr(distribution, "pmf"):
        x = _counts(ax, x)
    tail = distribution.sf(x)
    ax.plot(x, tail, **{"drawstyle": "steps-post" if counts else "default", **styled(style)})
    if tail.any():
        ax.set_yscale("log", nonpositive="mask")
    return finish(ax, *(("k", "P(X > k)") if counts else ("x", "P(X > x)")))
