"""Running many independent tasks on processes that can be killed at any moment.

The standard pools cannot: their workers share pipes and locks with helper threads, which hang or
fail aloud when one dies at the wrong time. Here each worker has a pipe of its own, and the parent
has no threads.
"""

import os
import signal
import threading
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from multiprocessing import Pipe, Process, parent_process
from multiprocessing.connection import Connection, wait
from typing import Any

from smsm1._interrupts import interrupts_held
from smsm1.analysis.sweeps._executors import WAKE_SECONDS

_NO_WORKER = (
    "No worker process could start. In a script, put the sweep under "
    '`if __name__ == "__main__":`, or use jobs=1.'
)


def process_outcomes(
    function: Callable[[Any], Any], tasks: Iterable[Any], jobs: int
) -> Generator[tuple[int, Any], None, None]:
    """Yield each task's position and result as it ends, or the error that lost its worker."""
    waiting = enumerate(tasks)
    workers: list[_Worker] = []

    def start() -> None:
        with interrupts_held():
            workers.append(_Worker(function))

    def stop(worker: _Worker) -> None:
        with interrupts_held():
            workers.remove(worker)
            worker.kill()

    try:
        for _ in range(jobs):
            start()
        while workers:
            ready = wait([worker.pipe for worker in workers], WAKE_SECONDS)
            for worker in [worker for worker in workers if worker.pipe in ready]:
                position = worker.position
                try:
                    result = worker.pipe.recv()
                except (EOFError, OSError):
                    stop(worker)
                    result = ChildProcessError(
                        f"{worker.fate()} If memory ran out, use fewer jobs."
                    )
                    # One that died before its first task would only do so again.
                    if position is not None:
                        start()
                else:
                    if following := next(waiting, None):
                        worker.give(*following)
                    else:
                        stop(worker)
                if position is not None:
                    yield position, result
        yield from ((i, ChildProcessError(_NO_WORKER)) for i, _ in waiting)
    finally:
        with interrupts_held():
            for worker in workers:
                worker.kill()


class _Worker:
    """The parent's end of one process, and the position of the task that it was last given."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.position: int | None = None
        self.pipe, other_end = Pipe()
        self._process = Process(target=_serve, args=(function, other_end), daemon=True)
        with other_end:
            self._process.start()

    def give(self, position: int, task: Any) -> None:
        self.position = position
        with suppress(OSError):  # If it has just died, the next read says so.
            self.pipe.send(task)

    def kill(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()

    def fate(self) -> str:
        code = self._process.exitcode or 0
        return f"It was ended by signal {-code}." if code < 0 else f"It exited with code {code}."


def _serve(function: Callable[[Any], Any], pipe: Connection) -> None:
    """Say that this worker is ready, then answer each task. Ctrl-C is left to the parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_follow_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        pipe.send(None)
        while True:
            pipe.send(function(pipe.recv()))


def _follow_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)
