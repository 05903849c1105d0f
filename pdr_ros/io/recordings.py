"""Opens a recording of any kind, going by its content, and writes one."""

from __future__ import annotations

import os
from itertools import islice
from pathlib import Path

import numpy as np

from pdr_ros.errors import InputError, suggestion
from pdr_ros.io.archive import is_workbook, unpacked
from pdr_ros.io.atomic import staged
from pdr_ros.io.bags.map_messages import IN_MAP
from pdr_ros.io.bags.opening import find_bag, read_bag
from pdr_ros.io.bags.rosbag import write_bag
from pdr_ros.io.bags.sensor_messages import GYRO_FLAG, SENSORS
from pdr_ros.io.folder_plans import plan_files, read_plans, write_plans
from pdr_ros.io.options import ReadOptions
from pdr_ros.io.tables import plain
from pdr_ros.io.tables.containers.copies import as_text
from pdr_ros.io.tables.containers.matlab import tables_of_mat
from pdr_ros.io.tables.containers.sensor_logger_json import is_json, tables_of_json
from pdr_ros.io.tables.containers.spreadsheets import sheets_of_xls, sheets_of_xlsx
from pdr_ros.io.tables.folder import read_tables
from pdr_ros.io.tables.gnss_logs import add_gnss_logs
from pdr_ros.io.tables.left_out import unread_files
from pdr_ros.io.tables.meaning import units
from pdr_ros.io.tables.meaning.columns import ROLES
from pdr_ros.io.tables.text.csv_writer import named, write_csv
from pdr_ros.io.tables.text.delimited import open_sheet
from pdr_ros.pipeline.gate import LATE_NS
from pdr_ros.pipeline.playback import split_passes
from pdr_ros.pipeline.spool import blockwise, extent, select, total
from pdr_ros.records import Mag, Positions, Recording, Truth, to_ns

ZIP_MAGIC = b'PK\x03\x04'
BINARY_TABLES = {b'\xd0\xcf\x11\xe0': sheets_of_xls, b'MATL': tables_of_mat}  # by first bytes
PARTS = (*plain.FILES, *(f'{name}.gz' for name in plain.FILES), 'truth.csv', 'metadata.yaml')


def read_recording(path: str | Path, options: ReadOptions | None = None) -> Recording:
    """Read a folder, table, zip file or bag. Raise InputError, naming file and cause, if not."""
    options = options or ReadOptions()
    check_options(options)
    try:
        recording = _read(Path(path), options)
    except OSError as fault:
        raise InputError(f'{fault.filename or path}: {fault.strerror}') from None
    known = blockwise(lambda field: np.isfinite(field).all(axis=1), recording.mag.field)
    if count := total(np.logical_not, known):
        recording.warnings.append(f'mag: dropped {count} samples that were NaN or infinite')
        recording.mag = Mag(*select(known, *vars(recording.mag).values()))
    _order_positions(recording)
    _check_overlap(recording)
    return recording


def read_truth(path: str | Path) -> Truth:
    """Read a `t,x,y,z` table, or the `truth` table in a recording's folder, if it has one."""
    path = Path(path)
    if path.is_dir():
        found = [p for p in (path / 'truth.csv', path / 'truth.csv.gz') if p.exists()]
        return read_truth(found[0]) if found else Truth.zeros()
    t, *position = open_sheet(path).numbers(['t', 'x', 'y', 'z'])
    known = (np.abs(t) < 4e9) & np.isfinite(position[0] + position[1])
    truth = Truth(to_ns(t[known]), np.column_stack(position)[known])
    return truth[np.argsort(truth.t_ns, kind='stable')]


def write_recording(
    recording: Recording, folder: str | Path, *, to: str = 'csv', truth: Truth | None = None
) -> None:
    """Write a plain recording (`csv`) or a ROS 2 bag (`mcap`) into a folder."""
    if to not in ('csv', 'mcap'):
        raise InputError(f"there is no format '{to}'; choose csv or mcap")
    folder = Path(folder)
    bag_name = folder.resolve().name
    with staged(folder, foreign=(*PARTS, *plan_files(folder))) as scratch:
        if to == 'csv':
            plain.write_plain(recording, scratch)
            if len(recording.plans):
                write_plans(recording.plans, scratch, int(recording.imu.t_ns.min()))
        else:
            write_bag(recording, scratch / bag_name)
            for path in list((scratch / bag_name).iterdir()):
                os.replace(path, scratch / path.name)
            (scratch / bag_name).rmdir()
        if truth is not None and len(truth):
            write_csv(scratch / 'truth.csv', truth.t_ns, named('x y z', truth.position, '%.5f'))


def parts_in(folder: Path) -> list[str]:
    """Return the names of those files that would be read as parts of a recording written there."""
    bags = [path.name for suffix in ('mcap', 'db3') for path in folder.glob(f'*.{suffix}')]
    return [name for name in (*PARTS, *plan_files(folder), *bags) if (folder / name).exists()]


def recording_name(path: Path) -> str:
    """Return a recording's name without its extension."""
    path = Path(os.path.abspath(path))
    return (path.name if path.is_dir() else Path(path.name.removesuffix('.gz')).stem) or 'recording'


def check_options(options: ReadOptions) -> None:
    """Raise InputError at a flag that could never apply."""
    flags = [*(sensor.flag for sensor in (SENSORS | IN_MAP).values()), GYRO_FLAG]
    keys = ('--column', options.columns, ROLES), ('--unit', options.units, units.USUAL)
    for flag, given, known in (*keys, ('--topic', options.topics, flags)):
        for key in given:
            if key not in known:
                raise InputError(f"{flag}: '{key}' is unknown; {suggestion(key, known)}")
    for quantity, unit in options.units.items():
        if units.factor(quantity, unit) is None:
            raise InputError(
                f"--unit {quantity}: '{unit}' is unknown; give {units.USUAL[quantity]}"
            )
    if options.rate_hz is not None and not 0.01 <= options.rate_hz <= 1e5:
        raise InputError(f'--rate: {options.rate_hz:g} is not a sample rate in Hz')


def _read(path: Path, options: ReadOptions) -> Recording:
    if not path.is_dir():
        if path.exists() and not path.is_file():
            raise InputError(f'{path}: is not a regular file')
        with path.open('rb') as file:
            magic = file.read(4)
        tables = sheets_of_xlsx if magic == ZIP_MAGIC and is_workbook(path) else None
        tables = tables_of_json if is_json(path) else tables
        if tables := tables or BINARY_TABLES.get(magic):
            with as_text(path, tables) as copy:
                return read_tables(copy, options)
        if magic == ZIP_MAGIC:
            with unpacked(path) as folder:
                return _read(folder, options)
    elif (only := _only_file(path)) and is_json(only):
        return _read(only, options)
    if bag := find_bag(path):
        recording = read_bag(bag, options)
        if path.is_dir():
            add_gnss_logs(recording, path)
            recording.warnings += unread_files(path, [], recording.warnings)
        return recording
    recording = read_tables(path, options)
    if path.is_dir():
        add_gnss_logs(recording, path)
        start_ns, _ = extent(recording.imu.t_ns)
        recording.plans = read_plans(path, int(start_ns), recording.warnings)
    return recording


def _only_file(folder: Path) -> Path | None:
    first, *others = [*islice(folder.iterdir(), 2)] or [folder]
    return first if first.is_file() and not others else None


def _order_positions(recording: Recording) -> None:
    """Sort them within each pass, as each of several sources has a delay of its own."""
    if len(recording.positions):
        passes = [part['positions'] for part in split_passes(recording)]
        recording.positions = Positions.join(
            [rows[np.argsort(rows.t_ns, kind='stable')] for rows in passes]
        )


def _check_overlap(recording: Recording) -> None:
    first_ns, last_ns = extent(recording.imu.t_ns)
    for name, rows in recording.streams().items():
        start_ns = rows.t_ns[-1] if name == 'positions' and len(rows) else None
        if start_ns is not None and (start_ns == 0 or 0 < first_ns - start_ns < LATE_NS[name]):
            continue  # a start point
        least_ns, greatest_ns = extent(rows.t_ns) if len(rows) else (first_ns, last_ns)
        if least_ns > last_ns or greatest_ns < first_ns:
            offset_s = (int(rows.t_ns[0]) - int(first_ns)) / 1e9
            recording.warnings.append(
                f"{name}: its stamps start {offset_s:+.1f} s from the IMU's and never overlap "
                'them; put both on one clock'
            )
