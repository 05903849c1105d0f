"""Reads the sensors in one table, in SI units."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pdr_ros.errors import InputError
from pdr_ros.io.options import ReadOptions
from pdr_ros.io.tables import coordinates, units
from pdr_ros.io.tables.cells import NumberParser, TimeParser
from pdr_ros.io.tables.columns import (
    GNSS_ROLES,
    POSITION_ROLES,
    QUANTITIES,
    VECTORS,
    Column,
    describe,
    recognise,
    recognise_positions,
    words,
)
from pdr_ros.io.tables.delimited import Parser, Sheet
from pdr_ros.io.tables.devices import device_columns, keep_one_device
from pdr_ros.io.tables.formats import PLAIN, Format, format_of, stated_rate_hz
from pdr_ros.io.tables.stamps import DAY_S, infer_time_unit, to_stamps, unwrap, wrap_period
from pdr_ros.numerics.table import Array
from pdr_ros.records import ColumnUse

SENSOR_ROLES = {
    **{sensor: tuple(letter + axis for axis in 'xyz') for sensor, letter in VECTORS.items()},
    'pressure': ('pressure_pa',),
    'gnss': GNSS_ROLES,
    'position': POSITION_ROLES,
}
PLACES = ('gnss', 'position')  # each needs only its first two roles, and no unit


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
    """A sheet, with each column's role settled by its name, the format and the user's flags."""

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.sheet, self.format, self._options = sheet, format_of(sheet), options
        self._candidates: dict[str, list[Column]] = {}
        chosen = dict(self._chosen())
        taken = {column.index for column in chosen.values()}
        bare = self.format.accel_lacks_gravity and 'total' not in sheet.path.name.lower()
        for column in recognise_positions(sheet) or recognise(sheet):
            role = (
                re.sub('^a(?=.$)', 'l', column.role)
                if bare and 'total' not in column.name.lower()
                else column.role
            )
            if column.index not in taken:
                self._candidates.setdefault(role, []).append(column)
        self._nanoseconds = _nanoseconds_beside(sheet)
        if self._nanoseconds and 't' not in chosen:
            self._candidates['t'] = [
                column
                for column in self._candidates.get('t', [])
                if re.fullmatch('t|time|timestamp', column.name.lower())
            ] or [Column(at := min(self._nanoseconds), sheet.names[at], 't', 's')]
        self._candidates.update({role: [column] for role, column in chosen.items()})
        self._clock: list[Column] = []  # the columns that gave the times, once read
        self._sensors_read: list[str] = []
        self.chosen_roles = set(chosen)
        self.sensors = [sensor for sensor in SENSOR_ROLES if self._has(sensor)]

    def read(self, sensors: list[str], warnings: list[str]) -> dict[str, Series]:
        """Return these sensors. A row whose cells for a sensor are all empty is not a sample."""
        self._sensors_read = sensors
        roles = [role for sensor in sensors for role in SENSOR_ROLES[sensor]]
        columns = {role: self._column(role) for role in roles if role in self._candidates}
        numbers = NumberParser()
        times = TimeParser(numbers)
        parsers: dict[int, Parser] = {column.index: numbers for column in columns.values()}
        sides = {}
        for role in coordinates.LETTERS.keys() & columns.keys():
            parsers[columns[role].index] = coordinates.lettered(numbers, role)
            side = coordinates.hemisphere_column(self.sheet, columns[role])
            if side is not None and side not in parsers:
                parsers[side], sides[columns[role].index] = coordinates.is_negative, side
        lower = [name.lower() for name in self.sheet.names]
        counter = lower.index(name) if (name := self.format.counter) and name in lower else None
        clock = self._column('t').index if 't' in self._candidates else None
        parsers.update({i: p for i, p in ((counter, numbers), (clock, times)) if i is not None})
        reading = next(iter(columns.values())).index
        cells = self._cells(parsers, reading, clock, times, warnings)
        for index, side in sides.items():
            cells[index] = np.where(cells[side], -np.abs(cells[index]), cells[index])
        count = len(next(iter(cells.values())))
        is_imu = bool({'accel', 'linear', 'gyro', 'mag', 'gravity'} & set(sensors))
        if (
            clock is not None
            and not (is_imu and self._options.rate_hz)
            and _any(cells[clock], count)
        ):
            known, t_ns = self._stamps(cells[clock], times, is_imu, warnings)
        else:
            known = slice(None)
            t_ns = self._count_out(cells[reading], None if counter is None else cells[counter])
            if counter is not None:
                self._clock = [Column(counter, self.sheet.names[counter], 't', 'samples')]
        found = {}
        for sensor in sensors:
            values = np.column_stack(
                [
                    cells[columns[role].index] * self._factor(role, warnings)
                    if role in columns
                    else np.broadcast_to(np.nan, count)
                    for role in SENSOR_ROLES[sensor]
                ]
            ).astype(float)[known]
            filled = ~np.isnan(values).all(axis=1)
            rows = slice(None) if filled.all() else filled  # a slice copies nothing
            stamps, values = t_ns[rows], values[rows]
            if sensor in PLACES:  # few, and worked on in place
                stamps, values = np.asarray(stamps), np.asarray(values)
            used = [self._as_taken(role) for role in SENSOR_ROLES[sensor] if role in columns]
            if sensor == 'gnss':
                used = self._settle_degrees(values, used, warnings)
                used += [Column(i, self.sheet.names[i], 'hemisphere', '') for i in sides.values()]
            used += self._clock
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

    def _cells(
        self,
        parsers: dict[int, Parser],
        reading: int,
        clock: int | None,
        times: TimeParser,
        warnings: list[str],
    ) -> dict[int, Array]:
        """Return the columns of one device, with the clock's whole and dated."""
        path = self.sheet.path
        devices = {i: p for i, p in device_columns(self.sheet).items() if i not in parsers}
        parsers = {**parsers, **devices}
        if fraction := None if clock is None else self._nanoseconds.get(clock):
            parsers[fraction] = NumberParser()
        cells = self.sheet.read(parsers, warnings, self._options.on_disk)
        if clock is not None and times.reconsider():
            cells |= self.sheet.read({clock: times}, [], self._options.on_disk)
        if clock is not None and fraction:
            cells[clock] = cells[clock] + cells[fraction] / 1e9
        if doubt := times.doubt():
            warnings.append(f'{path.name}: {doubt}')
        return keep_one_device(path, devices, cells, reading, clock, self._options.device, warnings)

    def _as_taken(self, role: str) -> Column:
        column = self._column(role)
        return replace(
            column, role=role, unit=self._unit(role) if role in QUANTITIES else column.unit
        )

    def _settle_degrees(
        self, values: Array, used: list[Column], warnings: list[str]
    ) -> list[Column]:
        unit = 'deg'
        if (degrees := coordinates.from_minutes(values[:, :2])) is not None:
            values[:, :2], unit = degrees, 'ddmm.mmmm'
            warnings.append(
                f'{self.sheet.path.name}: took latitude and longitude to be degrees and minutes '
                f'({unit}), as they are too large for degrees'
            )
        return [replace(c, unit=unit) if c.role in coordinates.LETTERS else c for c in used]

    def _chosen(self) -> list[tuple[str, Column]]:
        """Return the columns that the user named, or else numbered from 1."""
        labels = [words(name) for name in self.sheet.names]
        numbers = {str(index + 1): index for index in range(len(labels))}
        asked = self._options.columns
        if not all(name in numbers for name in asked.values() if name.isdecimal()):
            numbers = {}  # they are meant for a wider table
            labels = labels if self.sheet.headed else []
        found = {
            role: labels.index(words(name)) if words(name) in labels else numbers.get(name)
            for role, name in asked.items()
        }
        return [(role, describe(self.sheet, i, [])) for role, i in found.items() if i is not None]

    def _has(self, sensor: str) -> bool:
        needed = SENSOR_ROLES[sensor][:2] if sensor in PLACES else SENSOR_ROLES[sensor]
        missing = [role for role in needed if role not in self._candidates]
        if len(missing) == 1 and sensor == 'position':
            raise InputError(f"{self.sheet.path}: has no column '{missing[0]}'")
        if 0 < len(missing) < len(needed) and sensor not in ('linear', 'gravity'):
            raise InputError(
                f"{self.sheet.path}: has no column for '{missing[0]}'; if it has another name, "
                f'give --column {missing[0]}=NAME'
            )
        return not missing

    def _column(self, role: str) -> Column:
        found = self._candidates[role]
        if role == 't':
            found = [c for c in found if ''.join(self.sheet.first_row[c.index :][:1])] or found
        for pattern in (self.format.prefer, '(t|time|timestamp)' + r'\W.*|t|time|timestamp'):
            preferred = [c for c in found if re.fullmatch(pattern, c.name.lower())]
            found = preferred if len(preferred) == 1 else found
        if len(found) > 1:
            raise InputError(
                f"{self.sheet.path}: both '{found[0].name}' and '{found[1].name}' could be {role}; "
                f'choose with --column {role}=NAME'
            )
        return found[0]

    def _unit(self, role: str) -> str:
        quantity = QUANTITIES[role].replace('linear', 'accel').replace('gravity', 'accel')
        usual = self.format.units.get(quantity, 'm/s' if role == 'speed' else '')
        usual = self.format.units.get(QUANTITIES[role], usual)
        if self.format is PLAIN and self._column(role).is_rare:
            usual = ''  # only plain names mean SI
        axes = next((roles for roles in SENSOR_ROLES.values() if role in roles[:3]), ())
        stated = (self._column(axis).unit for axis in axes)  # perhaps for one axis only
        own = self._options.units.get(quantity) or self._column(role).unit
        return own or usual or next(filter(None, stated), '')

    def _factor(self, role: str, warnings: list[str], unit: str = '') -> float:
        if role not in QUANTITIES:
            if 'position' in self.sensors:
                return self._position_factor(self._column(role))
            return 1.0
        quantity, unit = QUANTITIES[role], unit or self._unit(role)
        if not unit:
            return 1.0  # until it is inferred
        if role == 'mx' and units.spelling(unit) in units.ARBITRARY:
            warnings.append(f'{self.sheet.path.name}: took 1 {unit} of magnetic field as 50 µT')
        if (factor := units.factor(quantity, unit)) is None:
            usual = units.USUAL.get(quantity, units.USUAL['accel'])
            raise InputError(
                f"{self.sheet.path}: '{unit}' in column '{self._column(role).name}' is not a known "
                f'unit; give --unit {quantity}=… ({usual})'
            )
        return factor

    def _position_factor(self, column: Column) -> float:
        known = units.ANGLES if column.role.startswith('yaw') else units.LENGTHS
        if column.unit and column.unit.lower() not in known:
            raise InputError(
                f"{self.sheet.path}: '{column.unit}' in column '{column.name}' is not a known "
                f'unit; use {", ".join(known)}'
            )
        return known.get(column.unit.lower(), 1.0)

    def _stamps(
        self, values: Array, times: TimeParser, is_imu: bool, warnings: list[str]
    ) -> tuple[Array | slice, Array]:
        name, known = self.sheet.path.name, np.isfinite(values)
        if not known.all():
            warnings.append(f'{name}: left out {(~known).sum()} rows without a time')
        rows = slice(None) if known.all() else known
        values = values[rows]
        if times.is_time_of_day or self.format.time_wraps:
            values = unwrap(values, DAY_S if times.is_time_of_day else 2.0**32)
        elif not times.has_dates and (period := wrap_period(values)):
            values = unwrap(values, period)
            warnings.append(
                f'{name}: its clock wraps round at {period:.10g}; counted on from there'
            )
        unit = 's' if times.has_dates else self._unit('t')
        if not unit:
            unit, certain = infer_time_unit(values, is_imu)
            if not certain and 'position' in self.sensors:  # tags may be passed minutes apart
                unit, certain = 's', True
            if not unit:
                raise InputError(
                    f"{self.sheet.path}: column '{self._column('t').name}' states no unit; "
                    f'give --unit time=… ({units.USUAL["time"]}, or a tick such as s/32768), '
                    'or --rate HZ if it counts samples'
                )
            if not certain:
                warnings.append(f'{name}: took the times to be in {unit}, going by their spacing')
        factor = self._factor('t', warnings, unit)
        self._clock = [
            replace(self._column('t'), role='t', unit='date' if times.has_dates else unit)
        ]
        if fraction := self._nanoseconds.get(self._clock[0].index):
            self._clock.append(Column(fraction, self.sheet.names[fraction], 't', 'ns'))
        try:
            return rows, to_stamps(values, factor)
        except InputError as fault:
            raise InputError(f'{self.sheet.path}: {fault}') from None

    def _count_out(self, column: Array, counter: Array | None) -> Array:
        rate_hz = self._options.rate_hz or stated_rate_hz(self.sheet)
        if not rate_hz:
            raise InputError(
                f'{self.sheet.path}: has no time column; give the sample rate with --rate HZ, or '
                'name the column with --column t=NAME'
            )
        numbers = np.cumsum(np.full_like(column, 1.0)) - 1
        if counter is not None and len(counter) and (np.abs(counter) < 2**32).all():
            numbers = unwrap(counter, 2.0**16) - counter[0]
        return np.rint(numbers * (1e9 / rate_hz)).astype(np.int64)


def _nanoseconds_beside(sheet: Sheet) -> dict[int, int]:
    """Return each column of whole seconds that one of nanoseconds follows, as in a ROS stamp."""
    ends = [''.join(words(name)[-1:]) for name in sheet.names]
    return {
        index: index + 1
        for index, pair in enumerate(zip(ends, ends[1:], strict=False))
        if re.fullmatch('secs? n(ano)?secs?', ' '.join(pair))
    }


def _any(times: Array, count: int) -> bool:
    return not count or bool(np.isfinite(times).any())
