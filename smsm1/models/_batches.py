"""Between the matrices D_k of a batch process and its kernel."""

import numpy as np

from smsm1._limits import check_memory
from smsm1._typing import Array
from smsm1.models._kernel import Kernel
from smsm1.numerics._gth import stationary

_DENSE_STATES = 200
#: The share of batches that is left out where there is no largest size.
LEFT_OUT = 1e-24


def kernel_of(D0: Array, sizes: Array, blocks: Array) -> Kernel:
    """Return the kernel of an irreducible BMAP.

    A state is (phase, customers of the batch still to come), and D counts them down. A phase
    gets only as many states as the largest batch that leads to it.
    """
    m = len(D0)
    if sizes[-1] == 1:
        entered = blocks[0].any(axis=0).nonzero()[0]
        V, H = np.eye(m).take(entered, axis=0), blocks[0].take(entered, axis=1)
        return _with_fewest_states(Kernel(V, D0, H, None, True))
    depth = (blocks.any(axis=1) * sizes[:, None]).max(axis=0)
    n = int(depth.sum())
    check_memory(
        (32.0 * m + 100) * n,
        f"A process with batches of up to {sizes[-1]:,} in {m} phases",
        "Count customers in larger units, so that the batches are smaller.",
    )
    phases = np.flatnonzero(depth)
    first = np.cumsum(depth) - depth
    V, H = np.zeros((n, m)), np.zeros((m, n))
    V[first[phases], phases] = 1.0
    block, source, target = np.nonzero(blocks)
    H[source, first[target] + sizes[block] - 1] = blocks[block, source, target]
    counting = np.flatnonzero(~V.any(axis=1))
    if n <= _DENSE_STATES:
        D = np.zeros((n, n))
        D[counting, counting - 1] = 1.0
    else:
        from scipy.sparse import csr_array

        D = csr_array((np.ones(len(counting)), (counting, counting - 1)), shape=(n, n))
    # A state is visited once by every batch into its phase that is at least that long.
    pi = stationary(D0 + blocks.sum(axis=0)) @ H
    for phase in phases:
        span = slice(first[phase], first[phase] + depth[phase])
        pi[span] = np.cumsum(pi[span][::-1])[::-1]
    return Kernel(V, D0, H, D, True).knowing(pi=pi / pi.sum())


def _with_fewest_states(kernel: Kernel) -> Kernel:
    """Merge the states of a MAP whose D1 has proportional rows: it is a renewal process."""
    if len(kernel.V) == 1:
        return kernel
    rates = kernel.H.sum(axis=1, keepdims=True)
    shares = kernel.H[rates.argmax()] / rates.max()
    if (np.abs(kernel.H - rates * shares) > 1e-15 * kernel.H).any():
        return kernel
    return Kernel(shares[None, :] @ kernel.V, kernel.T, rates, None, True)


def blocks_of(kernel: Kernel) -> Array:
    """Return D_k = H D^(k-1) V for k = 1, 2, ..., until the rest is negligible."""
    rest, blocks = kernel.H, []
    floor = LEFT_OUT * kernel.H.sum(axis=1)
    while (rest.sum(axis=1) > floor).any():
        blocks.append(rest @ kernel.V)
        if kernel.D is None:
            break
        rest = rest @ kernel.D
        check_memory(
            len(blocks) * (16.0 * kernel.T.size + 4000),
            f"A BMAP with batches beyond {len(blocks):,}",
            "Lower the chance of a zero gap, or use a rational service time.",
        )
    return np.array(blocks)
