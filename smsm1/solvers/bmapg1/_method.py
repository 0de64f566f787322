"""The matrix-analytic method for BMAP/G/1 (Lucantoni, "The BMAP/G/1 queue: a tutorial")."""

from smsm1._limits import check_memory
from smsm1._typing import EPS
from smsm1.models._queue import BaseQueue
from smsm1.solvers._measures import Diagnostics, Measures, Options
from smsm1.solvers.bmapg1._entrywise import EntrywiseLadder, applies
from smsm1.solvers.bmapg1._first_passage import DIRECT_PHASES, POLES, first_passage
from smsm1.solvers.bmapg1._ladder import Ladder
from smsm1.solvers.bmapg1._problem import Problem, obstacle
from smsm1.solvers.bmapg1._stationary import Stationary

__all__ = ["obstacle", "solve"]

_GOOD_ENOUGH = 2e-11


def solve(queue: BaseQueue, options: Options) -> Measures:
    """Find G, and hand over the measures that follow from it."""
    problem = Problem.of(queue)
    m, largest = problem.phases, int(problem.sizes[-1])
    newton = 100.0 * m if m <= DIRECT_PHASES else 64.0 * POLES
    check_memory(
        (newton + 600 + 8 * problem.service._work) * m * m + 48.0 * largest * (m + 1),
        f"The matrix-analytic method with {m:,} phases and batches of up to {largest:,}",
        "Use fewer phases or smaller batches, or raise memory_limit.",
        options.memory_limit,
    )
    quick = Ladder(problem, first_passage(problem))
    measures = _measures(problem, quick, options)
    error = measures.diagnostics.error_estimate
    # Rounding the data already costs eps / (1 - load), and no care brings that back.
    if error > max(_GOOD_ENOUGH, 16 * EPS / (1 - problem.load)) and applies(problem):
        careful = _measures(problem, EntrywiseLadder(problem, quick), options)
        return careful if careful.diagnostics.error_estimate < error else measures
    return measures


def _measures(problem: Problem, ladder: Ladder, options: Options) -> Stationary:
    passage = ladder.passage
    measures = Stationary(problem, passage.g, options, ladder=ladder)
    measures.diagnostics = Diagnostics(
        "matrix-analytic",
        {"phases": problem.phases, "largest batch": int(problem.sizes[-1])},
        float(passage.residual),
        float(measures.mean_error()),
        iterations=passage.iterations,
    )
    return measures
