"""One process of every kind, and exact moments that share no code with the package."""

import mpmath
import numpy as np

import smsm1 as sm

D0, D1 = np.array([[-5.5, 0.5], [0.25, -1.25]]), np.array([[4.5, 0.5], [0.0, 1.0]])
BASIS = np.array([[1.5, -0.5], [-0.25, 1.25]])


def in_basis(matrix):
    return np.linalg.solve(BASIS, matrix @ BASIS)


def bursty():
    return sm.MAP(D0, D1)


def disguised():
    """The same process as ``bursty``, written with negative entries."""
    return sm.RAP(in_basis(D0), in_basis(D1))


def oscillating():
    """The density is proportional to e^-t (1 - cos 2πt), which no PH has."""
    w = 2 * np.pi
    return sm.ME(
        [1, 1, 0], [[-1, 0, 0], [0, -1, w], [0, -w, -1]], np.array([1, -1, 0]) * (1 + w**-2)
    )


def with_atom():
    return sm.PH([0.25, 0.5], [[-2, 1], [0.5, -3]])


ZOO = {
    "exponential": lambda: sm.exponential(rate=3),
    "erlang": lambda: sm.erlang(5, mean=2),
    "hyperexponential": lambda: sm.hyperexponential([0.25, 0.75], [0.5, 4]),
    "coxian": lambda: sm.coxian([3, 1, 2], [0.5, 0.25]),
    "ph with atom": with_atom,
    "me": oscillating,
    "me with atom": lambda: sm.ME([1.5, -0.75], [[-1, 0], [0, -2]]),
    "map": bursty,
    "rap": disguised,
    "ipp": lambda: sm.ipp(4, 1, 2),
    "mmpp": lambda: sm.mmpp([[-1, 1], [0.5, -0.5]], [4, 1]),
    "sources": lambda: sm.on_off_sources(3, 2, 1, 2),
    "bmap": lambda: sm.BMAP(D0, {1: D1 / 2, 3: D1[:, ::-1] / 2}),
    "mrpme": lambda: sm.MRPME(
        [[0.5, 0.25], [0, 0.5]], [[-2, 1], [0, -4]], [[0.5, 0.5], [3, 1]], [[0, 0.25], [0.5, 0]]
    ),
    "periodic": lambda: sm.markov_modulated([[0, 1], [1, 0]], [sm.erlang(2, 1), sm.exponential(3)]),
    "modulated me": lambda: sm.markov_modulated(
        [[0.75, 0.25], [0.5, 0.5]], [oscillating(), with_atom()]
    ),
    "superposed": lambda: sm.superpose(sm.erlang(2, 1), bursty()),
    "superposed me": lambda: sm.superpose(oscillating(), with_atom()),
    "thinned": lambda: sm.thin(with_atom(), 0.5),
    "thinned rap": lambda: sm.thin(disguised(), 0.5),
    "batched": lambda: sm.with_batches(sm.erlang(2, 1), {1: 0.5, 4: 0.5}),
    "batched rap": lambda: sm.with_batches(disguised(), [0.75, 0.25]),
}


def exact_statistics(V, T, H, D, lags):
    """Return three moments and the autocorrelation of a kernel, in 50 digits."""
    with mpmath.workdps(50):
        V, T, H, D = (mpmath.matrix(np.asarray(X, float).tolist()) for X in (V, T, H, D))
        n, N = V.rows, (-T) ** -1
        F, e = D + V * N * H, mpmath.ones(n, 1)
        pi = e.T * (mpmath.eye(n) - F + e * e.T) ** -1
        M = [mpmath.factorial(k) * V * N ** (k + 1) * H for k in (1, 2, 3)]
        moments = [(pi * X * e)[0] for X in M]
        products = [(pi * M[0] * F ** (lag - 1) * M[0] * e)[0] for lag in lags]
        acf = [(p - moments[0] ** 2) / (moments[1] - moments[0] ** 2) for p in products]
        return np.array(moments, float), np.array(acf, float)


def statistics(process, lags=(1, 2, 5)):
    """Return what tells processes apart: moments, the atom, a tail and correlations."""
    marginal = process.marginal
    moments = [process.moment(k) for k in (1, 2, 3)]
    return np.array([*moments, marginal.atom, marginal.sf(moments[0]), *process.acf(lags)])


def assert_same_process(first, second):
    np.testing.assert_allclose(statistics(first), statistics(second), rtol=1e-10, atol=1e-12)
