"""The spectral methods find every root unaided, and all methods agree on random models.

The first models are Nishimura, Tominaga and Shigeta's model 2: ten phases with random rates
between them, batches of up to 512, and deterministic service at load 0.5. The others are random
BMAP/PH/1 queues.
"""

import sys
import time
from pathlib import Path

import numpy as np
from timing import seconds

import smsm1 as sm
from smsm1.solvers._choice import METHODS
from smsm1.solvers.bmapg1._first_passage import first_passage
from smsm1.solvers.bmapg1._problem import Problem

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.solvers.spectral.models import nishimura_2, random_bmap, random_ph

MODELS = 100
BAR = 1e-9


def report(name: str, differences: list[float], spent: float) -> bool:
    """Print the largest relative difference, and return whether it is below the bar."""
    met = bool(np.max(differences) < BAR)
    print(
        f"{name:<52} worst {np.max(differences):.1e}  bar {BAR:g}  "
        f"{seconds(spent / MODELS):>8} a model  {'met' if met else 'MISSED'}",
        flush=True,
    )
    return met


def boundary_vectors(method: str) -> bool:
    """Compare g, entry by entry, with the matrix-analytic one. A lost root would raise."""
    rng, differences, spent = np.random.default_rng(2005), [], 0.0
    for _ in range(MODELS):
        queue = nishimura_2(rng)
        started = time.perf_counter()
        g = sm.spectral.boundary(queue, method).g
        spent += time.perf_counter() - started
        differences.append(np.abs(g / first_passage(Problem.of(queue)).g - 1).max())
    return report(f"g of {MODELS} models of model 2, {method}", differences, spent)


def mean_waits() -> bool:
    """Compare the mean waits of all methods."""
    rng, differences, started = np.random.default_rng(2003), [], time.perf_counter()
    for _ in range(MODELS):
        sides = random_bmap(rng, rng.integers(1, 9)), random_ph(rng, rng.integers(1, 6))
        queue = sm.Queue(*sides).at_load(rng.uniform(0.05, 0.98))
        means = [sm.solve(queue, method, rtol=1e-6).waiting.mean() for method in METHODS]
        differences.append(np.ptp(means) / means[0])
    name = f"mean wait of {MODELS} BMAP/PH/1 models, {len(METHODS)} methods"
    return report(name, differences, time.perf_counter() - started)


def main() -> int:
    """Return 1 if a bar is missed."""
    met = [boundary_vectors("durand-kerner"), boundary_vectors("eigenvalue"), mean_waits()]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
