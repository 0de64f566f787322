"""The distributions in the JSON files of LINE, as tables of a model file."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from smsm1._errors import ModelError
from smsm1.io._variables import Table
from smsm1.models import _checks as check

# Where a distribution keeps its numbers, depending on its type.
_BODIES = ("params", "map", "ph", "mmap", "fit")


def _mmpp2(p: Mapping[str, Any]) -> Table:
    up, down = p["sigma0"], p["sigma1"]
    return {"kind": "mmpp", "Q": [[-up, up], [down, -down]], "rates": [p["lambda0"], p["lambda1"]]}


def _lognormal(p: Mapping[str, Any]) -> Table:
    variance = p["sigma"] ** 2
    mean = math.exp(p["mu"] + variance / 2)
    return {"kind": "lognormal", "mean": mean, "scv": math.expm1(variance)}


def _coxian(p: Mapping[str, Any]) -> Table:
    """LINE's phi is the chance of finishing after a stage, not of going on."""
    rates = check.vector(p["mu"], "mu")
    onward = 1 - check.vector(p["phi"], "phi")[: len(rates) - 1]
    return {"kind": "coxian", "rates": rates, "probs": onward}


_TYPES: dict[str, Callable[[Mapping[str, Any]], Table]] = {
    "MAP": lambda p: {"kind": "map", "D0": p["D0"], "D1": p["D1"]},
    "PH": lambda p: {"kind": "ph", "alpha": p["alpha"], "T": p["T"]},
    "APH": lambda p: {"kind": "ph", "alpha": p["alpha"], "T": p["T"]},
    "ME": lambda p: {"kind": "me", "v": p["alpha"], "T": p["A"]},
    "RAP": lambda p: {"kind": "rap", "D0": p["H0"], "D1": p["H1"]},
    "BMAP": lambda p: {"kind": "bmap", "D0": p["D"][0], "batches": p["D"][1:]},
    "MMPP2": _mmpp2,
    "Exp": lambda p: {"kind": "exponential", "rate": p["rate" if "rate" in p else "lambda"]},
    "Erlang": lambda p: {"kind": "erlang", "k": p["k"], "rate": p["lambda"]},
    "HyperExp": lambda p: {"kind": "hyperexponential", "probs": p["p"], "rates": p["lambda"]},
    "Coxian": _coxian,
    "Det": lambda p: {"kind": "deterministic", "value": p["value"]},
    "Gamma": lambda p: {"kind": "gamma", "shape": p["alpha"], "mean": p["alpha"] * p["beta"]},
    "Lognormal": _lognormal,
    "Uniform": lambda p: {"kind": "uniform", "low": p["a"], "high": p["b"]},
    "Weibull": lambda p: {
        "kind": "general",
        "distribution": "weibull_min",
        "shapes": [p["beta"]],
        "scale": p["alpha"],
    },
    "Pareto": lambda p: {"kind": "pareto", "shape": p["alpha"], "scale": p["scale"]},
}


def distributions_in(node: Any, path: str = "") -> Iterator[tuple[str, Callable[[], Table]]]:
    """Yield the name of each distribution, as station.class, and a function that converts it.

    Only the one that is chosen is converted, so that the others may be of any type.
    """
    if isinstance(node, list):
        for item in node:
            if isinstance(item, dict):
                yield from distributions_in(item, path)
    elif isinstance(node, dict):
        if isinstance(node.get("type"), str) and any(key in node for key in _BODIES):
            yield path or node["type"], partial(convert, node)
            return
        if "name" in node and "nodes" not in node:
            path = str(node["name"])
        for key, item in node.items():
            named = path if key in ("model", "nodes", "service") else f"{path}.{key}".lstrip(".")
            for name, reader in distributions_in(item, named):
                batched = key == "service" and name[len(path) + 1 :] in node.get("arrivalBatch", ())
                yield name, _refuse_batches if batched else reader


def _refuse_batches() -> Table:
    raise ModelError(
        "this source has batch sizes of its own (arrivalBatch), which are not read. Save it as a "
        "BMAP, or without them and then use with_batches."
    )


def convert(node: Mapping[str, Any]) -> Table:
    """Return the table of one of LINE's distributions."""
    if str(node["type"]) not in _TYPES:
        raise ModelError(
            f"LINE's type {node['type']!r:.40} is not read. Use one of {', '.join(_TYPES)}."
        )
    try:
        return _TYPES[node["type"]](next((node[key] for key in _BODIES if key in node), {}))
    except (LookupError, TypeError, OverflowError) as error:
        raise ModelError(
            f"its {node['type']} does not have the parameters that LINE writes ({error!r}). Save "
            "it again with LINE's save_model."
        ) from None
