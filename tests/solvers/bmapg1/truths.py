"""References for BMAP/G/1 that share nothing with the solver."""

import functools
import itertools
import math
from collections import Counter

import mpmath as mp
import numpy as np
from scipy.linalg import expm
from scipy.signal import fftconvolve
from scipy.special import comb, factorial
from scipy.stats import poisson

from smsm1.numerics._gth import stationary


def takacs_tail(rate, work, x):
    """P(V > x) under Poisson arrivals that each bring ``{amount: probability}`` of work."""
    with mp.workdps(60 + int(2 * rate * x)):
        rate, x = mp.mpf(rate), mp.mpf(x)
        total = sum(map(mp.mpf, work.values()))
        work = {mp.mpf(amount): p / total for amount, p in work.items()}
        sums, cdf = {mp.mpf(0): mp.mpf(1)}, 0
        for k in itertools.count():
            for s, p in sums.items():
                cdf += p * (rate * (s - x)) ** k / mp.factorial(k) * mp.exp(rate * (x - s))
            later = Counter()
            for (s, p), (amount, q) in itertools.product(sums.items(), work.items()):
                if s + amount <= x:
                    later[s + amount] += p * q
            if not (sums := later):
                return float(1 - (1 - rate * sum(a * p for a, p in work.items())) * cdf)


def uniform_tail(rate, low, high, x):
    """P(V > x) in M/U/1 with low > 0: each power of the service transform inverts on its own."""
    with mp.workdps(80):
        rate, low, high, x = map(mp.mpf, (rate, low, high, x))
        cdf = 0
        for k in range(int(x / low) + 1):
            for j in range(k + 1):
                if (y := x - k * low - j * (high - low)) >= 0:
                    term = (
                        y ** (2 * k) / mp.factorial(2 * k) * mp.hyp1f1(k + 1, 2 * k + 1, rate * y)
                    )
                    cdf += (-rate / (high - low)) ** k * (-1) ** j * math.comb(k, j) * term
        return float(1 - (1 - rate * (low + high) / 2) * cdf)


class FixedService:
    """BMAP/D/1 by Crommelin's chain, cut at ``levels`` customers. Nothing is subtracted."""

    def __init__(self, arrivals, time, levels):
        self.arrivals, self.time, self.levels = arrivals, time, levels
        m = len(arrivals.D0)
        counts = self._advance(np.eye(m)[:, None, :] * np.eye(levels, 1), time)
        chain = np.zeros((levels, m, levels, m))
        for n in range(levels):
            waiting = max(n - 1, 0)
            chain[n, :, waiting:] = counts[:, : levels - waiting]
            chain[n, :, -1] += counts[:, levels - waiting :].sum(axis=1)
        self.lengths = stationary(chain.reshape(levels * m, -1)).reshape(levels, m)

    def _advance(self, start, t):
        """Add the arrivals of a time t to probabilities by (..., count, phase)."""
        D0 = self.arrivals.D0
        rate = -D0.diagonal().min()
        total = 0
        for weight in poisson.pmf(np.arange(int(3 * rate * t) + 50), rate * t):
            total = total + weight * start
            later = start @ (np.eye(len(D0)) + D0 / rate)
            for size, block in self.arrivals.batches.items():
                later[..., size:, :] += start[..., :-size, :] @ block / rate
            start = later
        return total

    def workload_tail(self, x):
        """P(V > x; phase): at x = kd - u, those who wait and u's arrivals number k or more."""
        if x < 0:
            return self.lengths.sum(axis=0)
        k = math.floor(x / self.time) + 1
        waiting = np.roll(self.lengths, -1, axis=0)
        waiting[0], waiting[-1] = waiting[0] + self.lengths[0], 0
        return self._advance(waiting, k * self.time - x)[k:].sum(axis=0)

    def waiting_tail(self, x):
        """P(W > x) for any customer."""
        return self.arrivals.mean() * sum(
            self.workload_tail(x - ahead * self.time) @ block.sum(axis=1)
            for size, block in self.arrivals.batches.items()
            for ahead in range(size)
        )


def two_phase_tail(arrivals, transform, mean, x):
    """P(W > x) in a two-phase MAP/G/1 queue, from the transform's root, in 40 digits."""
    with mp.workdps(40):
        D0, D1 = mp.matrix(arrivals.D0.tolist()), mp.matrix(arrivals.D1.tolist())
        rates = D1 * mp.ones(2, 1)
        D0[0, 0], D0[1, 1] = -D0[0, 1] - rates[0], -D0[1, 0] - rates[1]
        pi = mp.matrix([[(D0 + D1)[1, 0], (D0 + D1)[0, 1]]])
        rate = (pi * rates)[0] / sum(pi)

        def M(s):
            return s * mp.eye(2) + D0 + D1 * transform(s)

        at_root = M(
            mp.findroot(lambda s: mp.re(mp.det(M(s))) / s, (sum(pi) / 2, 30 * sum(pi)), "anderson")
        )
        idle = at_root[0, :] * (1 - rate * mean) / sum(at_root[0, :])
        return float(
            mp.invertlaplace(
                lambda s: 1 / s - (idle * M(s) ** -1 * rates)[0] / rate, x, method="cohen"
            )
        )


def pareto_transform(shape, scale):
    return lambda s: shape * mp.expint(mp.mpf(shape) + 1, s * scale)


def lognormal_transform(mean, scv):
    """The trapezoid rule in log x, on a ray turned halfway to where s x is real."""

    def transform(s):
        variance = mp.log1p(scv)
        sigma, turn = mp.sqrt(variance), -1j * mp.arg(s) / 2
        step = min(sigma, 0.25) / 4
        logs = [step * j + turn for j in range(-int(13 * sigma / step), int(13 * sigma / step))]
        scaled = s * mean * mp.exp(-variance / 2)
        total = mp.fsum(mp.exp(-y * y / (2 * variance) - scaled * mp.exp(y)) for y in logs)
        return total * step / (sigma * mp.sqrt(2 * mp.pi))

    return transform


class TakacsSeries:
    """BMAP/G/1 at moderate x, by expanding W(s) = (1 - ρ) g Σ_j (-D(h(s)) / s)^j term by term.

    ``values`` and ``weights`` integrate smooth functions of a service time. ``shortfall(n, x, j)``
    is E[(x - S)₊^j] / j! for the sum S of n services, at a vector of j.
    """

    def __init__(self, arrivals, values, weights, shortfall, orders=30):
        self.arrivals, self.shortfall, self.orders = arrivals, shortfall, np.arange(orders)
        blocks, m = {0: arrivals.D0, **arrivals.batches}, len(arrivals.D0)
        G = np.full((m, m), 1 / m)
        for _ in range(200):
            Q = sum(block @ np.linalg.matrix_power(G, size) for size, block in blocks.items())
            G = np.tensordot(weights, expm(np.multiply.outer(values, Q)), 1)
        # The coefficients of h^n / s^j, by (j, n, phase).
        self.terms = np.zeros((orders, orders * max(blocks), m))
        self.terms[0, 0] = (1 - weights @ values / arrivals.mean()) * stationary(G - np.eye(m))
        for j, (size, block) in itertools.product(range(1, orders), blocks.items()):
            self.terms[j, size:] -= self.terms[j - 1, : -size or None] @ block

    def workload_cdf(self, x, more=0):
        """P(V + ``more`` services ≤ x; phase)."""
        total = np.zeros(self.terms.shape[2])
        for n in range(self.terms.shape[1]):
            shortfalls = self.shortfall(n + more, x, self.orders)
            if not shortfalls.any():
                break
            total += shortfalls @ self.terms[:, n]
        return total

    def customer_tail(self, x, own):
        """P(W > x) if ``own`` is 0, and the sojourn's tail if it is 1."""
        return 1 - self.arrivals.mean() * sum(
            self.workload_cdf(x, ahead + own) @ block.sum(axis=1)
            for size, block in self.arrivals.batches.items()
            for ahead in range(size)
        )

    @classmethod
    def uniform(cls, arrivals, low, high):
        def shortfall(n, x, j):
            i = np.arange(n + 1)[:, None]
            y = (x - n * low - i * (high - low)) / (high - low)
            terms = (-1.0) ** i * comb(n, i) * np.where(y >= 0, y ** (j + n), 0)
            return terms.sum(axis=0) * (high - low) ** j / factorial(j + n)

        nodes, weights = np.polynomial.legendre.leggauss(12)
        return cls(arrivals, low + (high - low) * (nodes + 1) / 2, weights / 2, shortfall)

    @classmethod
    def empirical(cls, arrivals, ticks, step, most):
        """The samples are ``ticks`` times ``step``, and x is at most ``most``."""
        one = np.bincount(ticks) / len(ticks)

        @functools.cache
        def masses(n):
            return fftconvolve(masses(n - 1), one)[: int(most / step) + 1] if n else np.ones(1)

        def shortfall(n, x, j):
            used = np.flatnonzero(masses(n)[: int(x / step) + 1] > 1e-16)
            powers = np.vander(x - used * step, len(j), increasing=True)
            return masses(n)[used] @ powers / factorial(j)

        return cls(arrivals, ticks * step, np.full(len(ticks), 1 / len(ticks)), shortfall)
