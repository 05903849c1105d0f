"""Turns the text of table cells into numbers and times."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from datetime import datetime, timezone

import numpy as np

from pdr_ros.numerics.table import Array

UNKNOWN = frozenset({'', 'na', 'n/a', '#n/a', 'null', 'none', '-', '--', '?'})
_CLOCK = r'(\d\d?):(\d\d):(\d\d)(?:[.,](\d+))?'
_ZONE = r' ?(?:Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?'
_DATE_TIME = re.compile(
    rf'(?:(\d{{4}})[-/](\d\d?)[-/](\d\d?)[T _]+)?{_CLOCK}{_ZONE}',
    re.IGNORECASE,
)
_VALUE = re.compile(
    r"'?[-+−]?(?:nan|inf|[.,]?\d[\d.,]*(?:e[-+]?\d+)?)|\d[\d\s./:TZ+,_-]+\w{0,3}", re.I
)


class BadCell(Exception):
    """A cell that cannot be read, by its place in the column."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def is_value(cell: str) -> bool:
    """Tell whether a cell looks like a number or a date."""
    return len(cell) < 64 and _VALUE.fullmatch(cell) is not None


class NumberParser:
    """Reads numbers with a decimal point or a decimal comma, but not both in one file."""

    def __init__(self) -> None:
        self._comma = False
        self._point: str | None = None

    def __call__(self, cells: Sequence[str], dtype: type = float) -> Array:
        """Return the cells' numbers; an empty cell is NaN."""
        text = '\n'.join(cells)
        self._comma |= ',' in text
        if self._point is None and '.' in text:
            self._point = next(cell for cell in cells if '.' in cell)
        if self._comma and self._point is not None and (',' in text or '.' in text):
            row = next(i for i, cell in enumerate(cells) if ',' in cell or '.' in cell)
            cause = (
                f'both decimal commas and points occur (as in {self._point.strip()[:30]!r}); save '
                'the file with one kind, and without thousands separators'
            )
            raise BadCell(row, cause)
        if self._comma:
            cells = text.replace(',', '.').split('\n')
        try:
            with warnings.catch_warnings():  # an overflow becomes infinity, and is dropped later
                warnings.simplefilter('ignore')
                return np.array(cells, dtype)
        except ValueError:
            return np.array([_tidy(cell, row) for row, cell in enumerate(cells)], dtype)


class TimeParser:
    """Reads a time column in extended precision: its numbers, or for dates, seconds since 1970."""

    def __init__(self, numbers: NumberParser) -> None:
        self._numbers = numbers
        self.has_dates = False

    def __call__(self, cells: Sequence[str]) -> Array:
        """Return the cells' times; an empty cell is NaN."""
        first = next((cell for cell in cells if cell.strip()), '')
        self.has_dates |= ':' in first
        if not self.has_dates:
            return self._numbers(cells, np.longdouble)
        return np.array([_seconds(cell, row) for row, cell in enumerate(cells)], np.longdouble)


def _tidy(cell: str, row: int) -> str:
    text = cell.strip().strip("'").replace('−', '-').replace('_', '?')
    if text.lower() in UNKNOWN:
        return 'nan'
    try:
        float(text.encode('ascii'))
    except ValueError:
        raise BadCell(row, f'{cell.strip()[:40]!r} is not a number') from None
    return text


def _seconds(cell: str, row: int) -> np.longdouble:
    if cell.strip().lower() in UNKNOWN:
        return np.longdouble('nan')
    refusal = BadCell(row, f'{cell[:40]!r} is not a date like 2024-12-31 23:59:59.123')
    if not (match := _DATE_TIME.fullmatch(cell.strip())):
        raise refusal
    year, month, day, hour, minute, second, fraction, sign, off_h, off_m = match.groups()
    try:
        date = (int(year), int(month), int(day)) if year else (1970, 1, 1)
        moment = datetime(*date, int(hour), int(minute), int(second), tzinfo=timezone.utc)
    except ValueError:
        raise refusal from None
    offset = (-1 if sign == '-' else 1) * (3600 * int(off_h or 0) + 60 * int(off_m or 0))
    return np.longdouble(moment.timestamp() - offset) + np.longdouble(f'0.{fraction or 0}')
