"""The roots of S*(αᵢ(z)) = z, one on each branch αᵢ(z) of the eigenvalues of -D(z).

Source: Lee, Moon, Park and Kim, "A spectral approach to compute the mean performance measures of
the queue with low-order BMAP input", section 2.3. They write the branches out by hand. Here each
is followed numerically, from an eigenvalue of D(z₀) and service times of zero. The start z₀ is
complex, so the branches pass each other rather than meet as they would on the real axis.
"""

import numpy as np

from smsm1.solvers.bmapg1._problem import Problem
from smsm1.solvers.spectral._characteristic import Characteristic, Stage
from smsm1.solvers.spectral._continuation import Inseparable, follow
from smsm1.solvers.spectral._roots import Roots, are_distinct, newton_step, polished

# log z₀ for single arrivals. It shrinks with the batches, so that no z₀^k is negligible.
_TWIST = -0.2 + 0.3j
_NEWTON_STEPS = 7
_SETTLED = 1e-7
_PARALLEL_TO_E = 1 - 1e-12


def find_roots(problem: Problem, matrix: Characteristic) -> Roots:
    """Return the roots γ = -αᵢ(zᵢ) other than 0."""
    twist = _TWIST / problem.sizes[-1]
    values, vectors = np.linalg.eig(-matrix(np.zeros(1, complex), Stage(0.0, twist))[0])
    start = Roots(values, vectors.T)
    if not are_distinct(start):
        raise Inseparable

    def advance(roots: Roots, share: float) -> Roots | None:
        if share < 1:
            return _settled(matrix, Stage(share, (1 - share) * twist), roots)
        # The branch that ends at z = 1 is known, and its eigenvector is e.
        others = np.argsort(np.abs(roots.vectors @ matrix.scale))[:-1]
        end = _settled(
            matrix, Stage(), Roots(roots.gamma[others], roots.vectors[others], roots.iterations)
        )
        return end if end and np.abs(end.vectors @ matrix.scale).max() < _PARALLEL_TO_E else None

    return polished(matrix, follow(start, advance))


def _settled(matrix: Characteristic, stage: Stage, roots: Roots) -> Roots | None:
    """Return the roots of a stage, or None if one is slow to settle or has left its branch."""
    for _ in range(_NEWTON_STEPS):
        roots, move = newton_step(matrix, stage, roots)
        if move <= _SETTLED:
            return roots if are_distinct(roots) else None
        if not np.isfinite(move):
            break
    return None
