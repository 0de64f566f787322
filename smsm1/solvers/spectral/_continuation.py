"""Carrying a solution from an easy problem, at 0, to the real one, at 1."""

from collections.abc import Callable
from typing import TypeVar

from smsm1._progress import progress

State = TypeVar("State")

_GROWTH, _CUT = 1.5, 3.0
_SHORTEST_STEP = 1e-13
_ATTEMPTS = 500


class Inseparable(ArithmeticError):
    """The roots or their null vectors cannot be told apart in double precision."""


def follow(state: State, advance: Callable[[State, float], State | None]) -> State:
    """Return the state at 1. ``advance`` returns the state further on, or None if that is too far.

    The first attempt goes all the way. A failure shortens the step, and a success lengthens it.
    """
    reached, step = 0.0, 1.0
    with progress("Following the roots") as tick:
        for _ in range(_ATTEMPTS):
            target = min(reached + step, 1.0)
            if (advanced := advance(state, target)) is None:
                step = (target - reached) / _CUT
            elif target == 1:
                return advanced
            else:
                state, reached, step = advanced, target, step * _GROWTH
            if step < _SHORTEST_STEP:
                break
            tick()
    raise Inseparable
