"""A replay that shares no code with the fits."""

import numpy as np

import smsm1 as sm


def replay(service, gaps):
    """Return the mean wait and its 99th percentile, by Lindley's recursion in closed form."""
    walk = np.append(0, np.cumsum(service - gaps)[:-1])
    waits = walk - np.minimum.accumulate(walk)
    return np.array([waits.mean(), np.quantile(waits, 0.99)])


def erlang_replay(gaps, load, draws=20):
    rng = np.random.default_rng(7)
    services = (rng.gamma(4, load * gaps.mean() / 4, len(gaps)) for _ in range(draws))
    return np.mean([replay(service, gaps) for service in services], axis=0)


def solved(queue, load):
    waiting = sm.solve(queue.at_load(load)).waiting
    return np.array([waiting.mean(), waiting.ppf(0.99)])


def with_erlang(arrivals, load):
    return solved(sm.Queue(arrivals, sm.erlang(4, 1.0)), load)
