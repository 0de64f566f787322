"""Kingman's approximation for a trace, in the shape of a solution."""

from typing import NamedTuple

import numpy as np

from smsm1._typing import Array
from smsm1.analysis._textbook import ExponentialWait, kingman_mean_wait
from smsm1.analysis.capacity._replay import Replayer

_SERVICE_POINTS = 20_000


class _Sojourn(NamedTuple):
    """That wait plus an independent service time, which is one of ``service``."""

    wait: ExponentialWait
    mean_service: float
    service: Array

    def mean(self) -> float:
        return self.wait.mean() + self.mean_service

    def sf(self, time: float) -> float:
        left = time - self.service[self.service <= time]
        waits_longer = self.wait.sf(left).sum()
        return float(len(self.service) - len(left) + waits_longer) / len(self.service)

    def ppf(self, level: float) -> float:
        low, high = 0.0, self.wait.ppf(level) + float(self.service[-1])
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if self.sf(middle) > 1 - level else (low, middle)
        return high


class _Result(NamedTuple):
    waiting: ExponentialWait
    sojourn: _Sojourn


class Kingman:
    """What the means and SCVs of a trace say, if every correlation is ignored."""

    def __init__(self, replayer: Replayer) -> None:
        self._replayer, gaps, work = replayer, replayer.trace.gaps, replayer.work
        self.gap_scv = float(np.var(gaps / gaps.mean()))
        self.service_scv = replayer.law.scv() if replayer.law else float(np.var(work / work.mean()))
        ordered = np.sort(work, axis=None)
        stride = len(ordered) // _SERVICE_POINTS + 1
        self._work = ordered[stride // 2 :: stride]

    def at(self, load: float) -> _Result:
        """Return the approximate wait and sojourn at a load below 1."""
        mean_service = load / self._replayer.trace.arrival_rate
        mean_wait = kingman_mean_wait(load, mean_service, self.gap_scv, self.service_scv)
        wait = ExponentialWait(load, mean_wait)
        return _Result(wait, _Sojourn(wait, mean_service, self._work * self._replayer.scale(load)))
