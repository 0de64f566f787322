"""From the gradient by a kernel's entries to the derivatives by a model's own parameters.

Raising a rate lowers the diagonal of its row by as much, and raising a probability rescales its
row to sum to 1. An entry that is not free in this sense has the derivative NaN.
"""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from smsm1._typing import Array
from smsm1.models._dependent import JointQueue, MarkedQueue
from smsm1.models._kernel import Kernel, chain_stationary
from smsm1.models._loop import Loop
from smsm1.models._markov_arrivals import BMAP, MAP, RAP
from smsm1.models._mrpme import MRPME
from smsm1.models._queue import BaseQueue, Queue
from smsm1.models._renewal import ME, PH
from smsm1.numerics._graph import reachable
from smsm1.solvers.feedback._adjoint import KernelGradient

Derivatives = dict[str, Any]


def _same(first: Kernel, second: Kernel) -> bool:
    return all(np.array_equal(getattr(first, key), getattr(second, key)) for key in "VTH")


def _written_kernel(process: Any) -> Kernel:
    """Return a kernel whose entries are the process's own; its pruned one where that is so."""
    kernel: Kernel = process._kernel
    if isinstance(process, BMAP):
        D0, sizes, blocks = process._irreducible()
        entered = np.flatnonzero(blocks[0].any(axis=0))
        if sizes[-1] > 1 or len(entered) == len(kernel.V):
            return kernel
        return Kernel(np.eye(len(D0))[entered], D0, blocks[0][:, entered], None, True)
    if isinstance(process, PH):
        return kernel
    if isinstance(process, RAP):
        written = Kernel(np.eye(len(process.D0)), process.D0, process.D1, None, False)
    elif isinstance(process, ME):
        written = Kernel(process.v[None, :], process.T, process.h[:, None], kernel.D, False)
    else:
        written = Kernel(
            process.V, process.T, process.H, process.D if process.D.any() else None, False
        )
    return kernel if _same(kernel, written) else written


def as_written(queue: BaseQueue) -> BaseQueue:
    """Return the queue, or an equal one whose kernels have not been merged or rescaled."""
    if isinstance(queue, JointQueue):
        if all(map(_same, queue._given, queue._loop[:2])):
            return queue
        service, gap = (Kernel(k.V, k.T, k.H, k.D, False) for k in queue._given)
        other = copy.copy(queue)
        loop = Loop(service, gap, chain_stationary(service.chain @ gap.chain, False))
        other._adopt(queue._given, loop, queue.time_unit)
        return other
    if isinstance(queue, MarkedQueue):
        return queue
    sides: list[Any] = [queue.arrivals, queue.service]
    kernels = [_written_kernel(side) for side in sides]
    if all(kernel is side._kernel for kernel, side in zip(kernels, sides, strict=True)):
        return queue
    return Queue(*map(MRPME._from_kernel, kernels))


def by_time_scale(kernel: Kernel, gradient: KernelGradient) -> float:
    """Return the derivative by the logarithm of a factor on all the kernel's times."""
    by_T, by_H = _by_rates(gradient) if kernel.markovian else (gradient.T, gradient.H)
    return -float(np.nansum(by_T * kernel.T) + np.vdot(by_H, kernel.H))


def _by_rates(gradient: KernelGradient) -> tuple[Array, Array]:
    diagonal = gradient.T.diagonal()[:, None]
    by_T = gradient.T - diagonal
    np.fill_diagonal(by_T, np.nan)
    return by_T, gradient.H - diagonal


def _of_kernel(kernel: Kernel, gradient: KernelGradient, *, rates: bool) -> Derivatives:
    """Return the derivatives by V, T, H and D, with the rows of V and D rescaled afterwards."""
    rows = (kernel.V * gradient.V).sum(axis=1)
    if gradient.D is not None:
        rows += (kernel.D * gradient.D).sum(axis=1)
    if rates:
        by_T, by_H = _by_rates(gradient)
    else:
        through = kernel.solve(rows @ kernel.V, left=True)
        by_T, by_H = gradient.T - np.outer(through, kernel.mass), gradient.H - through[:, None]
    found = {"V": gradient.V - np.outer(rows, kernel.mass), "T": by_T, "H": by_H}
    return found if gradient.D is None else {**found, "D": gradient.D - rows[:, None]}


def _placed(values: Array, shape: tuple[int, ...], *indices: Array) -> Array:
    full = np.full(shape, np.nan)
    full[np.ix_(*indices)] = values
    return full


def _of_ph(process: PH, found: Derivatives) -> Derivatives:
    used = np.flatnonzero(reachable(process.T, process.alpha))
    by_alpha, by_exit = (
        _placed(x, process.alpha.shape, used) for x in (found["V"][0], found["H"][:, 0])
    )
    by_T = _placed(found["T"], process.T.shape, used, used)
    named: Derivatives = {}
    kind, given = process._recipe.kind, process._recipe.arguments
    if kind == "hyperexponential":
        present = np.flatnonzero(given["probs"])
        named["probs"], named["rates"] = (
            _placed(x, given["probs"].shape, present) for x in (by_alpha, by_exit)
        )
    elif kind == "coxian":
        stages = np.arange(len(by_exit))
        onward, by_onward = np.append(given["probs"], 0.0)[stages], np.append(by_T.diagonal(1), 0.0)
        by_rate = onward * by_onward + (1 - onward) * by_exit
        by_prob = (given["rates"][stages] * (by_onward - by_exit))[:-1]
        named["rates"] = _placed(by_rate, given["rates"].shape, stages)
        named["probs"] = _placed(by_prob, given["probs"].shape, stages[:-1])
    elif kind in ("erlang", "exponential"):
        named["rate"] = float(by_exit[-1] + by_T.diagonal(1).sum())
    return {**named, "alpha": by_alpha, "T": by_T, "exit_rates": by_exit}


def _of_bmap(process: BMAP, found: Derivatives) -> Derivatives:
    keep, shape = process._recurrent, process.D0.shape
    _, sizes, blocks = process._irreducible()
    # The kernel has a state for each phase and each size up to the largest that leads to it.
    depth = (blocks.any(axis=1) * sizes[:, None]).max(axis=0)
    first = np.cumsum(depth) - depth
    by_size = {}
    for size in process.batches:
        phases = np.flatnonzero(depth >= size)
        by_size[size] = _placed(found["H"][:, first[phases] + size - 1], shape, keep, keep[phases])
    by_D0 = _placed(found["T"], shape, keep, keep)
    if not isinstance(process, MAP):
        return {"D0": by_D0, "batches": by_size}
    named: Derivatives = {}
    kind, given = process._recipe.kind, process._recipe.arguments
    if kind == "mmpp":
        named = {"Q": by_D0, "rates": by_size[1].diagonal().copy()}
    elif kind in ("ipp", "on_off_sources"):
        named["rate"] = float(np.nansum(by_size[1] * process.D1)) / given["rate"]
        for key, side in (("mean_on", -1), ("mean_off", 1)):
            named[key] = -float(by_D0.diagonal(side) @ process.D0.diagonal(side)) / given[key]
    return {**named, "D0": by_D0, "D1": by_size[1]}


def of_process(process: Any, kernel: Kernel, gradient: KernelGradient) -> Derivatives:
    """Return the derivatives by a process's parameters, and by its mean with its shape fixed."""
    rates = isinstance(process, PH | BMAP | RAP) or (
        isinstance(process, MRPME) and kernel.markovian
    )
    found = _of_kernel(kernel, gradient, rates=rates)
    if isinstance(process, PH):
        found = _of_ph(process, found)
    elif isinstance(process, BMAP):
        found = _of_bmap(process, found)
    elif isinstance(process, RAP):
        found = {"D0": found["T"], "D1": found["H"]}
    elif isinstance(process, ME):
        found = {"v": found["V"][0], "T": found["T"], "h": found["H"][:, 0]}
    return {"mean": by_time_scale(kernel, gradient) / process.mean(), **found}


def of_joint_side(kernel: Kernel, gradient: KernelGradient, mean: float) -> Derivatives:
    """Return the derivatives by the matrices of one side of a joint queue."""
    found = _of_kernel(kernel, gradient, rates=kernel.markovian)
    return {"mean": by_time_scale(kernel, gradient) / mean, **found}


def of_marked(
    queue: MarkedQueue, gap: KernelGradient, service: KernelGradient
) -> tuple[Derivatives, Derivatives]:
    """Return the derivatives by D0 and each class's D, and by each class's service."""
    arrivals: Any = queue.arrivals
    keep, shape = arrivals._recurrent, queue.D0.shape
    by_T, by_H = _by_rates(gap)
    by_D: Derivatives = {}
    by_service: dict[str, Mapping] = {}
    first_mode = 0
    for position, (name, targets) in enumerate(queue._targets.items()):
        states = np.flatnonzero(queue._class_of_state == position)
        by_D[name] = _placed(by_H[:, states], shape, keep, keep[targets])
        process: Any = queue.classes[name].service
        kernel: Kernel = process._kernel
        # The class's service stands once for each phase that its arrivals lead to.
        modes = first_mode + np.arange(len(states) * len(kernel.T)).reshape(len(states), -1)
        first_mode += modes.size
        own = KernelGradient(
            service.V[states[:, None], modes].sum(axis=0)[None, :],
            service.T[modes[:, :, None], modes[:, None, :]].sum(axis=0),
            service.H[modes, states[:, None]].sum(axis=0)[:, None],
            None
            if kernel.D is None or service.D is None
            else service.D[states, states].sum().reshape(1, 1),
        )
        if isinstance(process, PH) or _written_kernel(process) is kernel:
            by_service[name] = of_process(process, kernel, own)
        else:
            by_service[name] = {"mean": by_time_scale(kernel, own) / process.mean()}
    loop = queue._loop
    return (
        {
            "mean": by_time_scale(loop.gap, gap) / arrivals.mean(),
            "D0": _placed(by_T, shape, keep, keep),
            "classes": by_D,
        },
        {
            "mean": by_time_scale(loop.service, service) / queue.service.mean(),
            "classes": by_service,
        },
    )
