"""From a path or a stream to the bytes of one file, unpacked and within the limit on size."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

from smsm1._errors import ModelError, TooLargeError

#: Bytes of one file, both as stored and unpacked.
MAX_BYTES = 2 * 2**30
_BLOCK = 2**24
_MAX_NESTING = 3
_DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


def check_size(size: float, name: str) -> None:
    """Refuse a file that holds more than ``MAX_BYTES``."""
    if size > MAX_BYTES:
        raise TooLargeError(
            f"{name} holds more than {MAX_BYTES / 2**30:.3g} GiB, the limit for a trace. Keep "
            "only the columns you need, or a shorter period."
        )


def _read_all(stream: Any, name: str) -> bytes:
    whole = io.BytesIO()
    while block := stream.read(_BLOCK):
        check_size(whole.tell() + len(block), name)
        whole.write(block.encode(errors="replace") if isinstance(block, str) else block)
    return whole.getvalue()


def _decompress(codec: Any, data: bytes, name: str) -> bytes:
    """These formats do not state their size, so it is counted before anything is kept."""
    with codec.open(io.BytesIO(data)) as file:
        while file.read(_BLOCK):
            check_size(file.tell(), name)
        file.seek(0)
        return _read_all(file, name)


def read_bytes(source: Any, member: str | None) -> tuple[bytes, str]:
    """Return the unpacked content of a path, an open file or ``"-"``, and a name for it."""
    if isinstance(source, str) and source == "-":
        data, name = _read_all(sys.stdin.buffer, "Standard input"), "Standard input"
    elif isinstance(source, str | os.PathLike):
        path, name = Path(source).expanduser(), str(source)
        with open(path, "rb") as file:
            check_size(os.fstat(file.fileno()).st_size, name)
            data = file.read() if path.is_file() else _read_all(file, name)
    else:
        try:
            data, name = _read_all(source, "The stream"), "The stream"
        except UnicodeError as error:
            raise ModelError(f"The stream cannot be decoded ({error}). Open it as 'rb'.") from None
    for _ in range(_MAX_NESTING):
        try:
            if data.startswith(b"PK\x03\x04"):
                if is_npz(data):
                    break
                data, member = _unzip(data, name, member), None
            elif data.startswith(b"\x1f\x8b"):
                data = _decompress(gzip, data, name)
            elif data.startswith(b"BZh") and data[4:10] == b"1AY&SY":
                data = _decompress(bz2, data, name)
            elif data.startswith(b"\xfd7zXZ"):
                data = _decompress(lzma, data, name)
        except _DAMAGED as error:
            raise ModelError(
                f"{name} cannot be unpacked ({error}). Get it again, or unpack it yourself."
            ) from None
    if member is not None:
        raise ModelError(f"{name} is not a zip archive of files. Leave out member= (--member).")
    return data, name


def is_npz(data: bytes) -> bool:
    """Whether the data is an archive of several NumPy arrays, each of which is a column."""
    if not data.startswith(b"PK\x03\x04"):
        return False
    names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    return all(name.endswith(".npy") for name in names)


def _unzip(data: bytes, name: str, member: str | None) -> bytes:
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise ModelError(
            f"{name} is a spreadsheet. Save it as CSV, or pass pandas.read_excel(...) to "
            "read_trace."
        )
    if member is None:
        found = [path for path in names if not _is_clutter(PurePosixPath(path))] or names
    else:
        found = [path for path in names if path == member]
        found = found or [path for path in names if PurePosixPath(path).name == member]
    if len(found) != 1:
        fault = f"holds {len(found)} files" + ("" if member is None else f" named {member!r}")
        raise ModelError(
            f"{name} {fault}. Choose with member= (--member) among: {', '.join(names[:12])}."
        )
    check_size(archive.getinfo(found[0]).file_size, name)
    with archive.open(found[0]) as file:
        return _read_all(file, name)


def _is_clutter(path: PurePosixPath) -> bool:
    """Whether a file is one that an operating system or a publisher puts beside the data."""
    name = path.name.lower()
    return "__MACOSX" in path.parts or name.startswith((".", "readme", "licen", "thumbs.db"))
