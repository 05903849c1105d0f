"""Latitude and longitude as receivers write them: in degrees and minutes, and with N, S, E or W."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from pdr_ros.io.tables.columns import Column, words
from pdr_ros.io.tables.delimited import Parser, Sheet
from pdr_ros.numerics.table import Array

LETTERS = {'lat': 'NS', 'lon': 'EW'}
_HEMISPHERE_NAMES = {
    'lat': r'(.* )?(n ?s|north south|lat\w* (dir|hem|ref|ind|card)\w*)( indicator)?',
    'lon': r'(.* )?(e ?w|east west|(lon|lng)\w* (dir|hem|ref|ind|card)\w*)( indicator)?',
}


def hemisphere_column(sheet: Sheet, column: Column) -> int | None:
    """Return the column that holds a coordinate's letter: one so named, or else the next."""
    for index, name in enumerate(sheet.names):
        if re.fullmatch(_HEMISPHERE_NAMES[column.role], ' '.join(words(name))):
            return index
    after = column.index + 1
    cell = ''.join(sheet.first_row[after : len(sheet.names)][:1]).upper()
    return after if cell in tuple(LETTERS[column.role]) else None


def is_negative(cells: Sequence[str]) -> Array:
    """Parse a column of hemispheres: 1 for south and west, else 0."""
    return np.array([cell.strip().upper() in ('S', 'W', 'SOUTH', 'WEST') for cell in cells], float)


def lettered(numbers: Parser, role: str) -> Parser:
    """Return a parser of numbers that may have their hemisphere before or after them."""
    letters = LETTERS[role] + LETTERS[role].lower()
    form = re.compile(rf'\s*([{letters}]?)\s*([\d.,]+)[\s°]*([{letters}]?)\s*')

    def signed(cell: str) -> str:
        if not (found := form.fullmatch(cell)):
            return cell
        return '-' * ((found[1] + found[3]).upper() == letters[1]) + found[2]

    def parse(cells: Sequence[str]) -> Array:
        text = ''.join(cells)
        return numbers([*map(signed, cells)] if any(c in text for c in letters + '°') else cells)

    return parse


def from_minutes(places: Array) -> Array | None:
    """Return degrees, if these rows of latitude and longitude can only be ddmm.mmmm."""
    known = np.isfinite(places).all(axis=1) & places.any(axis=1)
    degrees, minutes = np.divmod(np.abs(np.where(np.isfinite(places), places, np.nan)), 100)
    too_large = (np.abs(places) > (90, 360)).any(axis=1)
    fits = ((minutes < 60) & (degrees < (90, 180))).all(axis=1)
    if not known.any() or np.mean((too_large & fits)[known]) < 0.9:
        return None
    return np.where(np.reshape(fits, (-1, 1)), np.sign(places) * (degrees + minutes / 60), np.nan)
