"""Names the files in a recording's folder that may hold data, but were not read."""

from __future__ import annotations

import re
from collections.abc import Collection
from pathlib import Path

from pdr_ros.errors import InputError
from pdr_ros.io.tables.cells import is_value
from pdr_ros.io.tables.delimited import open_sheet
from pdr_ros.io.tables.gnss_logs import is_gnss_log

TABLES = ('.csv', '.tsv', '.dat')
TEXTS = ('.txt', '.log')  # data if they hold a table of numbers
OTHERS = ('.mat', '.xls', '.xlsx', '.ods', '.kml', '.kmz', '.fit', '.tcx', '.ubx', '.bin', '.h5')
# Our own files, notes, and what apps work out from the sensors that are read.
NO_LOSS = re.compile(
    r'(truth|track(_now)?|steps|labels|attitude|meta(data)?|notes?|readme|origin|annotations?|tags'
    r'|orientation|compass|.*uncalibrated|)'
)


def unread_files(folder: Path, read: Collection[Path], warnings: list[str]) -> list[str]:
    """Return one warning for all such files that the warnings so far do not name."""
    names = [
        path.name
        for path in sorted(folder.iterdir())
        if path not in read
        and not any(line.startswith(f'{path.name}:') for line in warnings)
        and _may_hold_data(path)
    ]
    return [f'left out {", ".join(names)}, from which no sensor was taken'] if names else []


def _may_hold_data(path: Path) -> bool:
    name = path.name.lower().removesuffix('.gz')
    if not path.is_file() or not path.stat().st_size or NO_LOSS.fullmatch(name.split('.')[0]):
        return False
    if not name.endswith(TABLES + TEXTS) or is_gnss_log(path):
        return name.endswith(OTHERS) and not is_gnss_log(path)
    try:
        row = open_sheet(path).first_row
    except InputError as fault:
        return name.endswith(TABLES) and not str(fault).endswith('is empty')
    return 2 * sum(map(is_value, row)) > (len(row) if name.endswith(TEXTS) else 0)
