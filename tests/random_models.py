"""Seeded random models of every rational kind, from mild to very stiff."""

import warnings

import numpy as np

import smsm1 as sm

MARKOVIAN = ("erlang", "hyperexponential", "coxian", "ph", "mmpp", "map", "bmap", "mrpme")
KINDS = (*MARKOVIAN, "me", "oscillating", "rap")


def _rates(rng, shape, decades):
    return 10.0 ** rng.uniform(-decades, 0, shape) * rng.uniform(0.1, 1, shape)


def _closed(rates, *others):
    T = rates.copy()
    np.fill_diagonal(T, 0)
    return T - np.diag(T.sum(axis=1) + sum(X.sum(axis=1) for X in others))


def basis(rng, m):
    """A well-conditioned change of basis that keeps the column of ones."""
    B = np.eye(m) + rng.uniform(-0.6, 0.6, (m, m)) / np.sqrt(m)
    return B + (1 - B.sum(axis=1, keepdims=True)) / m


def kernel(rng, n, m, following, decades=0.0, atoms=True):
    """Markovian (V, T, H, D) from n states through m modes to ``following`` states."""
    H = _rates(rng, (m, following), decades)
    start = rng.uniform(0.05, 1, (n, m + following))
    start[:, m:] *= 0.3 * atoms
    start /= start.sum(axis=1, keepdims=True)
    return start[:, :m], _closed(_rates(rng, (m, m), decades), H), H, start[:, m:]


def process(rng, kind, decades=0.0):
    m = int(rng.integers(2, 4))
    if kind == "erlang":
        return sm.erlang(int(rng.integers(1, 9)), mean=1.0)
    if kind == "hyperexponential":
        probs = _rates(rng, m + 1, decades / 2)
        return sm.hyperexponential(probs / probs.sum(), _rates(rng, m + 1, decades))
    if kind == "coxian":
        return sm.coxian(_rates(rng, m, decades), rng.uniform(0.1, 1, m - 1))
    if kind == "mmpp":
        return sm.mmpp(_closed(_rates(rng, (m, m), decades)), rng.uniform(0, 1, m) ** 2)
    if kind == "mrpme":
        return sm.MRPME(*kernel(rng, 2, m, 2, decades))
    if kind in ("ph", "me"):
        V, T, _, _ = kernel(rng, 1, m, 1, decades, atoms=False)
        alpha = V[0] * rng.choice([1.0, 0.7])
        if kind == "ph":
            return sm.PH(alpha, T)
        B = basis(rng, m)
        return sm.ME(alpha @ B, np.linalg.solve(B, T @ B), np.linalg.solve(B, -T.sum(axis=1)))
    if kind == "oscillating":  # a density proportional to e^-t (1 + a cos wt)
        a, w = rng.uniform(0.3, 1), rng.uniform(1, 6)
        v = np.array([1, a, 0]) / (1 + a / (1 + w**2))
        return sm.ME(v, [[-1, 0, 0], [0, -1, w], [0, -w, -1]], [1, 1, 0])
    if kind == "bmap":
        blocks = {k: _rates(rng, (2, 2), decades) for k in (1, int(rng.integers(2, 4)))}
        return sm.BMAP(_closed(_rates(rng, (2, 2), decades), *blocks.values()), blocks)
    D1 = _rates(rng, (m, m), decades) + np.diag(3 * _rates(rng, m, decades / 3))
    D0 = _closed(_rates(rng, (m, m), decades), D1)
    if kind == "map":
        return sm.MAP(D0, D1)
    B = basis(rng, m)
    return sm.RAP(np.linalg.solve(B, D0 @ B), np.linalg.solve(B, D1 @ B))


def mild_queue(seed, kinds=KINDS):
    """A queue of any kind with rates within a decade and a load from 0.3 to 0.9."""
    rng = np.random.default_rng(seed)
    sides = (process(rng, rng.choice(kinds)) for _ in range(2))
    return sm.Queue(*sides).at_load(rng.uniform(0.3, 0.9))


def _as_printed(side):
    """Rebuild a process from its public matrices, which are all that a reference sees."""
    if isinstance(side, sm.PH):
        return sm.PH(side.alpha, side.T)
    return sm.ME(side.v, side.T, side.h) if isinstance(side, sm.ME) else side


def harsh_queue(seed):
    """A queue with rates over up to twelve decades and a load from 1e-9 to 1 - 1e-9."""
    rng = np.random.default_rng(seed)
    decades = rng.choice([0, 3, 6, 9, 12])
    loads = (10 ** rng.uniform(-9, -1), rng.uniform(0.1, 0.95), 1 - 10 ** rng.uniform(-9, -1))
    load = loads[rng.choice([0, 1, 1, 2])]
    while True:  # rounding can leave a very stiff ME or RAP that is no process at all
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                sides = [process(rng, rng.choice(KINDS), decades) for _ in range(2)]
                scaled = sm.Queue(*sides).at_load(load)
                queue = sm.Queue(_as_printed(scaled.arrivals), _as_printed(scaled.service))
            if queue.load < 1:
                return queue
        except (sm.ModelError, sm.AccuracyWarning):
            continue
