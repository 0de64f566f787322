"""The models of the papers, and random ones."""

import numpy as np

import smsm1 as sm


def bmap(changes, batches):
    """Build a BMAP from its rates of change without an arrival, filling in the diagonal."""
    D0 = np.array(changes, float)
    np.fill_diagonal(D0, 0.0)
    leaving = D0.sum(axis=1) + sum(np.sum(Dk, axis=1) for Dk in batches.values())
    return sm.BMAP(D0 - np.diag(leaving), batches)


def mmpp(changes, rates):
    return bmap(changes, {1: np.diag(rates)})


def lee():
    batches = [[[0.1, 0.7], [0.3, 0.2]], [[0.3, 0.1], [0.1, 0.2]], [[0.1, 0.2], [0.2, 0.1]]]
    return sm.Queue(sm.BMAP([[-2.5, 1.0], [0.4, -1.5]], batches), sm.erlang(2, mean=0.2))


def nishimura_1(leaves=3, a=2.0, b=10, load=0.5):
    m = 3 * leaves + 1
    changes, batches = np.zeros((m, m)), {}
    for c in range(1, leaves + 1):
        i = 3 * c - 2
        changes[[0, i, i + 1, i + 2], [i, i + 1, i + 2, i]] = c / a
        changes[i, 0] = c
        batches[b ** (c - 1)] = np.diag(np.arange(m) == i) * 1.0
    return sm.Queue(bmap(changes, batches), sm.deterministic(1)).at_load(load)


def nishimura_2(rng):
    batches = {2**i: np.diag(row) for i, row in enumerate(np.eye(10))}
    while True:
        changes = rng.choice([0, 0.1, 1], (10, 10))
        if np.linalg.matrix_power(changes + np.eye(10), 10).all():
            return sm.Queue(bmap(changes, batches), sm.deterministic(1)).at_load(0.5)


def sparse_rates(rng, shape, decades):
    return 10 ** -rng.uniform(0, decades, shape) * (rng.random(shape) < rng.uniform(0.2, 1))


def random_bmap(rng, phases, decades=1.0):
    cycle = np.roll(np.diag(10 ** -rng.uniform(0, decades, phases)), 1, axis=1)
    sizes = rng.choice(np.arange(1, 9), rng.integers(1, 4), replace=False).tolist()
    batches = {size: sparse_rates(rng, cycle.shape, decades) for size in sizes}
    batches[sizes[0]][0, rng.integers(phases)] += 1.0
    return bmap(cycle + sparse_rates(rng, cycle.shape, decades), batches)


def random_ph(rng, phases):
    T = sparse_rates(rng, (phases, phases), 1.0)
    T -= np.diag(T.sum(axis=1) + rng.uniform(0.1, 2, phases))
    return sm.PH(rng.dirichlet(np.ones(phases)), T)


def sources(count, spread=0.0):
    """Superpose two-state sources on all 2^count phases, so that eigenvalues repeat."""
    changes, rates = np.zeros((1, 1)), np.zeros(1)
    for i in range(count):
        one = np.array([[0, 1 + i * spread], [2, 0]])
        changes = np.kron(changes, np.eye(2)) + np.kron(np.eye(len(changes)), one)
        rates = np.add.outer(rates, [5.0, 1.0]).ravel()
    return mmpp(changes, rates)
