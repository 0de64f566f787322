"""An analysis in words and tables, the same on a terminal and in the HTML report."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from smsm1.analysis.capacity._size import round_down
from smsm1.fitting._report import Dependence

_SOURCES = {"model": "Model", "replay": "Replay", "kingman": "Kingman"}
_Data = Mapping[str, Any]


class Table(NamedTuple):
    """Rows of text under a header."""

    header: list[str]
    rows: list[list[str]]


def _number(value: float, unit: str | None = None) -> str:
    text = f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    return f"{text} {unit}" if unit else text


def sections(data: _Data) -> dict[str, list[str | Table]]:
    """Return the paragraphs and tables under each heading, from ``Analysis.to_dict()``."""
    result: dict[str, list[str | Table]] = {}
    if data["sizing"]:
        result[f"Target: {data['sizing']['target']['text']}"] = [*_decision(data)]
    result[f"Waits at load {_number(data['load'])}"] = [*_waits(data)]
    result["Trace"] = [*_trace(data)]
    result["Model"] = [*_model(data)]
    return result


def _decision(data: _Data) -> Iterator[str | Table]:
    sizing, present = data["sizing"], _number(data["present_load"])
    if sizing["load"] is None:
        yield f"The target is missed at load {present}, and the model meets it at no load."
    else:
        speedup, load = _number(sizing["speedup"]), _number(sizing["load"])
        mind = " Mind the warnings." if data["warnings"] else ""
        if sizing["met"]:
            change = f"The server could run at {speedup} times its speed"
        else:
            change = f"The server must be {speedup} times as fast"
        yield (
            f"{'Met' if sizing['met'] else 'Missed'} at load {present}. {change}, which makes the "
            f"load {load}. This is the more cautious of model and replay.{mind}"
        )
    rows = [
        [title, *("none" if sizing[s][key] is None else _number(sizing[s][key]) for s in _SOURCES)]
        for title, key in (("Highest load", "load"), ("Least speed-up", "speedup"))
    ]
    yield Table(["", *_SOURCES.values()], rows)
    if sizing["calibrated"]:
        yield "The model was calibrated on this figure at that load, so it is no second opinion."
    service, unit = data["service"], data["time_unit"]
    if service["unit_stated"] or service["scale"] == 1:
        base = f"whose mean service time is {_number(service['mean'], unit)}"
        yield f"A speed-up of 1 is the server at load {present}, {base}."
    else:
        most = _number(round_down(service["scale"] / (sizing["speedup"] or 1), 4), unit)
        needs = f" To meet the target it may take at most {most}." if sizing["load"] else ""
        yield (
            "The service column has no unit of time, so the trace does not show how fast the "
            f"real server is. A speed-up of 1 is a server at load {present}, which takes "
            f"{_number(service['scale'], unit)} for each unit of that column.{needs}"
        )


def _waits(data: _Data) -> Iterator[str | Table]:
    if data["load"] != data["present_load"]:
        yield (
            f"At the present load, {_number(data['present_load'])}, the backlog grows without end. "
            "These are the waits of a faster server."
        )
    rows = []
    for measure, noun in (("waiting", "wait"), ("sojourn", "sojourn")):
        for name, figure in data[measure].items():
            chance = name == "positive"
            title = "Chance of waiting" if chance else f"{name.replace('mean', 'Mean')} {noun}"
            values = [_number(figure[s], None if chance else data["time_unit"]) for s in _SOURCES]
            error = f"{figure['model'] / figure['replay'] - 1:+.0%}" if figure["replay"] else "-"
            error = error.replace("-0%", "+0%")
            rows.append([title, *values, error, "yes" if figure["calibrated"] else "no"])
    yield Table(["", *_SOURCES.values(), "Model error", "Calibrated"], rows)
    tuning = (
        "The fit was tuned to the replay on the figures marked as calibrated, so it is the others "
        "that test the model."
        if any(row[-1] == "yes" for row in rows)
        else "The model was fitted to this trace, but not tuned on these figures."
    )
    yield f"{tuning} Kingman's percentiles assume an exponential tail."
    first, second = (_number(mean, data["time_unit"]) for mean in data["halves"])
    yield f"The replay's mean wait is {first} in the trace's first half and {second} in its second."


def _trace(data: _Data) -> Iterator[str]:
    trace, service, unit = data["trace"], data["service"], data["time_unit"]
    yield (
        f"{trace['customers']:,} customers in {_number(trace['duration'], unit)}. The mean gap is "
        f"{_number(1 / trace['arrival_rate'], unit)}, with an SCV of {trace['gap_scv']:.3g} (1 for "
        f"Poisson arrivals). The mean service time is {_number(service['mean'], unit)}, with an "
        f"SCV of {service['scv']:.3g}."
    )
    yield from (note for note in trace["notes"] if note not in data["warnings"])
    if service["source"] != "trace":
        yield (
            f"Service times are not from the trace, but assumed: {service['source']}. The replay "
            f"pools {service['draws']} draws of them."
        )
    elif service["scale"] != 1:
        yield f"Those service times were multiplied by {service['scale']:.4g} to give the load."


def _model(data: _Data) -> Iterator[str]:
    fit = data["fit"]
    phases, loads = f"{fit['phases']} phase{'s' * (fit['phases'] > 1)}", fit["loads"]
    if loads:
        span = f"{len(loads)} loads from {min(loads):.3g} to {max(loads):.3g}"
        own = "" if fit["dependence"] else ", with service laws of the fit's own choosing"
        yield f"{phases}, calibrated on the replay's waits at {span}{own}."
    else:
        yield f"{phases}, not calibrated on these waits."
    if dependence := fit["dependence"]:
        why = "" if dependence["kept"] else " That effect is small, or could be chance."
        yield f"{Dependence(**dependence)}{why}"
    yield from (note for note in fit["notes"] if note not in data["warnings"])
