"""Reads the sensors in one table, in SI units."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from pdr_ros.core.table import Array, is_absent
from pdr_ros.io.options import ALL_DEVICES, ReadOptions
from pdr_ros.io.tables.meaning.clock import Clock
from pdr_ros.io.tables.meaning.columns import VECTORS, Column
from pdr_ros.io.tables.meaning.devices import device_columns, keep_one_device
from pdr_ros.io.tables.meaning.fix_columns import FixColumns
from pdr_ros.io.tables.meaning.formats import Format
from pdr_ros.io.tables.meaning.roles import POSITION_SENSORS, SENSOR_ROLES, Roles
from pdr_ros.io.tables.text.cells import NumberParser
from pdr_ros.io.tables.text.delimited import Parser, Sheet
from pdr_ros.pipeline.spool import blockwise, load, select
from pdr_ros.records import ColumnUse

SPEED = SENSOR_ROLES['gnss'].index('speed')


@dataclass(frozen=True)
class Series:
    """One sensor's samples from one file, one column per role."""

    path: Path
    format: Format
    t_ns: Array
    # The values are in SI units, or as written while `unit` is empty.
    values: Array
    # These are the source columns of the values and times, with the units that were used.
    columns: tuple[Column, ...] = ()

    @property
    def unit(self) -> str:
        """The unit that the values were written in, or '' if that is still unknown."""
        return self.columns[0].unit if self.columns else 'SI'


class SensorTable:
    """A sheet, and the sensors that it holds."""

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.sheet = sheet
        self._options = options
        self._roles = Roles(sheet, options)
        self.format = self._roles.format
        self.sensors = self._roles.sensors
        self.user_roles = self._roles.user_roles
        self._sensors_read: list[str] = []

    def read(self, sensors: list[str], warnings: list[str]) -> dict[str, Series]:
        """Return these sensors. A row whose cells for a sensor are all empty is not a sample."""
        self._sensors_read = sensors
        roles = self._roles
        numbers = NumberParser()
        columns = {
            role: roles.column(role).index
            for s in sensors
            for role in SENSOR_ROLES[s]
            if role in roles
        }
        clock = Clock(roles, numbers)
        is_imu = bool(VECTORS.keys() & sensors)
        parsers: dict[int, Parser] = {**dict.fromkeys(columns.values(), numbers), **clock.parsers}
        fixes = FixColumns(roles, numbers, parsers.keys()) if 'gnss' in sensors else None
        parsers |= fixes.parsers if fixes else {}
        biases = self._bias_columns() if 'mag' in sensors else {}
        parsers |= dict.fromkeys(biases.values(), numbers)
        measured = [SENSOR_ROLES[sensor] for sensor in sensors if sensor not in POSITION_SENSORS]
        axes = [columns[role] for role in measured[0]] if measured else []
        cells = self._read_cells(parsers, axes, clock, is_imu, warnings)
        has_time, t_ns = clock.stamps(cells, is_imu, warnings)
        for role, sign in zip(SENSOR_ROLES['mag'], self.format.mag_signs):
            if role in biases:
                cells[columns[role]] = blockwise(
                    lambda raw, bias: raw - np.nan_to_num(bias),
                    cells[columns[role]],
                    cells[biases[role]],
                )
            if sign < 0 and role in columns:
                cells[columns[role]] = blockwise(np.negative, cells[columns[role]])
        cells = dict(zip(cells, select(has_time, *cells.values()), strict=True))
        found = {}
        for sensor in sensors:
            factors = {
                role: roles.factor(role, warnings)
                for role in SENSOR_ROLES[sensor]
                if role in columns
            }
            values = blockwise(
                partial(_stack_in_si, sensor, factors), *[cells[columns[role]] for role in factors]
            )
            filled = blockwise(partial(_is_sample, is_imu and sensor == 'gnss'), values)
            stamps, values = select(filled, t_ns, values)
            # Positions are few and are corrected in place, so they are loaded into memory.
            if sensor in POSITION_SENSORS:
                stamps = load(stamps)
                values = load(values)
            used = [
                roles.column_with_unit(role) for role in SENSOR_ROLES[sensor] if role in columns
            ]
            if fixes and sensor == 'gnss':
                auxiliary = {i: load(select(filled, cells[i])[0]) for i in fixes.auxiliary}
                used = fixes.correct(values, auxiliary, used, warnings)
                if is_imu:
                    new = _is_new_fix(np.flatnonzero(filled), values[:, :2])
                    stamps = stamps[new]
                    values = values[new]
            if sensor == 'mag':
                used += [
                    Column(i, self.sheet.names[i], f'{role} bias', used[0].unit)
                    for role, i in biases.items()
                ]
            used += clock.columns
            found[sensor] = Series(self.sheet.path, self.format, stamps, values, tuple(used))
        return found

    def uses(self, series: dict[str, Series]) -> list[ColumnUse]:
        """Return the role and unit of each column, given the series that the recording kept."""
        mine = [series[sensor] for sensor in self._sensors_read if sensor in series]
        taken = {c.index: (c.role, c.unit) for found in mine for c in found.columns}
        return [
            ColumnUse(self.sheet.path.name, name, *taken.get(index, ('', '')))
            for index, name in enumerate(self.sheet.names)
        ]

    def _bias_columns(self) -> dict[str, int]:
        names = {role: self.format.mag_bias.format(role[1].upper()) for role in SENSOR_ROLES['mag']}
        return {
            role: self.sheet.names.index(n)
            for role, n in names.items()
            if n and n in self.sheet.names
        }

    def _read_cells(
        self,
        parsers: dict[int, Parser],
        axes: list[int],
        clock: Clock,
        is_imu: bool,
        warnings: list[str],
    ) -> dict[int, Array]:
        """Return the parsed columns, for one device's rows. The first column is a sensor's."""
        sheet = self.sheet
        options = self._options
        devices = {} if options.device == ALL_DEVICES else device_columns(sheet, is_imu)
        devices = {i: parser for i, parser in devices.items() if i not in parsers}
        cells = sheet.read({**parsers, **devices}, warnings, options.on_disk)
        clock.finish_parsing(cells, warnings)
        return keep_one_device(
            sheet.path, devices, cells, axes, clock.index, options.device, warnings
        )


def _stack_in_si(sensor: str, factors: dict[str, float], *cells: Array) -> Array:
    """Return a column for each of a sensor's roles: its cells times its factor, or else NaN."""
    values = np.full((len(cells[0]), len(SENSOR_ROLES[sensor])), np.nan)
    for (role, factor), column in zip(factors.items(), cells, strict=True):
        values[:, SENSOR_ROLES[sensor].index(role)] = column * factor
    return values


def _is_sample(is_fix_beside_imu: bool, values: Array) -> Array:
    """Tell which rows are not empty.

    In a table that also holds an IMU, an altitude alone comes from a barometer and is not a fix.
    """
    return ~is_absent(values[:, [0, SPEED]] if is_fix_beside_imu else values)


def _is_new_fix(rows: Array, lat_lon: Array) -> Array:
    """Tell which rows hold a new fix, because apps repeat the last one with each IMU sample."""
    new = np.ones(len(lat_lon), bool)
    new[1:] = np.diff(np.nan_to_num(lat_lon, nan=0, posinf=0, neginf=0), axis=0).any(axis=1)
    new[1:] |= np.diff(rows) > 1
    return new
