"""The reasons not to trust an analysis, each as a sentence."""

from collections.abc import Iterator, Mapping, Sequence

from smsm1.analysis._summary import percentile_label
from smsm1.analysis.capacity._comparison import CHANCE, Row, episodes
from smsm1.analysis.capacity._replay import Replay
from smsm1.analysis.capacity._trace_statistics import Drift
from smsm1.models._trace import Trace

#: Two figures part when one is more than this many times the other.
MODEL_FACTOR, KINGMAN_FACTOR, LOAD_FACTOR = 1.25, 1.5, 1.1
_FEWEST_CUSTOMERS, _FEWEST_EPISODES = 10, 5


def _apart(first: float, second: float, factor: float, slack: float = 0.0) -> bool:
    return max(first, second) > factor * min(first, second) + slack


def _name(row: Row) -> str:
    return f"{row.statistic} {'wait' if row.measure == 'waiting' else 'sojourn'}"


def assumed_unit(trace: Trace) -> Iterator[str]:
    """Say if the trace's own load rests on a guess at the unit of its service column."""
    if trace._service_unit_assumed and trace.time_unit:
        yield (
            f"The service column states no unit, and was taken to be in {trace.time_unit}, which "
            f"makes the load {trace.load:.3g}. Confirm it with service_unit= (--service-unit), or "
            "give service_scale= (--service-scale) or a load."
        )


def parting(rows: Sequence[Row], mean_service: float, unit: str | None) -> Iterator[str]:
    """Say where the model, or Kingman's formula, is far from the replay."""
    times = [row for row in rows if row.statistic != CHANCE]
    suffix = f" {unit}" if unit else ""
    # A low percentile leaps from zero with the chance of waiting; a small leap is no matter.
    slack = 0.05 * (times[0].replay + mean_service)
    for source, factor, start, advice in (
        ("model", MODEL_FACTOR, "The model", "For this very traffic, believe the replay."),
        ("kingman", KINGMAN_FACTOR, "Kingman's formula", "Do not size this server by it."),
    ):
        off = [row for row in times if _apart(getattr(row, source), row.replay, factor, slack)]
        if source == "kingman":  # It was made for the mean and the tail.
            off = [row for row in off if row.statistic != "p50"]
        if off:
            shown = "; ".join(
                f"{_name(row)} {getattr(row, source):.3g}{suffix} against {row.replay:.3g}{suffix}"
                for row in off[:2]
            )
            more = f"; and {len(off) - 2} more" if len(off) > 2 else ""
            yield f"{start} parts from the replay: {shown}{more}. {advice}"


def sizing_parts(loads: Mapping[str, float | None]) -> Iterator[str]:
    """Say if the model and the replay give different answers to the target."""
    model, replay = loads["model"] or 0.0, loads["replay"] or 0.0
    if _apart(model, replay, LOAD_FACTOR):
        yield (
            f"The model and the replay part on the highest load that meets the target: {model:.3g} "
            f"against {replay:.3g}. The answer takes the lower."
        )


def too_short(result: Replay, measure: str, levels: Sequence[float]) -> Iterator[str]:
    """Name the lowest of the rising ``levels`` for which the trace holds too little evidence."""
    customers = result.waiting.samples.shape[1]
    for level in levels:
        beyond, count = customers * (1 - level), episodes(result, measure, level)
        if beyond < _FEWEST_CUSTOMERS - 1e-6:
            evidence = f"only {beyond:.2g} of its {customers:,} customers lie beyond it"
        elif count < _FEWEST_EPISODES:
            periods = "busy period" if round(count, 1) == 1 else "busy periods"
            evidence = f"at load {result.load:.3g} it is reached in only {count:.2g} {periods}"
        else:
            continue
        higher = " and above" if level < levels[-1] else ""
        yield (
            f"The trace is too short for {percentile_label(level)}{higher}: {evidence}. Another "
            "stretch of the same traffic may give a very different figure; use a longer trace."
        )
        return


def drifting(drifts: Mapping[str, Drift], peak_load: float) -> Iterator[str]:
    """Say if some level drifts, so that no stationary model fits."""
    ranges = [
        f"the {what} ranges from {drift.lowest:.0%} to {drift.highest:.0%} of its mean"
        for what, drift in drifts.items()
        if drift.found
    ]
    if ranges:
        yield (
            f"The traffic drifts: over the eighths of the trace, {', and '.join(ranges)}. The load "
            f"in the busiest eighth is {peak_load:.2f}. No stationary model fits that; the model "
            "treats the drift as a slow burst. Analyze the busiest steady stretch on its own."
        )
