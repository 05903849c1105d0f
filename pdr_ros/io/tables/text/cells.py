"""Turns the text of table cells into numbers and times."""

from __future__ import annotations

import functools
import re
import warnings
from collections.abc import Sequence
from datetime import datetime, timezone

import numpy as np

from pdr_ros.core.table import Array

UNKNOWN = frozenset({'', 'na', 'n/a', '#n/a', 'null', 'none', '-', '--', '?', 'nan', 'nat'})
MONTHS = ('jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec')
# This matches a spreadsheet's error values in any language.
_ERROR = re.compile(r'#\S{2,12}[!?]|#n[/.]?[avdb]|#{3,}|err(or)?(:\d+)?', re.I)
_DATE = r'(\d{1,4}[-/.](?:\d\d?|[a-z]{3})[-/.]\d{1,4})'
_CLOCK = r'(\d\d?):(\d\d?):(\d\d?)(?:[.,](\d+)|:(\d{1,9}))?(?:\s?([ap])m)?'
_ZONE = r' ?(?:Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?'
_DATE_TIME = re.compile(rf'(?:{_DATE}[T _,]+)?{_CLOCK}{_ZONE}', re.IGNORECASE)
_VALUE = re.compile(
    r"'?[-+−]?(?:nan|inf|[.,]?\d[\d.,]*(?:e[-+]?\d+)?)|\d[\d\s./:TZ+,_-]+\w{0,3}", re.I
)


class BadCell(Exception):
    """The error for a cell that cannot be read. `row` is its index in the column."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def is_value(cell: str) -> bool:
    """Tell whether a cell looks like a number or a date."""
    return len(cell) < 64 and _VALUE.fullmatch(cell) is not None


def is_error(cell: str) -> bool:
    """Tell whether a cell is what a spreadsheet writes for a failed formula, such as #VALUE!."""
    return _ERROR.fullmatch(cell.strip()) is not None


def _is_unknown(cell: str) -> bool:
    return cell.strip().lower() in UNKNOWN or is_error(cell)


class NumberParser:
    """Reads numbers with a decimal point or a decimal comma, but not both in one file."""

    def __init__(self) -> None:
        self._has_comma = False
        self._point_example: str | None = None

    @property
    def has_decimal_point(self) -> bool:
        """Whether the file is known to use decimal points, so fast paths may skip this parser."""
        return self._point_example is not None and not self._has_comma

    def __call__(self, cells: Sequence[str], dtype: type = float) -> Array:
        """Return the cells' numbers; an empty cell is NaN."""
        text = '\n'.join(cells)
        self._has_comma |= ',' in text
        if self._point_example is None and '.' in text:
            self._point_example = next(cell for cell in cells if '.' in cell)
        if self._has_comma and self._point_example is not None and (',' in text or '.' in text):
            row = next(i for i, cell in enumerate(cells) if ',' in cell or '.' in cell)
            example = self._point_example.strip()[:30]
            cause = (
                f'both decimal commas and points occur (as in {example!r}); save '
                'the file with one kind, and without thousands separators'
            )
            raise BadCell(row, cause)
        if self._has_comma:
            cells = text.replace(',', '.').split('\n')
        try:
            # An overflow becomes infinity, and is dropped later.
            with warnings.catch_warnings():
                warnings.simplefilter('ignore')
                return np.array(cells, dtype)
        except ValueError:
            return np.array([_clean_number(cell, row) for row, cell in enumerate(cells)], dtype)


class TimeParser:
    """Reads a time column in extended precision: its numbers, or for dates, seconds since 1970."""

    def __init__(self, numbers: NumberParser) -> None:
        self._numbers = numbers
        self.has_dates = False
        self._month_first = False
        # The keys are the dates in the order of their first appearance.
        self._dates: dict[str, None] = {}

    def __call__(self, cells: Sequence[str]) -> Array:
        """Return the cells' times; an empty cell is NaN."""
        first = next((cell for cell in cells if not _is_unknown(cell)), '')
        self.has_dates |= ':' in first
        if not self.has_dates:
            return self._numbers(cells, np.longdouble)
        return np.array([self._seconds(cell, row) for row, cell in enumerate(cells)], np.longdouble)

    @property
    def has_decimal_point(self) -> bool:
        """Whether the times are numbers, which are known to have points."""
        return self._numbers.has_decimal_point and not self.has_dates

    @property
    def is_time_of_day(self) -> bool:
        """Whether the cells were times of day, with no date."""
        return self.has_dates and not self._dates

    def resolve_date_order(self) -> bool:
        """Choose the order of day and month that gives the dates so far the shorter span.

        Return True if the column must be read again, with the month first.
        """
        self._month_first = self._span_s(True) < self._span_s(False)
        return self._month_first and any(
            _midnight(date, False) not in (None, _midnight(date, True)) for date in self._dates
        )

    def ambiguity_warning(self) -> str:
        """Return a warning if day and month could equally well be swapped, or else ''."""
        date = next(iter(self._dates), '')
        if not date or _midnight(date, True) == _midnight(date, False):
            return ''
        if self._span_s(True) != self._span_s(False):
            return ''
        return f'took the date {date} to have the day first; the track does not depend on it'

    def _span_s(self, month_first: bool) -> float:
        days = [_midnight(date, month_first) for date in self._dates]
        known = [day for day in days if day is not None]
        return max(known) - min(known) if known and len(known) == len(days) else np.inf

    def _seconds(self, cell: str, row: int) -> np.longdouble:
        if match := _DATE_TIME.fullmatch(cell.strip()):
            date, hour, minute, second, fraction, millis, am_pm, sign, off_h, off_m = match.groups()
            day: float | None = 0.0
            if date:
                self._dates[date] = None
                if (day := _midnight(date, self._month_first)) is None:
                    day = _midnight(date, not self._month_first)
            hours = int(hour) % 12 + 12 * (am_pm in 'pP') if am_pm else int(hour)
            if day is not None and hours < 24 and int(minute) < 60 and int(second) < 60:
                offset = (-1 if sign == '-' else 1) * (
                    3600 * int(off_h or 0) + 60 * int(off_m or 0)
                )
                whole = day + 3600 * hours + 60 * int(minute) + int(second) - offset
                fraction = millis.zfill(3) if millis else fraction
                return np.longdouble(whole) + np.longdouble(f'0.{fraction or 0}')
        if _is_unknown(cell):
            return np.longdouble('nan')
        raise BadCell(row, f'{cell[:40]!r} is not a date like 2024-12-31 23:59:59.123')


@functools.lru_cache(maxsize=64)
def _midnight(date: str, month_first: bool) -> float | None:
    """Return the epoch time at which a date begins, or None if the date is invalid.

    A leading year fixes the order as year, month, day.
    """
    day, month, year = re.split('[-/.]', date.lower())
    if len(day) == 4:
        day, year = year, day
    elif month_first and month.isdigit():
        day, month = month, day
    try:
        number = int(month) if month.isdigit() else MONTHS.index(month) + 1
        century = 2000 * (len(year) == 2)
        return datetime(century + int(year), number, int(day), tzinfo=timezone.utc).timestamp()
    except ValueError:
        return None


def _clean_number(cell: str, row: int) -> str:
    text = cell.strip().strip("'").replace('−', '-').replace('_', '?')
    if _is_unknown(text):
        return 'nan'
    try:
        float(text.encode('ascii'))
    except ValueError:
        raise BadCell(row, f'{cell.strip()[:40]!r} is not a number') from None
    return text
