"""A clock on the terminal, for long work whose steps are too many or too few for a bar."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from smsm1._errors import collected, warn

# Sooner than any progress bar, so that those line up under the clock.
_QUIET_SECONDS = 0.8


@contextmanager
def stopwatch(label: str) -> Iterator[None]:
    """Show the time that has passed. Warnings wait for the end, so as not to land on its line."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    done = threading.Event()
    ticker = threading.Thread(target=_tick, args=(label, done), daemon=True)
    ticker.start()
    found: list[Warning] = []
    try:
        with collected() as found:
            yield
    finally:
        done.set()
        ticker.join()
        for warning in found:
            warn(str(warning), type(warning))


def _tick(label: str, done: threading.Event) -> None:
    if done.wait(_QUIET_SECONDS):
        return
    from tqdm import tqdm

    with tqdm(desc=label, bar_format="{desc}: {elapsed}", leave=False) as clock:
        clock.start_t -= _QUIET_SECONDS
        while not done.wait(0.5):
            clock.refresh()
