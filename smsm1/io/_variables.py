"""Finding processes among the variables of a MATLAB or NumPy file, by their customary names."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

Table = dict[str, Any]

#: The kind of D0, D1, D2, ... before it is known whether they count customers or mark classes.
UNDECIDED = "batches or classes"
_VECTOR_AND_MATRIX = (
    ("alpha", "T"),
    ("alpha", "A"),
    ("alpha", "S"),
    ("a", "A"),
    ("beta", "B"),
    ("beta", "S"),
    ("sigma", "S"),
    ("tau", "T"),
)


def processes_in(value: Any, path: str = "") -> Iterator[tuple[str, Table]]:
    """Yield the name and the model-file table of each process in a struct or a cell."""
    if isinstance(value, Mapping):
        own = list(_in_struct(value))
        if isinstance(kind := value.get("kind"), str):
            # A struct that states its kind is one process, in however many forms it holds it.
            yield path or kind, _as_stated(kind, own[0][1]) if own else _as_written(value)
            return
        for name, table in own:
            yield (path if path and len(own) == 1 else _join(path, name)), table
        for key, item in value.items():
            yield from processes_in(item, _join(path, key))
    elif isinstance(value, list):
        if found := _in_cell(value):
            yield path, found
        else:
            for i, item in enumerate(value):
                yield from processes_in(item, _join(path, str(i)))


def _join(path: str, name: str) -> str:
    return f"{path}.{name}" if path else name


def _as_stated(kind: str, table: Table) -> Table:
    return {**table, "kind": kind} if table["kind"] == UNDECIDED else table


def _as_written(struct: Mapping[str, Any]) -> Table:
    """Return a named family, whose numbers and lists MATLAB has made into matrices."""
    table = dict(struct)
    for key, item in struct.items():
        if isinstance(item, np.ndarray) and min(_shape(item)) <= 1:
            table[key] = item.item() if item.size == 1 else item.ravel().tolist()
    return table


def _in_struct(variables: Mapping[str, Any]) -> Iterator[tuple[str, Table]]:
    arrays = {key: value for key, value in variables.items() if _is_numeric(value)}
    for vector, matrix in _VECTOR_AND_MATRIX:
        if table := _in_cell([arrays.get(vector), arrays.get(matrix)], renewal=True):
            # An output column of its own makes it an ME, whatever its row is called.
            if (
                matrix == "T"
                and "h" in arrays
                and max(_shape(arrays["h"])) == arrays[vector].size > 1
            ):
                table = {"kind": "me", "v": arrays[vector], "T": arrays["T"], "h": arrays["h"]}
            yield matrix, table
    for kind, keys, extra in (("me", "vT", "h"), ("mrpme", "VTH", "D")):
        if set(keys) <= set(arrays):
            yield "T", {"kind": kind} | {key: arrays[key] for key in keys + extra if key in arrays}
    numbered: dict[str, dict[int, Any]] = {}
    for key, value in arrays.items():
        if parts := re.fullmatch(r"(\D+)(0|[1-9]\d{0,15})(\D.*)?", key):
            numbered.setdefault(parts[1] + (parts[3] or ""), {})[int(parts[2])] = value
    for name, group in numbered.items():
        if 0 in group and len(group) > 1 and _is_square(group[0]):
            yield name, rate_matrices(group)
        elif set(group) == {0, 1} and (table := _in_cell([group[0], group[1]])):
            yield name, table


def _in_cell(cell: list[Any], renewal: bool = False) -> Table | None:
    """Read {D0, D1, ...} or {alpha, T}. With one phase, only the signs tell them apart."""
    if len(cell) < 2 or not all(map(_is_numeric, cell)) or not _is_square(cell[1]):
        return None
    first, second = cell[:2]
    order = _shape(second)[0]
    if _is_square(first) and not renewal and not (order == 1 and second.min() < 0):
        return rate_matrices(dict(enumerate(cell))) if first.min() < 0 else None
    if len(cell) > 2 or sorted(_shape(first)) != [1, order]:
        return None
    if first.min() < 0 or _has_negative_rate(second):
        return {"kind": "me", "v": first, "T": second}
    return {"kind": "ph", "alpha": first, "T": second}


def rate_matrices(matrices: dict[int, Any]) -> Table:
    """Return the table of D0, D1, ..., which are given by number."""
    D0, rest = matrices[0], {k: matrices[k] for k in sorted(matrices) if k}
    if list(rest) != [1]:
        return {"kind": UNDECIDED, "D0": D0, "batches": rest}
    rational = rest[1].min() < 0 or _has_negative_rate(D0)
    return {"kind": "rap" if rational else "map", "D0": D0, "D1": rest[1]}


def _is_numeric(value: Any) -> bool:
    return getattr(value, "dtype", np.dtype(object)).kind in "iufc" and 0 not in value.shape


def _shape(array: Any) -> tuple[int, ...]:
    return (1,) * (2 - array.ndim) + array.shape


def _is_square(array: Any) -> bool:
    return array.ndim <= 2 and len(set(_shape(array))) == 1


def _has_negative_rate(matrix: Any) -> bool:
    return matrix.ndim == 2 and (matrix < 0).sum() > (matrix.diagonal() < 0).sum()
