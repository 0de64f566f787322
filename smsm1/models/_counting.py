"""Moments of the number of arrivals of a BMAP in a window of time.

With D′ = Σ k D_k and D″ = Σ k(k - 1) D_k, the factorial moments by starting phase solve
x₁′ = D x₁ + D′e and x₂′ = D x₂ + 2 D′x₁ + D″e from zero. The two methods integrate these
in different ways.
"""

import numpy as np
from numpy.typing import ArrayLike

from smsm1._errors import ModelError
from smsm1._limits import check_memory
from smsm1._typing import Array, Values
from smsm1.distributions._base import real_points, shaped
from smsm1.models._counting_block import BlockExponential
from smsm1.models._counting_eigen import EigenvalueExpansion

_METHODS = {"expm": BlockExponential, "eigenvalue": EigenvalueExpansion}
# By this many arrivals or phase changes the moments are pure powers of t, and still in range.
_HORIZON = 1e100


def count_moments(
    D: Array, sizes: Array, blocks: Array, t: ArrayLike, method: str
) -> tuple[Array, Array]:
    """Return E[N] and E[N(N - 1)], each with the shape of t and a last axis of phases."""
    counter, windows, unit = _prepared(D, sizes, blocks, t, method)
    with np.errstate(over="ignore"):
        events = windows.ravel() / unit
        first, second = counter.moments(np.minimum(events, _HORIZON))
        beyond = np.maximum(events / _HORIZON, 1.0)[:, None]
        shape = (*windows.shape, len(D))
        return (first * beyond).reshape(shape), (second * beyond**2).reshape(shape)


def count_variance(D: Array, sizes: Array, blocks: Array, t: ArrayLike, method: str) -> Values:
    """Return the variance of the count in a stationary window."""
    counter, windows, unit = _prepared(D, sizes, blocks, t, method)
    with np.errstate(over="ignore"):
        events = windows.ravel() / unit
        index = counter.dispersion(np.minimum(events, _HORIZON))
        return shaped(index * counter.rate * events, windows)


def index_of_dispersion(D: Array, sizes: Array, blocks: Array, t: ArrayLike, method: str) -> Values:
    """Return the variance of the count over its mean, or its limit at t = 0 and t = ∞."""
    counter, windows, unit = _prepared(D, sizes, blocks, t, method)
    with np.errstate(over="ignore"):
        events = windows.ravel() / unit
    return shaped(counter.dispersion(np.minimum(events, _HORIZON)), windows)


def _prepared(
    D: Array, sizes: Array, blocks: Array, t: ArrayLike, method: str
) -> tuple[BlockExponential, Array, float]:
    """Return the method, the checked windows, and the unit of time that the method counts in."""
    if not isinstance(method, str) or method not in _METHODS:
        raise ModelError(f"There is no method {method!r} for counts. Use expm or eigenvalue.")
    windows = _windows(t)
    m = len(D)
    check_memory(
        200.0 * m * (m + windows.size),
        f"Counting over {windows.size:,} windows in {m:,} phases",
        "Ask for fewer windows at a time.",
    )
    k = sizes.astype(float)
    first = np.tensordot(k, blocks, 1)
    fastest = -D.diagonal().min() or first.max()
    unit = 2.0 ** -np.ceil(np.log2(fastest))
    second = (k * (k - 1)) @ blocks.sum(axis=2)
    return _METHODS[method](D * unit, first * unit, second * unit), windows, unit


def _windows(t: ArrayLike) -> Array:
    windows = real_points(t)
    if not (windows >= 0).all():
        raise ModelError(
            f"t holds {windows[~(windows >= 0)].flat[0]:g}. Give lengths of time, zero or more."
        )
    return windows
