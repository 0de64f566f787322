"""Workers that die, and interrupts at the worst moment."""

import itertools
import multiprocessing
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Executor, Future
from contextlib import closing

import pytest

from smsm1.analysis.sweeps._executors import outcomes
from smsm1.analysis.sweeps._processes import process_outcomes


class OneLeftPending(Executor):
    def __init__(self):
        self.futures = []

    def submit(self, function, task):
        self.futures.append(future := Future())
        if task:
            future.set_result(function(task))
        return future


def interrupted_at(line, rows):
    """Take one row and stop, with Ctrl-C pressed before that line of concurrent.futures is run."""
    lines = itertools.count()

    def trace(frame, event, argument):
        if not frame.f_globals["__name__"].startswith("concurrent."):
            return None
        if event == "line" and next(lines) == line:
            signal.raise_signal(signal.SIGINT)
        return trace

    before = sys.gettrace()
    try:
        with closing(rows):
            sys.settrace(trace)
            next(rows)
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(before)
    return False


def test_ctrl_c_at_any_line_leaves_no_future_locked_or_pending(ctrl_c):
    for line in itertools.count():
        executor = OneLeftPending()
        interrupted = interrupted_at(line, outcomes(abs, [0, -1], executor))
        assert executor.futures[0].cancelled()
        # The locks are re-entrant, so only another thread can tell.
        other = threading.Thread(
            target=list, args=[map(Future.done, executor.futures)], daemon=True
        )
        other.start()
        other.join(60)
        assert not other.is_alive()
        if not interrupted:
            break
    assert line > 20


def test_closing_ends_workers_in_the_middle_of_a_task():
    with closing(process_outcomes(time.sleep, [0, 1e6, 1e6, 1e6], 2)) as rows:
        assert next(rows) == (0, None)
        workers = multiprocessing.active_children()
    assert len(workers) >= 2
    assert sum(not worker.is_alive() for worker in workers) == 2


def test_a_worker_that_dies_costs_only_its_own_task():
    code = ["1", "__import__('os')._exit(3)", "2", "__import__('os')._exit(4)", "bytes(10**6)"]
    results = dict(process_outcomes(eval, code, 2))
    assert [results[i] for i in (0, 2, 4)] == [1, 2, bytes(10**6)]
    assert "exited with code 3" in str(results[1])
    assert "exited with code 4" in str(results[3])


@pytest.mark.parametrize(
    ("guard", "printed"), [("__name__ == '__main__'", "[0.5, 2.25]"), ("True", "__main__")]
)
def test_spawned_workers_with_and_without_the_guard(tmp_path, guard, printed):
    (tmp_path / "script.py").write_text(
        "import multiprocessing, smsm1 as sm\n"
        "multiprocessing.set_start_method('spawn', force=True)\n"
        f"if {guard}:\n"
        "    table = sm.sweep(sm.Queue(sm.exponential(1), sm.exponential(1)), [.5, .75], jobs=2)\n"
        "    print(table.rows[1]['error'] or table['mean_wait'].round(9).tolist())\n"
    )
    result = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True
    )
    assert printed in result.stdout
