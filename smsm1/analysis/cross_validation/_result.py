"""The outcome of a cross-validation: what each method said, and who is at odds with whom."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import NamedTuple

from smsm1._display import html_table, printable, text_table
from smsm1.models._queue import BaseQueue

SIMULATION = "simulation"


class Figure(NamedTuple):
    """A value, the range that its method vouches for, and how far it is from the reference's."""

    value: float
    low: float
    high: float
    #: Relative, and NaN where there is nothing to compare with.
    difference: float = math.nan


@dataclass(frozen=True)
class Opinion:
    """What one method, or the simulation, said.

    Attributes
    ----------
    status
        "agrees", "disagrees" or "inconclusive" if it gave figures, and otherwise
        "not applicable", "skipped" or "failed".
    note
        Why it gave no figures, left one out, or cannot be judged.
    figures
        Those of "mean_wait", "chance_of_waiting", "tail" and "mean_queue_length" that it gave.
    error_estimate
        Of the mean wait, relative. The simulation's is one standard error.
    seconds
        The wall time of solving and of computing the figures.
    """

    status: str
    note: str
    figures: Mapping[str, Figure] = field(default_factory=dict)
    error_estimate: float | None = None
    seconds: float | None = None


class Disagreement(NamedTuple):
    """Two methods whose ranges for a figure do not meet."""

    figure: str
    first: str
    second: str


class CrossValidation:
    """The methods side by side. Print it for a table. It is false if any two disagree.

    Attributes
    ----------
    verdict : str
        "agree", "disagree", or "inconclusive" if no two mean waits could be compared.
    opinions : mapping of str to Opinion
        One for each method, and one for "simulation".
    disagreements : tuple of Disagreement
    reference : str or None
        The most accurate method on the side of the majority. Differences are taken from it.
    threshold : float
        The x of the figure "tail", which is P(wait > x).
    """

    def __init__(self, queue: BaseQueue, threshold: float, opinions: Mapping[str, Opinion]) -> None:
        self.queue, self.threshold = queue, threshold
        self.disagreements = _disagreements(opinions)
        ranked = sorted(
            (name for name, opinion in opinions.items() if opinion.figures),
            key=lambda name: (name == SIMULATION, _width(opinions[name])),
        )
        outliers = _outliers(self.disagreements, ranked)
        self.reference = next((name for name in ranked if name not in outliers), None)
        judged = [name for name in ranked if _width(opinions[name]) < math.inf]
        compared = judged if len(judged) > 1 else []
        self.verdict = "disagree" if outliers else "agree" if compared else "inconclusive"
        final = dict(opinions)
        for name in ranked:
            status = "agrees" if name in compared else "inconclusive"
            figures = _against(opinions[name].figures, opinions[self.reference or name].figures)
            status = "disagrees" if name in outliers else status
            final[name] = replace(opinions[name], status=status, figures=figures)
        self.opinions: Mapping[str, Opinion] = final

    def __bool__(self) -> bool:
        return not self.disagreements

    def _titles(self) -> dict[str, str]:
        """Return the heading of each figure."""
        unit = f" {self.queue.time_unit}" if self.queue.time_unit else ""
        return {
            "mean_wait": "Mean wait" + (f" ({unit[1:]})" if unit else ""),
            "chance_of_waiting": "P(wait > 0)",
            "tail": f"P(wait > {self.threshold:g}{unit})",
            "mean_queue_length": "Mean length",
        }

    def _table(self) -> list[list[str]]:
        """Return a header, and for each method a row of values and a row of differences."""
        titles = self._titles()
        rows = [["Method", *titles.values(), "Error", "Time", "Status"]]
        for name, opinion in self.opinions.items():
            if not opinion.figures:
                continue
            figures = [opinion.figures.get(key) for key in titles]
            error = "-" if opinion.error_estimate is None else f"{opinion.error_estimate:.0e}"
            status = opinion.status + " (reference)" * (name == self.reference)
            values = [_value(figure, name == SIMULATION) for figure in figures]
            rows.append([name, *values, error, f"{opinion.seconds:.3f} s", status])
            if name != self.reference:
                rows.append(["  difference", *map(_difference, figures), "", "", ""])
        return rows

    def _remarks(self) -> list[str]:
        """Return the notes of the methods, and then the verdict."""
        grouped: dict[tuple[str, str], list[str]] = {}
        for name, opinion in self.opinions.items():
            if opinion.note:
                label = "" if opinion.status == "agrees" else f" ({opinion.status})"
                grouped.setdefault((label, opinion.note), []).append(name)
        lines = [f"{', '.join(names)}{label}: {note}" for (label, note), names in grouped.items()]
        if self.verdict == "inconclusive":
            return [*lines, "Inconclusive: fewer than two results could be compared."]
        if self.verdict == "agree":
            count = sum(opinion.status == "agrees" for opinion in self.opinions.values())
            return [*lines, f"Agreement: {count} results agree within their error estimates."]
        for name, opinion in self.opinions.items():
            if opinion.status == "disagrees":
                own = [found for found in self.disagreements if name in found[1:]]
                others = dict.fromkeys(x for found in own for x in found[1:] if x != name)
                figures = dict.fromkeys(self._titles()[found.figure] for found in own)
                lines.append(
                    f"Disagreement: {name} differs from {', '.join(others)} beyond the error "
                    f"estimates, in: {', '.join(figures)}."
                )
        return lines

    def __repr__(self) -> str:
        load = self.queue.load
        title = f"Cross-validation at load {load:.{6 if load < 0.9999 else 15}g}"
        table = text_table(title, self._table())
        return "\n".join([table, *map(printable, self._remarks())])

    def _repr_html_(self) -> str:
        header, *rows = self._table()
        *notes, verdict = self._remarks()
        return html_table(verdict, rows, header) + html_table("", [["", note] for note in notes])


def _disagreements(opinions: Mapping[str, Opinion]) -> tuple[Disagreement, ...]:
    """Compare every pair. A NaN or a negative value that is vouched for meets no range."""
    return tuple(
        Disagreement(key, first, second)
        for first, second in combinations(opinions, 2)
        for key, a in opinions[first].figures.items()
        if (b := opinions[second].figures.get(key))
        and not (a.low <= a.high >= b.low and b.low <= b.high >= a.low)
    )


def _width(opinion: Opinion) -> float:
    """Return the width of the range of the mean wait, which is 0 for a certain infinity."""
    mean = opinion.figures.get("mean_wait")
    if mean is None or not mean.low <= mean.high:
        return math.inf
    return 0.0 if mean.low == mean.high else mean.high - mean.low


def _outliers(disagreements: tuple[Disagreement, ...], ranked: list[str]) -> set[str]:
    """Until all agree, set aside the method with the most opponents, or else the less accurate."""
    pairs, outliers = {found[1:] for found in disagreements}, set()
    while pairs:
        opponents = Counter(name for pair in pairs for name in pair)
        worst = max(reversed(ranked), key=opponents.__getitem__)
        outliers.add(worst)
        pairs = {pair for pair in pairs if worst not in pair}
    return outliers


def _against(figures: Mapping[str, Figure], reference: Mapping[str, Figure]) -> dict[str, Figure]:
    compared = dict(figures)
    for key in figures.keys() & reference.keys():
        value, base = figures[key].value, reference[key].value
        difference = 0.0 if value == base else (value - base) / base if base else math.nan
        compared[key] = figures[key]._replace(difference=difference)
    return compared


def _value(figure: Figure | None, simulated: bool) -> str:
    """Format a value with two to ten digits, as its error estimate allows."""
    if figure is None:
        return "-"
    width = (figure.high - figure.low) / figure.value if 0 < figure.value < math.inf else 0.0
    digits = 4 if simulated else math.ceil(-math.log10(max(width / 100, 1e-10))) if width < 1 else 0
    return f"{figure.value:.{max(digits, 2)}g}"


def _difference(figure: Figure | None) -> str:
    if figure is None or math.isnan(figure.difference):
        return "-"
    return f"{figure.difference:+.1e}" if figure.difference else "0"
