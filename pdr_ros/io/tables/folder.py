"""Puts a recording together from one table, or from a folder of them."""

from __future__ import annotations

import dataclasses
from pathlib import Path

import numpy as np

from pdr_ros.errors import InputError
from pdr_ros.io.options import ReadOptions
from pdr_ros.io.tables.gnss_logs import is_gnss_log
from pdr_ros.io.tables.imu_join import join_imu, restore_gravity
from pdr_ros.io.tables.left_out import (
    format_names,
    names_holding_data,
    unread_columns,
    unread_files,
)
from pdr_ros.io.tables.meaning.columns import VECTORS, sensor_named_by
from pdr_ros.io.tables.meaning.formats import PHYPHOX
from pdr_ros.io.tables.meaning.inference import infer_units
from pdr_ros.io.tables.phone_apps import (
    UNCALIBRATED,
    restore_phyphox_pauses,
    sensor_logger_device,
    uncalibrated_sheet,
)
from pdr_ros.io.tables.sensor_table import SensorTable, Series
from pdr_ros.io.tables.text.cells import is_value
from pdr_ros.io.tables.text.delimited import Sheet
from pdr_ros.io.tables.text.layouts import NoHeader, open_sheets
from pdr_ros.pipeline.spool import blockwise, extent
from pdr_ros.records import (
    Baro,
    Fixes,
    Mag,
    Positions,
    Recording,
    Velocities,
)

SUFFIXES = ('.csv', '.tsv', '.txt', '.dat')
PLAIN_SENSORS = ('imu', 'mag', 'baro', 'gnss')
NAME_AXES_HINT = 'name its columns with --column ax=NAME --column ay=NAME --column az=NAME'
NOT_SENSORS = ('truth', 'track', 'steps', 'labels', 'attitude')


def read_tables(path: Path, options: ReadOptions) -> Recording:
    """Read a file, or every table in a folder that holds a sensor."""
    warnings: list[str] = []
    tables = (
        _open_folder(path, options, warnings)
        if path.is_dir()
        else [SensorTable(sheet, options) for sheet in open_sheets(path, options, warnings)]
    )
    if path.is_dir():
        tables = _with_uncalibrated(tables, options, warnings)
        warnings += unread_files(path, [t.sheet.path for t in tables if t.sensors], warnings)
        tables = _select_device_tables(path, tables, options.picked_device, warnings)
    for role, name in options.columns.items():
        if not any(role in table.user_roles for table in tables):
            raise InputError(f"{path}: has no column '{name}' to take as {role}")
    wanted = _assign_sensors(path, tables)
    series: dict[str, Series] = {}
    for table, sensors in wanted.items():
        series.update(table.read(sensors, warnings))
    warnings += unread_columns([use for table in wanted for use in table.uses(series)])
    infer_units(path, series, options, warnings)
    columns = [use for table in tables for use in table.uses(series)]
    if any(found.format is PHYPHOX for found in series.values()) and path.is_dir():
        series = {
            k: dataclasses.replace(s, t_ns=restore_phyphox_pauses(s.t_ns, path))
            for k, s in series.items()
        }
    if 'accel' not in series:
        series['accel'] = restore_gravity(series['linear'], series['gravity'], options)
    if not len(series['accel'].t_ns):
        raise InputError(f'{series["accel"].path}: has no samples')
    recording = Recording(
        join_imu(series['accel'], series.get('gyro'), warnings), warnings=warnings
    )
    recording.columns = columns
    if mag := series.get('mag'):
        recording.mag = Mag(mag.t_ns, mag.values)
    if baro := series.get('pressure'):
        pressure = baro.values[:, 0]
        is_watch = baro.path.name.lower().startswith('watch') and len(pressure) > 0
        # Sensor Logger writes a watch's pressure in kPa, unless it standardises units.
        factor = 10 if is_watch and extent(baro.values)[1] < 2e4 else 1
        recording.baro = Baro(baro.t_ns, blockwise(lambda part: part * factor, pressure))
    if gnss := series.get('gnss'):
        recording.fixes, recording.velocities = split_gnss(gnss)
    if position := series.get('position'):
        recording.positions = _positions(position, warnings)
        if not len(recording.positions):
            warnings.append(f'{position.path.name}: holds no positions')
    return recording


def _open_folder(folder: Path, options: ReadOptions, warnings: list[str]) -> list[SensorTable]:
    """Open every file in a folder that may be a sensor table."""
    tables: list[SensorTable] = []
    headerless: list[NoHeader] = []
    for path in sorted(folder.iterdir()):
        name = path.name.lower().removesuffix('.gz')
        stem = name.split('.')[0]
        if not stem or stem in NOT_SENSORS or not name.endswith(SUFFIXES) or path.is_dir():
            continue
        if is_gnss_log(path):
            continue
        try:
            sheets = open_sheets(path, options, warnings)
        except InputError as fault:
            expected = stem in (*PLAIN_SENSORS, 'position') or stem.startswith(('accel', 'gyro'))
            if (
                (expected and not str(fault).endswith('is empty'))
                or 'limit' in str(fault)
                or '--device' in str(fault)
                or stem == 'imu'
            ):
                raise
            if stem == 'position':
                warnings.append(f'{path.name}: holds no positions')
            headerless += [fault] if isinstance(fault, NoHeader) else []
            continue
        if stem not in PLAIN_SENSORS and name.endswith('.txt') and _is_prose(sheets[0]):
            continue
        tables += [SensorTable(sheet, _options_for_sheet(sheet, options)) for sheet in sheets]
        if stem == 'position' and not tables[-1].sensors:
            warnings.append(f'{path.name}: was left out, as it lacks the columns t,x,y,h_acc')
        if stem in PLAIN_SENSORS and not tables[-1].sensors:
            raise InputError(_no_sensor_message(tables[-1]))
    if headerless and not any(table.sensors for table in tables):
        raise headerless[0]
    warnings += [f'{fault.path.name}: was left out, as it has no header' for fault in headerless]
    return tables


def _options_for_sheet(sheet: Sheet, options: ReadOptions) -> ReadOptions:
    """Apply numbered axis columns to the sensor that a headerless file is named after."""
    sensor = '' if sheet.has_header else sensor_named_by(sheet.path.name.split('.')[0])
    axes = {role: name for role, name in options.columns.items() if role[1:] in ('x', 'y', 'z')}
    if not sensor or len(set(axes.values())) != 3:
        return options
    others = {role: name for role, name in options.columns.items() if role not in axes}
    own = {VECTORS[sensor] + role[1]: name for role, name in axes.items()}
    return dataclasses.replace(options, columns=others | own)


def _with_uncalibrated(
    tables: list[SensorTable], options: ReadOptions, warnings: list[str]
) -> list[SensorTable]:
    """Let Sensor Logger's uncalibrated tables stand in for sensors that are missing."""
    found = {sensor for table in tables for sensor in table.sensors}
    found |= {'accel'} if {'linear', 'gravity'} <= found else set()
    for sensor in filter(lambda sensor: sensor not in found, UNCALIBRATED):
        for index, table in enumerate(tables):
            if sheet := uncalibrated_sheet(table.sheet, sensor, 'accel' in options.units):
                tables[index] = SensorTable(sheet, options)
                warnings.append(f'{sheet.path.name}: was read, for want of a calibrated {sensor}')
    return tables


def _is_prose(sheet: Sheet) -> bool:
    """Tell whether a text file holds notes, although it could be parsed as a table."""
    if not sheet.has_header or sum(map(is_value, sheet.first_row)) >= max(4, len(sheet.names) / 2):
        return False
    return len(sheet.first_row) < len(sheet.names) or not is_value(sheet.first_row[0] or '0')


def _select_device_tables(
    folder: Path, tables: list[SensorTable], wanted: str, warnings: list[str]
) -> list[SensorTable]:
    """Keep the tables of one Sensor Logger device: the phone, the watch or the headphone.

    Any of them may use the phone's fixes.
    """
    devices = {table: sensor_logger_device(table.sheet) for table in tables if table.sensors}
    imu_devices = sorted(
        {d for t, d in devices.items() if d and {'accel', 'linear'} & set(t.sensors)}
    )
    if not imu_devices or set(devices.values()) <= {'', 'phone'} and not wanted:
        return tables
    device = wanted.lower() or (
        'phone' if 'phone' in imu_devices or imu_devices[1:] else imu_devices[0]
    )
    if device not in imu_devices:
        raise InputError(f'{folder}: choose with --device {" or --device ".join(imu_devices)}')
    kept = [table for table in tables if devices.get(table, '') in ('', device)]
    if not any('gnss' in table.sensors for table in kept):
        kept += [table for table in tables if table.sensors == ['gnss']][:1]
    if others := [table.sheet.path.name for table in tables if table not in kept]:
        warnings.append(
            f"read the {device}'s sensors, and left out {', '.join(others)}; "
            f'--device chooses among {", ".join(imu_devices)}'
        )
    return kept


def _no_sensor_message(table: SensorTable) -> str:
    names = ', '.join(table.sheet.names[:12])[:200]
    return (
        f'{table.sheet.path}: no sensor recognised in {names}; '
        f'{NAME_AXES_HINT}, and likewise gx, gy, gz and t'
    )


def _assign_sensors(path: Path, tables: list[SensorTable]) -> dict[SensorTable, list[str]]:
    """Return which sensors to read from which table."""
    sources: dict[str, list[SensorTable]] = {}
    for table in tables:
        for sensor in table.sensors:
            sources.setdefault(sensor, []).append(table)
    if 'accel' in sources:
        sources = {k: v for k, v in sources.items() if k not in ('linear', 'gravity')}
    elif 'linear' not in sources or 'gravity' not in sources:
        raise InputError(_no_accel_message(path, tables, list(sources)))
    wanted: dict[SensorTable, list[str]] = {}
    for sensor, found in sources.items():
        if len(found) > 1:
            first, second = (table.sheet.path.name for table in found[:2])
            raise InputError(
                f'{path}: both {first} and {second} hold {sensor}; keep one per folder'
            )
        wanted.setdefault(found[0], []).append(sensor)
    return wanted


def _no_accel_message(path: Path, tables: list[SensorTable], sensors: list[str]) -> str:
    if 'linear' in sensors:
        logger = any(table.format.accel_lacks_gravity for table in tables)
        advice = ', and Gravity.csv is missing' if logger else '; log the raw acceleration instead'
        no_gyro = '' if 'gyro' in sensors else 'there is no gyro, and '
        advice += '' if logger else f', or if it does hold gravity, {NAME_AXES_HINT}'
        return f'{path}: {no_gyro}gravity was removed from the acceleration{advice}'
    if sensors:
        found = ' and '.join(sensors).replace('mag', 'a magnetometer')
        return (
            f'{path}: holds only {found}; an accelerometer (IMU) is needed. '
            f'If there is one, {NAME_AXES_HINT}'
        )
    if len(tables) == 1 and tables[0].sheet.first_row:
        return _no_sensor_message(tables[0])
    others = (
        format_names(names_holding_data(path, [t.sheet.path for t in tables]))
        if path.is_dir()
        else ''
    )
    hint = f'; to try {others}, name one by itself' if others else ''
    return f'{path}: holds no recording (no imu.csv, other sensor table or bag){hint}'


def _positions(series: Series, warnings: list[str]) -> Positions:
    values = np.where(np.isinf(series.values), np.nan, series.values)
    h_acc, v_acc, yaw, yaw_acc = values[:, 3:].T.copy()
    for accuracy in (h_acc, v_acc, yaw_acc):
        accuracy[accuracy <= 0] = np.nan
    known = ~np.isnan(values[:, 0] + values[:, 1])
    if not known.all():
        warnings.append(f'{series.path.name}: left out {(~known).sum()} rows without x or y')
    return Positions(series.t_ns, values[:, :3], h_acc, v_acc, yaw, yaw_acc)[known]


def split_gnss(gnss: Series) -> tuple[Fixes, Velocities]:
    """Return the fixes, and the velocities of those that have a speed and a course."""
    lat, lon, alt, h_acc, v_acc, speed, course = np.where(
        np.isinf(gnss.values), np.nan, gnss.values
    ).T.copy()
    for values in (h_acc, v_acc):
        values[values <= 0] = np.nan
    has_velocity = (speed >= 0) & (course >= 0)
    if gnss.format.zero_is_unknown:
        alt[alt == 0] = np.nan
        has_velocity &= course != 0
    angle = np.radians(course[has_velocity])
    velocity = speed[has_velocity, None] * np.column_stack((np.sin(angle), np.cos(angle)))
    return Fixes(gnss.t_ns, lat, lon, alt, h_acc, v_acc), Velocities(
        gnss.t_ns[has_velocity], velocity
    )
