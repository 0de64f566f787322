"""The result of ``analyze``."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np

from smsm1._display import printable, text_table
from smsm1.analysis.capacity._comparison import CHANCE, Row, is_calibrated
from smsm1.analysis.capacity._kingman import Kingman
from smsm1.analysis.capacity._replay import Replay, Replayer
from smsm1.analysis.capacity._size import round_down, round_up
from smsm1.analysis.capacity._target import Target
from smsm1.analysis.capacity._text import Table, sections
from smsm1.analysis.capacity._trace_statistics import Drift
from smsm1.fitting._report import FitReport
from smsm1.models._trace import Trace
from smsm1.solvers._solution import Solution

# A trace supports no more digits of a load or a speed-up than this.
_DIGITS = 4
_INDENTS: dict[str, Any] = {
    "initial_indent": "  ",
    "subsequent_indent": "  ",
    "break_on_hyphens": False,
}


def _figure(row: Row) -> dict[str, Any]:
    return {key: getattr(row, key) for key in ("model", "replay", "kingman", "calibrated")}


@dataclass(frozen=True, repr=False, eq=False)
class Analysis:
    """What ``analyze`` found. Print it, or pass it to ``write_report``.

    Attributes
    ----------
    trace : Trace
    load : float
        The load of the present server.
    target : Target or None
    solution : Solution
        That of the fitted model, ``solution.queue``, at ``load``. If the present server is
        overloaded, it is at a load that meets the target.
    replay : Replay
        The trace's own waits, at the load of ``solution``.
    fit
        The report of the fit.
    warnings : tuple of str
        The reasons for doubt.
    """

    trace: Trace
    load: float
    target: Target | None
    solution: Solution
    replay: Replay
    fit: FitReport
    warnings: tuple[str, ...]
    _replayer: Replayer
    _kingman: Kingman
    _rows: list[Row]
    _by_load: list[Row]
    _sized: dict[str, float | None]
    _drifts: dict[str, Drift]

    @property
    def highest_load(self) -> float | None:
        """The highest load at which both model and replay meet the target, if there is one."""
        loads = [self._sized.get(name) for name in ("model", "replay")]
        return None if None in loads else min(filter(None, loads))

    @property
    def speedup(self) -> float | None:
        """How many times as fast the present server must be to run at ``highest_load``."""
        return self.load / self.highest_load if self.highest_load else None

    def _answer(self, load: float | None) -> dict[str, float | None]:
        if load is None:
            return {"load": None, "speedup": None}
        return {"load": round_down(load, _DIGITS), "speedup": round_up(self.load / load, _DIGITS)}

    def _sizing(self) -> dict[str, Any] | None:
        if self.target is None:
            return None
        highest, target = self.highest_load, self.target
        figure = (self._sized["replay"] or 0.0, target.measure, target._statistic)
        return {
            "target": target._to_dict(),
            "calibrated": is_calibrated(*figure, self.fit.loads),
            "met": highest is not None and self.load <= highest,
            **self._answer(highest),
            **{name: self._answer(self._sized[name]) for name in ("model", "replay", "kingman")},
        }

    def _service(self) -> dict[str, Any]:
        replayer, law = self._replayer, self._replayer.law
        return {
            "source": "trace" if law is None else law._recipe.kind,
            "mean": self.load / self.trace.arrival_rate,
            "scv": self._kingman.service_scv,
            "scale": None if replayer.own_load is None else self.load / replayer.own_load,
            "unit_stated": law is not None or not self.trace._service_unit_assumed,
            "draws": self.replay.draws,
        }

    def _times(self, measure: str) -> dict[str, Any]:
        rows = (row for row in self._rows if row.measure == measure)
        return {"positive" if r.statistic == CHANCE else r.statistic: _figure(r) for r in rows}

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain data: what ``smsm1 analyze --json`` prints."""
        trace, by_load = self.trace, zip(self._by_load[::2], self._by_load[1::2], strict=True)
        return {
            "time_unit": trace.time_unit,
            "trace": {
                "customers": len(trace),
                "duration": float(trace.gaps.sum()),
                "arrival_rate": trace.arrival_rate,
                "gap_scv": self._kingman.gap_scv,
                "notes": list(trace.notes),
            },
            "service": self._service(),
            "present_load": self.load,
            "load": self.replay.load,
            "waiting": self._times("waiting"),
            "sojourn": self._times("sojourn"),
            "halves": [float(h.mean()) for h in np.array_split(self.replay.waiting.samples, 2, 1)],
            "sizing": self._sizing(),
            "by_load": [
                {"load": mean.load, "mean": _figure(mean), tail.statistic: _figure(tail)}
                for mean, tail in by_load
            ],
            "drift": {k.replace(" ", "_"): drift._asdict() for k, drift in self._drifts.items()},
            "fit": self.fit.to_dict(),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        blocks = []
        for title, parts in sections(self.to_dict()).items():
            lines = [title]
            for part in parts:
                if isinstance(part, Table):
                    lines.append(text_table("", part.rows, part.header).removeprefix("\n"))
                else:
                    lines.append(textwrap.fill(printable(part), 98, **_INDENTS))
            blocks.append("\n".join(lines))
        return "\n\n".join(blocks)
