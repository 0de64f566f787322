"""The superposition of independent streams."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from smsm1._errors import ModelError
from smsm1._limits import check_memory, check_phases
from smsm1._typing import Array
from smsm1.models._checks import off_diagonal
from smsm1.models._kernel import Kernel
from smsm1.models._markov_arrivals import arrival_process
from smsm1.models._mrpme import MRPME
from smsm1.models._operations import rational
from smsm1.models._process import Process
from smsm1.models._rational import RationalProcess
from smsm1.models._structure import pruned, unit_mass_basis
from smsm1.numerics._operators import dense


class _Stream(NamedTuple):
    D0: Array
    sizes: Array
    blocks: Array


def superpose(*processes: Process) -> RationalProcess:
    """Merge independent streams into one.

    Identical Markovian sources are counted rather than listed, so that N on/off sources take
    N + 1 phases, not 2^N.

    >>> from smsm1 import ipp
    >>> superpose(*[ipp(rate=2, mean_on=1, mean_off=3)] * 30).phases
    31
    """
    if len(processes) == 1 and isinstance(processes[0], Iterable):
        processes = tuple(processes[0])
    if not processes:
        raise ModelError("superpose needs at least one process. Give the streams to merge.")
    parts = [rational(process, "superpose") for process in processes]
    result: RationalProcess
    if all(part.markovian for part in parts):
        result = arrival_process(*_merge_markovian(parts))
    else:
        result = MRPME._from_kernel(_merge_kernels([part._kernel for part in parts]))
    return result._named("superpose", processes=tuple(parts))


def _merge_markovian(parts: list[RationalProcess]) -> _Stream:
    groups: dict[bytes, list[_Stream]] = {}
    for part in parts:
        stream = _Stream(*part.to_bmap()._irreducible())
        groups.setdefault(b"".join(array.tobytes() for array in stream), []).append(stream)
    counts = [math.comb(len(g) + len(g[0].D0) - 1, len(g)) for g in groups.values()]
    phases = math.prod(counts)
    check_phases(phases, "The superposition")
    sizes = np.unique(np.concatenate([group[0].sizes for group in groups.values()]))
    check_memory(24.0 * (len(sizes) + 1) * phases**2, "The superposition", "Merge fewer streams.")
    total = np.zeros((len(sizes) + 1, phases, phases))
    before = 1
    for group, count in zip(groups.values(), counts, strict=True):
        stream, after = group[0], phases // (before * count)
        layers = _counted(np.array([off_diagonal(stream.D0), *stream.blocks]), len(group))
        for k, layer in zip([0, *(np.searchsorted(sizes, stream.sizes) + 1)], layers, strict=True):
            total[k] += np.kron(np.kron(np.eye(before), layer), np.eye(after))
        before *= count
    return _Stream(total[0], sizes, total[1:])


def _counted(layers: Array, copies: int) -> Array:
    """Lift rate matrices of one source to the chain of how many sources are in each phase."""
    states = list(itertools.combinations_with_replacement(range(layers.shape[1]), copies))
    index = {state: i for i, state in enumerate(states)}
    lifted = np.zeros((len(layers), len(states), len(states)))
    for state, i in index.items():
        for source in set(state):
            position = state.index(source)
            others = state[:position] + state[position + 1 :]
            for target in np.flatnonzero(layers[:, source].any(axis=0)).tolist():
                j = index[tuple(sorted((*others, target)))]
                lifted[:, i, j] += state.count(source) * layers[:, source, target]
    return lifted


def _merge_kernels(kernels: list[Kernel]) -> Kernel:
    """Merge any kernels. A state is the stream that fired, its state, and the others' modes."""
    orders = [len(kernel.T) for kernel in kernels]
    modes = math.prod(orders)
    states = sum(len(k.V) * modes // m for k, m in zip(kernels, orders, strict=True))
    check_phases(max(modes, states), "The superposition")
    T, D = np.zeros((modes, modes)), np.zeros((states, states))
    V, H, start = [], [], 0
    for i, kernel in enumerate(kernels):
        before, after = np.eye(math.prod(orders[:i])), np.eye(math.prod(orders[i + 1 :]))
        # In this basis every mode has mass 1, so a state that holds a mode has weight 1 too.
        basis = unit_mass_basis(kernel.mass)
        inverse = np.linalg.inv(basis)
        own = [kernel.V @ basis, inverse @ kernel.T @ basis, inverse @ kernel.H]
        own.append(np.zeros((len(kernel.V),) * 2) if kernel.D is None else dense(kernel.D))
        lifted = [np.kron(np.kron(before, part), after) for part in own]
        V.append(lifted[0])
        T += lifted[1]
        H.append(lifted[2])
        D[start : start + len(lifted[0]), start : start + len(lifted[0])] = lifted[3]
        start += len(lifted[0])
    merged = Kernel(np.vstack(V), T, np.hstack(H), D if D.any() else None, False)
    return pruned(merged, "the superposition")
