"""New processes from old: thinning, batches and Markov modulation."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real

import numpy as np
from scipy.linalg import block_diag

from smsm1._errors import ModelError, warn
from smsm1._limits import check_memory, check_phases
from smsm1._typing import EPS, Array, MatrixLike
from smsm1.models import _checks as check
from smsm1.models._families import as_erlang
from smsm1.models._kernel import Kernel
from smsm1.models._markov_arrivals import BMAP, arrival_process
from smsm1.models._mrpme import MRPME
from smsm1.models._process import Process
from smsm1.models._queue import as_process
from smsm1.models._rational import RationalProcess
from smsm1.models._repair import unit_rows
from smsm1.models._structure import pruned, recurrent_class
from smsm1.numerics._gth import gth_inverse
from smsm1.numerics._operators import dense


def rational(process: object, user: str) -> RationalProcess:
    """Return the process in a rational form, or say how to get one that has it."""
    found = as_erlang(as_process(process, f"What {user} is given"))
    if not isinstance(found, RationalProcess):
        raise ModelError(
            f"{user} needs rational processes, and {found._recipe.kind} is not one. "
            "Approximate it first, by erlang(k, mean) or fit_ph(law.sample(100_000))."
        )
    return found


def _dense_atoms(kernel: Kernel) -> Array:
    n = len(kernel.V)
    check_phases(n, "The result")
    return np.zeros((n, n)) if kernel.D is None else dense(kernel.D)


def thin(process: Process, keep: float) -> RationalProcess:
    """Keep each customer independently with probability ``keep``.

    >>> from smsm1 import exponential
    >>> thin(exponential(mean=1), keep=0.25).mean()
    4.0
    """
    source = rational(process, "thin")
    keep = check.positive(keep, "keep")
    if keep > 1:
        raise ModelError(f"keep is {keep:g}. Give a probability: above 0 and at most 1.")
    result: RationalProcess
    if isinstance(source, BMAP):
        result = _thin_batches(source, keep)
    elif source.markovian and source._kernel.D is None:
        result = _thin_batches(source.to_bmap(), keep)
    else:
        result = MRPME._from_kernel(_thin_kernel(source._kernel, keep))
    return result._named("thin", process=source, keep=keep)


def _thin_batches(source: BMAP, keep: float) -> BMAP:
    largest, m = int(source._sizes[-1]), len(source.D0)
    check_memory(
        8.0 * (largest + 1) * (3 * m * m + 4 * len(source._sizes)),
        f"Thinning batches of up to {largest:,}",
        "Count customers in larger units.",
    )
    kept = np.arange(largest + 1)
    if largest == 1:
        weights = np.array([[1 - keep], [keep]])
    else:
        from scipy.stats import binom

        weights = binom.pmf(kept[:, None], source._sizes, keep)
    blocks = np.tensordot(weights, source._blocks, axes=1)
    return arrival_process(source.D0 + blocks[0], kept[1:], blocks[1:])


def _thin_kernel(kernel: Kernel, keep: float) -> Kernel:
    """A dropped customer joins its two gaps, passing through any run of dropped zero gaps."""
    D, drop = _dense_atoms(kernel), 1 - keep
    if kernel.markovian:
        skip = gth_inverse(drop * D, keep + drop * kernel.V.sum(axis=1))
    else:
        if keep < 1e-6:
            warn(
                "Thinning a process with negative entries subtracts nearly equal rates, so the "
                f"result is good only to about {EPS / keep:.0e}. Use a Markovian form instead."
            )
        skip = np.linalg.inv(np.eye(len(D)) - drop * D)
    V, H = skip @ kernel.V, keep * kernel.H + drop * keep * kernel.H @ skip @ D
    T = kernel.T + drop * kernel.H @ V
    if kernel.markovian:
        T = check.off_diagonal(T)
        T -= np.diag(T.sum(axis=1) + H.sum(axis=1))
    return Kernel(V, T, H, None if kernel.D is None else keep * skip @ D, kernel.markovian)


def with_batches(process: Process, sizes: int | Mapping | Sequence | Array) -> RationalProcess:
    """Replace each customer by a batch of independent size.

    ``sizes`` is ``{size: probability}``, a list of probabilities that starts at size 1, or the one
    size that every batch has.

    >>> from smsm1 import exponential
    >>> with_batches(exponential(mean=1), {1: 0.5, 3: 0.5}).mean()
    0.5
    """
    source = rational(process, "with_batches")
    given = check.batch_sizes({sizes: 1} if isinstance(sizes, Real) else sizes, "sizes")
    counts = np.array(list(given))
    probs = check.nonnegative(check.vector(list(given.values()), "sizes"), "sizes")
    probs = unit_rows(probs[None, :], "sizes")[0]
    kernel = source._kernel
    result: RationalProcess
    if kernel.markovian and kernel.D is None:
        single = source.to_bmap()
        check_memory(24.0 * len(probs) * single.D0.size, "The batch process", "Use fewer sizes.")
        result = arrival_process(
            single.D0, counts, probs[:, None, None] * single._blocks.sum(axis=0)
        )
    else:
        result = MRPME._from_kernel(_batch_kernel(kernel, counts[probs > 0], probs[probs > 0]))
    recorded = dict(zip(counts.tolist(), probs.tolist(), strict=True))
    return result._named("with_batches", process=source, sizes=recorded)


def _batch_kernel(kernel: Kernel, counts: Array, probs: Array) -> Kernel:
    """A state is (state of the source, customers of the batch still to come)."""
    depth = int(counts[-1])
    check_phases(len(kernel.V) * depth, "The batch process")
    last, enter = np.eye(depth, 1), np.zeros((1, depth))
    enter[0, counts - 1] = probs
    D = np.kron(np.eye(len(kernel.V)), np.eye(depth, k=-1)) + np.kron(
        _dense_atoms(kernel), last @ enter
    )
    V, H = np.kron(kernel.V, last), np.kron(kernel.H, enter)
    return Kernel(V, kernel.T, H, D if D.any() else None, kernel.markovian)


def markov_modulated(P: MatrixLike, laws: Iterable[Process]) -> MRPME:
    """Times whose law follows a Markov chain: in state i, draw from ``laws[i]``, then move by P.

    >>> from smsm1 import exponential
    >>> jobs = markov_modulated([[0.9, 0.1], [0.1, 0.9]], [exponential(1), exponential(9)])
    >>> round(jobs.mean(), 12)
    5.0
    """
    P = unit_rows(check.nonnegative(check.square(P, "P"), "P"), "P")
    if not isinstance(laws, Iterable) or len(laws := list(laws)) != len(P):
        raise ModelError(f"P has {len(P)} states, so laws must be a list of {len(P)} processes.")
    recurrent_class(P, "P", "states")
    parts = [rational(law, "markov_modulated") for law in laws]
    kernels = [renewal_kernel(part, f"laws entry {i}") for i, part in enumerate(parts)]
    check_phases(sum(len(kernel.T) for kernel in kernels), "The modulated process")
    atoms = np.array([[0.0 if kernel.D is None else kernel.D[0, 0]] for kernel in kernels])
    kernel = Kernel(
        block_diag(*(kernel.V for kernel in kernels)),
        block_diag(*(kernel.T for kernel in kernels)),
        block_diag(*(kernel.H for kernel in kernels)) @ P,
        atoms * P if atoms.any() else None,
        all(kernel.markovian for kernel in kernels),
    )
    process = MRPME._from_kernel(pruned(kernel, "P"))
    return process._named("markov_modulated", P=P, laws=tuple(parts))


def renewal_kernel(process: RationalProcess, name: str) -> Kernel:
    """Return the one-state kernel of a process whose times are independent."""
    if len(process._kernel.V) > 1:
        raise ModelError(
            f"{name} has memory from one time to the next, but must be one distribution. "
            "Use process.renewal() to keep only its marginal."
        )
    return process._kernel
