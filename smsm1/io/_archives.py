"""Reading and writing the variables of .mat and .npz files. Nothing is ever unpickled."""

import io
import struct
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from smsm1._errors import ModelError, TooLargeError

#: Bytes that a compressed file may expand to.
MAX_EXPANDED = 2**30
_MAT_HEADER, _MAT_COMPRESSED = 128, 15


def _check_expanded(size: int) -> None:
    if size > MAX_EXPANDED:
        raise TooLargeError(
            f"it expands to {size / 2**30:.3g} GiB, and the limit is {MAX_EXPANDED >> 30} GiB. "
            "Save only the model's matrices in it."
        )


def read_mat(data: bytes) -> dict[str, Any]:
    """Return the variables, with structs as dicts, cells as lists and text as str."""
    from scipy.io import loadmat

    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave", b"Octave-1")):
        raise ModelError(
            "it is in MATLAB's v7.3 (HDF5) format or in Octave's own, which are not read. Save "
            "it again with save('model.mat', '-v7')."
        )
    try:
        _check_expanded(_expanded_size(data))
        variables = loadmat(io.BytesIO(data))
        return {key: _plain(item) for key, item in variables.items() if not key.startswith("__")}
    except (ModelError, MemoryError):
        raise
    except Exception as error:  # SciPy raises a dozen types on a damaged file.
        raise ModelError(
            f"it is damaged, or is not a MATLAB file ({error}). Save it again with "
            "save('model.mat', '-v7')."
        ) from None


def _expanded_size(data: bytes) -> int:
    """Add up the sizes that the variables of a version 5 file declare."""
    order = {b"IM": "<", b"MI": ">"}.get(data[_MAT_HEADER - 2 : _MAT_HEADER])
    start, total = _MAT_HEADER, 0
    while order and start + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, start)
        if kind == _MAT_COMPRESSED:
            tag = zlib.decompressobj().decompress(data[start + 8 : start + 1024], 8)
            total += struct.unpack(f"{order}II", tag)[1]
        start += 8 + size
    return total


def _plain(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.kind == "U":
        return "".join(value.ravel())
    if value.dtype.names:
        names = value.dtype.names
        structs = [{key: _plain(item[key]) for key in names} for item in value.ravel(order="F")]
        return structs[0] if len(structs) == 1 else structs
    if value.dtype.kind == "O":
        if value.ndim == 2 and min(value.shape) > 1:
            return [[_plain(item) for item in row] for row in value]
        return [_plain(item) for item in value.ravel()]
    # MATLAB stacks matrices along the last axis.
    return list(np.moveaxis(value, 2, 0)) if value.ndim == 3 else value


def read_npz(data: bytes) -> dict[str, Any]:
    """Return the arrays, with a stack of matrices as a list."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_expanded(sum(member.file_size for member in archive.infolist()))
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            found = {key: np.asarray(arrays[key]) for key in arrays}
    except (ModelError, MemoryError):
        raise
    except Exception as error:  # So do zipfile and NumPy.
        fault = "holds pickled objects" if "pickle" in str(error) else f"is damaged ({error})"
        raise ModelError(
            f"it {fault}. Save plain arrays, as in numpy.savez(path, D0=D0, D1=D1)."
        ) from None
    return {key: list(a) if a.ndim == 3 else _unless_text(a) for key, a in found.items()}


def _unless_text(array: Any) -> Any:
    return str(array) if array.dtype.kind == "U" else array


def mat_bytes(variables: Mapping[str, Any]) -> bytes:
    """Return a .mat file with dicts as structs, tuples as cells, and every number as a double."""
    from scipy.io import savemat

    file = io.BytesIO()
    savemat(file, _matlab(variables), do_compression=True, oned_as="row")
    return file.getvalue()


def _matlab(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _matlab(item) for key, item in value.items() if item is not None}
    if isinstance(value, tuple):
        return np.fromiter(map(_matlab, value), dtype=object, count=len(value))
    return value if isinstance(value, str) else np.asarray(value, dtype=float)
