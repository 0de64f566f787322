"""The waiting time in 500-bit arithmetic, sharing no code with the package.

The stable subspace of T_F comes from the matrix sign function, a method the package does not use.
The numbers of a model are taken as exact; only what they imply (a generator's diagonal, rows that
sum to 1) is recomputed.
"""

import numpy as np
from flint import arb, arb_mat, ctx

import smsm1 as sm

ctx.prec = 500
_to_arb = np.vectorize(arb, otypes=[object])


def exact(X):
    return _to_arb(np.atleast_2d(np.asarray(X, float)))


def _flint(X):
    return arb_mat(X.tolist())


def _numpy(X):
    return np.array(X.mid().tolist(), object)


def eye(n):
    return exact(np.eye(n))


def mul(*factors):
    result = _flint(factors[0])
    for factor in factors[1:]:
        result = result * _flint(factor)
    return _numpy(result)


def inv(X):
    return _numpy(_flint(X).solve(_flint(eye(len(X))), algorithm="approx"))


def _balanced(T, H):
    T = T.copy()
    np.fill_diagonal(T, arb(0))
    np.fill_diagonal(T, -T.sum(axis=1) - H.sum(axis=1))
    return T


def normalised(V, T, H, D):
    sums = (D + mul(V, inv(-T), H)).sum(axis=1, keepdims=True)
    return V / sums, T, H, D / sums


def side(V, T, H, D=None):
    """A Markovian kernel from its rates and probabilities."""
    D = np.zeros((len(V), np.shape(H)[1])) if D is None else D
    return normalised(exact(V), _balanced(exact(T), exact(H)), exact(H), exact(D))


def kernel(process):
    """(V, T, H, D) from a process's public attributes."""
    if isinstance(process, sm.PH | sm.ME):
        T, v = exact(process.T), exact(process.alpha if isinstance(process, sm.PH) else process.v)
        h = -T.sum(axis=1, keepdims=True) if isinstance(process, sm.PH) else exact(process.h).T
        if isinstance(process, sm.PH):  # a row that sums to zero within rounding has no exit
            h[np.abs(h.astype(float)[:, 0]) <= 2.3e-16 * np.abs(process.T.diagonal())] = arb(0)
            T = _balanced(T, h)
        rest = 1 - mul(v, inv(-T), h)
        return normalised(v, T, h, rest if process.marginal.atom else exact(0))
    if isinstance(process, sm.MRPME):
        matrices = (process.V, process.T, process.H, process.D)
        return side(*matrices) if process.markovian else normalised(*map(exact, matrices))
    batches = {1: process.D1} if isinstance(process, sm.RAP) else process.batches
    m, depth = len(process.D0), max(batches)
    H = np.hstack([batches.get(k, np.zeros((m, m))) for k in range(1, depth + 1)])
    return side(np.eye(m * depth, m), process.D0, H, np.eye(m * depth, k=-m))


def stationary(F):
    system = eye(len(F)) - F
    system[:, 0] = arb(1)
    return inv(system)[:1]


def _sign(A):
    A = _flint(A)
    identity = _flint(eye(A.nrows()))
    for _ in range(400):
        inverse = A.solve(identity, algorithm="approx")
        sizes = [max(abs(x) for x in X.entries()) for X in (A, inverse)]
        scale = (sizes[1] / sizes[0]).sqrt().mid()
        previous, A = A, ((A * scale + inverse / scale) / 2).mid()
        if max(abs(x) for x in (A - previous).entries()) < sizes[0] * arb(10) ** -60:
            return _numpy(A)
    raise ArithmeticError("The sign iteration did not converge.")


class Reference:
    """The wait of a loop of two lifted kernels; ``of`` lifts the sides of a ``Queue``."""

    @classmethod
    def of(cls, arrivals, service):
        A, B = (p if isinstance(p, tuple) else kernel(p) for p in (arrivals, service))
        return cls([np.kron(eye(len(A[0])), X) for X in B], [np.kron(X, eye(len(B[0]))) for X in A])

    def __init__(self, service, gap):
        (V_B, T_B, H_B, D_B), (V_A, T_A, H_A, D_A) = service, gap
        p, q, n = len(T_A), len(T_B), len(V_B)
        D_BA, D_AB = inv(eye(n) - mul(D_B, D_A)), inv(eye(len(V_A)) - mul(D_A, D_B))
        T_F = np.block(
            [
                [-T_A - mul(H_A, D_B, D_AB, V_A), -mul(H_A, D_BA, V_B)],
                [mul(H_B, D_AB, V_A), T_B + mul(H_B, D_A, D_BA, V_B)],
            ]
        )
        V_F = np.hstack([mul(D_B, D_AB, V_A), mul(D_BA, V_B)])
        H_F = np.vstack([-mul(H_A, D_BA), mul(H_B, D_A, D_BA)])
        ends_A, ends_B = mul(inv(-T_A), H_A), mul(inv(-T_B), H_B)
        r = np.vstack([ends_A.sum(axis=1, keepdims=True), ends_B.sum(axis=1, keepdims=True)])
        rate = max(abs(x) for x in T_A.diagonal())
        unstable = _sign(T_F + mul(r, r.T) * rate) + eye(p + q)
        # The stable rows [X I] are those that the unstable projector sends to zero.
        X = -mul(unstable[p:, :p], inv(unstable[:p, :p]))
        rows = np.hstack([X, eye(q)])
        self.T, H = mul(rows, T_F)[:, p:], mul(rows, H_F)
        self.inverse = inv(-self.T)
        pi = stationary(mul(D_B + mul(V_B, ends_B), D_A + mul(V_A, ends_A)))
        d0 = mul(pi, inv(mul(V_F[:, p:], self.inverse, H) + D_BA))
        self.v, self.h = mul(d0, V_F[:, p:]), H.sum(axis=1, keepdims=True)
        self.atom = float(mul(d0, D_BA).sum())

    def exact_moment(self, k):
        row = mul(self.v, self.inverse)
        for order in range(1, k + 1):
            row = mul(row, self.inverse) * order
        return mul(row, self.h)[0, 0]

    def moment(self, k):
        return float(self.exact_moment(k))

    def exact_sf(self, x):
        return mul(self.v, _numpy(_flint(self.T * arb(x)).exp()), self.inverse, self.h)[0, 0]

    def sf(self, x):
        return float(self.exact_sf(x))
