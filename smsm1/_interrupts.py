"""Where Ctrl-C and a request to terminate may take effect.

Python raises KeyboardInterrupt between any two steps. In code that takes locks, such as
``concurrent.futures``, that can leave one locked for good, and the program hangs.
"""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from time import monotonic
from types import FrameType
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# Signals this close together are one request: `timeout` sends two, and so does a hasty hand.
_REPEAT_SECONDS = 2.0


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Put off an interrupt until the block ends, unless it is asked for again seconds later."""
    usual: dict[int, Any] = {n: h for n in _SIGNALS if callable(h := signal.getsignal(n))}
    held: dict[int, float] = {}
    ended = False

    def hold(number: int, frame: FrameType | None) -> None:
        now = monotonic()
        if ended or now - held.setdefault(number, now) > _REPEAT_SECONDS:
            held.pop(number, None)
            usual[number](number, frame)

    try:
        with _handling(list(usual), hold):
            yield
    finally:
        ended = True
        for number in list(held):
            usual[number](number, None)


@contextmanager
def interrupted_once() -> Iterator[None]:
    """Treat termination as Ctrl-C, and let no quick repeat of either cut the tidying up short."""
    last = -math.inf

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal last
        if monotonic() - last > _REPEAT_SECONDS:
            last = monotonic()
            raise KeyboardInterrupt

    heeded = [n for n in _SIGNALS if signal.getsignal(n) not in (signal.SIG_IGN, None)]
    with _handling(heeded, interrupt):
        yield


@contextmanager
def _handling(numbers: list[Any], handler: Callable[..., None]) -> Iterator[None]:
    with ExitStack() as stack:
        # Handlers run in the main thread only, so no other is ever interrupted.
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                stack.callback(signal.signal, number, signal.getsignal(number))
                signal.signal(number, handler)
        yield
