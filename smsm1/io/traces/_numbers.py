"""Columns of numbers, with any decimal mark, grouping of digits, or unit."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from smsm1._errors import ModelError
from smsm1._typing import Array
from smsm1.io.traces._cells import QUANTITY, as_text, tidy
from smsm1.io.traces._column import Column, split_integers
from smsm1.io.traces._decimals import scan, to_floats, to_remainders
from smsm1.io.traces._durations import seconds_in
from smsm1.models._units import convert, known_unit

# Below this a float is within 1e-12 of the text, so no remainder is needed.
_LARGE = 1e4
_PLAIN = re.compile(r"[0-9.\s]*")
_FORMS = {
    ".": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}([,' ])(\d{2,3}\2)*\d{3})(\.\d*)?"),
    ",": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}([.' ]\d{3})+)(,\d*)?"),
}


class NumberColumn(Column):
    """Numbers, in the unit ``expected`` if one is known.

    With ``precise``, digits beyond those of a float are kept.
    """

    _remedy = "Check that it is the right column, and its decimal mark (decimal=, --decimal)."

    def __init__(
        self,
        label: str,
        capacity: int,
        *,
        expected: str | None,
        decimal: str | None,
        separator: str,
        precise: bool,
    ) -> None:
        super().__init__(label, capacity)
        self._expected, self._decimal = expected, decimal
        self._separator, self._precise = separator, precise
        self._has_bare_numbers = False

    def _parse(self, cells: Array) -> tuple[Array, Array | None]:
        if cells.dtype.kind == "m":
            self.unit = self._expected or "s"
            return cells / np.timedelta64(1, "s") * convert("s", self.unit), None
        if cells.dtype.kind in "iu":
            return split_integers(cells.astype(f"{cells.dtype.kind}8"))
        if cells.dtype.kind == "f":
            return cells.astype(float), None
        if cells.dtype.kind == "S" and (parsed := self._parse_plain(cells)):
            return parsed
        cells = as_text(cells)
        text = "\n".join(cells)
        if self._decimal is None and ("." in text or "," in text):
            self._decimal = self._decimal_mark(cells)
        plain = self._decimal != "," or "." not in text
        if plain and self._decimal == ",":
            cells = np.array([cell.replace(",", ".") for cell in cells], dtype=object)
        values, scales = self._floats(cells) if plain else None, None
        if values is None:
            cells, scales = self._standardized(cells, "." if plain else ",")
            values = cells.astype(float)
        else:
            self._has_bare_numbers |= bool(values.any())
        if scales is not None and (scales != 1).any():
            return values * scales, None
        return values, _remainders(cells, values) if self._needs_remainders(values) else None

    def _needs_remainders(self, values: Array) -> bool:
        return self._precise and bool((np.abs(values) > _LARGE).any())

    def _parse_plain(self, cells: Array) -> tuple[Array, Array | None] | None:
        """The same without making strings, if every cell is a number as Python writes one."""
        decimals = scan(cells)
        if (values := to_floats(cells, decimals)) is None:
            return None
        if decimals.has_point:
            self._decimal = self._decimal or self._decimal_mark(map(bytes.decode, cells))
            if self._decimal == ",":
                return None
        self._has_bare_numbers |= bool(values.any())
        if not self._needs_remainders(values):
            return values, None
        remainders = to_remainders(decimals, values)
        return values, _remainders(as_text(cells), values) if remainders is None else remainders

    @staticmethod
    def _floats(cells: Array) -> Array | None:
        try:
            return cells.astype(float)
        except ValueError:
            return None

    def _decimal_mark(self, cells: Iterable[str]) -> str | None:
        """Find the mark from the first cell that can be read only one way."""
        doubtful, whole = None, False
        for cell in cells:
            match = QUANTITY.fullmatch(tidy(cell))
            if not match:
                continue
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(match[1])]
            if len(marks) == 1:
                return marks[0]
            if match[2] and "," not in match[1] and "." in match[1]:
                return "."
            if marks and re.search("[.,]", match[1]):
                doubtful = doubtful or match[1]
            else:
                whole |= match[1] != "0"
        if doubtful is None:
            return None
        # Points that group thousands come with semicolons, or beside numbers too small for one.
        if "." in doubtful and (self._separator == "," or not (whole or self._separator == ";")):
            return "."
        raise ModelError(
            f"In {self.label}, the mark in {doubtful!r} may be a decimal one or may group "
            "thousands. Give the decimal mark with decimal='.' or decimal=',' (--decimal)."
        )

    def _standardized(self, cells: Array, decimal: str) -> tuple[Array, Array]:
        """Rewrite cells as Python writes numbers, with the factor for each one's unit."""
        texts, scales = np.full(len(cells), "nan", dtype=object), np.ones(len(cells))
        for i, cell in enumerate(map(tidy, cells)):
            unit = None
            if (match := QUANTITY.fullmatch(cell)) and _FORMS[decimal].fullmatch(match[1]):
                if match[3] and not (unit := known_unit(match[3])):
                    continue
                digits = re.sub(rf"[^-\d{decimal}]", "", match[1]).replace(",", ".")
                texts[i] = digits + (match[2] or "")
                self._has_bare_numbers |= not unit and float(digits) != 0
            elif (seconds := seconds_in(cell)) is not None:
                texts[i], unit = str(seconds), "s"
                self.has_clock |= ":" in cell
            if unit:
                self.unit = self._expected or "s"
                scales[i] = convert(unit, self.unit)
        return texts, scales

    def finish(self) -> tuple[Array, Array]:
        if self.unit and self._has_bare_numbers and not self._expected:
            raise ModelError(
                f"Some cells of {self.label} have a unit and others have none. Give the unit of "
                "the others with time_unit= or service_unit= (--time-unit, --service-unit)."
            )
        if self._decimal == ",":
            self.notes.append(f"The decimal mark in {self.label} is a comma.")
        return super().finish()


def _remainders(cells: Array, values: Array) -> Array:
    """Return the exact value of each text minus its nearest float."""
    text = "\n".join(cells)
    if _PLAIN.fullmatch(text):
        if values.max() < 2**52:
            # Where a float tells the last decimals apart, rounding it gives them back.
            decimals = int(-math.log10(np.spacing(values.max())))
            if not re.search(rf"\.[0-9]{{{decimals + 1}}}", text):
                fractions = values - np.floor(values)
                return np.round(fractions, decimals) - fractions
            fractions = np.array([float("0." + cell.partition(".")[2]) for cell in cells])
            return (np.rint(values - fractions) - values) + fractions
        if "." not in text and values.max() < 2**63:
            return split_integers(cells.astype(np.int64))[1]
    pairs = zip(cells, values.tolist(), strict=True)
    return np.array([float(Decimal(c) - Decimal(v)) if math.isfinite(v) else 0.0 for c, v in pairs])
