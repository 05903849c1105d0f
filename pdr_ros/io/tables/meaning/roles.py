"""Decides which column of a table has which role, and which unit."""

from __future__ import annotations

import re
from dataclasses import replace

from pdr_ros.errors import InputError
from pdr_ros.io.options import ReadOptions
from pdr_ros.io.tables.meaning import units
from pdr_ros.io.tables.meaning.columns import (
    GNSS_ROLES,
    POSITION_ROLES,
    QUANTITIES,
    VECTORS,
    Column,
    describe,
    names_an_interval,
    recognise,
    recognise_positions,
    words,
)
from pdr_ros.io.tables.meaning.formats import PLAIN, format_of
from pdr_ros.io.tables.text.delimited import Sheet

SENSOR_ROLES = {
    **{sensor: tuple(letter + axis for axis in 'xyz') for sensor, letter in VECTORS.items()},
    'pressure': ('pressure_pa',),
    'gnss': GNSS_ROLES,
    'position': POSITION_ROLES,
}
# Each of these needs only its first two roles, and no unit.
POSITION_SENSORS = ('gnss', 'position')
# These patterns select among several columns in one role, after the format's own pattern.
PREFERRED = (r'(t|time|timestamp)(\W.*)?', r'.*(including|with)[ _]?grav.*')


class Roles:
    """A sheet's columns by role, going by their names, the format and the user's flags."""

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.sheet = sheet
        self.format = format_of(sheet)
        self.options = options
        self._candidates: dict[str, list[Column]] = {}
        user_columns = dict(self._user_columns())
        taken = {column.index for column in user_columns.values()}
        lacks_gravity = self.format.accel_lacks_gravity and 'total' not in sheet.path.name.lower()
        for column in recognise_positions(sheet) or recognise(sheet):
            role = (
                re.sub('^a(?=.$)', 'l', column.role)
                if lacks_gravity and 'total' not in column.name.lower()
                else column.role
            )
            if column.index not in taken:
                self._candidates.setdefault(role, []).append(column)
        self.nanoseconds = _nanoseconds_beside(sheet)
        if self.nanoseconds and 't' not in user_columns:
            self._candidates['t'] = [
                column
                for column in self._candidates.get('t', [])
                if re.fullmatch('t|time|timestamp', column.name.lower())
            ] or [Column(index := min(self.nanoseconds), sheet.names[index], 't', 's')]
        self._candidates.update({role: [column] for role, column in user_columns.items()})
        self.user_roles = set(user_columns)
        self.sensors = [sensor for sensor in SENSOR_ROLES if self._has_sensor(sensor)]

    def __contains__(self, role: str) -> bool:
        return role in self._candidates

    def column(self, role: str) -> Column:
        """Return the column that has a role, or raise an error if that is ambiguous."""
        found = self._candidates[role]
        if role == 't':
            found = [c for c in found if ''.join(self.sheet.first_row[c.index :][:1])] or found
            # Next to another time column, "T" is a temperature.
            found = [c for c in found if c.name != 'T'] or found
            found = [c for c in found if not names_an_interval(c.name)] or found
        for pattern in (self.format.preferred_column, *PREFERRED):
            preferred = [c for c in found if re.fullmatch(pattern, c.name.lower())]
            found = preferred if len(preferred) == 1 else found
        if len(found) > 1:
            raise InputError(
                f"{self.sheet.path}: both '{found[0].name}' and '{found[1].name}' could be {role}; "
                f'choose with --column {role}=NAME'
            )
        return found[0]

    def column_with_unit(self, role: str) -> Column:
        """Return a role's column, with the unit that will be used for it."""
        column = self.column(role)
        return replace(column, role=role, unit=self.unit(role), unit_is_assumed=not column.unit)

    def unit(self, role: str) -> str:
        """Return a role's unit, or '' if it must be inferred from the values."""
        if role not in QUANTITIES:
            return self.column(role).unit or self.format.units.get(role, '')
        quantity = QUANTITIES[role].replace('linear', 'accel').replace('gravity', 'accel')
        default = self.format.units.get(quantity, 'm/s' if role == 'speed' else '')
        default = self.format.units.get(QUANTITIES[role], default)
        if self.format is PLAIN and self.column(role).is_rare:
            # Only the names of a plain recording imply SI units.
            default = ''
        axes = next((roles for roles in SENSOR_ROLES.values() if role in roles[:3]), ())
        # The header may state the unit for one axis only.
        stated = (self.column(axis).unit for axis in axes)
        explicit = self.options.units.get(quantity) or self.column(role).unit
        return explicit or default or next(filter(None, stated), '')

    def factor(self, role: str, warnings: list[str], unit: str = '') -> float:
        """Return the factor that converts a role's values to the units of a plain recording."""
        if not (unit := unit or self.unit(role)):
            # The values stay as written until their unit is inferred.
            return 1.0
        if role not in QUANTITIES:
            if 'position' in self.sensors:
                return self._position_factor(self.column(role))
            # A receiver's header may name a datum in place of a unit, as in `Latitude (WGS84)`.
            return units.factor(units.FIX_QUANTITIES[role], unit) or 1.0
        quantity = QUANTITIES[role]
        if role == 'mx' and units.normalise(unit) in units.ARBITRARY:
            warnings.append(f'{self.sheet.path.name}: took 1 {unit} of magnetic field as 50 µT')
        if (factor := units.factor(quantity, unit)) is None:
            flag = quantity if quantity in units.UNIT_HINTS else 'accel'
            usual = units.UNIT_HINTS[flag]
            raise InputError(
                f"{self.sheet.path}: '{unit}' in column '{self.column(role).name}' is not a known "
                f'unit; give --unit {flag}=… ({usual})'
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

    def _user_columns(self) -> list[tuple[str, Column]]:
        """Return the columns that the user gave by name, or by number counting from 1."""
        labels = [words(name) for name in self.sheet.names]
        numbers = {str(index + 1): index for index in range(len(labels))}
        asked = self.options.columns
        if not all(name in numbers for name in asked.values() if name.isdecimal()):
            # The user's column numbers are meant for a wider table.
            numbers = {}
            labels = labels if self.sheet.has_header else []
        found = {
            role: labels.index(words(name)) if words(name) in labels else numbers.get(name)
            for role, name in asked.items()
        }
        return [(role, describe(self.sheet, i, [])) for role, i in found.items() if i is not None]

    def _has_sensor(self, sensor: str) -> bool:
        needed = SENSOR_ROLES[sensor][:2] if sensor in POSITION_SENSORS else SENSOR_ROLES[sensor]
        missing = [role for role in needed if role not in self._candidates]
        if len(missing) == 1 and sensor == 'position':
            raise InputError(f"{self.sheet.path}: has no column '{missing[0]}'")
        if 0 < len(missing) < len(needed) and sensor not in ('linear', 'gravity'):
            raise InputError(
                f"{self.sheet.path}: has no column for '{missing[0]}'; if it has another name, "
                f'give --column {missing[0]}=NAME'
            )
        return not missing


def _nanoseconds_beside(sheet: Sheet) -> dict[int, int]:
    """Map each column of whole seconds to the nanoseconds column after it, as in a ROS stamp."""
    ends = [''.join(words(name)[-1:]) for name in sheet.names]
    return {
        index: index + 1
        for index, pair in enumerate(zip(ends, ends[1:], strict=False))
        if re.fullmatch('secs? n(ano)?secs?', ' '.join(pair))
    }
