"""Error estimates against 500-bit arithmetic: python benchmarks/accuracy.py [MODELS]

The seeded models are Markovian, ME and RAP, with rates over up to twelve decades and loads from
1e-9 to 1 - 1e-9. It needs the ``test`` extra.
"""

import json
import sys
import tempfile
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
from tqdm import tqdm

import smsm1 as sm

METHODS = ("auto", "schur", "doubling", "structured", "shifted-doubling")
ROOT = Path(__file__).parents[1]
EPS = np.finfo(float).eps


def measure(count: int) -> dict[str, list[tuple[float, float, float, bool]]]:
    """Return, by method, the error of the mean, its estimate, the tail's error and any warning."""
    sys.path.insert(0, str(ROOT))
    from tests.random_models import harsh_queue
    from tests.reference import Reference

    rows = defaultdict(list)
    for seed in tqdm(range(count), disable=None, leave=False):
        queue = harsh_queue(seed)
        truth = Reference.of(queue.arrivals, queue.service)
        x = 3 * truth.moment(6) / truth.moment(5)
        expected = np.array([truth.moment(1), truth.moment(3), truth.sf(x)])
        for method in METHODS:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", sm.AccuracyWarning)
                try:
                    solution = sm.solve(queue, method)
                except (sm.ConvergenceError, sm.NotApplicableError):
                    continue
                wait = solution.waiting
                errors = np.abs([wait.mean(), wait.moment(3), wait.sf(x)] / expected - 1)
            rows[method].append(
                (errors[0], solution.diagnostics.error_estimate, errors.max(), bool(caught))
            )
    return rows


def hard_cases() -> None:
    """Print the error of the mean wait on the named hard models, with its estimate."""
    for case in json.loads((ROOT / "tests" / "cases" / "hard.json").read_text()):
        truth = next(p["value"] for p in case["probes"] if p["expr"] == "sol.waiting.moment(1)")
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "model.json")).write_text(json.dumps(case["model"]))
            queue = sm.load(path)
        line = f"{case['name']:<46}"
        for method in ("schur", "auto"):
            with warnings.catch_warnings(action="ignore", category=sm.AccuracyWarning):
                solution = sm.solve(queue, method)
            error = abs(solution.waiting.mean() / truth - 1)
            line += f"  {method} {error:.0e} ({solution.diagnostics.error_estimate:.0e})"
        print(line)


def main() -> int:
    count = int(sys.argv[1]) if sys.argv[1:] else 8000
    hard_cases()
    rows, met = measure(count), True
    print("method            solved  warned  covered  median ratio  median error  worst unwarned")
    for method in METHODS:
        error, estimate, worst, warned = np.array(rows[method]).T
        # An estimate of 1 says that no digit can be trusted, however large the error.
        covered = np.mean(estimate >= np.minimum(error, 1))
        ratio, silent = np.median(estimate / np.maximum(error, EPS)), worst[warned == 0].max()
        print(
            f"{method:<17} {len(error):6} {int(warned.sum()):7} {covered:8.1%} {ratio:13.0f} "
            f"{np.median(error):13.0e} {silent:15.0e}"
        )
        met &= covered >= 0.99 and ratio <= 1000 and silent <= 1e-8
    return int(not (met and len(rows["auto"]) == count))


if __name__ == "__main__":
    sys.exit(main())
