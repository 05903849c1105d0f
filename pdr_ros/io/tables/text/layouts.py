"""Opens a text log as tables: with a header, without one, or with rows of several kinds."""

from __future__ import annotations

import dataclasses
import re
from contextlib import suppress
from pathlib import Path

from pdr_ros.errors import InputError
from pdr_ros.io.options import ReadOptions
from pdr_ros.io.tables.containers.gnss_logger import split_gnss_logger
from pdr_ros.io.tables.meaning.columns import recognise, sensor_named_by
from pdr_ros.io.tables.text.cells import is_value
from pdr_ros.io.tables.text.delimited import Sheet, first_lines, open_headerless, open_sheet, split
from pdr_ros.io.tables.text.row_kinds import split_kinds

# These are the fields that `ros2 topic echo --csv` writes after a message's header. The outer key
# is the number of columns, and the inner key is the column index.
_ECHOED = {
    40: {
        **{16 + i: f'g{axis} (rad/s)' for i, axis in enumerate('xyz')},
        **{28 + i: f'a{axis} (m/s^2)' for i, axis in enumerate('xyz')},
    },
    15: {3 + i: f'm{axis} (T)' for i, axis in enumerate('xyz')},
    18: {
        3: 'status.status',
        **{5 + i: name for i, name in enumerate(('latitude', 'longitude', 'altitude'))},
        **{8 + i: f'position_covariance.{i}' for i in range(9)},
        17: 'position_covariance_type',
    },
    5: {3: 'fluid_pressure'},
}
AIR_PA = (3e4, 11e4)
_ECHOED_HEADER = {0: 'stamp.sec', 1: 'stamp.nanosec', 2: 'frame_id'}


class NoHeader(InputError):
    """The error for a table of numbers whose columns neither the file nor the user names."""

    def __init__(self, sheet: Sheet) -> None:
        super().__init__(
            f'{sheet.path}: has {len(sheet.names)} columns and no header; name them by number, '
            'from 1, as in --column t=1 --column ax=2 --column ay=3 --column az=4'
            + ' --column gx=5 --column gy=6 --column gz=7'
            * (len(sheet.names) >= 7)
        )
        self.path = sheet.path


def open_sheets(path: Path, options: ReadOptions, warnings: list[str]) -> list[Sheet]:
    """Return the tables in a file; most hold one."""
    if sheets := split_gnss_logger(path, warnings):
        return sheets
    table = None
    open_error = None
    try:
        table = open_sheet(path)
    except InputError as fault:
        if 'is not a table' not in str(fault):
            raise
        open_error = fault
    numbered = any(name.isdecimal() for name in options.columns.values())
    has_user_columns = numbered or set(options.columns) - {'t'}
    if not has_user_columns and (
        kinds := split_kinds(path, table, options.picked_device, warnings)
    ):
        return kinds
    header_fits = table and 0 <= len(table.first_row) - len(table.names) <= 1
    if not header_fits and (headerless := open_headerless(path)):
        if echoed := _ros2_echo(headerless):
            return [echoed if not numbered else headerless]
        if numbered:
            return [headerless]
        if named := _named_by_file(headerless):
            return [named]
        if not table or not table.first_row or not recognise(table):
            raise NoHeader(headerless)
    if table is None:
        raise open_error or InputError(f'{path}: is not a table')
    return [table]


def _named_by_file(sheet: Sheet) -> Sheet | None:
    """Take four columns for a time and three axes, if the file's name tells the sensor."""
    times = [
        split(line, sheet.delimiter)[:1]
        for n, line in first_lines(sheet.path)
        if n >= sheet.data_line
    ]
    if len(sheet.names) != 4 or not (sensor := sensor_named_by(sheet.path.name.split('.')[0])):
        return None
    # If the first column cannot be parsed, it is not a clock.
    with suppress(ValueError, IndexError):
        values = [float(row[0].replace(',', '.')) for row in times]
        if len(values) > 2 and values == sorted(values) and values[0] < values[-1]:
            return dataclasses.replace(
                sheet,
                names=['time', *(f'{sensor.replace("linear", "lin acc")} {a}' for a in 'xyz')],
            )
    return None


def _ros2_echo(sheet: Sheet) -> Sheet | None:
    """Name the columns of an echoed sensor message, recognised by its header and width."""
    if not (fields := _ECHOED.get(len(sheet.names))):
        return None
    sec, nanosec, frame = sheet.first_row[:3]
    if not (sec.isdecimal() and nanosec.isdecimal() and len(nanosec) < 10) or is_value(frame):
        return None
    if 'fluid_pressure' in fields.values() and not _is_air_pressure(sheet):
        return None
    named = _ECHOED_HEADER | fields
    return dataclasses.replace(sheet, names=[named.get(i, n) for i, n in enumerate(sheet.names)])


def _is_air_pressure(sheet: Sheet) -> bool:
    """Tell a FluidPressure from a Temperature, RelativeHumidity or Illuminance.

    All four messages have the same shape.
    """
    frame, value = sheet.first_row[2:4]
    if re.search('lux|light|illum', f'{sheet.path.name} {frame}'.lower()):
        return False
    return bool(re.fullmatch(r'\d+\.?\d*', value)) and AIR_PA[0] < float(value) < AIR_PA[1]
