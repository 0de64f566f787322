"""Structural checks of a kernel, and the removal of states and modes that are never used."""

import numpy as np

from smsm1._errors import ModelError
from smsm1._typing import EPS, Array
from smsm1.models._checks import off_diagonal
from smsm1.models._kernel import Kernel, has_markov_signs
from smsm1.numerics._balancing import mode_scales
from smsm1.numerics._graph import closed_classes, reachable


def recurrent_class(rates: Array, name: str, unit: str = "phases") -> Array:
    """Return the only closed class of a chain, or refuse a chain with several."""
    classes = closed_classes(rates)
    if len(classes) > 1:
        first, second = (members[:8].tolist() for members in classes[:2])
        raise ModelError(
            f"{name} has {len(classes)} recurrent classes: {unit} {first} and {second} (rows "
            "counted from 0) never reach each other, so the long run depends on the start. "
            "Add a rate between the classes, or model each one on its own."
        )
    return classes[0]


def check_single_unit_eigenvalue(F: Array, name: str) -> None:
    """Refuse a non-Markovian embedded chain that has several steady states, or grows."""
    if len(F) == 1:
        return
    values = np.linalg.eigvals(F)
    if np.abs(values).max() > 1 + 1e-7:
        raise ModelError(
            f"The embedded chain of {name} has an eigenvalue of size {np.abs(values).max():.6g}, "
            "above 1, so its weights cannot be probabilities. Check the signs of the entries."
        )
    if np.count_nonzero(np.abs(values - 1) < 64 * EPS * np.abs(F).sum()) > 1:
        raise ModelError(
            f"The embedded chain of {name} has several recurrent classes (a repeated eigenvalue "
            "1), so the long run depends on the start. Model each class on its own."
        )


def check_absorbing(T: Array, exits: Array, name: str) -> None:
    """Refuse a subgenerator with a phase from which the time never ends."""
    ends = reachable(T.T, exits)
    if not ends.all():
        raise ModelError(
            f"{name} is not stable: from row {int(np.argmin(ends))} (counting from 0) no exit can "
            "be reached, so a time would never end. Give that phase a way out."
        )


def check_stable(T: Array, name: str) -> None:
    """Refuse a matrix with an eigenvalue that is not left of the imaginary axis."""
    values, vectors = np.linalg.eig(T)
    worst = int(values.real.argmax())
    if values[worst].real >= -EPS * np.abs(values).max():
        raise ModelError(
            f"{name} is not stable: it has the eigenvalue {values[worst]:.6g}, mostly in row "
            f"{int(np.abs(vectors[:, worst]).argmax())} (counting from 0), so the density does "
            "not die out. Every eigenvalue needs a negative real part; check the signs."
        )


def restricted(kernel: Kernel, states: Array, next_states: Array) -> Kernel:
    """Keep the given states, and the modes that they can enter and that have an effect."""
    V, T, H, D = kernel.V, kernel.T, kernel.H, kernel.D
    if len(states) < len(V) or len(next_states) < H.shape[1]:
        V, H = V[states], H[:, next_states]
        D = None if D is None else D[states][:, next_states]
    used = reachable(T, np.abs(V).sum(axis=0))
    if not kernel.markovian:
        used &= reachable(T.T, np.abs(H).sum(axis=1))
    if not used.any():
        raise ModelError(
            "Every time of this process is zero in the long run. Give the recurrent states a "
            "chance of a positive time."
        )
    if not used.all():
        V, T, H = V[:, used], T[used][:, used], H[used]
    elif V is kernel.V and (D is None or D.any()):
        return kernel
    return Kernel(V, T, H, D if D is not None and D.any() else None, kernel.markovian)


def pruned(kernel: Kernel, name: str) -> Kernel:
    """Keep the recurrent part of a process.

    A slow mode that is never entered would otherwise leak rounding into the high moments and
    fake the decay rate.
    """
    if len(kernel.V) == 1:
        states = np.zeros(1, int)
    elif kernel.markovian:
        states = recurrent_class(kernel.chain, f"The embedded chain of {name}", "states")
    else:
        check_single_unit_eigenvalue(kernel.chain, name)
        states = np.flatnonzero(reachable(state_graph(kernel), np.abs(kernel.pi) > 16 * EPS))
    return restricted(kernel, states, states)


def state_graph(kernel: Kernel) -> Array:
    """Return a matrix that is non-zero wherever any weight can pass from state to state."""
    entered = np.array([reachable(kernel.T, row) for row in kernel.V])
    graph = entered @ np.abs(kernel.H)
    return graph if kernel.D is None else graph + np.abs(kernel.D)


def unit_mass_basis(mass: Array) -> Array:
    """Return a well-conditioned B with B e = mass."""
    m = len(mass)
    scale = np.linalg.norm(mass) / np.sqrt(m)
    difference = mass / scale - 1.0
    if np.abs(difference).max() < 1e-4:
        return np.diag(mass)
    return scale * (np.eye(m) - 2 * np.outer(difference, difference) / (difference @ difference))


def balanced(kernel: Kernel) -> Kernel:
    """Rescale the modes: to true rates if no entry is negative, and otherwise to like sizes."""
    if kernel.markovian:
        return kernel
    V, T, H, D = kernel.V, kernel.T, kernel.H, kernel.D
    if has_markov_signs(V, T, H, D) and (mass := kernel.mass).min() > 0:
        H = H / mass[:, None]
        T = off_diagonal(T * mass / mass[:, None])
        return Kernel(V * mass, T - np.diag(T.sum(axis=1) + H.sum(axis=1)), H, D, True)
    scale = mode_scales(np.abs(V).max(axis=0), T, np.abs(H).max(axis=1))
    return Kernel(V * scale, T * scale / scale[:, None], H / scale[:, None], D, False)
