"""Renewal processes: phase-type and matrix-exponential times."""

from typing import Self

import numpy as np

from smsm1._errors import ModelError, RepairWarning, warn
from smsm1._typing import Array, MatrixLike
from smsm1.models import _checks as check
from smsm1.models._kernel import Kernel
from smsm1.models._positivity import check_densities
from smsm1.models._rational import RationalProcess
from smsm1.models._repair import exit_rates, missing_mass, warn_if_rounded
from smsm1.models._structure import balanced, check_absorbing, check_stable, pruned


def _kernel(v: Array, T: Array, h: Array, atom: float, markovian: bool) -> Kernel:
    return Kernel(v[None, :], T, h[:, None], np.array([[atom]]) if atom else None, markovian)


class PH(RationalProcess):
    """Independent phase-type times: how long a Markov chain takes to be absorbed.

    Parameters
    ----------
    alpha : (m,) array_like
        The probabilities of the first phase. What they leave short of 1 is an atom at zero.
    T : (m, m) array_like
        The rates between phases. The exit rates are -Te.

    Examples
    --------
    >>> PH([1, 0], [[-2, 2], [0, -2]]).scv()
    0.5
    """

    alpha: Array
    T: Array
    _rate_attributes = ("T",)

    def __init__(self, alpha: MatrixLike, T: MatrixLike) -> None:
        T = check.square(T, "T")
        alpha = check.vector(alpha, "alpha", len(T))
        remedy = "Rates and probabilities of a PH cannot be negative; for such entries use ME."
        check.nonnegative(alpha, "alpha", remedy)
        T, exits = exit_rates(check.nonnegative_rates(T, "T", remedy), "T")
        alpha, atom = missing_mass(alpha, "alpha")
        kernel = _kernel(alpha, T, exits, atom, True)
        # With a path through all the phases in order, none is a trap and none is unused.
        if not (alpha[0] and exits[-1] and all(T.diagonal(1).tolist())):
            check_absorbing(T, exits, "T")
            kernel = pruned(kernel, "T")
        self._adopt(alpha, T, kernel)

    def _adopt(self, alpha: Array, T: Array, kernel: Kernel) -> None:
        self._freeze(alpha=alpha, T=T, _kernel=kernel.knowing(outcomes=np.ones((len(kernel.T), 1))))
        self._named("ph", alpha=alpha, T=T)

    @classmethod
    def _from_parts(cls, alpha: Array, T: Array, exits: Array, atom: float = 0.0) -> Self:
        """Build from arrays that are valid by construction, with every phase in use."""
        process = cls.__new__(cls)
        process._adopt(alpha, T, _kernel(alpha, T, exits, atom, True))
        return process


class ME(RationalProcess):
    """Independent matrix-exponential times, with density v e^{Tt} h.

    Entries may be negative as long as the density is not. What the density leaves short of 1 is
    an atom at zero.

    Parameters
    ----------
    v : (m,) array_like
    T : (m, m) array_like
        A stable matrix.
    h : (m,) array_like, optional
        By default -Te.

    Examples
    --------
    >>> ME([2, -1], [[-1, 0], [0, -2]]).mean()
    1.5
    """

    v: Array
    T: Array
    h: Array
    _rate_attributes = ("T", "h")

    def __init__(self, v: MatrixLike, T: MatrixLike, h: MatrixLike | None = None) -> None:
        T = check.square(T, "T")
        v = check.vector(v, "v", len(T))
        h = -T.sum(axis=1) if h is None else check.vector(h, "h", len(T))
        check_stable(T, "T")
        mass = _kernel(v, T, h, 0.0, False).mass
        weights = v * mass
        total, size = float(weights.sum()), float(np.abs(weights).sum())
        if total <= 0 or total - 1 > min(1e-3 * size, 0.02):
            raise ModelError(
                f"The density v e^(Tt) h integrates to {total:.6g}, but a probability lies above "
                "0 and at most at 1. Rescale v, or check T and h."
            )
        if total - 1 > 1e-12 * size:
            warn(
                "The density v e^(Tt) h does not quite integrate to 1, as happens with rounded "
                f"numbers. v was rescaled, by {total - 1:.2g}.",
                RepairWarning,
            )
        atom = 1 - total if 1 - total > 1e-12 * size else 0.0
        if atom:
            warn_if_rounded(atom, v, mass, "v")
        v = v if atom else v / total
        kernel = balanced(pruned(_kernel(v, T, h, atom, False), "T"))
        if not kernel.markovian:
            check_densities(kernel, kernel.pi, "v, T and h")
        self._freeze(v=v, T=T, h=h, _kernel=kernel)
        self._named("me", v=v, T=T, h=h)


def renewal_of(kernel: Kernel) -> PH | ME:
    """Return independent times with the marginal distribution of ``kernel``."""
    v, h = kernel.pi @ kernel.V, kernel.H.sum(axis=1)
    if not kernel.markovian:
        return ME(v, kernel.T, h)
    return PH._from_parts(v, kernel.T, h, 0.0 if kernel.D is None else (kernel.pi @ kernel.D).sum())
