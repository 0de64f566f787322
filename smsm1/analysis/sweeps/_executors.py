"""Running many independent tasks: here, or on the caller's executor."""

from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from smsm1._interrupts import interrupts_held

#: On Windows, only a wait that ends can be interrupted.
WAKE_SECONDS = 0.25
# Enough tasks to keep a large cluster busy, and few enough to cancel at once.
_IN_FLIGHT = 1024


def outcomes(
    function: Callable[[Any], Any], tasks: Iterable[Any], executor: Executor | None
) -> Generator[tuple[int, Any], None, None]:
    """Yield each task's position and result as it ends, or the error that lost its worker."""
    waiting = enumerate(tasks)
    if executor is None:
        yield from ((i, function(task)) for i, task in waiting)
        return
    # Every call on a future takes a lock. Only the wait on this queue is safe to interrupt.
    ended: SimpleQueue[Future] = SimpleQueue()
    running: dict[Future, int] = {}
    try:
        while True:
            for i, task in islice(waiting, _IN_FLIGHT - len(running)):
                with interrupts_held():
                    future = _submit(executor, function, task)
                    running[future] = i
                    future.add_done_callback(ended.put)
            if not running:
                return
            try:
                future = ended.get(timeout=WAKE_SECONDS)
            except Empty:
                continue
            with interrupts_held():
                outcome = _outcome(future)
            yield running.pop(future), outcome
    finally:
        with interrupts_held():
            for future in running:
                future.cancel()


def _submit(executor: Executor, function: Callable[[Any], Any], task: Any) -> Future:
    try:
        return executor.submit(function, task)
    except RuntimeError as error:  # The executor is broken, or was shut down.
        failed: Future = Future()
        failed.set_exception(error)
        return failed


def _outcome(future: Future) -> Any:
    try:
        return future.result()
    except Exception as error:
        return error
