"""Independent answers: a truncated Markov chain, and simulation of many short runs."""

from functools import partial

import numpy as np
from scipy import sparse, stats
from scipy.interpolate import BSpline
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


class Takacs:
    """M/G/1 by the ballot theorem, for service that is uniform or takes a few values."""

    def __init__(self, rate, customers, uniform=None, values=None):
        self.rate, self.customers, self.uniform, self.values = rate, customers, uniform, values
        self.sums = [self._uniform_sum(n) for n in range(36)] if uniform else self._atomic_sums()

    def _uniform_sum(self, n):
        """Return the density of a sum of n services, and its first two integrals."""
        low, high = self.uniform
        knots = n * low + (high - low) * np.arange(n + 1)
        if not n:
            return np.zeros_like, np.ones_like, np.array
        knots = np.concatenate([np.full(n, -1.0), knots, np.full(n, 1e3)])
        density = BSpline(knots, np.eye(2 * n + 1)[n] / (high - low), n - 1)
        return density, density.antiderivative(), density.antiderivative(2)

    def _atomic_sums(self):
        points, masses, sums = np.zeros(1), np.ones(1), []
        for _ in range(36):

            def integral(t, power, x=points, p=masses):
                past = np.subtract.outer(t, x)
                return ((past > -1e-11) * past**power) @ p

            sums.append((None, partial(integral, power=0), partial(integral, power=1)))
            later = np.add.outer(points, self.values).ravel()
            _, first, same = np.unique(later.round(10), return_index=True, return_inverse=True)
            points = later[first]
            masses = np.bincount(same, masses.repeat(len(self.values))) / len(self.values)
        return sums

    def _terms(self, t, start):
        for n, functions in enumerate(self.sums[start:]):
            yield n, stats.poisson.pmf(n, self.rate * t), *functions

    def empty(self, t):
        """Given the work S in all, n arrivals bring n / (n + customers) of it on average."""
        t, total = np.asarray(t, float), 0.0
        for n, chance, _, cdf, integral in self._terms(t, self.customers):
            share = n / max(n + self.customers, 1)
            total += chance * ((1 - share) * cdf(t) + share * integral(t) / t)
        return total

    def busy_pdf(self, t):
        return sum(p * density(t) / (n + 1) for n, p, density, *_ in self._terms(t, 1))

    def workload_cdf(self, t, x):
        """Take from the paths that never stop working those that were last idle at a time u."""
        free = sum(p * cdf(t + x) for _, p, _, cdf, _ in self._terms(t, self.customers))
        if self.uniform:
            corners = np.add.outer(*np.outer(self.uniform, np.arange(12))).ravel()
            ends = np.unique(np.concatenate([corners, t + x - corners]).clip(0, t).round(12))
            nodes, weights = np.polynomial.legendre.leggauss(12)
            halves = np.diff(ends)[:, None] / 2
            u, weights = (
                (ends[:-1, None] + halves * (nodes + 1)).ravel(),
                (halves * weights).ravel(),
            )
            back = sum(p * density(t - u + x) for _, p, density, *_ in self._terms(t - u, 0))
            return free - weights @ (self.empty(u) * back)
        for n, (_, cdf, _) in enumerate(self.sums):
            y, masses = cdf.func.__defaults__
            used = (y > x + 1e-11) & (y < t + x + 1e-11)
            chances = stats.poisson.pmf(n, self.rate * (y[used] - x)) * masses[used]
            free -= chances @ self.empty(np.maximum(t + x - y[used], 1e-300))
        return free
