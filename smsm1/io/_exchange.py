"""Single processes to and from the files of other programs."""

import os

import numpy as np

from smsm1._errors import ModelError
from smsm1._files import atomic_write
from smsm1.io._archives import mat_bytes
from smsm1.io._matlab import process_variables
from smsm1.io._schema import process_from_file
from smsm1.io._syntax import as_path
from smsm1.models._operations import rational
from smsm1.models._process import Process


def load_process(
    path: str | os.PathLike[str], name: str | None = None, *, kind: str | None = None
) -> Process:
    """Read one process from a file of MATLAB, NumPy or LINE, for either side of a queue.

    Parameters
    ----------
    path : str or path
        A ``.mat`` file with a cell ``{D0, D1, ...}`` or ``{alpha, T}``, or with variables or
        struct fields of those names; an ``.npz`` file with such arrays; or LINE's ``.json``.
    name : str, optional
        Which process, if the file holds several: a cell's or struct's name, ``"S"`` for the
        variables S0 and S1, or ``"station.class"`` in LINE. Without it, the error lists them.
    kind : {"bmap", "map"}, optional
        What more than two rate matrices mean: Dk brings a batch of k, or one customer of class
        k. Left out, they are batches, and a ``DataWarning`` says so.

    Examples
    --------
    >>> import tempfile, numpy as np
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savez(f"{folder}/fit.npz", D0=[[-3, 1], [1, -7]], D1=[[2, 0], [0, 6]])
    ...     load_process(f"{folder}/fit.npz").mean()
    0.25
    """
    return process_from_file(as_path(path, "load_process(path)"), name, kind)


def save_process(process: Process, path: str | os.PathLike[str]) -> None:
    """Write the matrices of a rational process to a ``.mat`` or ``.npz`` file.

    A PH is written as ``alpha`` and ``T``, and a MAP, RAP or BMAP as ``D0``, ``D1``, and so on,
    which BuTools takes. A ``.mat`` file also has the cell ``D = {D0, D1, ...}`` of KPC-Toolbox.

    Examples
    --------
    >>> import tempfile
    >>> from smsm1 import erlang
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_process(erlang(4, mean=2), f"{folder}/service.mat")
    ...     load_process(f"{folder}/service.mat").scv()
    0.25
    """
    suffix = as_path(path, "save_process(process, path)").suffix.lower()
    if suffix not in (".mat", ".npz"):
        raise ModelError(f"The name {path} does not say the format. End it in .mat or .npz.")
    variables = process_variables(rational(process, "save_process"))
    with atomic_write(path) as file:
        if suffix == ".mat":
            file.write(mat_bytes(variables))
        else:
            arrays = {key: item for key, item in variables.items() if not isinstance(item, tuple)}
            np.savez_compressed(file, **arrays)
