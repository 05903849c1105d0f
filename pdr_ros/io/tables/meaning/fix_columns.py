"""Interprets GNSS columns: hemispheres, degrees and minutes, and NavSatFix status and accuracy."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.io.bags.sensor_messages import UNKNOWN, fix_row
from pdr_ros.io.tables.meaning.columns import Column, words
from pdr_ros.io.tables.meaning.coordinates import LETTERS, Coordinate, from_minutes
from pdr_ros.io.tables.meaning.roles import Roles
from pdr_ros.io.tables.text.delimited import Parser

# These patterns match the words of a NavSatFix's other fields, in the order of the arguments of
# `fix_row`.
NAVSAT_FIELDS = {
    'status': 'status status',
    'east variance': 'position covariance ?(0|0 0)',
    'north variance': 'position covariance ?(4|1 1)',
    'up variance': 'position covariance ?(8|2 2)',
    'covariance type': 'position covariance type',
}


class FixColumns:
    """The GNSS columns of a table.

    `parsers` says how to read the coordinates and the `auxiliary` columns, which hold hemispheres
    and NavSatFix fields.
    """

    def __init__(self, roles: Roles, numbers: Parser, taken: Collection[int]) -> None:
        self._sheet = sheet = roles.sheet
        topic = ''.join(f'{word} ' for word in words(roles.column('lat').name)[:-1])
        self._navsat = {
            field: index
            for field, pattern in NAVSAT_FIELDS.items()
            for index, name in enumerate(sheet.names)
            if re.fullmatch(topic + pattern, ' '.join(words(name))) and index not in taken
        }
        taken = {*taken, *self._navsat.values()}
        self._coordinates = {
            role: Coordinate(sheet, roles.column_with_unit(role), numbers, taken)
            for role in LETTERS
        }
        self.parsers: dict[int, Parser] = dict.fromkeys(self._navsat.values(), numbers)
        coordinates = self._coordinates.values()
        self.parsers |= {
            item.hemisphere_index: item.parse_hemispheres
            for item in coordinates
            if item.hemisphere_index is not None
        }
        self.auxiliary = list(self.parsers)
        self.parsers |= {roles.column(role).index: item for role, item in self._coordinates.items()}

    def correct(
        self, values: Array, auxiliary: dict[int, Array], used: list[Column], warnings: list[str]
    ) -> list[Column]:
        """Correct rows of `GNSS_ROLES` in place, and return all the columns that gave them."""
        messages = self._apply_hemispheres(values[:, :2], auxiliary)
        unit = 'deg'
        if (degrees := from_minutes(values[:, :2])) is not None:
            values[:, :2] = degrees
            unit = 'ddmm.mmmm'
            signed = (degrees < 0).any() or any(item.signs for item in self._coordinates.values())
            messages.append(
                f'took latitude and longitude to be degrees and minutes ({unit}), as they are too '
                'large for degrees'
                + ('' if signed else '; and north and east, as no N, S, E or W is given')
            )
        elif 2 * _too_large(values[:, :2]).sum() > len(values):
            messages.append('its latitude or longitude is too large for degrees; convert them')
        if self._navsat:
            messages += self._apply_navsat_fields(values, auxiliary)
        warnings += [f'{self._sheet.path.name}: {line}' for line in messages]
        others = {index: field for field, index in self._navsat.items()}
        others |= {
            item.hemisphere_index: 'hemisphere'
            for item in self._coordinates.values()
            if item.hemisphere_index and item.signs
        }
        used = [replace(item, unit=unit) if item.role in LETTERS else item for item in used]
        return used + [Column(i, self._sheet.names[i], role, '') for i, role in others.items()]

    def _apply_hemispheres(self, lat_lon: Array, auxiliary: dict[int, Array]) -> list[str]:
        """Give the coordinates their signs in place, and return any warnings.

        In a file that uses hemisphere letters, a coordinate with neither letter nor sign is
        unknown.
        """
        by_letters = any(item.uses_hemisphere_letters for item in self._coordinates.values())
        messages = []
        for values, (role, coordinate) in zip(lat_lon.T, self._coordinates.items(), strict=True):
            known = np.abs(values) > 0
            if coordinate.signs:
                hemisphere_index = coordinate.hemisphere_index
                values[:] = coordinate.with_signs(
                    values, None if hemisphere_index is None else auxiliary[hemisphere_index]
                )
            elif by_letters and not (values < 0).any():
                values[known] = np.nan
            if count := (known & np.isnan(values)).sum():
                letters = ' or '.join(LETTERS[role])
                messages.append(f'left out {count} fixes, as their {role} has no {letters}')
        return messages

    def _apply_navsat_fields(self, values: Array, auxiliary: dict[int, Array]) -> list[str]:
        """Apply the status and covariance in place, as for a bag's fixes. Return any warnings."""
        fields = [
            np.nan_to_num(auxiliary[self._navsat[field]])
            if field in self._navsat
            else np.zeros(len(values))
            for field in NAVSAT_FIELDS
        ]
        for row, (status, east, north, up, kind) in zip(
            values, np.transpose(fields).tolist(), strict=True
        ):
            fix = fix_row(row[:3].tolist(), status, (east, north, up), kind)
            stated = np.where(np.isnan(row[3:5]), (fix['h_acc'], fix['v_acc']), row[3:5])
            row[:5] = fix['lat'], fix['lon'], fix['alt'], *stated
        count = (fields[0] == UNKNOWN).sum()
        return [f'left out {count} fixes, as their status is STATUS_UNKNOWN'] if count else []


def _too_large(lat_lon: Array) -> Array:
    return (np.abs(lat_lon) > (90, 360)).any(axis=1) & np.isfinite(lat_lon).all(axis=1)
