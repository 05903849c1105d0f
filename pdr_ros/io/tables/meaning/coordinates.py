"""Latitude and longitude as receivers write them: in degrees and minutes, and with N, S, E or W."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.io.tables.meaning.columns import Column, words
from pdr_ros.io.tables.text.cells import is_value
from pdr_ros.io.tables.text.delimited import Parser, Sheet

LETTERS = {'lat': 'NS', 'lon': 'EW'}
_SIGNS = {'N': 1.0, 'E': 1.0, 'S': -1.0, 'W': -1.0}
_SIGNS |= {word: _SIGNS[word[0]] for word in ('NORTH', 'EAST', 'SOUTH', 'WEST')}
_HEMISPHERE_NAMES = {
    'lat': r'(.* )?(n ?s|north south|lat\w* (dir|hem|ref|ind|card)\w*)( indicator)?',
    'lon': r'(.* )?(e ?w|east west|(lon|lng)\w* (dir|hem|ref|ind|card)\w*)( indicator)?',
}


class Coordinate:
    """Parses latitude or longitude.

    The hemisphere may be in the cell itself, or in the column at `hemisphere_index`.
    """

    def __init__(
        self, sheet: Sheet, column: Column, numbers: Parser, taken: Collection[int]
    ) -> None:
        self._numbers = numbers
        self._letters = LETTERS[column.role]
        letter = f'([{self._letters}]?)'
        self._cell_pattern = re.compile(rf'\s*{letter}\s*([\d.,]+)[\s°]*{letter}\s*', re.IGNORECASE)
        # These are the signs of the hemispheres that the file has stated so far.
        self.signs: set[float] = set()
        if stated := re.fullmatch(rf'(?:°|deg\w*)?[ _]?([{self._letters}])', column.unit):
            self.signs.add(_SIGNS[stated[1]])
        first = dict(enumerate(sheet.first_row[: len(sheet.names)]))
        free = [i for i, cell in first.items() if i not in taken and not is_value(cell)]
        pattern = _HEMISPHERE_NAMES[column.role]
        named = [i for i in free if re.fullmatch(pattern, ' '.join(words(sheet.names[i])))]
        after = [i for i in free if i == column.index + 1 and first[i].upper() in ('', *_SIGNS)]
        self.hemisphere_index = next(iter(named + after), None)
        self._has_named_column = bool(named)
        self._has_letters = False

    @property
    def uses_hemisphere_letters(self) -> bool:
        """Whether the rows so far have letters for the hemisphere, or a column meant for them."""
        return self._has_letters or self._has_named_column

    def __call__(self, cells: Sequence[str]) -> Array:
        """Return the cells' numbers, negative where a letter says so."""
        text = ''.join(cells).upper()
        is_lettered = any(mark in text for mark in self._letters + '°')
        return self._numbers([*map(self._signed, cells)] if is_lettered else cells)

    def parse_hemispheres(self, cells: Sequence[str]) -> Array:
        """Return 1 for north or east, -1 for south or west, and else NaN."""
        # A numeric column such as `vel_ns` only looks like a hemisphere column by its name.
        self._has_named_column &= not any(is_value(cell.strip()) for cell in set(cells))
        return np.array([self._sign(cell) for cell in cells], float)

    def with_signs(self, values: Array, hemispheres: Array | None) -> Array:
        """Apply the hemispheres' signs.

        A row without a letter gets the hemisphere of the other rows. If those differ, its value is
        unknown.
        """
        if self.signs == {-1.0}:
            return -np.abs(values)
        if hemispheres is None or -1.0 not in self.signs:
            return values
        return np.where(values < 0, values, values * hemispheres)

    def _signed(self, cell: str) -> str:
        if not (found := self._cell_pattern.fullmatch(cell)):
            return cell
        return '-' * (self._sign(found[1] + found[3]) < 0) + found[2]

    def _sign(self, text: str) -> float:
        if (word := text.strip().upper()) not in _SIGNS or word[0] not in self._letters:
            return np.nan
        self.signs.add(_SIGNS[word])
        self._has_letters = True
        return _SIGNS[word]


def from_minutes(lat_lon: Array) -> Array | None:
    """Return degrees, if these rows of latitude and longitude can only be ddmm.mmmm."""
    known = np.isfinite(lat_lon).all(axis=1) & lat_lon.any(axis=1)
    with np.errstate(invalid='ignore'):
        degrees, minutes = np.divmod(np.abs(np.where(np.isfinite(lat_lon), lat_lon, np.nan)), 100)
    too_large = (np.abs(lat_lon) > (90, 360)).any(axis=1)
    fits = ((minutes < 60) & (degrees < (90, 180))).all(axis=1)
    if not known.any() or np.mean((too_large & fits)[known]) < 0.9:
        return None
    return np.where(np.reshape(fits, (-1, 1)), np.sign(lat_lon) * (degrees + minutes / 60), np.nan)
