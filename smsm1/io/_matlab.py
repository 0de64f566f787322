"""Processes and queues as MATLAB variables, in the forms of BuTools and KPC-Toolbox, and back."""

from typing import Any

import numpy as np

from smsm1._errors import ModelError
from smsm1.io._describe import describe, plain
from smsm1.io._variables import processes_in
from smsm1.models._dependent import JointQueue, MarkedQueue
from smsm1.models._markov_arrivals import BMAP, MAP, RAP
from smsm1.models._process import Process
from smsm1.models._queue import BaseQueue
from smsm1.models._rational import RationalProcess
from smsm1.models._renewal import ME, PH

# A cell needs a matrix for every batch size, used or not; past this many numbers it is left out.
_CELL_ENTRIES, _CELL_SIZES = 10**7, 10**4


def process_variables(process: Process) -> dict[str, Any]:
    """Return the variables of a process: arrays, text, and tuples for cells."""
    if not isinstance(process, RationalProcess):
        return plain(process)
    if isinstance(process, PH):
        return {"kind": "ph", "alpha": process.alpha, "T": process.T, **_cell(process)}
    if isinstance(process, ME):
        if np.array_equal(process.h, -process.T.sum(axis=1)):
            return {"kind": "me", "alpha": process.v, "T": process.T}
        return {"kind": "me", "v": process.v, "T": process.T, "h": process.h[:, None]}
    if isinstance(process, RAP):
        return {"kind": "rap", "D0": process.D0, "D1": process.D1, "D": (process.D0, process.D1)}
    if isinstance(process, BMAP) or (process.markovian and process._kernel.D is None):
        source = process.to_bmap()
        blocks = {f"D{size}": Dk for size, Dk in source.batches.items()}
        kind = "map" if isinstance(source, MAP) else "bmap"
        return {"kind": kind, "D0": source.D0, **blocks, **_cell(source)}
    general = process.to_mrpme()
    return {"kind": "mrpme"} | {key: getattr(general, key) for key in "VTHD"}


def _cell(process: PH | BMAP) -> dict[str, Any]:
    """Return D = {D0, D1, ...}. A PH with an atom at zero has no finite one."""
    if isinstance(process, PH) and process._kernel.D is not None:
        return {}
    source = process.to_bmap()
    batches, zero = source.batches, np.zeros_like(source.D0)
    if max(batches) > _CELL_SIZES or max(batches) * zero.size > _CELL_ENTRIES:
        return {}
    return {"D": (source.D0, *(batches.get(k, zero) for k in range(1, max(batches) + 1)))}


def queue_variables(queue: BaseQueue) -> dict[str, Any]:
    """Return a struct for each table of the queue's model file."""
    variables = describe(queue)
    if isinstance(queue, MarkedQueue):
        # Class names need not be valid field names, so the classes stand in parallel cells.
        variables["marked"] = {
            "names": tuple(map(str, queue.classes)),
            "D": (queue.D0, *(item.D for item in queue.classes.values())),
            "services": tuple(process_variables(item.service) for item in queue.classes.values()),
        }
    elif not isinstance(queue, JointQueue):
        variables["arrivals"] = process_variables(queue.arrivals)
        variables["service"] = process_variables(queue.service)
    return variables


def queue_document(variables: dict[str, Any]) -> dict[str, Any]:
    """Return the model-file tables of what ``queue_variables`` wrote."""
    document = dict(variables)
    try:
        if "marked" in variables:
            marked = variables["marked"]
            D0, *blocks = marked["D"]
            members = zip(marked["names"], blocks, marked["services"], strict=True)
            classes = {name: {"D": D, "service": _table(law)} for name, D, law in members}
            document["marked"] = {"D0": D0, "classes": classes}
        elif "joint" not in variables:
            document |= {side: _table(variables[side]) for side in ("arrivals", "service")}
    except (LookupError, TypeError, ValueError):
        raise ModelError(
            "it does not hold a whole queue, as save writes one. Read each side with "
            'load_process, or name it in a model file with file = "...".'
        ) from None
    return document


def _table(struct: Any) -> dict[str, Any]:
    ((_, table),) = processes_in(struct)
    return table
