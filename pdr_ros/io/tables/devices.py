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
APART = 2.0  # how many times rougher a reading is in rows of several devices than in those of each
_DEVICE = r'(device|dev|mac|address|addr|serial)( ?(name|id|no|number|address|mac))?|设备名称'
# These may as well count rows or label a stretch of the walk, so the rows have to bear them out.
_PERHAPS_DEVICE = (
    r'(sensor|imu|node|unit|tag|board|module|source|foot|side|location|placement|position|name)'
    r'( ?(name|id|no|num|number|index|location))?|id|i|instance|(.* )?frame id'
)


class DeviceColumn:
    """Reads a column that may name devices, as one number for each name."""

    def __init__(self, name: str, is_text: bool, is_headed: bool) -> None:
        self.name, self._is_text, self._is_headed = name, is_text, is_headed
        self._codes: dict[str, int] = {}

    def __call__(self, cells: Sequence[str]) -> Array:
        """Return the cells' numbers, which are all 0 once there are too many names."""
        if len(self._codes) > MOST_DEVICES:
            return np.zeros(len(cells), np.int16)
        codes = {
            c: self._codes.setdefault(c.strip(), len(self._codes)) for c in dict.fromkeys(cells)
        }
        return np.fromiter(map(codes.__getitem__, cells), np.int16, len(cells))

    @property
    def may_name_devices(self) -> bool:
        """Whether the cells so far leave that possible."""
        return (0 if _is_named(self.name, _DEVICE) else 1) < len(self._codes) <= MOST_DEVICES

    def devices(self, codes: Array, readings: Array, times: Array | None) -> dict[str, int]:
        """Return the devices that these rows come from; none if the column is something else."""
        counts = np.bincount(codes, minlength=len(self._codes))
        found = {name: code for name, code in self._codes.items() if name and counts[code] > 2}
        if len(found) < 2 or _is_named(self.name, _DEVICE):
            return found
        changes = np.diff(codes) != 0
        in_turns = len(found) <= 8 and changes.mean() > 0.2
        steps = np.ones(1) if times is None else np.diff(times)[changes]
        if _is_named(self.name, _PERHAPS_DEVICE):
            several = in_turns or (steps < 0).any() or (steps == 0).mean() > 0.5
        else:  # a flag or a short counter takes turns too, but does not part the readings
            several = (
                (in_turns and self._is_text and changes.mean() > 0.8)
                or (in_turns and _lie_apart(np.asarray(readings), np.asarray(codes)))
                or (not self._is_headed and len(found) <= 8 and (steps < 0).mean() > 0.3)
            )
        return found if several else {}


def device_columns(sheet: Sheet, is_imu: bool) -> dict[int, DeviceColumn]:
    """Return a parser for each column of a telling name, of text, or of an IMU's whole numbers."""
    found = {}
    for index, name in enumerate(sheet.names):
        cell = ''.join(sheet.first_row[index : index + 1])
        is_text = bool(cell) and not is_value(cell)
        is_number = is_imu and re.fullmatch(r'\d+([.,]0*)?|\d\.\d*0e\+0\d', cell)
        if is_text or is_number or _is_named(name, f'{_DEVICE}|{_PERHAPS_DEVICE}'):
            found[index] = DeviceColumn(name, is_text, sheet.headed)
    return found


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
        if not column.may_name_devices:
            continue
        filled = ~np.isnan(cells[reading])
        times = None if clock is None else cells[clock][filled]
        found = column.devices(cells[index][filled], cells[reading][filled], times)
        if len(found) > 1 or (found and wanted and _is_named(column.name, _DEVICE)):
            name = pick(path, list(found), wanted)
            if others := ', '.join(other for other in found if other != name):
                warnings.append(f'{path.name}: read the device {name}, and left out {others}')
            rows = cells[index] == found[name]
            return {i: values[rows] for i, values in cells.items()}
    return cells


def _lie_apart(readings: Array, codes: Array) -> bool:
    """Tell whether the readings run far more smoothly once they are sorted by their codes."""
    readings = readings.clip(-1e12, 1e12)
    parted = readings[np.argsort(codes, kind='stable')]
    return bool(np.abs(np.diff(readings)).sum() > APART * np.abs(np.diff(parted)).sum())


def _is_named(name: str, pattern: str) -> bool:
    return re.fullmatch(pattern, ' '.join(words(name)) or name) is not None
