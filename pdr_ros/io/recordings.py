"""Reads a recording in any supported format, which it detects from the content, and writes one."""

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
from pdr_ros.io.tables.text.csv_writer import named_columns, write_csv
from pdr_ros.io.tables.text.delimited import open_sheet
from pdr_ros.pipeline.playback import split_passes
from pdr_ros.pipeline.queues import LATE_NS
from pdr_ros.pipeline.spool import blockwise, extent, select, total
from pdr_ros.records import Mag, Positions, Recording, Truth, to_ns

ZIP_MAGIC = b'PK\x03\x04'
# These read the binary files that hold tables. The keys are a file's first four bytes.
TABLE_READER_BY_MAGIC = {b'\xd0\xcf\x11\xe0': sheets_of_xls, b'MATL': tables_of_mat}
# A file with one of these names is read as part of the recording in its folder.
RECORDING_FILES = (
    *plain.FILES,
    *(f'{name}.gz' for name in plain.FILES),
    'truth.csv',
    'metadata.yaml',
)


def read_recording(path: str | Path, options: ReadOptions | None = None) -> Recording:
    """Read a folder, table, zip file or bag. On failure, raise InputError with file and cause."""
    options = options or ReadOptions()
    check_options(options)
    try:
        recording = _read_any_format(Path(path), options)
    except OSError as error:
        raise InputError(f'{error.filename or path}: {error.strerror}') from None
    _drop_invalid_mag_samples(recording)
    _sort_positions(recording)
    _warn_of_disjoint_clocks(recording)
    return recording


def read_truth(path: str | Path) -> Truth:
    """Read a `t,x,y,z` table, or the `truth` table in a recording's folder, if it has one."""
    path = Path(path)
    if path.is_dir():
        files = [file for file in (path / 'truth.csv', path / 'truth.csv.gz') if file.exists()]
        return read_truth(files[0]) if files else Truth.zeros()
    t_s, x, y, z = open_sheet(path).numbers(['t', 'x', 'y', 'z'])
    is_valid = (np.abs(t_s) < 4e9) & np.isfinite(x + y)
    truth = Truth(to_ns(t_s[is_valid]), np.column_stack([x, y, z])[is_valid])
    return truth[np.argsort(truth.t_ns, kind='stable')]


def write_recording(
    recording: Recording, folder: str | Path, *, to: str = 'csv', truth: Truth | None = None
) -> None:
    """Write a plain recording (`csv`) or a ROS 2 bag (`mcap`) into a folder."""
    if to not in ('csv', 'mcap'):
        raise InputError(f"there is no format '{to}'; choose csv or mcap")
    folder = Path(folder)
    bag_name = folder.resolve().name
    with staged(folder, conflicting=(*RECORDING_FILES, *plan_files(folder))) as scratch:
        if to == 'csv':
            plain.write_plain(recording, scratch)
            if len(recording.plans):
                write_plans(recording.plans, scratch, int(recording.imu.t_ns.min()))
        else:
            # The library creates the bag's folder itself, and names the bag's file after it.
            bag_folder = scratch / bag_name
            write_bag(recording, bag_folder)
            for path in list(bag_folder.iterdir()):
                os.replace(path, scratch / path.name)
            bag_folder.rmdir()
        if truth is not None and len(truth):
            write_csv(
                scratch / 'truth.csv', truth.t_ns, named_columns('x y z', truth.position, '%.5f')
            )


def recording_files_in(folder: Path) -> list[str]:
    """Return the names of a folder's files that would be read with a recording written there."""
    bags = [path.name for suffix in ('mcap', 'db3') for path in folder.glob(f'*.{suffix}')]
    candidates = (*RECORDING_FILES, *plan_files(folder), *bags)
    return [name for name in candidates if (folder / name).exists()]


def recording_name(path: Path) -> str:
    """Return a recording's name without its extension."""
    path = Path(os.path.abspath(path))
    name = path.name if path.is_dir() else Path(path.name.removesuffix('.gz')).stem
    return name or 'recording'


def check_options(options: ReadOptions) -> None:
    """Raise InputError if an option could not apply to any recording."""
    topic_keys = [*(sensor.flag for sensor in (SENSORS | IN_MAP).values()), GYRO_FLAG]
    for flag, given_keys, known_keys in (
        ('--column', options.columns, ROLES),
        ('--unit', options.units, units.UNIT_HINTS),
        ('--topic', options.topics, topic_keys),
    ):
        for key in given_keys:
            if key not in known_keys:
                raise InputError(f"{flag}: '{key}' is unknown; {suggestion(key, known_keys)}")
    for quantity, unit in options.units.items():
        if units.factor(quantity, unit) is None:
            raise InputError(
                f"--unit {quantity}: '{unit}' is unknown; give {units.UNIT_HINTS[quantity]}"
            )
    if options.rate_hz is not None and not 0.01 <= options.rate_hz <= 1e5:
        raise InputError(f'--rate: {options.rate_hz:g} is not a sample rate in Hz')


def _read_any_format(path: Path, options: ReadOptions) -> Recording:
    if not path.is_dir():
        if path.exists() and not path.is_file():
            raise InputError(f'{path}: is not a regular file')
        with path.open('rb') as file:
            magic = file.read(4)
        is_excel = magic == ZIP_MAGIC and is_workbook(path)
        table_reader = TABLE_READER_BY_MAGIC.get(magic)
        if is_json(path):
            table_reader = tables_of_json
        elif is_excel:
            table_reader = sheets_of_xlsx
        if table_reader:
            with as_text(path, table_reader) as text_copy:
                return read_tables(text_copy, options)
        if magic == ZIP_MAGIC:
            with unpacked(path) as folder:
                return _read_any_format(folder, options)
    elif (only_file := _only_file(path)) and is_json(only_file):
        return _read_any_format(only_file, options)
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
    """Return the folder's only entry if that is a file, and otherwise None."""
    entries = list(islice(folder.iterdir(), 2))
    return entries[0] if len(entries) == 1 and entries[0].is_file() else None


def _drop_invalid_mag_samples(recording: Recording) -> None:
    is_finite = blockwise(lambda field: np.isfinite(field).all(axis=1), recording.mag.field)
    dropped = total(np.logical_not, is_finite)
    if dropped:
        recording.warnings.append(f'mag: dropped {dropped} samples that were NaN or infinite')
        recording.mag = Mag(*select(is_finite, *vars(recording.mag).values()))


def _sort_positions(recording: Recording) -> None:
    """Sort the positions by time, because each of their sources has its own delay.

    A recording whose time starts over, such as a looped bag, is sorted one pass at a time.
    """
    if len(recording.positions):
        passes = [streams['positions'] for streams in split_passes(recording)]
        recording.positions = Positions.join(
            [rows[np.argsort(rows.t_ns, kind='stable')] for rows in passes]
        )


def _warn_of_disjoint_clocks(recording: Recording) -> None:
    """Add a warning for each stream whose time span does not overlap the IMU's."""
    imu_start_ns, imu_end_ns = extent(recording.imu.t_ns)
    for name, rows in recording.streams().items():
        if not len(rows):
            continue
        if name == 'positions':
            # A position with a zero stamp, or shortly before the IMU starts, is a start point.
            last_ns = rows.t_ns[-1]
            if last_ns == 0 or 0 < imu_start_ns - last_ns < LATE_NS[name]:
                continue
        start_ns, end_ns = extent(rows.t_ns)
        if start_ns > imu_end_ns or end_ns < imu_start_ns:
            offset_s = (int(rows.t_ns[0]) - int(imu_start_ns)) / 1e9
            recording.warnings.append(
                f"{name}: its stamps start {offset_s:+.1f} s from the IMU's and never overlap "
                'them; put both on one clock'
            )
