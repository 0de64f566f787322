"""Ten million rows load in time and memory linear in their number.

Each kind of file is read at a tenth of the size and at the full size, each time in a process of
its own, beside the plain pandas calls. Give a smaller number of rows, or some of the kinds, as
arguments for a quick run.
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from timing import seconds

from smsm1 import read_trace

#: Ten times the rows may cost this many times as much.
BAR = 13
_BLOCK = 500_000


def write(path: Path, kind: str, rows: int) -> None:
    rng, clock = np.random.default_rng(0), 1_700_000_000 * 10**6
    with path.open("w") as file:
        file.write("" if kind == "gaps" else "time,size\n")
        for start in range(0, rows, _BLOCK):
            gaps = rng.geometric(1e-4, min(_BLOCK, rows - start))
            micros = clock + np.cumsum(gaps)
            clock = micros[-1]
            if kind == "gaps":
                file.writelines(f"{gap}e-6\n" for gap in gaps.tolist())
                continue
            if kind == "iso":
                stamps = micros.astype("datetime64[us]").astype(str).tolist()
            else:
                stamps = [f"{text[:-6]}.{text[-6:]}" for text in map(str, micros.tolist())]
            sizes = rng.integers(1, 999, len(gaps)).tolist()
            file.writelines(f"{stamp},{size}\n" for stamp, size in zip(stamps, sizes, strict=True))


def ours(path: str, kind: str) -> None:
    read_trace(path, service=None if kind == "gaps" else "size")


def plain(path: str, kind: str) -> None:
    table = pd.read_csv(path, header=None if kind == "gaps" else 0)
    if kind != "gaps":
        np.diff(pd.to_datetime(table["time"]) if kind == "iso" else table["time"])


def peak_resident() -> int:
    """Unlike tracemalloc, this sees the parser's buffers and slows nothing."""
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage would report the parent's peak.
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(reader: Callable[[str, str], None], path: Path, kind: str) -> list[float]:
    """Return the processor time of one reading, and the memory that it added at its peak."""
    command = [sys.executable, __file__, "--child", reader.__name__, str(path), kind]
    return list(map(float, subprocess.check_output(command).split()))


def main(arguments: list[str]) -> int:
    if arguments[:1] == ["--child"]:
        before, started = peak_resident(), time.process_time()
        {"ours": ours, "plain": plain}[arguments[1]](*arguments[2:])
        print(time.process_time() - started, peak_resident() - before)
        return 0
    rows = next((int(word) for word in arguments if word.isdigit()), 10_000_000)
    missed = False
    for kind in [word for word in arguments if word.isalpha()] or ["iso", "epoch", "gaps"]:
        with tempfile.TemporaryDirectory() as folder:
            path, costs = Path(folder) / "log.csv", []
            for count in (rows // 10, rows):
                write(path, kind, count)
                costs.append(measure(ours, path, kind))
            other, size = measure(plain, path, kind), path.stat().st_size
        growth = np.divide(costs[1], costs[0])
        missed |= growth.max() > BAR
        print(
            f"{kind:<6}{rows:,} rows, {size / 1e6:.0f} MB: {seconds(costs[1][0])} and "
            f"{costs[1][1] / 1e6:.0f} MB (pandas alone {seconds(other[0])}, {other[1] / 1e6:.0f} "
            f"MB); against a tenth, {growth[0]:.1f}x the time and {growth[1]:.1f}x the memory; "
            f"bar {BAR}x {'MISSED' if growth.max() > BAR else 'met'}",
            flush=True,
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
