"""To and from python-control. Its vectors are columns and ours are rows, so both transpose."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from smsm1._errors import ModelError
from smsm1._typing import Array


def signals(name: str, count: int) -> list[str]:
    """Return the names ``name[0]``, ``name[1]``, ..., which python-control takes as one vector."""
    return [f"{name}[{i}]" for i in range(count)]


def to_control(
    V: Array,
    T: Array,
    H: Array,
    D: Array | None,
    *,
    name: str,
    inputs: Sequence[str],
    states: Sequence[str],
    outputs: Sequence[str],
) -> Any:
    """Return the ``control.StateSpace`` of x′ = x T + u V, y = x H + u D."""
    import control

    D = np.zeros((len(V), H.shape[1])) if D is None else D
    return control.StateSpace(
        *(np.array(matrix.T) for matrix in (T, V, H, D)),
        dt=0,
        name=name,
        inputs=inputs,
        states=states,
        outputs=outputs,
        remove_useless_states=False,
    )


def from_control(system: Any) -> tuple[Array, Array, Array, Array]:
    """Return (V, T, H, D) for a ``StateSpace`` or a scalar ``TransferFunction``."""
    import control

    if not isinstance(system, control.StateSpace | control.TransferFunction):
        raise ModelError(
            f"Expected a python-control StateSpace or TransferFunction, not a "
            f"{type(system).__name__}. Build one with control.ss or control.tf."
        )
    if system.isdtime(strict=True):
        raise ModelError("The system is in discrete time. Give a continuous-time one, with dt=0.")
    if isinstance(system, control.StateSpace):
        if _is_long_companion(system):
            return *_routh_form(system.C[0], np.append(1.0, -system.A[0]))[:3], system.D.T
        return system.B.T, system.A.T, system.C.T, system.D.T
    if not system.issiso():
        raise ModelError(
            "The transfer function has several inputs or outputs. Give a StateSpace instead."
        )
    numerator, denominator = (np.asarray(p[0][0], float) for p in (system.num, system.den))
    if len(numerator) > len(denominator) or not np.isfinite([*numerator, *denominator]).all():
        raise ModelError(
            "The transfer function is not the transform of a distribution. Give it finite "
            "coefficients, and no more zeros than poles."
        )
    return _routh_form(numerator, denominator)


def _is_long_companion(system: Any) -> bool:
    """Whether this is what ``control.ss`` makes of a transfer function of high order."""
    m = system.nstates
    return (
        m > 10
        and system.issiso()
        and np.array_equal(np.hstack([system.B, system.A])[1:], np.eye(m - 1, m + 1, k=1))
        and system.B[0, 0] == 1
        and bool(np.isfinite([system.A[0], system.C[0]]).all())
    )


def _routh_form(numerator: Array, denominator: Array) -> tuple[Array, Array, Array, Array]:
    """Realise a stable ratio of polynomials with a tridiagonal T whose e^{Tt} never grows.

    The modes are the rows P_k of Routh's table, over the denominator, and are found exactly. The
    usual companion form is too ill-conditioned to evaluate from about order 20.
    """
    from fractions import Fraction

    m = len(denominator) - 1
    padded = np.pad(numerator, (m + 1 - len(numerator), 0))
    rest, a = (np.array([Fraction(c) for c in p]) for p in (padded, denominator))
    feedthrough = rest[0] / a[0]
    rest = rest - feedthrough * a
    odd = np.arange(m + 1) % 2
    previous, current = a * (1 - odd), a * odd
    ratios, weights = np.empty(m), np.empty(m)
    for k in range(1, m + 1):
        if current[k] * previous[k - 1] <= 0:
            raise ModelError(
                "The transfer function is not stable, so its impulse response does not die out. "
                "Every pole needs a negative real part; cancel common factors with minreal()."
            )
        ratio, weight = previous[k - 1] / current[k], rest[k] / current[k]
        ratios[k - 1], weights[k - 1], rest = ratio, weight, rest - weight * current
        previous, current = current, previous - ratio * np.append(current[1:], 0)
    # P_(k-1) - P_(k+1) = ratio_k s P_k is the k-th state equation.
    coupling = np.eye(m, k=1) - np.eye(m, k=-1) - np.diag(np.arange(m) == 0)
    scale = np.sqrt(ratios)
    T = coupling / np.outer(scale, scale)
    return np.eye(1, m) / scale, T, (weights / scale)[:, None], np.array([[float(feedthrough)]])
