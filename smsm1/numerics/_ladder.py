"""Rows of P^k or e^{Tt} at many uneven points, from one ladder of repeated squares.

Nothing is diagonalised, so defective matrices are safe. Each row carries its own power of two,
so a far tail does not underflow.
"""

import math
from functools import cached_property

import numpy as np

from smsm1._typing import Array
from smsm1.numerics._stacks import chunks

_TERMS = 25
_BABY_STEPS = 5
_RESCALE_BELOW = 2.0**-100


class PowerLadder:
    """Evaluate ``start @ P^k @ columns`` for many k.

    With ``absorbed``, P is substochastic and that is what its rows lack of 1. Each rung's rows are
    renormalised with it, so every entry keeps its relative accuracy however slowly P mixes.
    Otherwise ``offset``, the diagonal of P - I, can carry slow rates that 1 + offset rounds away.
    """

    def __init__(
        self, P: Array, absorbed: Array | None = None, offset: Array | None = None
    ) -> None:
        self._P, self._markovian, self._offset = P, absorbed is not None, offset
        self._absorbed = np.zeros(len(P)) if absorbed is None else absorbed
        # Each rung is (matrix, its power of two, absorbed mass).
        self._rungs: list[tuple[Array, float, Array]] = []

    def powers(self, start: Array, columns: Array, k: Array) -> tuple[Array, Array]:
        """Return values of shape (len(k), columns), and the power of two that scales each row."""
        distinct, index = np.unique(np.minimum(k, 1e150), return_inverse=True)
        values, powers = [], []
        for part in chunks(len(distinct), len(start), 2**21):
            rows, power, _ = self.climb(start, distinct[part])
            values.append(rows @ columns)
            powers.append(power)
        return np.concatenate(values)[index], np.concatenate(powers)[index]

    def climb(self, start: Array, steps: Array) -> tuple[Array, Array, Array]:
        """Advance ``start`` by each of the sorted step counts, sharing their leading bits."""
        rows, powers, lost = start[None, :], np.zeros(1), np.zeros(1)
        prefixes = np.zeros(1)
        for level in reversed(range(int(steps[-1]).bit_length())):
            E, power, absorbed = self._rung(level)
            leading = np.floor(steps / 2.0**level)
            leading = leading[np.append(True, leading[1:] != leading[:-1])]
            parents = np.searchsorted(prefixes, np.floor(leading / 2))
            rows, powers, lost, prefixes = rows[parents], powers[parents], lost[parents], leading
            odd = np.flatnonzero(leading % 2)
            if odd.size:
                lost[odd] += (rows[odd] @ absorbed) * np.exp2(powers[odd])
                moved = rows[odd] @ E
                exponent = np.frexp(np.abs(moved).max(axis=1))[1]
                rows[odd] = np.ldexp(moved, -exponent[:, None])
                powers[odd] += power + exponent
        return rows, powers, lost

    def _squared(self, E: Array) -> Array:
        square = E @ E
        if self._offset is not None:
            others = E * E.T
            np.fill_diagonal(others, 0.0)
            offset = self._offset * (2 + self._offset) + others.sum(axis=1)
            near = np.abs(offset) < 0.5
            self._offset = np.where(near, offset, square.diagonal() - 1)
            np.fill_diagonal(square, np.where(near, 1 + offset, square.diagonal()))
        return square

    def _rung(self, level: int) -> tuple[Array, float, Array]:
        while len(self._rungs) <= level:
            if self._rungs:
                E, power, absorbed = self._rungs[-1]
                E, power, absorbed = (
                    self._squared(E),
                    2 * power,
                    absorbed + (E @ absorbed) * np.exp2(power),
                )
            else:
                E, power, absorbed = self._P.copy(), 0.0, self._absorbed
            if self._markovian and power == 0:
                total = E.sum(axis=1) + absorbed
                E, absorbed = E / total[:, None], absorbed / total
            size = np.abs(E)
            largest = size.max()
            # Denormal entries would slow every later product a hundredfold.
            E[size < largest * 1e-150] = 0.0
            if largest < _RESCALE_BELOW or power != 0:
                exponent, self._offset = math.frexp(largest)[1], None
                E, power = np.ldexp(E, -exponent), power + exponent
            self._rungs.append((E, power, absorbed))
        return self._rungs[level]


class Ladder:
    """Evaluate ``start @ expm(T * t) @ columns`` for many t.

    With ``exits``, T is a subgenerator with those exit rates. Its uniformised series has no
    negative term, so every entry keeps its relative accuracy however stiff T is.
    """

    def __init__(self, T: Array, exits: Array | None = None) -> None:
        n = len(T)
        self._markovian = exits is not None
        largest = -T.diagonal().min() if self._markovian else np.abs(T).sum(axis=1).max()
        self._rate = 2.0 ** math.ceil(math.log2(largest))
        if n > 16:  # shorter steps, so that the series of a few of them can cross a long chain
            self._rate *= 8
        self._P = T / self._rate
        if exits is not None:
            self._P.flat[:: n + 1] += 1.0
            self._exits = exits / self._rate

    def __call__(self, start: Array, columns: Array, t: Array) -> tuple[Array, Array]:
        """Return values of shape (times, columns), and the power of two that scales each row."""
        steps, fraction = self._split(t)
        distinct, index = np.unique(steps, return_inverse=True)
        rows, powers, _ = self._steps.climb(start, distinct)
        terms = [columns]
        for _ in range(_TERMS - 1):
            terms.append(self._P @ terms[-1])
        return self._finish(rows, index, terms, fraction), powers[index]

    def absorbed(self, start: Array, t: Array) -> Array:
        """Return the mass that a subgenerator has lost by each time, without subtracting."""
        steps, fraction = self._split(t)
        distinct, index = np.unique(steps, return_inverse=True)
        rows, powers, lost = self._steps.climb(start, distinct)
        terms = [np.zeros((len(start), 1))]
        for _ in range(min(len(start), 150) + _TERMS):
            terms.append(self._P @ terms[-1] + self._exits[:, None])
        last = self._finish(rows, index, terms, fraction)[:, 0]
        return lost[index] + last * np.exp2(powers[index])

    def _split(self, t: Array) -> tuple[Array, Array]:
        scaled = np.minimum(t, 1e150 / self._rate) * self._rate
        steps = np.floor(scaled)
        return steps, scaled - steps

    def _finish(self, rows: Array, index: Array, terms: list[Array], fraction: Array) -> Array:
        """Cover the last fraction of a step by the series in ``terms``."""
        coefficients = (rows @ np.hstack(terms)).reshape(len(rows), len(terms), -1)[index]
        weights = np.ones((len(fraction), len(terms)))
        weights[:, 1:] = fraction[:, None] / np.arange(1, len(terms))
        if self._markovian:
            weights[:, 0] = np.exp(-fraction)
        return np.einsum("tk,tkc->tc", np.cumprod(weights, axis=1), coefficients)

    @cached_property
    def _steps(self) -> PowerLadder:
        """Sum the series of e^P by Paterson and Stockmeyer's scheme."""
        n = len(self._P)
        powers = [np.eye(n), self._P]
        while len(powers) <= _BABY_STEPS:
            powers.append(powers[-1] @ self._P)
        giant = powers.pop()
        E = np.zeros((n, n))
        for first in reversed(range(0, _TERMS, _BABY_STEPS)):
            if first + _BABY_STEPS < _TERMS:
                E = E @ giant
            for k, power in enumerate(powers):
                if first + k:
                    E += power * (1.0 / math.factorial(first + k))
        offset = E.diagonal().copy()
        E += powers[0]
        if not self._markovian:
            return PowerLadder(E, offset=offset)
        absorbed, term = np.zeros(n), np.zeros(n)
        for k in range(1, _TERMS):
            term = self._P @ term + self._exits
            absorbed += term * (1.0 / math.factorial(k))
        return PowerLadder(E / math.e, absorbed / math.e)
