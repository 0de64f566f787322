"""The general Markov renewal process with a matrix-exponential kernel."""

from typing import Any, Self

import numpy as np

from smsm1._errors import ModelError, RepairWarning, warn
from smsm1._typing import Array, MatrixLike
from smsm1.models import _checks as check
from smsm1.models._kernel import Kernel, has_markov_signs
from smsm1.models._positivity import check_densities
from smsm1.models._rational import RationalProcess
from smsm1.models._repair import close_generator, unit_rows
from smsm1.models._structure import balanced, check_absorbing, check_stable, pruned
from smsm1.numerics._operators import dense
from smsm1.numerics._statespace import from_control


class MRPME(RationalProcess):
    """A Markov renewal process with the kernel density V e^{Tt} H + D δ(t).

    Parameters
    ----------
    V : (n, m) array_like
        From each state, the weights with which a time starts in each mode.
    T : (m, m) array_like
        The dynamics of the modes. It must be stable.
    H : (m, n) array_like
        The rates at which a time ends in each next state.
    D : (n, n) array_like, optional
        The weights of a time of zero. The rows of D - V T⁻¹ H must sum to 1.

    Examples
    --------
    >>> alternating = MRPME([[1, 0], [0, 1]], [[-1, 0], [0, -4]], [[0, 1], [4, 0]])
    >>> alternating.mean()
    0.625
    """

    V: Array
    T: Array
    H: Array
    D: Array
    _rate_attributes = ("T", "H")

    def __init__(
        self, V: MatrixLike, T: MatrixLike, H: MatrixLike, D: MatrixLike | None = None
    ) -> None:
        given = checked_kernel(V, T, H, D, square=True)
        kernel = pruned(balanced(given), "V, T, H and D")
        if not kernel.markovian:
            check_densities(kernel, kernel.pi, "V, T and H")
        self._adopt(given, kernel)

    @classmethod
    def from_statespace(cls, system: Any) -> Self:
        """Build from a ``control.StateSpace`` or a scalar ``control.TransferFunction``.

        The system must be stable and square, its impulse response must not go negative, and each
        column of its steady-state gain must sum to 1.

        >>> import control
        >>> round(MRPME.from_statespace(control.tf([2], [1, 3, 2])).mean(), 12)
        1.5
        """
        V, T, H, D = from_control(system)
        if not T.size or len(V) != H.shape[1]:
            raise ModelError(
                f"The system has {len(V)} inputs, {H.shape[1]} outputs and {len(T)} states. A "
                "kernel needs as many outputs as inputs, and at least one state."
            )
        try:
            return cls(V, T, H, D)
        except ModelError as error:
            raise type(error)(
                "The system is not the kernel of a process, which is stable, with an impulse "
                "response that is never negative and a steady-state gain whose columns sum to 1. "
                f"With T = Aᵀ, V = Bᵀ and H = Cᵀ: {error}"
            ) from None

    def _adopt(self, given: Kernel, kernel: Kernel) -> None:
        n = len(given.V)
        D = np.zeros((n, n)) if given.D is None else dense(given.D)
        self._freeze(V=given.V, T=given.T, H=given.H, D=D, _kernel=kernel)
        self._named("mrpme", V=self.V, T=self.T, H=self.H, **({"D": D} if D.any() else {}))

    @classmethod
    def _from_kernel(cls, kernel: Kernel) -> Self:
        process = cls.__new__(cls)
        process._adopt(kernel, kernel)
        return process


def checked_kernel(
    V: MatrixLike, T: MatrixLike, H: MatrixLike, D: MatrixLike | None, *, square: bool
) -> Kernel:
    """Check shapes, stability and row sums, and repair rounding. Nothing is pruned."""
    T = check.square(T, "T")
    V = check.matrix(V, "V", columns=len(T))
    H = check.matrix(H, "H", len(T), len(V) if square else None)
    if np.isscalar(D) and D == 0:
        D = None  # As in python-control, a plain 0 serves for any shape.
    if D is not None:
        D = check.matrix(D, "D", len(V), H.shape[1])
        D = D if D.any() else None
    signs = has_markov_signs(V, T, H, D)
    leak = np.abs(T.sum(axis=1) + H.sum(axis=1))
    if (
        signs
        and (leak <= 2e-3 * np.abs(T.diagonal())).all()
        and not _is_normalised(V, T, H, D, leak)
    ):
        T = close_generator(T, [H], "T and H together")
        check_absorbing(T, H.any(axis=1), "T")
        rows = unit_rows(
            V if D is None else np.hstack([V, D]), "V" if D is None else "V and D together"
        )
        return Kernel(rows[:, : len(T)], T, H, None if D is None else rows[:, len(T) :], True)
    check_stable(T, "T")
    kernel = Kernel(V, T, H, D, False)
    sums = _row_sums(kernel)
    size = (np.abs(V) @ np.abs(kernel.outcomes)).sum(axis=1) + 1
    # Rounding T moves the sums too, and the more so the worse T is conditioned.
    moved = np.abs(kernel.solve(V, left=True)) @ (np.abs(T) @ np.abs(kernel.mass))
    allowed = np.minimum(1e-3 * size + 5e-4 * moved, 0.02)
    if abs(sums[i := int((np.abs(sums - 1) / allowed).argmax())] - 1) > allowed[i]:
        raise ModelError(
            f"Row {i} (counting from 0) of the embedded chain D - V T⁻¹ H sums to {sums[i]:.6g}, "
            "but must sum to 1. Rescale that row of V, or check T and H."
        )
    if (np.abs(sums - 1) > 1e-12 * size).any():
        i = int(np.abs(sums - 1).argmax())
        warn(
            "The rows of D - V T⁻¹ H do not quite sum to 1, as happens with rounded numbers. "
            f"They were rescaled, by at most {abs(sums[i] - 1):.2g} (row {i}, counting from 0).",
            RepairWarning,
        )
    return Kernel(V / sums[:, None], T, H, None if D is None else D / sums[:, None], False)


def _row_sums(kernel: Kernel) -> Array:
    """Return the row sums of the embedded chain, accurately even where T is stiff."""
    return kernel.V @ kernel.mass + (0.0 if kernel.D is None else kernel.D.sum(axis=1))


def _is_normalised(V: Array, T: Array, H: Array, D: Array | None, leak: Array) -> bool:
    """Whether a kernel whose rows look unbalanced is exact, with its modes scaled a little."""
    if (leak <= 1e-13 * np.abs(T.diagonal())).all():
        return False
    with np.errstate(all="ignore"):
        return bool(np.abs(_row_sums(Kernel(V, T, H, D, False)) - 1).max() < 1e-12)
