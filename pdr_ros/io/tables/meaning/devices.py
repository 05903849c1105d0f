"""Tells apart the devices whose rows share one table."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.io.options import ALL_DEVICES
from pdr_ros.io.tables.meaning.columns import words
from pdr_ros.io.tables.text.cells import is_value
from pdr_ros.io.tables.text.delimited import Sheet
from pdr_ros.pipeline.spool import blockwise, differences, load, select

MAX_DEVICES = 64
# Interleaved rows come from several devices if their readings are this many times rougher than when
# grouped by device.
ROUGHNESS_RATIO = 2.0
ROUGHNESS_RATIO_IF_NAMED = 1.25
# The time must go back or stand still at more than this fraction of the changes of device.
MIN_CHANGE_FRACTION = 0.3
_DEVICE = r'(device|dev|mac|address|addr|serial)( ?(name|id|no|number|address|mac))?|设备名称'
# These columns may also count rows or label a part of the walk, so the data must confirm that they
# name devices.
_PERHAPS_DEVICE = (
    r'(sensor|imu|node|unit|tag|board|module|source|foot|side|location|placement|position|name)'
    r'( ?(name|id|no|num|number|index|location))?|instance|(.* )?frame id'
)
# These may number the samples in a packet, which may share one stamp.
_PERHAPS_COUNTER = 'id|i'


class DeviceColumn:
    """Reads a column that may name devices, as one number for each name."""

    def __init__(self, name: str, has_header: bool) -> None:
        self.name = name
        self._has_header = has_header
        self._codes: dict[str, int] = {}

    def __call__(self, cells: Sequence[str]) -> Array:
        """Return the cells' numbers, which are all 0 once there are too many names."""
        if len(self._codes) > MAX_DEVICES:
            return np.zeros(len(cells), np.int16)
        codes = {
            c: self._codes.setdefault(c.strip(), len(self._codes)) for c in dict.fromkeys(cells)
        }
        return np.fromiter(map(codes.__getitem__, cells), np.int16, len(cells))

    @property
    def may_name_devices(self) -> bool:
        """Whether the cells read so far could be device names."""
        fewest = 1 if _is_named(self.name, _DEVICE) else 2
        return fewest <= len(self._codes) <= MAX_DEVICES and not any(map(_is_fraction, self._codes))

    def names(self, codes: Array) -> dict[str, int]:
        """Return the names that these rows have more than a few times, with their codes."""
        counts = np.bincount(codes, minlength=len(self._codes))
        return {name: code for name, code in self._codes.items() if name and counts[code] > 2}

    def devices(self, codes: Array, axes: Iterable[Array], times: Array | None) -> dict[str, int]:
        """Return the devices that these rows come from; none if the column is something else."""
        found = self.names(codes)
        if len(found) < 2 or _is_named(self.name, _DEVICE):
            return found
        changes = np.diff(codes) != 0
        # A flag or a short counter alternates too, so that alone is no evidence.
        alternates = len(found) <= 8 and changes.mean() > 0.2
        steps = np.ones(1) if times is None else load(select(changes, differences(times))[0])
        go_back = (steps < 0).mean() > MIN_CHANGE_FRACTION
        repeat = (steps == 0).mean() > MIN_CHANGE_FRACTION
        if _is_named(self.name, f'{_PERHAPS_DEVICE}|{_PERHAPS_COUNTER}'):
            several = (
                go_back
                or (repeat and alternates and _is_named(self.name, _PERHAPS_DEVICE))
                or _smoother_when_grouped(axes, codes, ROUGHNESS_RATIO_IF_NAMED)
            )
        else:
            several = (go_back and not self._has_header and len(found) <= 8) or (
                alternates and _smoother_when_grouped(axes, codes, ROUGHNESS_RATIO)
            )
        return found if several else {}


def device_columns(sheet: Sheet, is_imu: bool) -> dict[int, DeviceColumn]:
    """Return a parser for each column that may name devices.

    Such a column has a suggestive name, holds text, or holds whole numbers in an IMU's table.
    """
    found = {}
    for index, name in enumerate(sheet.names):
        cell = ''.join(sheet.first_row[index : index + 1])
        is_text = bool(cell) and not is_value(cell)
        is_number = is_imu and re.fullmatch(r'\d+([.,]0*)?|\d\.\d*0e\+0\d', cell)
        if (
            is_text
            or is_number
            or _is_named(name, f'{_DEVICE}|{_PERHAPS_DEVICE}|{_PERHAPS_COUNTER}')
        ):
            found[index] = DeviceColumn(name, sheet.has_header)
    return found


def select_device(path: Path, names: Sequence[str], wanted: str, hint: str = '') -> str:
    """Return the device that `wanted` names in full or by a unique part, or raise an error."""
    matches = _matches(names, wanted)
    if len(matches) == 1:
        return matches[0]
    choices = ', '.join(name[:60] for name in names)
    if wanted and not matches:
        raise InputError(f"{path}: has no device '{wanted}'; give --device with one of {choices}")
    raise InputError(
        f'{path}: holds {len(names)} devices ({choices}); choose with --device NAME{hint}'
    )


def keep_one_device(
    path: Path,
    columns: dict[int, DeviceColumn],
    cells: dict[int, Array],
    axes: Sequence[int],
    clock: int | None,
    wanted: str,
    warnings: list[str],
) -> dict[int, Array]:
    """Return the rows of one device.

    Only rows with a value in the first of a sensor's `axes` count as evidence. A table of positions
    has no axes. Its rows may come from many sources, so it is never refused.
    """
    for index, column in columns.items():
        if not column.may_name_devices:
            continue
        asked = bool(wanted) and _is_named(column.name, _DEVICE)
        if axes:
            filled = blockwise(lambda part: ~np.isnan(part), cells[axes[0]])
            codes, *readings = select(filled, *[cells[i] for i in (index, *axes)])
            times = None if clock is None else select(filled, cells[clock])[0]
            found = column.devices(load(codes), map(load, readings), times)
            must_pick = len(found) > 1 or (asked and bool(found))
        else:
            found = column.names(load(cells[index]))
            must_pick = asked and len(_matches(list(found), wanted)) == 1
        if must_pick:
            hint = f", or give --device {ALL_DEVICES} if column '{column.name}' names no device"
            name = select_device(path, list(found), wanted, hint)
            if others := ', '.join(other for other in found if other != name):
                warnings.append(f'{path.name}: read the device {name}, and left out {others}')
            rows = load(cells[index]) == found[name]
            return dict(zip(cells, select(rows, *cells.values()), strict=True))
    return cells


def _matches(names: Sequence[str], wanted: str) -> list[str]:
    return [wanted] if wanted in names else [n for n in names if wanted.lower() in n.lower()]


def _smoother_when_grouped(axes: Iterable[Array], codes: Array, factor: float) -> bool:
    """Tell whether the readings are `factor` times smoother once grouped by device code."""
    order = np.argsort(codes, kind='stable')
    mixed = 0.0
    grouped = 0.0
    for axis in axes:
        readings = axis.clip(-1e12, 1e12)
        mixed += np.nansum(np.abs(np.diff(readings)))
        grouped += np.nansum(np.abs(np.diff(readings[order])))
    return bool(mixed > factor * grouped)


def _is_fraction(cell: str) -> bool:
    return re.fullmatch(r'[-+]?\d*[.,]\d+(e[-+]?\d+)?', cell, re.I) is not None and bool(
        float(cell.replace(',', '.')) % 1
    )


def _is_named(name: str, pattern: str) -> bool:
    return re.fullmatch(pattern, ' '.join(words(name)) or name) is not None
