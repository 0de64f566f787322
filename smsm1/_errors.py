"""The errors and warnings of the package."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType


class ModelError(ValueError):
    """The input is not a valid model, or cannot be used as asked."""


class UnstableQueueError(ModelError):
    """The load is 1 or more, so the queue has no steady state."""


class NotApplicableError(ModelError):
    """The method or the measure does not cover this kind of queue."""


class TooLargeError(ModelError):
    """The input is past a stated limit on size or memory."""


class ConvergenceError(ArithmeticError):
    """A computation broke down or did not converge, so there is no number to give."""


class AccuracyWarning(UserWarning):
    """A result has fewer correct digits than were asked for."""


class RepairWarning(AccuracyWarning):
    """Rounded input was adjusted to make a valid model."""


class DataWarning(UserWarning):
    """Something in a trace, or in how a model fits it, deserves a look."""


_SINK: ContextVar[list[Warning] | None] = ContextVar("smsm1 warnings", default=None)


@contextmanager
def collected() -> Iterator[list[Warning]]:
    """Gather the package's warnings instead of showing them. Unlike a filter, it is thread-safe."""
    found: list[Warning] = []
    token = _SINK.set(found)
    try:
        yield found
    finally:
        _SINK.reset(token)


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn, pointing at the first caller outside the package."""
    if (sink := _SINK.get()) is not None:
        sink.append(category(message))
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("smsm1", "functools"):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
