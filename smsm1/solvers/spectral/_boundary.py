"""``spectral.boundary``: the matrix G, its stationary vector and its eigenvalues."""

from dataclasses import dataclass

import numpy as np

from smsm1._errors import ModelError, NotApplicableError, warn
from smsm1._limits import MEMORY_LIMIT
from smsm1._typing import EPS, Array
from smsm1.models._checks import byte_limit
from smsm1.models._queue import BaseQueue
from smsm1.models._rational import RationalProcess
from smsm1.models.laws._law import Law
from smsm1.solvers._choice import check_stable
from smsm1.solvers._measures import Options, trusted_digits
from smsm1.solvers.bmapg1._problem import Problem
from smsm1.solvers.spectral import _branches, _durand_kerner
from smsm1.solvers.spectral._common import checked_spectrum, obstacle

_FINDERS = {"durand-kerner": _durand_kerner.find_roots, "eigenvalue": _branches.find_roots}


@dataclass(frozen=True, eq=False)
class Boundary:
    """The boundary of a BMAP/G/1 queue with m arrival phases.

    Attributes
    ----------
    G : (m, m) ndarray
        The probabilities of the phase when the queue first has one customer fewer, by the
        phase at the start of a service.
    g : (m,) ndarray
        The stationary vector of G. The server is idle in each phase with probability (1 - ρ) g.
    gamma : (m,) complex ndarray
        The roots of det(αI - D(h(α))) in the left half-plane, where h(α) = E[e^{αS}]. They come
        by falling real part, from 0, and a repeated root is listed each time.
    z : (m,) complex ndarray
        The eigenvalues h(gamma) of G, which are the roots of det(zI - A(z)) in the unit disk.
    error_estimate : float
        A bound on the sum of the errors of the entries of g.
    """

    G: Array
    g: Array
    gamma: Array
    z: Array
    error_estimate: float


class _WithTransientPhases(Problem):
    """G has a row for every phase that the user gave."""

    def __init__(self, given: RationalProcess, service: Law) -> None:
        super().__init__(given, service)
        arrivals = self.arrivals
        self.D0, self.sizes, self.blocks = arrivals.D0, arrivals._sizes, arrivals._blocks
        self.phases, self.pi = len(arrivals.D0), arrivals._pi


def boundary(
    queue: BaseQueue, method: str = "durand-kerner", *, memory_limit: float = MEMORY_LIMIT
) -> Boundary:
    """Return G, g and the roots of a stable BMAP/G/1 queue.

    Parameters
    ----------
    queue : Queue
        With Markovian arrivals and independent service times.
    method : str
        ``"durand-kerner"`` or ``"eigenvalue"``, which find the roots in different ways.
    memory_limit : float
        The bytes that the method may use.

    Raises
    ------
    NotApplicableError
        If the queue is of another kind, or G has too few independent eigenvectors.

    Examples
    --------
    >>> from smsm1 import Queue, erlang, exponential
    >>> found = boundary(Queue(erlang(2, mean=1), exponential(mean=0.5)))
    >>> found.z.real.round(6).tolist(), found.g.round(6).tolist()
    ([1.0, 0.381966], [0.381966, 0.618034])
    """
    if not isinstance(method, str) or method not in _FINDERS:
        raise ModelError(f"There is no spectral method {method!r}. Use {' or '.join(_FINDERS)}.")
    limit = byte_limit(memory_limit)
    options = Options(memory_limit=limit)
    check_stable(queue)
    if reason := obstacle(queue):
        raise NotApplicableError(
            f"The {method} method does not apply: {reason}. For waits and queue lengths, use solve."
        )
    problem = _WithTransientPhases.of(queue)
    spectrum = checked_spectrum(problem, _FINDERS[method], method, options)
    if spectrum.error > options.rtol:
        warn(
            f"Trust only {trusted_digits(spectrum.error)} decimals of G and g: the eigenvectors "
            "are close to parallel, or the phases are stiff."
        )
    gamma, z = np.array([spectrum.gamma, spectrum.z], complex)
    return Boundary(spectrum.G, spectrum.g, gamma, z, spectrum.error + EPS)
