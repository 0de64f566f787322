"""Independent answers: a truncated Markov chain, and simulation of many short runs."""

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply, spsolve

import smsm1 as sm


def batchy():
    return sm.BMAP(
        [[-1.9, 0.6], [0.2, -0.7]],
        {1: [[0.5, 0.1], [0.0, 0.3]], 3: [[0.4, 0.3], [0.1, 0.1]]},
    )


def warming_up():
    """Phases 0 and 1 are transient, and make D(z) defective at every z."""
    D0 = [[-4, 1, 0, 0], [0, -4, 1, 0], [0, 0, -1.5, 0.5], [0, 0, 0.5, -0.7]]
    return sm.MAP(D0, np.diag([3, 3, 1, 0.2]))


def opening_rush():
    """Only the transient phase 0 brings batches."""
    D0 = [[-2, 1, 0], [0, -1, 0.5], [0, 0.2, -0.4]]
    return sm.BMAP(D0, {1: np.diag([0, 0.5, 0.2]), 3: np.diag([1, 0, 0])})


class Chain:
    """A BMAP/PH/1 queue cut at ``levels``. A state is (level, arrival phase, service phase).

    At level 0 the service phase is that in which the next service will start.
    """

    def __init__(self, queue, levels):
        self.arrivals, self.levels = queue.arrivals.to_bmap(), levels
        self.alpha, self.T = queue.service.alpha, queue.service.T
        m, n = len(self.arrivals.D0), len(self.T)
        busy = sparse.diags_array(np.minimum(np.arange(levels), 1.0))
        restart = np.outer(-self.T.sum(axis=1), self.alpha)
        parts = [
            (sparse.eye_array(levels), np.kron(self.arrivals.D0, np.eye(n))),
            (busy, np.kron(np.eye(m), self.T)),
            (sparse.eye_array(levels, k=-1), np.kron(np.eye(m), restart)),
        ]
        for size, Dk in self.arrivals.batches.items():
            parts.append((sparse.eye_array(levels, k=size), np.kron(Dk, np.eye(n))))
        self.Q, self.width = sum(sparse.kron(a, b) for a, b in parts).tocsr(), m * n

    def start(self, customers, phase=None):
        phase = self.arrivals.phase_probabilities if phase is None else phase
        return np.kron(np.eye(1, self.levels, customers)[0], np.kron(phase, self.alpha))

    def at(self, start, t):
        """Return the probabilities by (level, service phase)."""
        p = expm_multiply(self.Q.T * t, start).reshape(self.levels, -1, len(self.T))
        assert abs(p.sum() - 1) < 1e-11, "the chain is cut too low"
        return p.sum(axis=1)

    def _work(self, p):
        restart = np.outer(-self.T.sum(axis=1), self.alpha)
        count = self.levels - 1
        W = sparse.kron(sparse.eye_array(count), self.T)
        return p[1:].ravel(), (W + sparse.kron(sparse.eye_array(count, k=-1), restart)).tocsc()

    def workload_sf(self, p, x):
        return _absorption_sf(*self._work(p), x)

    def workload_moment(self, p, k):
        return _absorption_moment(*self._work(p), k)

    def _busy(self, start):
        return start[self.width :], self.Q[self.width :, self.width :].tocsc()

    def drain_sf(self, start, x):
        return _absorption_sf(*self._busy(start), x)

    def drain_moment(self, start, k):
        return _absorption_moment(*self._busy(start), k)

    def typical_start(self):
        """Return the state just after a busy period begins."""
        balance = self.Q.T.tolil()
        balance[-1] = np.kron(np.eye(1, self.levels)[0], np.ones(self.width))
        steady = spsolve(balance.tocsc(), np.eye(1, self.Q.shape[0], self.Q.shape[0] - 1)[0])
        flow = steady[: self.width] @ self.Q[: self.width]
        flow[: self.width] = 0
        return flow / flow.sum()


def _absorption_sf(row, T, x):
    return np.array([expm_multiply(T.T * point, row).sum() for point in x])


def _absorption_moment(row, T, k):
    column = np.ones(len(row))
    for order in range(1, k + 1):
        column = order * spsolve(-T, column)
    return row @ column


def simulated(queue, t, customers=0, workload=0.0, runs=100_000, seed=1):
    """Return the queue length and workload at t, and the first idle time if it is before t."""
    rng, arrivals = np.random.default_rng(seed), queue.arrivals.to_bmap()
    rates, m = -arrivals.D0.diagonal(), len(arrivals.D0)
    moves = np.hstack([arrivals.D0 + np.diag(rates), *arrivals.batches.values()])
    thresholds, sizes = (moves / rates[:, None]).cumsum(axis=1), np.array([0, *arrivals.batches])
    phase = rng.choice(m, runs, p=arrivals.phase_probabilities)
    now, done = np.zeros(runs), np.full(runs, float(workload))
    present, idle = (done > t).astype(int), np.full(runs, np.inf)
    joining = np.full(runs, customers)
    while (now <= t).any():
        for place in range(joining.max()):
            who = np.flatnonzero(joining > place)
            done[who] = np.maximum(done[who], now[who]) + queue.service.sample(len(who), rng)
            present[who] += done[who] > t
        now += rng.exponential(1 / rates[phase])
        idle = np.where((done < now) & (done <= t), np.minimum(idle, done), idle)
        move = (rng.random(runs)[:, None] > thresholds[phase, :-1]).sum(axis=1)
        phase, joining = move % m, sizes[move // m] * (now <= t)
    return present, np.maximum(done - t, 0), idle


def assert_matches(distribution, sample, points):
    """Check the tail at each point against an exact binomial interval."""
    counts = (sample[:, None] > np.asarray(points)).sum(axis=0)
    low, high = stats.binom.interval(1 - 1e-6, len(sample), distribution.sf(points))
    assert ((low <= counts) & (counts <= high)).all(), (low, counts, high)
