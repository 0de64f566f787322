"""Exact samples of any rational process, by the cheapest of three methods."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import block_diag

from smsm1._typing import Array
from smsm1.models._kernel import Kernel
from smsm1.models._sampling_inversion import sample_by_inversion
from smsm1.models._sampling_markov import sample_path
from smsm1.numerics._operators import dense

if TYPE_CHECKING:
    from smsm1.models._rational import RationalProcess


def sample_process(process: "RationalProcess", size: int, rng: np.random.Generator) -> Array:
    """Return ``size`` successive times, starting in steady state."""
    kernel = process._kernel
    if kernel.markovian and kernel.D is None and kernel.V.shape == (1, 1):
        return rng.exponential(kernel.mean, size)
    return _sample(kernel, kernel.pi, size, rng)


def sample_alternating(
    first: Kernel, second: Kernel, start: Array, size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return ``size`` times of each of two kernels that hand their state to each other."""

    def crossed(upper: Array, lower: Array) -> Array:
        blocks = np.zeros((len(upper) + len(lower), lower.shape[1] + upper.shape[1]))
        blocks[: len(upper), lower.shape[1] :] = upper
        blocks[len(upper) :, : lower.shape[1]] = lower
        return blocks

    atoms = [
        np.zeros((len(k.V), k.H.shape[1])) if k.D is None else dense(k.D) for k in (first, second)
    ]
    both = Kernel(
        block_diag(first.V, second.V),
        block_diag(first.T, second.T),
        crossed(first.H, second.H),
        crossed(*atoms),
        first.markovian and second.markovian,
    ).knowing(pi=np.concatenate([start, first.step(start)]) / 2)
    times = _sample(both, np.append(start, np.zeros(len(second.V))), 2 * size, rng)
    return times[::2].copy(), times[1::2].copy()


def _sample(kernel: Kernel, start: Array, size: int, rng: np.random.Generator) -> Array:
    if kernel.markovian:
        return sample_path(kernel, start, size, rng)[0]
    return sample_by_inversion(kernel, start, size, rng)
