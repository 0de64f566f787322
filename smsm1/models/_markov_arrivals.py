"""Processes given by rate matrices: BMAP, MAP and RAP."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from smsm1._errors import ModelError
from smsm1._limits import check_memory
from smsm1._typing import Array, MatrixLike, Values
from smsm1.models import _checks as check
from smsm1.models import _counting
from smsm1.models._batches import blocks_of, kernel_of
from smsm1.models._kernel import Kernel, has_markov_signs
from smsm1.models._positivity import check_densities
from smsm1.models._rational import RationalProcess
from smsm1.models._repair import close_generator
from smsm1.models._structure import balanced, check_absorbing, check_stable, pruned, recurrent_class
from smsm1.numerics._gth import stationary

_FEW_PHASES = 32
_NO_NEGATIVE_RATES = "A rate cannot be negative. If the entry is meant, use a RAP."


def _is_one_matrix(batches: Any) -> bool:
    if isinstance(batches, list | tuple):
        rows = [row for row in batches if isinstance(row, list | tuple) and len(row) > 1]
        return bool(rows) and all(np.isscalar(row[0]) for row in rows)
    return len(getattr(batches, "shape", ())) == 2 and min(batches.shape) > 1


class BMAP(RationalProcess):
    """A batch Markovian arrival process.

    Parameters
    ----------
    D0 : (m, m) array_like
        The rates of phase changes without an arrival.
    batches : mapping or list
        ``{size: Dk}``, or a list that starts at size 1: the rates of changes with a batch.

    Examples
    --------
    >>> pairs = BMAP([[-1.0]], {2: [[1.0]]})
    >>> pairs.mean()
    0.5
    """

    D0: Array
    _sizes: Array
    _blocks: Array
    #: The phases of the only recurrent class.
    _recurrent: Array
    _rate_attributes: tuple[str, ...] = ("D0", "_blocks")

    def __init__(self, D0: MatrixLike, batches: Mapping | Sequence | Array) -> None:
        if _is_one_matrix(batches):
            raise ModelError("batches is one matrix. Give {size: matrix}, or use MAP(D0, D1).")
        by_size = check.batch_sizes(batches, "batches")
        self._build(D0, {size: (f"D{size}", Dk) for size, Dk in by_size.items()}, "D0 + ΣDk")
        self._named("bmap", D0=self.D0, batches=dict(self.batches))

    def _build(self, D0: MatrixLike, named: dict[int, tuple[str, MatrixLike]], total: str) -> None:
        D0 = check.square(D0, "D0")
        m = len(D0)
        if D0.min() >= 0:
            raise ModelError(
                "D0 has no negative entry, but its diagonal holds minus the total rate of each "
                "row. Fill that in, and check that D0 comes first and is in continuous time."
            )
        check_memory(24.0 * len(named) * m * m, "This process", "Use fewer phases or batch sizes.")
        blocks = [
            check.nonnegative(check.matrix(Dk, name, m, m), name, _NO_NEGATIVE_RATES)
            for name, Dk in named.values()
        ]
        check.nonnegative_rates(D0, "D0", _NO_NEGATIVE_RATES)
        self._adopt(
            close_generator(D0, blocks, total), np.array(list(named)), np.array(blocks), total
        )

    def _adopt(self, D0: Array, sizes: Array, blocks: Array, total: str) -> None:
        arrivals = blocks[0] if len(blocks) == 1 else blocks.sum(axis=0)
        recurrent = recurrent_class(D0 + arrivals, total)
        if not np.count_nonzero(arrivals.take(recurrent, axis=0)):
            check_absorbing(D0, arrivals.any(axis=1), "D0")
        self._freeze(D0=D0, _sizes=sizes, _blocks=blocks, _recurrent=recurrent)

    @classmethod
    def _from_rates(
        cls, rates: Array, sizes: Array, blocks: Array, total: str = "D0 + ΣDk"
    ) -> Self:
        """Build from non-negative rates. The diagonal of ``rates`` is ignored and filled in."""
        D0 = check.off_diagonal(rates)
        D0.flat[:: len(D0) + 1] = -(D0.sum(axis=1) + blocks.sum(axis=(0, 2)))
        process = cls.__new__(cls)
        process._adopt(D0, sizes, blocks, total)
        if isinstance(process, MAP):
            return process._named("map", D0=D0, D1=process.D1)
        return process._named("bmap", D0=D0, batches=dict(process.batches))

    @property
    def batches(self) -> Mapping[int, Array]:
        """The matrices D_k by batch size k."""
        return MappingProxyType(dict(zip(self._sizes.tolist(), self._blocks, strict=True)))

    @property
    def markovian(self) -> bool:
        """Always true."""
        return True

    @property
    def phases(self) -> int:
        """The number of phases that are in use."""
        return len(self._recurrent)

    @property
    def generator(self) -> Array:
        """The generator of the phase process, D0 + ΣDk."""
        rates = check.off_diagonal(self.D0 + self._blocks.sum(axis=0))
        return rates - np.diag(rates.sum(axis=1))

    @property
    def phase_probabilities(self) -> Array:
        """The probability of each phase at an arbitrary time."""
        return self._pi.copy()

    @cached_property
    def _pi(self) -> Array:
        return stationary(self.D0 + self._blocks.sum(axis=0), self._recurrent)

    def _irreducible(self) -> tuple[Array, Array, Array]:
        """Return D0, the sizes and the stacked D_k, without transient phases or unused sizes."""
        D0, blocks, keep = self.D0, self._blocks, self._recurrent
        if len(keep) < len(D0):
            D0, blocks = D0[keep][:, keep], blocks[:, keep][:, :, keep]
        if len(blocks) == 1:
            return D0, self._sizes, blocks
        used = blocks.any(axis=(1, 2))
        return D0, self._sizes[used], blocks[used]

    @cached_property
    def _kernel(self) -> Kernel:  # type: ignore[override]
        return kernel_of(*self._irreducible())

    def _moment(self, k: int) -> float:
        # A small MAP's kernel is cheap, and a solver will want it anyway.
        if k == 1 and (len(self.D0) > _FEW_PHASES or self._sizes[-1] > 1):
            return 1.0 / float(self._pi @ (self._sizes @ self._blocks.sum(axis=2)))
        return super()._moment(k)

    def to_bmap(self) -> "BMAP":
        """Return the process itself."""
        return self

    def count_moments(self, t: ArrayLike, method: str = "expm") -> tuple[Array, Array]:
        """Return E[N] and E[N(N - 1)] by starting phase, for the N arrivals in (0, t].

        ``method`` is ``"expm"``, a block exponential, or ``"eigenvalue"``, the expansion of
        Nishimura and Sato.
        """
        return _counting.count_moments(self.generator, self._sizes, self._blocks, t, method)

    def count_variance(self, t: ArrayLike, method: str = "expm") -> Values:
        """Return the variance of the number of arrivals in a stationary window of length t."""
        return _counting.count_variance(self.generator, self._sizes, self._blocks, t, method)

    def index_of_dispersion(self, t: ArrayLike, method: str = "expm") -> Values:
        """Return the variance of counts over their mean: 1 for Poisson, more when bursty."""
        return _counting.index_of_dispersion(self.generator, self._sizes, self._blocks, t, method)


class MAP(BMAP):
    """A Markovian arrival process. As a service process, it runs only while the server works.

    Parameters
    ----------
    D0, D1 : (m, m) array_like
        The rates of phase changes without and with an event. The rows of D0 + D1 sum to zero.

    Examples
    --------
    >>> bursty = MAP([[-10.1, 0.1], [0.1, -1.1]], [[10, 0], [0, 1]])
    >>> round(bursty.acf(1), 3)
    0.354
    """

    def __init__(self, D0: MatrixLike, D1: MatrixLike) -> None:
        self._build(D0, {1: ("D1", D1)}, "D0 + D1")
        self._named("map", D0=self.D0, D1=self.D1)

    @property
    def D1(self) -> Array:
        """The rates of phase changes with an event."""
        return self._blocks[0]


class RAP(RationalProcess):
    """A rational arrival process: a MAP whose entries may be negative if no density is.

    Parameters
    ----------
    D0, D1 : (m, m) array_like
        D0 is stable, and the rows of D0 + D1 sum to zero.
    """

    D0: Array
    D1: Array
    _rate_attributes = ("D0", "D1")

    def __init__(self, D0: MatrixLike, D1: MatrixLike) -> None:
        D0 = check.square(D0, "D0")
        D1 = check.matrix(D1, "D1", len(D0), len(D0))
        D0 = close_generator(D0, [D1], "D0 + D1")
        identity = np.eye(len(D0))
        if has_markov_signs(identity, D0, D1, None):
            kernel = MAP(D0, D1)._kernel
        else:
            check_stable(D0, "D0")
            kernel = balanced(pruned(Kernel(identity, D0, D1, None, False), "D0 and D1"))
            check_densities(kernel, kernel.pi, "D0 and D1")
        self._freeze(D0=D0, D1=D1, _kernel=kernel)
        self._named("rap", D0=D0, D1=D1)


def arrival_process(rates: Array, sizes: Array, blocks: Array) -> BMAP:
    """Return a MAP if every batch has one customer, and otherwise a BMAP."""
    used = blocks.any(axis=(1, 2))
    kind = MAP if sizes[used].tolist() == [1] else BMAP
    return kind._from_rates(rates, sizes[used], blocks[used])


def bmap_of(kernel: Kernel) -> BMAP:
    """Return a Markovian kernel as a BMAP whose phases are its modes."""
    blocks = blocks_of(kernel)
    return arrival_process(kernel.T, np.arange(1, len(blocks) + 1), blocks)
