"""The wall time of ``smsm1 solve`` on a small model, beside that of importing scipy.linalg."""

import subprocess
import sys
import time
from pathlib import Path

from timing import compare

MODEL = Path(__file__).resolve().parents[1] / "examples" / "ipp_erlang.toml"
ROUNDS = 10


def wall_time(*arguments: str) -> float:
    """Return the time that a fresh interpreter takes with these arguments."""
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def main() -> int:
    # Taking turns exposes both to the same disturbances.
    rounds = [
        (wall_time("-m", "smsm1", "solve", str(MODEL)), wall_time("-c", "import scipy.linalg"))
        for _ in range(ROUNDS)
    ]
    ours, theirs = map(min, zip(*rounds, strict=True))
    return 0 if compare("smsm1 solve, beside import scipy.linalg", ours, theirs, bar=0.5) else 1


if __name__ == "__main__":
    sys.exit(main())
