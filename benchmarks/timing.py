"""What the benchmarks share: timing, peak memory, and a line of output for each bar."""

import time
import tracemalloc
from collections.abc import Callable


def best_time(work: Callable[[], object], budget: float = 1.0) -> float:
    """Return the least wall time of ``work``, repeated until ``budget`` seconds are spent."""
    times: list[float] = []
    while sum(times) < budget:
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def peak_bytes(work: Callable[[], object]) -> int:
    """Return the most memory that Python and NumPy held at once during ``work``."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def seconds(value: float) -> str:
    """Format a time with three digits."""
    return f"{value:.3g} s" if value >= 1 else f"{1e3 * value:.3g} ms"


def compare(name: str, ours: float, theirs: float, bar: float) -> bool:
    """Print our time beside the other's, and return whether we are ``bar`` times faster."""
    met = theirs >= bar * ours
    print(
        f"{name:<48} ours {seconds(ours):>9}  other {seconds(theirs):>9}  "
        f"{theirs / ours:7.1f}x  bar {bar:g}x  {'met' if met else 'MISSED'}",
        flush=True,
    )
    return met
