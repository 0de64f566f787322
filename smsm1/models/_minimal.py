"""The smallest realisation of a rational process."""

import contextlib

import numpy as np

from smsm1._errors import ModelError
from smsm1._limits import check_phases
from smsm1._typing import Array
from smsm1.distributions._reduction import SAME, same_distribution
from smsm1.models._kernel import Kernel
from smsm1.models._markov_arrivals import BMAP
from smsm1.models._mrpme import MRPME
from smsm1.models._rational import RationalProcess
from smsm1.models._structure import balanced, check_stable, unit_mass_basis
from smsm1.numerics._minimal import Realisation, smaller_realisations
from smsm1.numerics._operators import dense

_LAGS = np.array([1, 2, 3, 5, 10, 30, 10**2, 10**3, 10**4, 10**6])


def minimal(process: RationalProcess) -> RationalProcess:
    """Return the smallest realisation found that is the same stationary process."""
    kernel = process._kernel
    n = len(kernel.V)
    check_phases(n, "The realisation to reduce")
    D = np.zeros((n, n)) if kernel.D is None else dense(kernel.D)
    whole = Realisation(kernel.pi, kernel.V, kernel.T, kernel.H, D, np.ones(n))
    for small in smaller_realisations(whole):
        with contextlib.suppress(ModelError, np.linalg.LinAlgError), np.errstate(all="ignore"):
            check_stable(small.T, "T")
            found = MRPME._from_kernel(_kernel_of(small))
            # Fewer states alone are not worth the loss of a Markovian form.
            smaller = found.phases < process.phases or found.markovian >= process.markovian
            if smaller and _same_process(process, found):
                if len(found.V) == 1:
                    return found.renewal()
                return found.to_bmap() if found.markovian and isinstance(process, BMAP) else found
    return process


def _kernel_of(small: Realisation) -> Kernel:
    """Change the basis of the states so that each has weight 1."""
    end = small.end
    basis = np.diag(end) if end.min() > 1e-6 * end.max() else unit_mass_basis(end)
    V, D = np.linalg.solve(basis, small.V), np.linalg.solve(basis, small.D @ basis)
    return balanced(Kernel(V, small.T, small.H @ basis, D if D.any() else None, False))


def _same_process(process: RationalProcess, other: RationalProcess) -> bool:
    rates = np.abs(process._kernel.T).sum(axis=1)
    s = np.geomspace(0.1 / process.mean(), max(rates.max(), 1 / process.mean()), 5)
    return (
        same_distribution(process.marginal, other.marginal)
        and np.allclose(_joint_transforms(process, s), _joint_transforms(other, s), SAME, 1e-15)
        and np.allclose(process.acf(_LAGS), other.acf(_LAGS), 0, SAME)
    )


def _joint_transforms(process: RationalProcess, s: Array) -> Array:
    """Return E[e^{-s_i X_1 - s_j X_2 - s_k X_3}] for all i, j and k."""
    kernel = process._kernel
    G = kernel.V @ np.linalg.solve(s[:, None, None] * np.eye(len(kernel.T)) - kernel.T, kernel.H)
    if kernel.D is not None:
        G += dense(kernel.D)
    return (kernel.pi @ G) @ G @ G.sum(axis=2).T
