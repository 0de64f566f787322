"""Processes and queues that carry the report of their fit."""

from typing import Self, TypeVar

import numpy as np

from smsm1.fitting._chain import Chain
from smsm1.fitting._report import FitReport
from smsm1.models._dependent import JointQueue
from smsm1.models._markov_arrivals import MAP
from smsm1.models._mrpme import MRPME
from smsm1.models._process import Immutable
from smsm1.models._queue import Queue
from smsm1.models._renewal import PH


class Fitted(Immutable):
    """A model with the attribute ``fit``, the report of its quality."""

    fit: FitReport


class FittedPH(PH, Fitted):
    """A PH with the report ``fit``."""


class FittedMAP(MAP, Fitted):
    """A MAP with the report ``fit``."""


class FittedMRPME(MRPME, Fitted):
    """A Markovian MRPME, some of whose times are zero, with the report ``fit``."""


class FittedQueue(Queue, Fitted):
    """A Queue with the report ``fit``."""

    def _with_service_scaled(self, factor: float) -> Self:
        return with_report(type(self), super()._with_service_scaled(factor), self.fit)


class FittedJointQueue(JointQueue, Fitted):
    """A JointQueue with the report ``fit``."""


_F = TypeVar("_F", bound=Fitted)


def with_report(kind: type[_F], model: Immutable, report: FitReport) -> _F:
    """Return the model as an instance of its fitted ``kind``."""
    fitted = kind.__new__(kind)
    fitted._freeze(**(vars(model) | {"fit": report}))
    return fitted


def process_of(chain: Chain, mean: float) -> MAP | MRPME:
    """Return a MAP. With times of zero, an MRPME holds batches of any size in far fewer states."""
    kernel = chain.kernel(mean)
    if kernel.D is not None:
        return MRPME._from_kernel(kernel)
    return MAP._from_rates(kernel.T, np.ones(1, int), (kernel.H @ kernel.V)[None])
