"""Queues whose service times and gaps depend on each other."""

import copy
from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag

from smsm1._display import Rows
from smsm1._errors import ModelError, NotApplicableError
from smsm1._limits import check_phases
from smsm1._typing import Array, MatrixLike
from smsm1.distributions._matrix_exponential import read_only
from smsm1.models import _checks as check
from smsm1.models._families import as_erlang
from smsm1.models._kernel import Kernel
from smsm1.models._loop import Loop, recurrent_loop, side
from smsm1.models._markov_arrivals import MAP
from smsm1.models._mrpme import MRPME
from smsm1.models._operations import renewal_kernel
from smsm1.models._positivity import check_densities
from smsm1.models._process import Process
from smsm1.models._queue import BaseQueue, as_process, unit_label
from smsm1.models._rational import RationalProcess
from smsm1.models._repair import close_generator
from smsm1.models._structure import balanced


class JointQueue(BaseQueue):
    """A queue in which one chain drives both the service times and the gaps.

    A customer arrives in one of n states. Its ``service`` takes that state to one of n′, and the
    ``gap`` to the next arrival takes it back to one of the n.

    Parameters
    ----------
    service, gap
        Each is ``(V, T, H)``, ``(V, T, H, D)``, a mapping with those keys, or a rational process.
        For the service V is n × m and H is m × n′; for the gap it is the other way round.

    Examples
    --------
    Long jobs come with short gaps:

    >>> service = ([[1, 0], [0, 1]], [[-1, 0], [0, -4]], [[1, 0], [0, 4]])
    >>> gap = ([[1, 0], [0, 1]], [[-1, 0], [0, -0.5]], [[0.9, 0.1], [0.05, 0.45]])
    >>> round(JointQueue(service, gap).load, 4)
    0.4167
    """

    _given: tuple[Kernel, Kernel]
    _loop: Loop

    def __init__(self, service: Any, gap: Any, *, time_unit: str | None = None) -> None:
        first, second = side(service, "service"), side(gap, "gap")
        if (len(first.V), first.H.shape[1]) != (second.H.shape[1], len(second.V)):
            raise ModelError(
                f"The service takes {len(first.V)} states to {first.H.shape[1]}, so the gap must "
                f"take {first.H.shape[1]} back to {len(first.V)}; it takes {len(second.V)} to "
                f"{second.H.shape[1]}. Match the rows of each V to the columns of the other H."
            )
        loop = recurrent_loop(balanced(first), balanced(second))
        for name, kernel in (("service", loop.service_sequence()), ("gap", loop.gap_sequence())):
            if not kernel.markovian:
                check_densities(kernel, kernel.pi, f"the {name}")
        self._adopt((first, second), loop, unit_label(time_unit))

    def _adopt(self, given: tuple[Kernel, Kernel], loop: Loop, time_unit: str | None) -> None:
        self._freeze(
            _given=given,
            _loop=loop,
            arrivals=MRPME._from_kernel(loop.gap_sequence()),
            service=MRPME._from_kernel(loop.service_sequence()),
            time_unit=time_unit,
        )

    def _with_service_scaled(self, factor: float) -> Self:
        other = copy.copy(self)
        given = (self._given[0].scaled(factor), self._given[1])
        other._adopt(given, self._loop.scaled(factor), self.time_unit)
        return other

    def _sides(self) -> Rows:
        return [
            ("states", len(self._loop.pi)),
            ("mean gap", self.arrivals.mean),
            ("mean service", self.service.mean),
        ]


class CustomerClass(NamedTuple):
    """One class of a marked queue: the rates of its arrivals, and its service time."""

    D: Array
    service: Process


def _customer_class(given: Any, name: str, phases: int) -> CustomerClass:
    if isinstance(given, Mapping) and set(given) == {"D", "service"}:
        given = (given["D"], given["service"])
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise ModelError(
            f"Class {name!r} must be a pair (D, service), or a mapping with those keys."
        )
    label = f"D of class {name!r}"
    D = check.nonnegative(check.matrix(given[0], label, phases, phases), label)
    service = as_erlang(as_process(given[1], f"The service of class {name!r}"))
    if not isinstance(service, RationalProcess):
        raise NotApplicableError(
            f"The service of class {name!r} is {service._recipe.kind}, and a marked queue needs "
            "rational ones. Approximate it by erlang(k, mean) or fit_ph(law.sample(100_000))."
        )
    renewal_kernel(service, f"The service of class {name!r}")
    return CustomerClass(D, service)


class MarkedQueue(BaseQueue):
    """A queue of several classes, each with its own service time, served in order of arrival.

    Parameters
    ----------
    D0 : (m, m) array_like
        The rates of phase changes without an arrival.
    classes : mapping
        ``{name: (D, service)}``, or ``{name: {"D": D, "service": service}}``. D holds the rates of
        phase changes with an arrival of that class.

    Examples
    --------
    >>> from smsm1 import erlang, exponential
    >>> classes = {"small": ([[2]], exponential(0.1)), "large": ([[1]], erlang(2, 0.4))}
    >>> round(MarkedQueue([[-3]], classes).load, 12)
    0.6
    """

    D0: Array
    _classes: dict[str, CustomerClass]

    def __init__(
        self, D0: MatrixLike, classes: Mapping[str, Any], *, time_unit: str | None = None
    ) -> None:
        D0 = check.square(D0, "D0")
        if not isinstance(classes, Mapping) or not classes:
            raise ModelError("classes must map each class name to (D, service). Give at least one.")
        checked = {name: _customer_class(item, name, len(D0)) for name, item in classes.items()}
        blocks = [item.D for item in checked.values()]
        D0 = close_generator(D0, blocks, "D0 + ΣD")
        arrivals = MAP(D0, sum(blocks))
        for name, item in checked.items():
            if not item.D[arrivals._recurrent].any():
                raise ModelError(
                    f"Class {name!r} never arrives in the long run. Give it a rate, or drop it."
                )
        self._freeze(
            D0=arrivals.D0, _classes=checked, arrivals=arrivals, time_unit=unit_label(time_unit)
        )
        self._freeze(service=MRPME._from_kernel(self._loop.service_sequence()))

    @property
    def classes(self) -> Mapping[str, CustomerClass]:
        """The classes by name."""
        return MappingProxyType({n: c._replace(D=read_only(c.D)) for n, c in self._classes.items()})

    @cached_property
    def _targets(self) -> dict[str, Array]:
        """The recurrent phases that each class's arrivals lead to."""
        keep = self.arrivals._recurrent  # type: ignore[attr-defined]
        return {n: np.flatnonzero(c.D[keep][:, keep].any(axis=0)) for n, c in self._classes.items()}

    @property
    def _class_of_state(self) -> Array:
        """For each state of the loop, the position of its class."""
        return np.repeat(np.arange(len(self._targets)), [len(t) for t in self._targets.values()])

    @cached_property
    def _loop(self) -> Loop:
        """A state is (class, phase after the arrival); a service leaves it as it is."""
        keep = self.arrivals._recurrent  # type: ignore[attr-defined]
        kernels: list[Kernel] = []
        for name, item in self._classes.items():
            kernels += [item.service._kernel] * len(self._targets[name])  # type: ignore[attr-defined]
        check_phases(sum(len(kernel.T) for kernel in kernels), "The service side of this queue")
        atoms = np.array([0.0 if kernel.D is None else kernel.D[0, 0] for kernel in kernels])
        V, T, H = (block_diag(*(getattr(kernel, key) for kernel in kernels)) for key in "VTH")
        markovian = all(kernel.markovian for kernel in kernels)
        service = Kernel(V, T, H, np.diag(atoms) if atoms.any() else None, markovian)
        phase = np.concatenate(list(self._targets.values()))
        rates = np.hstack([c.D[keep][:, keep[self._targets[n]]] for n, c in self._classes.items()])
        gap = Kernel(np.eye(len(keep))[phase], self.D0[keep][:, keep], rates, None, True)
        return Loop(service, gap, gap.pi)

    def _with_service_scaled(self, factor: float) -> Self:
        classes = {name: (c.D, c.service._scaled(factor)) for name, c in self._classes.items()}
        return type(self)(self.D0, classes, time_unit=self.time_unit)

    def _sides(self) -> Rows:
        services = [(f"class {name}", item.service) for name, item in self._classes.items()]
        return [("arrivals", self.arrivals), *services]
