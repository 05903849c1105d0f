"""Warns of files, subfolders and columns that may hold data but were not read."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from pdr_ros.errors import InputError
from pdr_ros.io.tables.gnss_logs import is_gnss_log
from pdr_ros.io.tables.meaning.columns import VECTORS, sensor_named_by
from pdr_ros.io.tables.text.cells import is_value
from pdr_ros.io.tables.text.delimited import open_sheet
from pdr_ros.records import ColumnUse

TABLE_SUFFIXES = ('.csv', '.tsv', '.dat')
# These files count as data only if they hold a table of numbers.
TEXT_SUFFIXES = ('.txt', '.log')
OTHER_DATA_SUFFIXES = (
    '.mat',
    '.xls',
    '.xlsx',
    '.ods',
    '.kml',
    '.kmz',
    '.fit',
    '.tcx',
    '.ubx',
    '.bin',
    '.h5',
)
# These files are reported only when they lie in a subfolder.
RECORDING_SUFFIXES = ('.bag', '.mcap', '.db3', '.zstd', '.zip')
# These limit the files inspected in a subfolder, and the names listed in a warning.
MAX_FILES = 200
MAX_NAMES = 20
# Nothing is lost by skipping our own files, notes, and what apps derive from the sensors that are
# read.
IGNORED_STEMS = re.compile(
    r'(truth|track(_now)?|steps|labels|attitude|meta(data)?|notes?|readme|origin|annotations?|tags'
    r'|orientation|compass|.*uncalibrated|)'
)


def unread_files(folder: Path, read: Collection[Path], warnings: list[str]) -> list[str]:
    """Return one warning for the unread files and subfolders that no earlier warning names."""
    names = [
        name
        for name in names_holding_data(folder, read)
        if not any(line.startswith(f'{name}:') for line in warnings)
    ]
    return [f'left out {format_names(names)}, from which no sensor was taken'] if names else []


def names_holding_data(folder: Path, read: Collection[Path] = ()) -> list[str]:
    """Return the names of the unread files and subfolders that may hold data."""
    return [
        path.name + '/' * path.is_dir()
        for path in sorted(folder.iterdir())
        if path not in read and (_holds_data(path) if path.is_dir() else _may_hold_data(path))
    ]


def format_names(names: Sequence[str]) -> str:
    """Join names with commas, and abbreviate the list if it is long."""
    more = f' and {len(names) - MAX_NAMES} more' if len(names) > MAX_NAMES else ''
    return ', '.join(names[:MAX_NAMES]) + more


def unread_columns(columns: Sequence[ColumnUse]) -> list[str]:
    """Warn if no gyro or magnetometer was read although column names mention one."""
    warnings = []
    for sensor in ('gyro', 'mag'):
        role = VECTORS[sensor] + 'x'
        named = [c for c in columns if not c.role and sensor_named_by(c.name) == sensor]
        if len(named) >= 3 and not any(column.role == role for column in columns):
            names = format_names([column.name for column in named])
            warnings.append(
                f'{named[0].file}: left out {names}; to take them as '
                f'{sensor}, name each axis, as in --column {role}=NAME'
            )
    return warnings


def _holds_data(folder: Path) -> bool:
    if folder.name.lower().startswith(('.', '__macosx')) or folder.name.lower() == 'meta':
        return False
    files = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
    return any(
        path.suffix.lower() in RECORDING_SUFFIXES or is_gnss_log(path) or _may_hold_data(path)
        for path in itertools.islice(files, MAX_FILES)
    )


def _may_hold_data(path: Path) -> bool:
    name = path.name.lower().removesuffix('.gz')
    if not path.is_file() or not path.stat().st_size or IGNORED_STEMS.fullmatch(name.split('.')[0]):
        return False
    if not name.endswith(TABLE_SUFFIXES + TEXT_SUFFIXES) or is_gnss_log(path):
        return name.endswith(OTHER_DATA_SUFFIXES) and not is_gnss_log(path)
    try:
        row = open_sheet(path).first_row
    except InputError as fault:
        return name.endswith(TABLE_SUFFIXES) and not str(fault).endswith('is empty')
    return 2 * sum(map(is_value, row)) > (len(row) if name.endswith(TEXT_SUFFIXES) else 0)
