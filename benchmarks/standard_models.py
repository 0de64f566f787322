"""The models that the benchmarks time. Each call builds and validates its model afresh."""

from collections.abc import Callable

import numpy as np

import smsm1 as sm


def ipp_erlang(k: int) -> sm.Queue:
    """IPP/E_k/1 at load 0.9, from the matrices that a BuTools user would type."""
    arrivals = sm.MAP([[-10.0, 10.0], [30.0, -390.0]], [[0.0, 0.0], [0.0, 360.0]])
    return sm.Queue(arrivals, sm.erlang(k, mean=0.01))


def voice(talkers: int) -> sm.Queue:
    """Packet voice, in milliseconds."""
    arrivals = sm.on_off_sources(talkers, rate=22 / 353, mean_on=353, mean_off=650)
    return sm.Queue(arrivals, sm.erlang(60, mean=353 / 220))


def _closed(rates: np.ndarray, leaving: np.ndarray) -> np.ndarray:
    return rates - np.diag(rates.sum(axis=1) + leaving)


def dense_maps(n: int) -> Callable[[], sm.Queue]:
    """MAP(n)/MAP(n)/1 at load 0.9, with no zero entry."""
    rng, sides = np.random.default_rng(0), []
    for mean in (1.0, 0.9):
        D1 = 0.5 * rng.random((n, n)) + np.diag(3 * rng.random(n))
        side = sm.MAP(_closed(0.1 * rng.random((n, n)), D1.sum(axis=1)), D1).with_mean(mean)
        sides.append((side.D0, side.D1))
    return lambda: sm.Queue(*(sm.MAP(*side) for side in sides))


def long_batches(largest: int) -> Callable[[], sm.Queue]:
    """Ten phases, every batch size up to ``largest``, and Erlang-3 service at load 0.8."""
    rng = np.random.default_rng(0)
    blocks = rng.random((largest, 10, 10)) / largest
    D0 = _closed(rng.random((10, 10)), blocks.sum(axis=(0, 2)))
    return lambda: sm.Queue(sm.BMAP(D0, blocks), sm.erlang(3, mean=1)).at_load(0.8)
