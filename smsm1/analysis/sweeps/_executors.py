"""Running many independent tasks: here, on a pool of processes, or on the caller's executor."""

import os
import signal
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any

# Enough tasks to keep a large cluster busy, and few enough to cancel at once.
_IN_FLIGHT = 1024
# On Windows, only a wait that ends can be interrupted.
_WAKE_SECONDS = 0.25


def outcomes(
    function: Callable[[Any], Any], tasks: Iterable[Any], executor: Executor | None
) -> Generator[tuple[int, Any], None, None]:
    """Yield each task's position and result as it ends, or the error that lost its worker."""
    waiting = enumerate(tasks)
    if executor is None:
        yield from ((i, function(task)) for i, task in waiting)
        return
    running: dict[Future, int] = {}
    try:
        while True:
            for i, task in islice(waiting, _IN_FLIGHT - len(running)):
                running[_submit(executor, function, task)] = i
            if not running:
                return
            for future in wait(running, _WAKE_SECONDS, FIRST_COMPLETED).done:
                yield running.pop(future), _outcome(future)
    finally:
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


@contextmanager
def process_pool(jobs: int) -> Iterator[Executor]:
    """Yield a pool whose workers end with the block, even in the middle of a task."""
    from concurrent.futures import ProcessPoolExecutor

    pool = ProcessPoolExecutor(jobs, initializer=_follow_parent)
    try:
        yield pool
    finally:
        workers = list((pool._processes or {}).values())
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.kill()


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    from multiprocessing import parent_process

    def watch() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()
