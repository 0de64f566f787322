"""The wall time of ``smsm1 solve`` on small models, beside that of importing scipy.linalg."""

import subprocess
import sys
import time
from pathlib import Path

from timing import compare

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
MODELS = ("ipp_erlang.toml", "marked.toml", "batches.toml")
ROUNDS = 7


def wall_time(*arguments: str) -> float:
    """Return the time that a fresh interpreter takes with these arguments."""
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def main() -> int:
    commands = [("-m", "smsm1", "solve", str(EXAMPLES / model)) for model in MODELS]
    commands.append(("-c", "import scipy.linalg"))
    # Taking turns exposes them all to the same disturbances.
    rounds = [[wall_time(*command) for command in commands] for _ in range(ROUNDS)]
    *times, baseline = map(min, zip(*rounds, strict=True))
    met = [
        compare(f"solve {model} / import scipy.linalg", ours, baseline, bar=0.5)
        for model, ours in zip(MODELS, times, strict=True)
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
