"""Row sums: exact where rounding explains the gap, an error where it does not."""

import math
from collections.abc import Sequence

import numpy as np

from smsm1._errors import ModelError, RepairWarning, warn
from smsm1._typing import EPS, Array
from smsm1.models._checks import off_diagonal

# A gap below this share of a row is floating-point noise, and is closed without a word.
NOISE = 1e-13
_FOUR_DIGITS = 5e-4
_FOUR_DECIMALS = 5e-5


def _rounding(rows: Array) -> Array:
    """Return how far each row's sum can be moved by printing its entries at four digits."""
    size = np.abs(rows).sum(axis=1)
    shifted = rows * 1e4
    decimals = (np.abs(shifted - np.round(shifted)) < 1e-6).all(axis=1)
    # Four decimals leave small rates with few digits; past 2% of the row it is a mistake.
    fixed_point = np.minimum(_FOUR_DECIMALS * np.count_nonzero(rows, axis=1), 0.02 * size)
    return np.maximum(_FOUR_DIGITS * size, decimals * fixed_point)


def _report_gaps(gaps: Array, rows: Array, name: str, target: str, fix: str, done: str) -> None:
    """Raise if a gap is too wide for rounding; otherwise warn of the widest."""
    wrong = np.flatnonzero(np.abs(gaps) > _rounding(rows))
    if wrong.size:
        i = wrong[0]
        raise ModelError(
            f"{name} row {i} (counting from 0) sums to {rows[i].sum():.6g}, but must sum to "
            f"{target}. {fix}"
        )
    i = int(np.abs(gaps).argmax())
    warn(
        f"The rows of {name} do not quite sum to {target}, as happens with rounded numbers. "
        f"{done} by at most {abs(gaps[i]):.2g} (row {i}, counting from 0).",
        RepairWarning,
    )


def close_generator(T: Array, others: Sequence[Array], name: str) -> Array:
    """Return T with the diagonal that makes the rows of [T others] sum to zero."""
    closed = off_diagonal(T)
    rest = np.concatenate([closed, *others], axis=1)
    diagonal = -rest.sum(axis=1)
    gaps = T.diagonal() - diagonal
    if (np.abs(gaps) > NOISE * np.abs(rest).sum(axis=1)).any():
        fix = "Set each diagonal entry to minus the sum of the other rates in its row."
        _report_gaps(gaps, np.hstack([T, *others]), name, "0", fix, "The diagonal was repaired,")
    closed.flat[:: len(T) + 1] = diagonal
    return closed


def exit_rates(T: Array, name: str) -> tuple[Array, Array]:
    """Return a subgenerator, repaired if need be, and its exit rates -Te."""
    # An exit rate can be far smaller than the entries it is the difference of.
    exits = np.array([-math.fsum(row[row != 0].tolist()) for row in T])
    exits[np.abs(exits) <= EPS * np.abs(T.diagonal())] = 0.0
    if exits.min() < 0:
        gaps = np.maximum(-exits, 0.0)
        if (gaps > NOISE * np.abs(T.diagonal())).any():
            fix = (
                "Make each diagonal entry at least as large as the other rates in its row together."
            )
            _report_gaps(gaps, T, name, "0 or less", fix, "The diagonal was repaired,")
        T, exits = T - np.diag(gaps), exits + gaps
    return T, exits


def unit_rows(rows: Array, name: str) -> Array:
    """Return the rows scaled to sum to exactly 1."""
    sums = rows.sum(axis=1)
    if (np.abs(sums - 1) > NOISE * np.abs(rows).sum(axis=1)).any() or not sums.all():
        fix = "Divide the row by its sum, if the proportions are right."
        _report_gaps(sums - 1, rows, name, "1", fix, "They were rescaled,")
    return rows / sums[:, None]


def missing_mass(weights: Array, name: str) -> tuple[Array, float]:
    """Return weights that sum to at most 1, repaired if need be, and what they leave over."""
    rest = math.fsum([1.0, *(-weights).tolist()])
    if rest > 4 * EPS * np.abs(weights).sum():
        return weights, rest
    return unit_rows(weights[None, :], name)[0], 0.0
