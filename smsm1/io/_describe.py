"""From a queue to the tables of a model file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from smsm1._errors import ModelError
from smsm1.io._schema import FORMAT
from smsm1.models._dependent import JointQueue, MarkedQueue
from smsm1.models._kernel import Kernel
from smsm1.models._process import Process
from smsm1.models._queue import BaseQueue
from smsm1.models._rational import RationalProcess
from smsm1.numerics._operators import dense


def describe(queue: BaseQueue) -> dict[str, Any]:
    """Return the tables, lists and numbers from which ``build_queue`` makes the queue again."""
    if not isinstance(queue, BaseQueue):
        hint = " Save one process with save_process." if isinstance(queue, Process) else ""
        raise ModelError(
            f"Expected a queue, such as Queue(arrivals, service), not {queue!r:.60}.{hint}"
        )
    document: dict[str, Any] = {"format": FORMAT, "time_unit": queue.time_unit}
    if isinstance(queue, JointQueue):
        service, gap = queue._given
        document["joint"] = {"service": _matrices(service), "gap": _matrices(gap)}
    elif isinstance(queue, MarkedQueue):
        classes = {name: item._asdict() for name, item in queue.classes.items()}
        document["marked"] = {"D0": queue.D0, "classes": classes}
    else:
        document |= {"arrivals": queue.arrivals, "service": queue.service}
    return plain(document)


def _matrices(kernel: Kernel) -> dict[str, Any]:
    D = None if kernel.D is None else dense(kernel.D)
    return {"V": kernel.V, "T": kernel.T, "H": kernel.H, "D": D}


def _check_named(process: Process) -> None:
    """Refuse a SciPy distribution that its name would not bring back."""
    if process._recipe.kind != "general" or isinstance(process, RationalProcess):
        return
    from scipy import stats

    family = process._frozen.dist  # type: ignore[attr-defined]
    known: Any = getattr(stats, family.name, None)
    if type(known) is not type(family) or (family.a, family.b) != (known.a, known.b):
        raise ModelError(
            "A model file holds no code, so it can name only the distributions of scipy.stats, "
            "and this is not one. Use empirical(law.sample(100_000)) or fit_ph in its place."
        )


def plain(value: Any) -> Any:
    """Turn processes into tables, and arrays into lists."""
    if isinstance(value, Process):
        _check_named(value)
        return plain({"kind": value._recipe.kind, **value._recipe.arguments})
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return np.add(value, 0).tolist()  # Adding zero turns -0.0 into 0.0.
    return value
