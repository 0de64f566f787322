"""Row sums: exact where rounding explains the gap, an error where it does not."""

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from smsm1._errors import ModelError, RepairWarning, warn
from smsm1._typing import EPS, Array
from smsm1.models._checks import off_diagonal

# A gap below this share of a row is floating-point noise, and is closed without a word.
NOISE = 1e-13
_SMALL = 32
_FOUR_DIGITS = 5e-4
_FOUR_DECIMALS = 5e-5
# An atom at zero above this is never put down to rounding.
_LARGEST_SLIP = 5e-3


def _rounding(rows: Array) -> Array:
    """Return how far each row's sum can be moved by printing its entries at four digits."""
    size = np.abs(rows).sum(axis=1)
    shifted = rows * 1e4
    decimals = (np.abs(shifted - np.round(shifted)) < 1e-6).all(axis=1)
    # Four decimals leave small rates with few digits; past 2% of the row it is a mistake.
    fixed_point = np.minimum(_FOUR_DECIMALS * np.count_nonzero(rows, axis=1), 0.02 * size)
    return np.maximum(_FOUR_DIGITS * size, decimals * fixed_point)


def _sums_to(rows: Array, target: float) -> bool:
    return bool((np.abs(rows.sum(axis=1) - target) <= _rounding(rows)).all())


def _other_convention(blocks: Sequence[Array], target: float) -> str | None:
    """Return the remedy for matrices that are right but for their convention.

    The usual remedy would turn those into a valid model, and a wrong one.
    """
    if any(block.shape != (len(block),) * 2 for block in blocks):
        return None
    if _sums_to(np.hstack([block.T for block in blocks]), target):
        return "The columns do, and vectors are rows here: transpose the matrices."
    if target == 0 and np.min(blocks) >= 0 and _sums_to(np.hstack(blocks), 1):
        return "These are probabilities, not rates. If P steps at rate r, give r (P - I)."
    return None


def _report_gaps(gaps: Array, rows: Array, name: str, target: str, fix: str, done: str) -> None:
    """Raise if a gap is too wide for rounding; otherwise warn of the widest."""
    wrong = np.flatnonzero(np.abs(gaps) > _rounding(rows))
    i = int(wrong[0] if wrong.size else np.abs(gaps).argmax())
    single = len(rows) == 1 and target == "1"
    if wrong.size:
        row = name if single else f"{name} row {i} (counting from 0)"
        raise ModelError(f"{row} sums to {rows[i].sum():.6g}, but must sum to {target}. {fix}")
    warn(
        f"The {'entries' if single else 'rows'} of {name} do not quite sum to {target}, as happens "
        f"with rounded numbers. {done} by at most {abs(gaps[i]):.2g}"
        + ("." if single else f" (row {i}, counting from 0)."),
        RepairWarning,
    )


def close_generator(T: Array, others: Sequence[Array], name: str) -> Array:
    """Return T with the diagonal that makes the rows of [T others] sum to zero."""
    closed = off_diagonal(T)
    rest = np.concatenate([closed, *others], axis=1)
    diagonal = -rest.sum(axis=1)
    gaps = T.diagonal() - diagonal
    if np.count_nonzero(gaps) and (np.abs(gaps) > NOISE * np.abs(rest).sum(axis=1)).any():
        fix = "Set each diagonal entry to minus the sum of the other rates in its row."
        fix = _other_convention([T, *others], 0) or fix
        _report_gaps(gaps, np.hstack([T, *others]), name, "0", fix, "The diagonal was repaired,")
    closed.flat[:: len(T) + 1] = diagonal
    return closed


def exit_rates(T: Array, name: str) -> tuple[Array, Array]:
    """Return a subgenerator, repaired if need be, and its exit rates -Te."""
    # An exit rate can be far smaller than the entries it is the difference of.
    rows = T.tolist() if len(T) <= _SMALL else [row[row != 0].tolist() for row in T]
    sums = zip(map(math.fsum, rows), T.diagonal().tolist(), strict=True)
    rates = [-total if abs(total) > EPS * abs(diagonal) else 0.0 for total, diagonal in sums]
    exits = np.array(rates)
    if min(rates) < 0:
        gaps = np.maximum(-exits, 0.0)
        if (gaps > NOISE * np.abs(T.diagonal())).any():
            fix = (
                "Make each diagonal entry at least as large as the other rates in its row together."
            )
            if T.sum(axis=0).max() <= 0:
                fix = f"{fix} If {name} was written for column vectors, transpose it instead."
            _report_gaps(gaps, T, name, "0 or less", fix, "The diagonal was repaired,")
        T, exits = T - np.diag(gaps), exits + gaps
    return T, exits


def unit_rows(rows: Array, name: str) -> Array:
    """Return the rows scaled to sum to exactly 1."""
    sums = rows.sum(axis=1)
    if (np.abs(sums - 1) > NOISE * np.abs(rows).sum(axis=1)).any() or not sums.all():
        fix = _other_convention([rows], 1) or "Divide by that sum, if the proportions are right."
        _report_gaps(sums - 1, rows, name, "1", fix, "They were rescaled,")
    return rows / sums[:, None]


def missing_mass(weights: Array, name: str) -> tuple[Array, float]:
    """Return non-negative weights that sum to at most 1, repaired if need be, and the rest."""
    rest = -math.fsum([-1.0, *weights.tolist()])
    if rest > 4 * EPS:
        warn_if_rounded(rest, weights, np.ones(len(weights)), name)
        return weights, rest
    if rest == 0:
        return weights, 0.0
    return unit_rows(weights[None, :], name)[0], 0.0


def warn_if_rounded(atom: float, weights: Array, worth: Array, name: str) -> None:
    """Warn of an atom at zero that the rounding of ``weights`` would explain.

    A unit of weight i is worth ``worth[i]`` of mass. Weights of one or two digits were meant as
    they stand, and those of more than eight were computed, not copied.
    """
    if atom > _LARGEST_SLIP:
        return
    used = np.flatnonzero(weights)
    printed = [Decimal(repr(weight)).normalize() for weight in weights[used].tolist()]
    digits = max(len(number.as_tuple().digits) for number in printed)
    if len(used) < 2 or not 3 <= digits <= 8:
        return
    # They were printed to so many decimals, or to so many digits; the coarser decides.
    decimals = min(int(number.as_tuple().exponent) for number in printed)
    last = np.array([max(decimals, number.adjusted() + 1 - digits) for number in printed])
    if atom <= (0.5 + 1e-3) * (10.0**last * np.abs(worth[used])).sum():
        warn(
            f"{name} leaves {atom:.2g} short of a total probability of 1, as happens with rounded "
            "numbers. That was kept as an atom at zero, which as a gap makes a batch. If none is "
            f"meant, divide {name} by {1 - atom:.12g}.",
            RepairWarning,
        )
