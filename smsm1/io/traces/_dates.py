"""Columns of dates, as nanoseconds since 1970."""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from smsm1._errors import ModelError
from smsm1._typing import Array
from smsm1.io.traces._cells import STAMP, as_text, tidy
from smsm1.io.traces._column import Column, split_integers

_DAY_AND_MONTH = re.compile(r"^[^\w\n]*(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d+)", re.M)
# A column that pandas can take as it is: ISO 8601, all with a zone or all without.
_ISO = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?"
_PLAIN = {
    False: re.compile(rf"(?:{_ISO})?\n)*+", re.A),
    True: re.compile(rf"(?:{_ISO}(?:Z|[-+]\d\d:?\d\d))\n)*+", re.A),
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_LEAP_DAY = re.compile(r"feb\w*\.? +29\b", re.I)
_ASK = "with time_format= (--time-format)"


def compact_format(cells: Array | list[str]) -> str | None:
    """Return the format of dates that are written as bare digits, like 20240131."""
    texts = [str(cell).strip() for cell in as_text(np.asarray(cells[:1000]))]
    day, minute = r"(19[7-9]|20[0-9])\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", r"[0-2]\d[0-5]\d"
    for clock, form in (
        ("", ""),
        (minute, "%H%M"),
        (minute + r"[0-5]\d", "%H%M%S"),
        (minute + r"[0-5]\d\.\d+", "%H%M%S.%f"),
        (minute + r"[0-5]\d(\d{3}){1,3}", "%H%M%S%f"),
    ):
        if sum(bool(re.fullmatch(day + clock, text)) for text in texts) > 0.9 * len(texts):
            return "%Y%m%d" + form
    return None


class DateColumn(Column):
    """Dates in the format ``form``, or in any usual one. ``rescan`` yields every cell again."""

    unit = "ns"
    _remedy = f"Say how the dates are written {_ASK}, as in '%d/%m/%Y %H:%M:%S'."

    def __init__(
        self, label: str, capacity: int, form: str | None, rescan: Callable[[], Iterable[Array]]
    ) -> None:
        super().__init__(label, capacity)
        self._form, self._rescan = form, rescan
        self.has_clock = form is not None and not re.search("%[djcxFDs]", form)
        self._day_first: bool | None = None
        self._year, self._month = 0, 0
        self._zones: set[str] = set()
        self._iso_day = lru_cache(maxsize=2**16)(self._iso_day)  # type: ignore[method-assign]

    def _parse(self, cells: Array) -> tuple[Array, Array]:
        cells = as_text(cells)
        dates = pd.DatetimeIndex(cells) if cells.dtype.kind == "M" else self._dates(cells)
        try:
            values, remainders = split_integers(dates.as_unit("ns").asi8)
        except pd.errors.OutOfBoundsDatetime:
            raise ModelError(
                f"Some dates of {self.label} lie outside the years 1678 to 2261. Remove them."
            ) from None
        values[dates.isna()] = np.nan
        return values, remainders

    def _dates(self, cells: Array) -> pd.DatetimeIndex:
        if self._form is not None:
            texts = [tidy(str(cell)) for cell in cells]
            try:
                return pd.to_datetime(texts, format=self._form, utc=True, errors="coerce")
            except (ValueError, re.error) as error:
                raise ModelError(
                    f"The time format is not valid ({error}). {self._remedy}"
                ) from None
        text = "\n".join(cells) + "\n"
        zoned = next((zoned for zoned, form in _PLAIN.items() if form.fullmatch(text)), None)
        if zoned is None:
            cells = np.array([self._iso(cell) for cell in cells], dtype=object)
        else:
            self._zones.add("offset" if zoned else "no zone")
        return pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")

    def _iso(self, cell: str) -> str:
        """Rewrite a date in ISO 8601, or return nothing if it is not a date."""
        match = STAMP.fullmatch(tidy(cell))
        if not match:
            return ""
        day, hour, minute, second, fraction, half, zone, offset, year = match.groups("")
        zone = "offset" if offset or zone.upper() in ("Z", "UTC", "GMT") else zone.upper()
        self._zones.add(zone or "no zone")
        hours = int(hour or 0) % 12 + 12 * (half in "pP") if half else int(hour or 0)
        clock = f"{hours:02}:{minute or '00'}:{second or '00'}.{fraction[:9] or 0}"
        offset = re.sub(r"^([-+])(\d(:\d\d)?)$", r"\g<1>0\2", offset)
        date = self._iso_day(day, year)
        return f"{self._with_year(date) if date[0] == '-' else date}T{clock}{offset or 'Z'}"

    def _with_year(self, date: str) -> str:
        """Give a year to a date of a system log. Only leap days and New Year change the gaps."""
        month = int(date[1:3])
        if not self._year:
            leap = any(_LEAP_DAY.search("\n".join(cells)) for cells in self._rescan())
            self._year = 2024 - (month > 6) if leap else 2022
        self._year += (self._month, month) == (12, 1)
        self._year -= (self._month, month) == (1, 12)
        self._month = month
        return f"{self._year}{date}"

    def _iso_day(self, text: str, year: str) -> str:
        numbers = re.findall(r"\d+", text)
        if named := [i for i, month in enumerate(_MONTHS, 1) if month in text.lower()]:
            day, month = numbers[0], str(named[0])
            year = numbers[1] if len(numbers) > 1 else year
        elif len(numbers) == 1:
            year, month, day = text[:4], text[4:6], text[6:]
        elif len(numbers[0]) == 4:
            year, month, day = numbers
        else:
            if self._day_first is None:
                self._day_first = self._find_order()
            day, month, year = numbers if self._day_first else (numbers[1], *numbers[::2])
        century = "" if len(year) != 2 else "19" if int(year) >= 69 else "20"
        return f"{century}{year}-{int(month):02}-{int(day):02}"

    def _find_order(self) -> bool:
        """Whether the day comes before the month, judged from the whole column."""
        days = set()
        for cells in self._rescan():
            for first, mark, second, year in set(_DAY_AND_MONTH.findall("\n".join(cells))):
                days.add((int(first), int(second), year, mark))
            if len({day[2] for day in days if len(day[2]) == 2}) > len({day[:2] for day in days}):
                raise ModelError(
                    f"The dates of {self.label} seem to start with the year. Say how they are "
                    f"written {_ASK}, as in '%y/%m/%d %H:%M:%S'."
                )
            evidence = {first > 12 for first, second, *_ in days if max(first, second) > 12}
            if len(evidence) == 1 or all(day[3] == "." for day in days):
                order = evidence.pop() if evidence else True
                self.notes.append(f"Dates are read with the {'day' if order else 'month'} first.")
                return order
        if len(days) == 1:
            return True  # All on one day, so the gaps are the same either way.
        first, second, year, mark = max(days)
        raise ModelError(
            f"The dates of {self.label}, such as {first}{mark}{second}{mark}{year}, may have the "
            f"day or the month first. Say which {_ASK}, as in '%d/%m/%Y %H:%M:%S' or "
            "'%m/%d/%Y %H:%M:%S'."
        )

    def finish(self) -> tuple[Array, Array]:
        result = super().finish()
        if len(self._zones) > 1:
            raise ModelError(
                f"The dates of {self.label} mix ways of giving the time zone "
                f"({', '.join(sorted(self._zones))}), so their order is unclear. Give every one "
                "an offset, such as Z or +01:00."
            )
        values = result[0][~np.isnan(result[0])]
        if self._zones == {"no zone"} and len(values) and np.ptp(values) > 86_400e9:
            self.notes.append("The dates have no time zone; a change of the clocks is not undone.")
        return result
