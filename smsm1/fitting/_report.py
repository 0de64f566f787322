"""What a fit says about its own quality."""

import math
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Figure:
    """One quantity, as the samples give it and as the model does.

    A figure that was ``calibrated`` on was a target of the fit, so it is no independent check.
    """

    name: str
    data: float
    model: float
    calibrated: bool

    @property
    def error(self) -> float:
        """The model's relative error. It is NaN for a correlation, and where the data give 0."""
        if self.data <= 0 or "correlation" in self.name:
            return math.nan
        return self.model / self.data - 1


@dataclass(frozen=True)
class Dependence:
    """How a trace's service times and gaps go together.

    Attributes
    ----------
    correlation, correlation_before
        Of a service time with the gap that follows its arrival, and with the one before.
    effect, load
        The trace's mean wait over what it is with the services shifted against the gaps, at the
        load where that ratio is furthest from 1.
    kept
        Whether the model has it. The queue method keeps an effect that is large and beyond chance.
    """

    correlation: float
    correlation_before: float
    effect: float
    load: float
    kept: bool

    def __str__(self) -> str:
        verdict = "The model keeps this." if self.kept else "The model's sides are independent."
        return (
            f"A service time has correlation {self.correlation:.2f} with the next gap and "
            f"{self.correlation_before:.2f} with the one before. Pairing them as in the trace "
            f"multiplies the mean wait by {self.effect:.3g} at load {self.load:.3g}. {verdict}"
        )


@dataclass(frozen=True, repr=False)
class FitReport:
    """The quality of a fit. Print it, or read its attributes.

    It describes the model as it was fitted, in the samples' unit of time, also after rescaling.

    Attributes
    ----------
    method, samples, phases
        The method, the number of samples, and the phases of the model, both sides together.
    loads
        The loads at which the waits of a replay were calibrated on, if any.
    figures : tuple of Figure
        Each has a ``name``, the values ``data`` and ``model``, ``error`` and ``calibrated``.
        Waits come from a replay of the samples and from ``solve``.
    notes : tuple of str
        What else there is to know, the fit's warnings included.
    dependence : Dependence or None
        For a queue, how its service times and gaps go together.
    """

    method: str
    samples: int
    phases: int
    loads: tuple[float, ...]
    figures: tuple[Figure, ...]
    notes: tuple[str, ...] = ()
    dependence: Dependence | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the report as plain dictionaries, lists and numbers."""
        figures = [
            asdict(figure) | {"error": None if math.isnan(figure.error) else figure.error}
            for figure in self.figures
        ]
        lists = {"loads": list(self.loads), "figures": figures, "notes": list(self.notes)}
        return asdict(self) | lists

    def __repr__(self) -> str:
        width = max(len(figure.name) for figure in self.figures)
        lines = [
            f"Fitted {self.phases} phase{'s' * (self.phases > 1)} to {self.samples:,} samples "
            f"by the {self.method} method.",
            f"{'':{width}}  {'data':>10}  {'model':>10}  {'error':>7}  calibrated on",
        ]
        for figure in self.figures:
            error = figure.error
            shown = (
                "" if math.isnan(error) else f"{error:+.1%}" if error < 9 else f"{error + 1:.2g}x"
            )
            lines.append(
                f"{figure.name:{width}}  {figure.data:10.4g}  {figure.model:10.4g}  {shown:>7}  "
                + ("yes" if figure.calibrated else "no")
            )
        return "\n".join([*lines, *map(str, filter(None, [self.dependence, *self.notes]))])
