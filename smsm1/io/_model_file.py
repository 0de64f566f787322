"""Model files: ``load`` and ``save``."""

import os
from pathlib import Path
from typing import Any

from smsm1._errors import ModelError, TooLargeError
from smsm1.io._schema import build_queue
from smsm1.io._syntax import MAX_BYTES, as_path, parse, read_bytes
from smsm1.io._tables import located
from smsm1.models._queue import BaseQueue


def load(path: str | os.PathLike[str]) -> BaseQueue:
    """Read a queue from a model file.

    Parameters
    ----------
    path : str or path
        A TOML or JSON file, a ``.mat`` file that ``save`` wrote, or ``"-"`` for standard input.

    Raises
    ------
    ModelError
        If the file is not a valid model. The message names the table and the remedy.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "model.toml")
    ...     _ = path.write_text('''
    ...         arrivals = { kind = "exponential", rate = 2 }
    ...         service = { kind = "erlang", k = 4, mean = 0.25 }
    ...     ''')
    ...     load(path).load
    0.5
    """
    queue, stated_load = read_model(path)
    return queue if stated_load is None else queue.at_load(stated_load)


def read_model(path: str | os.PathLike[str]) -> tuple[BaseQueue, float | None]:
    """Return the queue of a file as its tables give it, and the file's ``load`` if it has one."""
    file = as_path(path, "load(path)")
    with located("standard input" if path == "-" else os.fspath(path)):
        document = _document(read_bytes(path), file.suffix)
        return build_queue(document, file.expanduser().parent)


def _document(data: bytes, suffix: str) -> Any:
    if suffix.lower() != ".mat":
        try:
            return parse(data)
        except ModelError:
            if suffix.lower() not in (".csv", ".tsv", ".log", ".npy", ".gz", ".zip"):
                raise
            raise ModelError(
                "this looks like a trace, not a model file. Give it to smsm1 analyze or smsm1 fit, "
                "or in Python to read_trace."
            ) from None
    from smsm1.io._archives import read_mat
    from smsm1.io._matlab import queue_document

    return queue_document(read_mat(data))


def save(queue: BaseQueue, path: str | os.PathLike[str], *, comment: str | None = None) -> None:
    """Write a queue to a file, from which ``load`` makes the same model again.

    Parameters
    ----------
    queue : Queue, JointQueue or MarkedQueue
    path : str or path
        A name that ends in ``.toml`` or ``.json``, which keep named families such as ``erlang``,
        or in ``.mat``, which holds each side's matrices for MATLAB. It is replaced atomically.
    comment : str, optional
        Lines for the top of a TOML file. The other formats have no place for them.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from smsm1 import Queue, erlang, exponential
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(Queue(exponential(rate=2), erlang(4, mean=0.25)), f"{folder}/model.toml")
    ...     print(pathlib.Path(folder, "model.toml").read_text())
    format = 1
    <BLANKLINE>
    [arrivals]
    kind = "exponential"
    rate = 2.0
    <BLANKLINE>
    [service]
    kind = "erlang"
    k = 4
    mean = 0.25
    """
    from smsm1._files import atomic_write

    data = _encode(queue, as_path(path, "save(queue, path)"), comment)
    if len(data) > MAX_BYTES:
        raise TooLargeError(
            f"{path} would be larger than the {MAX_BYTES >> 20} MiB that load reads. Save the "
            "model as .mat, which is compressed, or use fewer phases."
        )
    with atomic_write(path) as file:
        file.write(data)


def _encode(queue: BaseQueue, path: Path, comment: str | None) -> bytes:
    from smsm1.io._describe import describe
    from smsm1.io._layout import to_json, to_toml

    suffix = path.suffix.lower()
    if suffix == ".mat":
        from smsm1.io._archives import mat_bytes
        from smsm1.io._matlab import queue_variables

        return mat_bytes(queue_variables(queue))
    if suffix not in (".toml", ".json"):
        raise ModelError(
            f"The name {path} does not say the format. End it in .toml, .json or .mat."
        )
    document = describe(queue)
    return f"{to_toml(document, comment) if suffix == '.toml' else to_json(document)}\n".encode()
