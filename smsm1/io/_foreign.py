"""One process out of another program's file, as a table of a model file."""

from collections.abc import Callable
from typing import Any

import numpy as np

from smsm1._errors import DataWarning, ModelError, warn
from smsm1.io._archives import read_mat, read_npz
from smsm1.io._line import distributions_in
from smsm1.io._syntax import parse
from smsm1.io._tables import suggestion
from smsm1.io._variables import UNDECIDED, Table, processes_in
from smsm1.models import _checks as check

_READERS = {".mat": read_mat, ".npz": read_npz}


def read_table(data: bytes, suffix: str, name: str | None, kind: str | None) -> Table:
    """Return the process called ``name``, or the only one. See ``load_process``."""
    if kind not in (None, "bmap", "map"):
        raise ModelError(
            f'kind is {kind!r:.40}. For a file, give "bmap" or "map", or leave it out.'
        )
    if suffix not in (*_READERS, ".json"):
        raise ModelError("a process is read from a .mat, .npz or .json file. Give one of those.")
    variables = _READERS[suffix](data) if suffix in _READERS else parse(data)
    found = [] if suffix in _READERS else list(distributions_in(variables))
    if not found:
        tables = _distinct(list(processes_in(_with_arrays(variables))))
        found = [(key, table.copy) for key, table in tables]
    return _decided(_choose(found, name)(), kind)


def _with_arrays(node: Any) -> Any:
    """Turn JSON's vectors and matrices into arrays, as the other formats have them."""
    if isinstance(node, dict) and "kind" not in node:
        return {key: _with_arrays(item) for key, item in node.items()}
    if not isinstance(node, list):
        return node
    if all(type(item) in (int, float) for item in node):
        return np.array(node)
    items = [_with_arrays(item) for item in node]
    rows = all(isinstance(item, list) for item in node) and all(
        isinstance(item, np.ndarray) and item.shape == (len(node[0]),) for item in items
    )
    return np.array(items) if rows else items


def _distinct(tables: list[tuple[str, Table]]) -> list[tuple[str, Table]]:
    """Where a cell D stands beside the variables D0 and D1, give the two different names."""
    names = [name for name, _ in tables]
    return [
        (f"{name}0" if name in names[i + 1 :] else name, table)
        for i, (name, table) in enumerate(tables)
    ]


def _choose(found: list[tuple[str, Callable[[], Table]]], name: str | None) -> Callable[[], Table]:
    if not found:
        raise ModelError(
            "it holds no process. Expected a cell {D0, D1, ...} or {alpha, T}, variables with "
            "those names, or a distribution in LINE's JSON."
        )
    names = [key for key, _ in found]
    chosen = [item for item in found if name is None or item[0] == name]
    chosen = chosen or [item for item in found if item[0].startswith(f"{name}.")]
    if len(chosen) == 1 or (chosen and all(_same(chosen[0][1], other) for _, other in chosen)):
        return chosen[0][1]
    fault = "it holds several processes. "
    if not chosen:
        fault = f"it holds no process named {name!r:.60}. {suggestion(name, names)}"
    raise ModelError(f"{fault}Choose one with name: {', '.join(names[:20])}.")


def _same(first: Callable[[], Table], second: Callable[[], Table]) -> bool:
    def equal(a: Any, b: Any) -> bool:
        if isinstance(a, dict) and isinstance(b, dict):
            return a.keys() == b.keys() and all(equal(a[key], b[key]) for key in a)
        return a is b or (not hasattr(a, "toarray") and np.array_equal(a, b))

    try:
        return equal(first(), second())
    except ValueError:
        return False


def _decided(table: Table, kind: str | None) -> Table:
    """Settle whether D1, D2, ... bring batches of 1, 2, ... or one customer of each class."""
    if table["kind"] != UNDECIDED:
        return table
    D0 = check.square(table["D0"], "D0")
    first, *others = (
        check.matrix(Dk, f"D{k}", len(D0), len(D0)) for k, Dk in table["batches"].items()
    )
    rest = sum(others, np.zeros_like(D0))
    # KPC-Toolbox and LINE store a marked MAP as {D0, D1, D11, D12, ...}, with D1 the total.
    slack = [np.abs((D0 + D).sum(axis=1)).max() for D in (first, first + rest)]
    if kind != "bmap" and slack[0] < slack[1] and np.allclose(first, rest, rtol=1e-3, atol=0):
        if kind is None:
            warn(
                "The matrices are a marked MAP, {D0, D1, D11, D12, ...}. Its classes were merged; "
                'give kind="map" to say so, or build a MarkedQueue to keep them.',
                DataWarning,
            )
        return {"kind": "map", "D0": D0, "D1": first}
    if kind is None and others:
        warn(
            'D1, D2, ... were read as batches of 1, 2, ... customers. Give kind="bmap" to say so, '
            'or kind="map" if they are the classes of a marked MAP, to merge those.',
            DataWarning,
        )
    if kind == "map":
        return {"kind": "map", "D0": D0, "D1": first + rest}
    return {**table, "kind": "bmap"}
