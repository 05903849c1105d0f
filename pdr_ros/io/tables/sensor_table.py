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
from pdr_ros.io.tables.meaning.roles import PLACES, SENSOR_ROLES, Roles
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
    values: Array  # in SI, or as written while `unit` is empty
    columns: tuple[Column, ...] = ()  # where they and the times came from, with the units taken

    @property
    def unit(self) -> str:
        """The unit that the values were written in, or nothing if that is still unknown."""
        return self.columns[0].unit if self.columns else 'SI'


class SensorTable:
    """A sheet, and the sensors that it holds."""

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.sheet, self._options, self._roles = sheet, options, Roles(sheet, options)
        self.format, self.sensors = self._roles.format, self._roles.sensors
        self.chosen_roles = self._roles.chosen
        self._sensors_read: list[str] = []

    def read(self, sensors: list[str], warnings: list[str]) -> dict[str, Series]:
        """Return these sensors. A row whose cells for a sensor are all empty is not a sample."""
        self._sensors_read, roles, numbers = sensors, self._roles, NumberParser()
        columns = {r: roles.column(r).index for s in sensors for r in SENSOR_ROLES[s] if r in roles}
        clock, is_imu = Clock(roles, numbers), bool(VECTORS.keys() & sensors)
        parsers: dict[int, Parser] = {**dict.fromkeys(columns.values(), numbers), **clock.parsers}
        fixes = FixColumns(roles, numbers, parsers.keys()) if 'gnss' in sensors else None
        parsers |= fixes.parsers if fixes else {}
        biases = self._bias_columns() if 'mag' in sensors else {}
        parsers |= dict.fromkeys(biases.values(), numbers)
        measured = [SENSOR_ROLES[sensor] for sensor in sensors if sensor not in PLACES]
        axes = [columns[role] for role in measured[0]] if measured else []
        cells = self._cells(parsers, axes, clock, is_imu, warnings)
        known, t_ns = clock.stamps(cells, is_imu, warnings)
        for role, sign in zip(SENSOR_ROLES['mag'], self.format.mag_signs):
            if role in biases:
                cells[columns[role]] = blockwise(
                    lambda raw, bias: raw - np.nan_to_num(bias),
                    cells[columns[role]],
                    cells[biases[role]],
                )
            if sign < 0 and role in columns:
                cells[columns[role]] = blockwise(np.negative, cells[columns[role]])
        cells, found = dict(zip(cells, select(known, *cells.values()), strict=True)), {}
        for sensor in sensors:
            factors = {r: roles.factor(r, warnings) for r in SENSOR_ROLES[sensor] if r in columns}
            values = blockwise(
                partial(_stacked, sensor, factors), *[cells[columns[role]] for role in factors]
            )
            filled = blockwise(partial(_is_sample, is_imu and sensor == 'gnss'), values)
            stamps, values = select(filled, t_ns, values)
            if sensor in PLACES:  # few, and worked on in place
                stamps, values = load(stamps), load(values)
            used = [roles.as_taken(role) for role in SENSOR_ROLES[sensor] if role in columns]
            if fixes and sensor == 'gnss':
                beside = {i: load(select(filled, cells[i])[0]) for i in fixes.beside}
                used = fixes.settle(values, beside, used, warnings)
                if is_imu:
                    new = _not_held(np.flatnonzero(filled), values[:, :2])
                    stamps, values = stamps[new], values[new]
            if sensor == 'mag':
                used += [
                    Column(i, self.sheet.names[i], f'{r} bias', used[0].unit)
                    for r, i in biases.items()
                ]
            used += clock.columns
            found[sensor] = Series(self.sheet.path, self.format, stamps, values, tuple(used))
        return found

    def uses(self, series: dict[str, Series]) -> list[ColumnUse]:
        """Return what each column was taken for, given the series that the recording kept."""
        mine = [series[sensor] for sensor in self._sensors_read if sensor in series]
        taken = {c.index: (c.role, c.unit) for found in mine for c in found.columns}
        return [
            ColumnUse(self.sheet.path.name, name, *taken.get(index, ('', '')))
            for index, name in enumerate(self.sheet.names)
        ]

    def _bias_columns(self) -> dict[str, int]:
        names = {role: self.format.mag_bias.format(role[1].upper()) for role in SENSOR_ROLES['mag']}
        return {
            r: self.sheet.names.index(n) for r, n in names.items() if n and n in self.sheet.names
        }

    def _cells(
        self,
        parsers: dict[int, Parser],
        axes: list[int],
        clock: Clock,
        is_imu: bool,
        warnings: list[str],
    ) -> dict[int, Array]:
        """Return the columns of one device. The first of them is a sensor's."""
        sheet, options = self.sheet, self._options
        devices = {} if options.device == ALL_DEVICES else device_columns(sheet, is_imu)
        devices = {i: parser for i, parser in devices.items() if i not in parsers}
        cells = sheet.read({**parsers, **devices}, warnings, options.on_disk)
        clock.complete(cells, warnings)
        return keep_one_device(
            sheet.path, devices, cells, axes, clock.index, options.device, warnings
        )


def _stacked(sensor: str, factors: dict[str, float], *cells: Array) -> Array:
    """Return a column for each of a sensor's roles: its cells times its factor, or else NaN."""
    values = np.full((len(cells[0]), len(SENSOR_ROLES[sensor])), np.nan)
    for (role, factor), column in zip(factors.items(), cells, strict=True):
        values[:, SENSOR_ROLES[sensor].index(role)] = column * factor
    return values


def _is_sample(is_fix_beside_imu: bool, values: Array) -> Array:
    """Tell which rows are not empty. Beside an IMU, an altitude alone is a barometer's."""
    return ~is_absent(values[:, [0, SPEED]] if is_fix_beside_imu else values)


def _not_held(rows: Array, places: Array) -> Array:
    """Tell which rows hold a new fix, as apps write the last one again beside each IMU sample."""
    new = np.ones(len(places), bool)
    new[1:] = np.diff(np.nan_to_num(places, nan=0, posinf=0, neginf=0), axis=0).any(axis=1)
    new[1:] |= np.diff(rows) > 1
    return new
