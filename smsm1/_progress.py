"""A progress bar for long work, shown on a terminal only."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_QUIET_SECONDS = 1.0


@contextmanager
def progress(label: str, total: int | None = None, unit: str = "step") -> Iterator[Callable]:
    """Yield ``advance(count=1)``. Work that ends within a second shows and imports nothing."""
    started = time.monotonic()
    bar: Any = None
    done = 0

    def advance(count: int = 1) -> None:
        nonlocal bar, done
        done += count
        if bar is not None:
            bar.update(count)
        elif time.monotonic() - started > _QUIET_SECONDS and sys.stderr and sys.stderr.isatty():
            from tqdm import tqdm

            bar = tqdm(desc=label, total=total, initial=done, unit=unit, leave=False)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()
