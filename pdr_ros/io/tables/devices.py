"""Tells apart the devices whose rows share one table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pdr_ros.errors import InputError
from pdr_ros.io.tables.cells import is_value
from pdr_ros.io.tables.columns import words
from pdr_ros.io.tables.delimited import Sheet
from pdr_ros.numerics.table import Array

MOST_DEVICES = 64
_DEVICE = r'(device|dev|mac|address|addr|serial)( ?(name|id|no|number|address|mac))?|设备名称'
# These may as well count rows or label a stretch of the walk, so the rows have to bear them out.
_PERHAPS_DEVICE = (
    r'(sensor|imu|node|unit|tag|board|module|source|foot|side|location|placement|position|name)'
    r'( ?(name|id|no|num|number|index|location))?|id|(.* )?frame id'
)


class DeviceColumn:
    """Reads a column that may name devices, as one number for each name."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._codes: dict[str, int] = {}

    def __call__(self, cells: Sequence[str]) -> Array:
        """Return the cells' numbers, which are all 0 once there are too many names."""
        if len(self._codes) > MOST_DEVICES:
            return np.zeros(len(cells), int)
        return np.array([self._codes.setdefault(c.strip(), len(self._codes)) for c in cells], int)

    def devices(self, codes: Array, times: Array | None) -> dict[str, int]:
        """Return the devices that these rows come from; none if the column is something else."""
        counts = np.bincount(codes, minlength=len(self._codes))
        found = {name: code for name, code in self._codes.items() if name and counts[code] > 2}
        if len(self._codes) > MOST_DEVICES:
            return {}
        if len(found) < 2 or _is_named(self.name, _DEVICE):
            return found
        changes = np.diff(codes) != 0
        if not _is_named(self.name, _PERHAPS_DEVICE):  # any text, if it takes turns row by row
            return found if changes.mean() > 0.8 and len(found) <= 8 else {}
        if times is None:
            return found if changes.mean() > 0.2 and len(found) <= 8 else {}
        steps = np.diff(times)
        at_once = (steps[changes] < 0).any() or (steps[changes] == 0).mean() > 0.5
        return found if at_once or (changes.mean() > 0.2 and len(found) <= 8) else {}


def device_columns(sheet: Sheet) -> dict[int, DeviceColumn]:
    """Return a parser for each column whose name suggests devices, or that holds text."""
    return {
        index: DeviceColumn(name)
        for index, name in enumerate(sheet.names)
        if _is_named(name, f'{_DEVICE}|{_PERHAPS_DEVICE}')
        or any(cell and not is_value(cell) for cell in sheet.first_row[index : index + 1])
    }


def pick(path: Path, names: Sequence[str], wanted: str) -> str:
    """Return the device asked for, by its name or a part that only it has; else refuse."""
    matches = [name for name in names if wanted.lower() in name.lower()]
    matches = [wanted] if wanted in names else matches
    if len(matches) == 1:
        return matches[0]
    listed = ', '.join(name[:60] for name in names)
    if wanted and not matches:
        raise InputError(f"{path}: has no device '{wanted}'; give --device with one of {listed}")
    raise InputError(f'{path}: holds {len(names)} devices ({listed}); choose with --device NAME')


def keep_one_device(
    path: Path,
    columns: dict[int, DeviceColumn],
    cells: dict[int, Array],
    reading: int,
    clock: int | None,
    wanted: str,
    warnings: list[str],
) -> dict[int, Array]:
    """Return one device's rows. Only those that fill the column `reading` count as devices."""
    for index, column in columns.items():
        filled = ~np.isnan(cells[reading])
        found = column.devices(
            cells[index][filled], None if clock is None else cells[clock][filled]
        )
        if len(found) > 1 or (found and wanted and _is_named(column.name, _DEVICE)):
            name = pick(path, list(found), wanted)
            if others := ', '.join(other for other in found if other != name):
                warnings.append(f'{path.name}: read the device {name}, and left out {others}')
            rows = cells[index] == found[name]
            return {i: values[rows] for i, values in cells.items()}
    return cells


def _is_named(name: str, pattern: str) -> bool:
    return re.fullmatch(pattern, ' '.join(words(name)) or name) is not None
