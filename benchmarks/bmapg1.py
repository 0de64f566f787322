"""BMAP/G/1: queue lengths beside the plain FFT approach, and moments beside LINE.

The queue-length models are those of table 3 in Nishimura, Tominaga and Shigeta, "A computational
method for the boundary vector of a BMAP/G/1 queue". LINE comes with the ``bench`` extra.
"""

import sys
import time
from functools import partial

import numpy as np
import scipy.linalg
from threadpoolctl import threadpool_limits
from timing import best_time, compare, peak_bytes

import smsm1 as sm


def star(sizes: list[int], pace: float) -> sm.Queue:
    """A resting phase and a cycle of three phases for each batch size, with fixed service."""
    m = 3 * len(sizes) + 1
    D0, batches = np.zeros((m, m)), {size: np.zeros((m, m)) for size in sizes}
    for i, size in enumerate(sizes, start=1):
        entry = 3 * i - 2
        D0[[0, entry, entry + 1, entry + 2], [entry, entry + 1, entry + 2, entry]] = i * pace
        D0[entry, 0], batches[size][entry, entry] = i, 1.0
    D0 -= np.diag((D0 + sum(batches.values())).sum(axis=1))
    return sm.Queue(sm.BMAP(D0, batches), sm.deterministic(1))


def plain_departures(queue: sm.Queue, idle: np.ndarray, points: int) -> np.ndarray:
    """One matrix exponential and one solve for each FFT point, with the idle vector given."""
    arrivals, identity = queue.arrivals.to_bmap(), np.eye(len(idle))
    sizes, blocks = np.array(list(arrivals.batches)), np.array(list(arrivals.batches.values()))
    service, values = queue.service.mean(), np.ones(points, complex)
    for j in range(1, points):
        z = np.exp(2j * np.pi * j / points)
        D = arrivals.D0 + np.tensordot(z**sizes, blocks, 1)
        A = scipy.linalg.expm(service * D)
        values[j] = np.linalg.solve((z * identity - A).T, idle @ D @ A).sum() * arrivals.mean()
    return np.fft.fft(values).real / points


def lengths(queue: sm.Queue, method: str, count: int) -> np.ndarray:
    """Solve, and return the probabilities at departures; those at any time are computed too."""
    solution, k = sm.solve(queue, method), np.arange(count)
    solution.queue_length.pmf(k)
    return solution.queue_length_at_departures.pmf(k)


def queue_lengths(name: str, queue: sm.Queue, points: int) -> bool:
    """Compare both methods with the plain approach, in time and in result."""
    idle = sm.solve(queue).queue_length.by_phase(0)
    started = time.perf_counter()
    # One thread is the plain approach's best: with more, NumPy's and SciPy's pools collide.
    with threadpool_limits(1):
        plain = plain_departures(queue, idle, points)
    theirs, met = time.perf_counter() - started, True
    for method in ("auto", "durand-kerner"):
        work = partial(lengths, queue, method, points)
        met &= compare(f"{name}, {method}", best_time(work), theirs, 3)
        difference, peak = np.abs(work() - plain).max(), peak_bytes(work) / 2**20
        print(f"    largest difference {difference:.0e}, peak memory {peak:.0f} MiB (bar 64)")
        met &= bool(difference < 1e-9 and peak < 64)
    return met


def moments(name: str, queue: sm.Queue) -> bool:
    """Compare three moments of the wait with LINE's."""
    from line_solver.api.qsys.mmapgk1 import qsys_mmapgk1

    D0, D1, T = queue.arrivals.D0, queue.arrivals.D1, queue.service.T
    renewal = np.outer(-T.sum(axis=1), queue.service.alpha)

    def ours() -> list[float]:
        waiting = sm.solve(queue, "matrix-analytic").waiting
        return [waiting.moment(k) for k in (1, 2, 3)]

    def theirs() -> np.ndarray:
        return qsys_mmapgk1([D0, D1, D1], [[T, renewal]]).waitMoments[0]

    with threadpool_limits(1):
        other, expected = best_time(theirs), theirs()
    met = compare(name, best_time(ours), other, 20)
    return met and np.allclose(ours(), expected, rtol=1e-6, atol=0)


def main() -> int:
    """Run every comparison, and return 1 if a bar is missed."""
    talkers = sm.on_off_sources(10, rate=22 / 353, mean_on=353, mean_off=650)
    bursts = sm.Queue(sm.ipp(2, 1, 1), sm.erlang(4, mean=1))
    # That of Akar and Sohraby. LINE's time grows with the backlog, and ours does not.
    longer = sm.Queue(sm.ipp(272, 1 / 30, 0.1), sm.erlang(4, mean=0.01))
    results = [
        queue_lengths("10 phases at load 0.95", star([1, 10, 100], 0.5).at_load(0.95), 2**15),
        queue_lengths("31 phases", star([2**i for i in range(10)], 10 / 11).at_load(0.5), 2**14),
        moments("IPP/E4/1 at load 0.9, three moments", bursts.at_load(0.9)),
        moments("IPP/E4/1, long bursts at load 0.68", longer),
        moments("Voice, 10 sources, three moments", sm.Queue(talkers, sm.erlang(60, 353 / 220))),
    ]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
