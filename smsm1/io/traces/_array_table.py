"""Tables that are arrays already: NumPy and MATLAB files, and objects in memory."""

import io
import math
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from smsm1._errors import ModelError
from smsm1._typing import Array
from smsm1.io.traces._cells import DATE, MISSING, NUMBER, TEXT, looks_like
from smsm1.io.traces._source import check_size, is_npz
from smsm1.io.traces._table import CHUNK_ROWS, Chunk, Table, check_rows

_Columns = list[tuple[str, Array]]


class ArrayTable(Table):
    """Named vectors, from a pandas object, a mapping, an array or a list."""

    def __init__(self, source: Any, name: str) -> None:
        columns = _columns(source, "")
        if not columns:
            raise ModelError(
                f"{name} has no column of values. Give a path, an open file, an array or a pandas "
                "object, with a row for each arrival."
            )
        self.name = name
        self.names = [label for label, _ in columns]
        self._arrays = [values for _, values in columns]
        self.contents = [_contents(values) for values in self._arrays]
        self.units = [None] * len(columns)
        self.length = max(map(len, self._arrays))
        check_rows(self.length, name)

    def head(self, column: int, count: int) -> Sequence[Any]:
        return list(_readable(self._arrays[column][:count]))

    def chunks(self, columns: list[int], raw: bool = False) -> Iterator[Chunk]:
        arrays = [self._arrays[column] for column in columns]
        if len(set(map(len, arrays))) > 1:
            sizes = ", ".join(f"{self.label(i)} has {len(self._arrays[i]):,}" for i in columns)
            raise ModelError(
                f"{self.name} has columns of different lengths: {sizes}. Give one entry for each "
                "arrival, or build Trace(gaps, service) yourself."
            )
        for start in range(0, len(arrays[0]), CHUNK_ROWS):
            cells = [_readable(values[start : start + CHUNK_ROWS]) for values in arrays]
            yield Chunk(cells, start + 1 + np.arange(len(cells[0])))


def _readable(values: Array) -> Array:
    """Leave numbers, dates and durations as they are, and turn anything else into text."""
    if values.dtype.kind in "iufMm":
        return values
    cells = (v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values)
    return np.fromiter(cells, object, len(values))


def _contents(values: Array) -> str:
    if values.dtype.kind in "iufmM":
        return DATE if values.dtype.kind == "M" else NUMBER
    seen = [kind for kind in map(looks_like, _readable(values[:100])) if kind != MISSING]
    return max((DATE, NUMBER, TEXT), key=seen.count) if seen else TEXT


def _from_pandas(values: pd.Series | pd.Index) -> Array:
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        return pd.DatetimeIndex(values).tz_convert(None).to_numpy()
    return values.to_numpy()


def _columns(source: Any, name: str) -> _Columns:
    if isinstance(source, pd.Series | pd.DataFrame):
        frame = source.to_frame(source.name or "") if isinstance(source, pd.Series) else source
        # Labels that are numbers serve as names, so that time=1 means frame[1].
        columns = [(str(k), _from_pandas(v)) for k, v in frame.items()]
        # Whole numbers and text only label the rows, but other indexes may be the times.
        for index in map(frame.index.get_level_values, range(frame.index.nlevels)):
            label = str(index.name or "index")
            if label not in frame.columns and (index.dtype.kind in "Mmf" or index.name is not None):
                columns.append((label, _from_pandas(index)))
        return columns
    if isinstance(source, pd.Index):
        return [(str(source.name or name), _from_pandas(source))]
    if isinstance(source, Mapping):
        return [column for key, item in source.items() for column in _columns(item, str(key))]
    if isinstance(source, np.ma.MaskedArray) and source.dtype.names:
        return _columns({key: source[key] for key in source.dtype.names}, name)
    if isinstance(source, np.ma.MaskedArray) and source.mask.any():
        source = np.array(source.tolist(), dtype=object)  # Masked entries become None: missing.
    try:
        array = np.asarray(source).squeeze()
    except ValueError:
        raise ModelError("The rows differ in length. Give every row the same entries.") from None
    if array.dtype.names:
        return _columns({key: array[key] for key in array.dtype.names}, name)
    if array.ndim == 2:
        # A trace has more arrivals than columns, so a wide matrix holds its columns as rows.
        vectors = array if array.shape[1] > max(len(array), 20) else array.T
        return [(name and f"{name}{i + 1}", vector) for i, vector in enumerate(vectors)]
    return [(name, array)] if array.ndim == 1 and array.size else []


def binary_table(data: bytes, name: str) -> ArrayTable | None:
    """Return the table of a .npy, .npz or .mat file, or None if the data is none of these."""
    if data.startswith(b"\x93NUMPY"):
        read = _npy
    elif is_npz(data):
        read = _npz
    elif data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI"):
        read = _mat
    else:
        return None
    try:
        arrays = read(data, name)
    except ModelError:
        raise
    except Exception as error:  # The readers fail on a damaged file in too many ways to list.
        raise ModelError(
            f"{name} cannot be read ({error}). Save it again, as arrays of plain numbers."
        ) from None
    return ArrayTable(arrays, name)


def _npy(data: bytes, name: str) -> Any:
    return np.load(io.BytesIO(data), allow_pickle=False)


def _npz(data: bytes, name: str) -> Any:
    check_size(sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()), name)
    return dict(_npy(data, name))


def _mat(data: bytes, name: str) -> Any:
    from scipy.io import loadmat, whosmat

    if data.startswith(b"MATLAB 7.3"):
        raise ModelError(f"{name} is a version 7.3 MAT-file. Save it again with save(..., '-v7').")
    check_size(8 * sum(math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(data))), name)
    variables = loadmat(io.BytesIO(data), simplify_cells=True)
    return {key: value for key, value in variables.items() if not key.startswith("__")}
