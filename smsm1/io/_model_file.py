"""Model files: ``load`` and ``save``."""

import os
from pathlib import Path

from smsm1._errors import ModelError
from smsm1.io._schema import build_queue
from smsm1.io._syntax import parse, read_bytes
from smsm1.io._tables import located
from smsm1.models._queue import BaseQueue


def load(path: str | os.PathLike[str]) -> BaseQueue:
    """Read a queue from a model file in TOML or JSON."""
    document = parse(read_bytes(path), str(path))
    with located(str(path)):
        return build_queue(document, Path(path).expanduser().parent)


def save(queue: BaseQueue, path: str | os.PathLike[str], *, comment: str | None = None) -> None:
    """Write a queue to a model file, in the format that the suffix names."""
    from smsm1._files import atomic_write
    from smsm1.io._describe import describe
    from smsm1.io._layout import to_json, to_toml

    suffix = Path(path).suffix.lower()
    if suffix not in (".toml", ".json"):
        raise ModelError(f"The name {path} does not say the format. End it in .toml or .json.")
    document = describe(queue)
    text = to_toml(document, comment) if suffix == ".toml" else to_json(document)
    with atomic_write(path) as file:
        file.write(f"{text}\n".encode())
