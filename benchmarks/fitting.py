"""How well and how fast ``fit_map`` fits traces.

    python benchmarks/fitting.py [TRACE ...] [--time COLUMN] [--method M] [--seed N] [--no-speed]

Each trace's fit is solved with Erlang-4 service, which no fit is calibrated on, and set beside a
replay. Without a trace, a synthetic one of a million gaps is used. A trace that long is also
timed against 15 EM steps of a 16-phase MAP.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numba
import numpy as np
from timing import compare

import smsm1 as sm
from smsm1.numerics._walk import reflected_walk

LOADS = (0.3, 0.45, 0.6, 0.7, 0.8)
REPLAYED_CUSTOMERS, LONG = 8_000_000, 900_000


def replayed(gaps: np.ndarray) -> np.ndarray:
    """Return the mean wait and its 99th percentile by load, averaged over draws of the service."""
    rng = np.random.default_rng(2024)
    results = []
    for _ in range(min(max(REPLAYED_CUSTOMERS // len(gaps), 4), 200)):
        service = rng.gamma(4, gaps.mean() / 4, len(gaps))
        waits = (reflected_walk(load * service - gaps) for load in LOADS)
        results.append([(wait.mean(), np.quantile(wait, 0.99)) for wait in waits])
    return np.mean(results, axis=0).T


def accuracy(name: str, arrivals: sm.RationalProcess, gaps: np.ndarray) -> bool:
    """Print the ratios of model to replay, and return whether they are within the bars."""
    queue = sm.Queue(arrivals, sm.erlang(4, mean=1))
    waits = [sm.solve(queue.at_load(load)).waiting for load in LOADS]
    means, tails = np.transpose([(w.mean(), w.ppf(0.99)) for w in waits]) / replayed(gaps)
    met = bool((abs(means - 1) <= 0.25).all() and (abs(np.log(tails)) <= np.log(1.5)).all())
    print(
        f"{name}: {len(gaps):,} gaps, {arrivals.phases} phases, SCV "
        f"{arrivals.scv() * gaps.mean() ** 2 / gaps.var():.3f} of the trace's, "
        f"{'met' if met else 'MISSED'}"
    )
    for label, row in (("load", LOADS), ("mean / replay", means), ("p99 / replay", tails)):
        print(f"  {label:<14}" + "".join(f"{value:7.2f}" for value in row), flush=True)
    return met


@numba.njit(fastmath=True)
def forward_backward(P: np.ndarray, densities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the filtered probabilities, and the backward weights times the densities."""
    count, n = densities.shape
    filtered, ahead, PT = np.empty((count, n)), np.full(n, 1 / n), P.T.copy()
    for t in range(count):
        total = 0.0
        for i in range(n):
            total += ahead[i] * densities[t, i]
        for i in range(n):
            densities[t, i] /= total
            filtered[t, i] = ahead[i] * densities[t, i]
        ahead[:] = 0.0
        for i in range(n):
            for j in range(n):
                ahead[j] += filtered[t, i] * P[i, j]
    ahead[:] = 1.0
    for t in range(count - 1, -1, -1):
        for j in range(n):
            densities[t, j] *= ahead[j]
        ahead[:] = 0.0
        for j in range(n):
            for i in range(n):
                ahead[i] += densities[t, j] * PT[j, i]
    return filtered, densities


def plain_em(gaps: np.ndarray, steps: int = 15, phases: int = 16) -> None:
    """Run EM on the cheapest kind of MAP, whose D0 is diagonal, so that no expm is needed."""
    rates = np.geomspace(0.02, 20, phases) / gaps.mean()
    P = 0.5 * np.eye(phases) + 0.5 / phases
    for _ in range(steps):
        densities = rates * np.exp(np.maximum(np.outer(gaps, -rates), -100))
        filtered, behind = forward_backward(P, densities)
        pairs = P * (filtered[:-1].T @ behind[1:])
        time_in_phase = (P * ((filtered[:-1].T * gaps[:-1]) @ behind[1:])).sum(axis=1)
        rates, P = pairs.sum(axis=1) / time_in_phase, pairs / pairs.sum(axis=1, keepdims=True)


def synthetic() -> np.ndarray:
    """Return a million gaps whose pace wanders on many time scales."""
    rng = np.random.default_rng(1)
    pace = sum(np.repeat(rng.normal(0, 0.25, 10**6 // run), run) for run in 10 ** np.arange(1, 5))
    return rng.exponential(np.exp(pace))


def main() -> int:
    parser = argparse.ArgumentParser(description="How well and how fast fit_map fits traces.")
    parser.add_argument("traces", nargs="*", type=Path)
    parser.add_argument("--time", help="the column of timestamps or gaps, if it must be named")
    parser.add_argument("--method", default="queue")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-speed", action="store_true", help="leave out the timing against EM")
    given = parser.parse_args()
    warnings.simplefilter("ignore", sm.DataWarning)
    traces = {path.name: sm.read_trace(path, time=given.time).gaps for path in given.traces}
    # Neither side is charged for compiling.
    reflected_walk([0.0])
    plain_em(np.ones(10), steps=1)
    met = []
    for name, gaps in (traces or {"synthetic": synthetic()}).items():
        started = time.perf_counter()
        arrivals = sm.fit_map(gaps, given.method, rng=given.seed)
        ours = time.perf_counter() - started
        met.append(accuracy(name, arrivals, gaps))
        if len(gaps) >= LONG and not given.no_speed:
            started = time.perf_counter()
            plain_em(gaps)
            met.append(compare("  against 15 EM steps", ours, time.perf_counter() - started, 1))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
