"""Targets on a wait or a sojourn, as people write them."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from smsm1._errors import ModelError
from smsm1.analysis._summary import percentile_label
from smsm1.models._units import convert, known_unit

_MEASURE = re.compile(r"\b(?:(wait(?:ing|s)?)|sojourns?|response|latency)(?: times?)?\b", re.I)
_TARGET = re.compile(
    r"(?:(?P<word>mean|average|avg|median)|p ?(?P<p>\d+(?:\.\d+)?)"
    r"|(?P<percent>\d+(?:\.\d+)?) ?(?:%|percent|(?:th|st|nd|rd)? percentile))(?: of)?(?: the)?"
    r"(?: (?:customers|requests|jobs|calls|packets|patients))?"
    r"(?: ?(?:<=|=|<|≤|:) ?| (?:within|under|below|less than|at most|in|is|of) | )"
    r"(?P<limit>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?) ?(?P<unit>[^\W\d_][^\d]*)?",
    re.I,
)


@dataclass(frozen=True)
class Target:
    """A limit on the mean or on a quantile of a time.

    Attributes
    ----------
    measure : {"waiting", "sojourn"}
    level : float or None
        The probability of the quantile, or None for the mean.
    limit : float
        The most that it may be, in ``time_unit``, which is the queue's.
    """

    measure: str
    level: float | None
    limit: float
    time_unit: str | None

    @property
    def _statistic(self) -> str:
        return "mean" if self.level is None else percentile_label(self.level)

    @property
    def _name(self) -> str:
        return f"{self._statistic} {'wait' if self.measure == 'waiting' else 'sojourn'}"

    def _value(self, result: Any) -> float:
        """Return the targeted figure of a solution or a replay."""
        times = getattr(result, self.measure)
        return float(times.mean() if self.level is None else times.ppf(self.level))

    def _to_dict(self) -> dict[str, Any]:
        return {
            "text": str(self),
            "measure": self.measure,
            "level": self.level,
            "limit": self.limit,
        }

    def __str__(self) -> str:
        return f"{self._name} within {self.limit:.12g} {self.time_unit or ''}".rstrip()


def _level(match: re.Match[str]) -> float | None:
    if match["word"]:
        return 0.5 if match["word"].lower() == "median" else None
    digits = match["p"] or match["percent"]
    if match["p"] and re.fullmatch(r"99\d+", digits):
        digits = f"99.{digits[2:]}"  # Dashboards write p999 for the 99.9th percentile.
    level = float(Decimal(digits) / 100)
    if not 0.01 <= level < 1:
        raise ModelError(
            f"The target's percentile is {digits}. Give one from 1 to below 100, such as p99."
        )
    return level


def _factor(unit: str | None, time_unit: str | None) -> float:
    """Return how many of the queue's unit make one of the target's."""
    if not unit or (time_unit and unit.lower().rstrip("s") == time_unit.lower().rstrip("s")):
        return 1.0
    source, wanted = known_unit(unit), known_unit(time_unit)
    if source and wanted:
        return convert(source, wanted)
    if not source:
        raise ModelError(
            f"The target's unit {unit!r:.40} is not known. Use ns, us, ms, s, min, h, days, weeks "
            "or years."
        )
    state = f"are in {time_unit!r:.40}, which does not convert" if time_unit else "have no unit"
    raise ModelError(
        f"The target is in {source}, but the times {state}. Set time_unit in the model, or "
        "--time-unit for a trace, or give the target as a bare number."
    )


def parse_target(text: str, time_unit: str | None) -> Target:
    """Read a target, converting its limit to ``time_unit``.

    >>> print(parse_target("p99=2s", "ms"), "|", parse_target("sojourn 95% within 6 weeks", "day"))
    p99 wait within 2000 ms | p95 sojourn within 42 day
    """
    words = text.replace("_", " ") if isinstance(text, str) and len(text) < 200 else ""
    measures = {"waiting" if found[1] else "sojourn" for found in _MEASURE.finditer(words)}
    match = _TARGET.fullmatch(" ".join(_MEASURE.sub(" ", words).split()).lstrip(":. "))
    if not match or len(measures) > 1:
        raise ModelError(
            f"The target {text!r:.60} is not understood. Write it like p99=2s, mean=10ms, "
            "'95% within 42 days' or 'sojourn p95 within 1 h'."
        )
    limit = float(match["limit"]) * _factor(match["unit"], time_unit)
    if not limit < 1e300:
        raise ModelError(f"The limit of the target {text!r} is too large. Give a finite one.")
    return Target(measures.pop() if measures else "waiting", _level(match), limit, time_unit)
