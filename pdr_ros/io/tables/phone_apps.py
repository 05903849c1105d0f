"""Reads the metadata and extra files that phyphox and Sensor Logger export."""

from __future__ import annotations

import dataclasses
from pathlib import Path

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.io.tables.meaning.formats import SENSOR_LOGGER, format_of
from pdr_ros.io.tables.text.delimited import Sheet, lines, open_sheet
from pdr_ros.pipeline.spool import blockwise
from pdr_ros.records import to_ns

# These are the signs of acceleration. Standardised output has Android's sign.
SENSOR_LOGGER_SIGNS = {'android': 1.0, 'ios': -1.0}
UNCALIBRATED = {
    'accel': 'accelerometeruncalibrated',
    'gyro': 'gyroscopeuncalibrated',
    'mag': 'magnetometeruncalibrated',
}
# The start of a file's name tells which wearable it is from.
WEARABLES = {'watch': 'watch', 'wrist': 'watch', 'headphone': 'headphone'}


def restore_phyphox_pauses(t_ns: Array, folder: Path) -> Array:
    """Add the duration of each pause to the stamps, because phyphox stops its clock then."""
    path = _find(_find(folder, 'meta'), 'time.csv')
    if not path.is_file():
        return t_ns
    experiment_s, system_s = open_sheet(path).numbers(['experiment time', 'system time'])
    if not (np.abs(np.concatenate((experiment_s, system_s))) < 4e9).all():
        raise InputError(f'{path}: a time is missing or absurd')
    # Events alternate between start and pause; each start but the first follows a pause.
    starts_s = experiment_s[2::2]
    paused_s = np.cumsum(system_s[2::2] - system_s[1::2][: len(starts_s)])
    shift_ns = np.concatenate(([0], to_ns(paused_s)))
    return blockwise(lambda t: t + shift_ns[np.searchsorted(to_ns(starts_s), t, 'right')], t_ns)


def phyphox_start_s(folder: Path) -> float:
    """Return the epoch time at which phyphox's clock read zero, or zero if it is not known."""
    path = _find(_find(folder, 'meta'), 'time.csv')
    times_s = open_sheet(path).numbers(['system time'])[0] if path.is_file() else np.zeros(0)
    return float(times_s[0]) if len(times_s) else 0.0


def sensor_logger_device(sheet: Sheet) -> str:
    """Return the device that a Sensor Logger file is from, or '' for any other table."""
    if format_of(sheet) is not SENSOR_LOGGER:
        return ''
    name = sheet.path.name.lower()
    return next((device for start, device in WEARABLES.items() if name.startswith(start)), 'phone')


def sensor_logger_sign(folder: Path) -> float:
    """Return -1 where iOS logged acceleration with the sign opposite to Android's and ours."""
    path = _find(folder, 'metadata.csv')
    if not path.is_file():
        raise InputError(
            f"{folder}: without Metadata.csv the acceleration's sign is unknown; give "
            '--unit accel=m/s^2 for Android or standardised iOS, or --unit accel=-m/s^2 for iOS'
        )
    text = ''.join(lines(path)).lower()
    cells = set(text.translate(str.maketrans(',;\t"\n', '     ')).split())
    return SENSOR_LOGGER_SIGNS['ios' if 'ios' in cells and 'true' not in cells else 'android']


def uncalibrated_sheet(sheet: Sheet, sensor: str, has_unit: bool) -> Sheet | None:
    """Return Sensor Logger's uncalibrated table with columns renamed to stand in for `sensor`."""
    if (
        format_of(sheet) is not SENSOR_LOGGER
        or sheet.path.name.lower().split('.')[0] != UNCALIBRATED[sensor]
    ):
        return None
    is_ios = sensor == 'accel' and not has_unit and sensor_logger_sign(sheet.path.parent) < 0
    names = [
        f'total {sensor} {n}' + ' (-g)' * is_ios if n in ('x', 'y', 'z') else n for n in sheet.names
    ]
    return dataclasses.replace(sheet, names=names, has_header=False)


def _find(folder: Path, name: str) -> Path:
    entries = folder.iterdir() if folder.is_dir() else ()
    return next((path for path in entries if path.name.lower() == name), folder / name)
