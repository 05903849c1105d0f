"""Converts the sheets of an Excel workbook to tables for the text reader."""

from __future__ import annotations

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pdr_ros.io.limits import MAX_COLUMNS
from pdr_ros.io.tables.containers.copies import NamedTable

# These sheets get the paths that they have in phyphox's zip export.
PHYPHOX_PATHS = {
    'metadata time': 'meta/time',
    'metadata device': 'meta/device',
}


def sheets_of_xlsx(path: Path) -> Iterator[NamedTable]:
    """Yield each sheet's name and rows. Formulas give their last values."""
    import openpyxl

    with path.open('rb') as file:
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            # The dimensions that the file states may be wrong.
            sheet.reset_dimensions()
            yield _table_name(sheet.title), sheet.iter_rows(values_only=True)


def sheets_of_xls(path: Path) -> Iterator[NamedTable]:
    """Yield each sheet's name and rows."""
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    with xlrd.open_workbook(path, io.StringIO(), on_demand=True, ragged_rows=True) as book:
        for sheet in map(book.sheet_by_index, range(book.nsheets)):
            rows = ([value(cell) for cell in row[: MAX_COLUMNS + 1]] for row in sheet.get_rows())
            yield _table_name(sheet.name), rows


def _table_name(title: str) -> str:
    return PHYPHOX_PATHS.get(title.lower(), title.replace('/', ' '))
