"""A service kernel and a gap kernel that hand their state to each other."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from smsm1._errors import ModelError
from smsm1._typing import Array
from smsm1.models._kernel import Kernel, chain_stationary
from smsm1.models._mrpme import MRPME, checked_kernel
from smsm1.models._operations import rational
from smsm1.models._process import Process
from smsm1.models._rational import RationalProcess
from smsm1.models._structure import (
    check_single_unit_eigenvalue,
    recurrent_class,
    restricted,
    state_graph,
)
from smsm1.numerics._graph import reachable
from smsm1.numerics._operators import dense


class Loop(NamedTuple):
    """A service that takes n states to n′, a gap that takes them back, and the stationary row."""

    service: Kernel
    gap: Kernel
    pi: Array

    def scaled(self, factor: float) -> "Loop":
        """Return the loop with services ``factor`` times as long."""
        return self._replace(service=self.service.scaled(factor))

    def service_sequence(self) -> Kernel:
        """Return the service times on their own."""
        return _followed_by(self.service, self.gap, self.pi)

    def gap_sequence(self) -> Kernel:
        """Return the gaps on their own, on the n′ states that follow a service."""
        return _followed_by(self.gap, self.service, self.service.step(self.pi))


def _followed_by(first: Kernel, second: Kernel, pi: Array) -> Kernel:
    D = None if first.D is None else dense(first.D) @ second.chain
    markovian = first.markovian and second.markovian
    return Kernel(first.V, first.T, first.H @ second.chain, D, markovian).knowing(pi=pi)


def side(given: Any, name: str) -> Kernel:
    """Return the checked kernel of one side, as it was given."""
    if isinstance(given, Process):
        given = rational(given, "JointQueue")
        process = given if isinstance(given, MRPME) else _as_written(given)
        given = (process.V, process.T, process.H, process.D)
    elif isinstance(given, Mapping) and {"V", "T", "H"} <= set(given) <= {"V", "T", "H", "D"}:
        given = tuple(given.get(key) for key in "VTHD")
    if not isinstance(given, tuple | list) or len(given) not in (3, 4):
        raise ModelError(
            f"{name} must be a rational process, the matrices (V, T, H) or (V, T, H, D), or a "
            "mapping with those keys."
        )
    try:
        V, T, H, D = (*given, None)[:4]
        return checked_kernel(V, T, H, D, square=False)
    except ModelError as error:
        raise type(error)(f"{name}: {error}") from None


def _as_written(process: RationalProcess) -> MRPME:
    """Keep the phases of a MAP or RAP as its states, so that they match the other side's."""
    D1 = getattr(process, "D1", None)
    if D1 is None:
        return process.to_mrpme()
    kernel = Kernel(np.eye(len(D1)), process.D0, D1, None, process.markovian)  # type: ignore[attr-defined]
    return MRPME._from_kernel(kernel)


def recurrent_loop(service: Kernel, gap: Kernel) -> Loop:
    """Return the loop without the states and modes that it never uses."""
    name = "A service followed by a gap"
    if service.markovian and gap.markovian:
        states = recurrent_class(service.chain @ gap.chain, name, "states")
        between = np.flatnonzero(service.chain[states].any(axis=0))
    else:
        cycle = service.chain @ gap.chain
        check_single_unit_eigenvalue(cycle, name.lower())
        forward = state_graph(service)
        seeds = np.abs(chain_stationary(cycle, False)) > 1e-15
        states = np.flatnonzero(reachable(forward @ state_graph(gap), seeds))
        between = np.flatnonzero(forward[states].any(axis=0))
    service, gap = restricted(service, states, between), restricted(gap, between, states)
    pi = chain_stationary(service.chain @ gap.chain, service.markovian and gap.markovian)
    return Loop(service, gap, pi)
