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
        return system.B.T, system.A.T, system.C.T, system.D.T
    if not system.issiso():
        raise ModelError(
            "The transfer function has several inputs or outputs. Give a StateSpace instead."
        )
    return _companion(np.asarray(system.num[0][0], float), np.asarray(system.den[0][0], float))


def _companion(numerator: Array, denominator: Array) -> tuple[Array, Array, Array, Array]:
    """Realise a ratio of polynomials, on the time scale of its poles.

    SciPy's conversion drops coefficients below 1e-14, which are ordinary when times are long.
    """
    m = len(denominator) - 1
    if len(numerator) > m + 1:
        raise ModelError(
            "The transfer function has more zeros than poles, so it is not the transform of a "
            "distribution. Lower the degree of its numerator."
        )
    rate = abs(denominator[-1] / denominator[0]) ** (1 / max(m, 1)) or 1.0
    scale = denominator[0] * rate ** np.arange(m + 1.0)
    a, b = denominator / scale, np.pad(numerator, (m + 1 - len(numerator), 0)) / scale
    T = np.eye(m, k=1)
    T[:, :1] = -a[1:, None]
    return np.eye(1, m), rate * T, rate * (b - b[0] * a)[1:, None], b[:1, None]
