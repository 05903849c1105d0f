"""Cuts a log whose rows are of several kinds into one table for each sensor."""

from __future__ import annotations

import dataclasses
import functools
import re
from collections import Counter
from pathlib import Path

from pdr_ros.io.tables.meaning.columns import describe, words
from pdr_ros.io.tables.meaning.devices import select_device
from pdr_ros.io.tables.text.cells import is_value
from pdr_ros.io.tables.text.delimited import DELIMITERS, Sheet, first_lines, lines, split

MAX_KINDS = 200
# Each pattern matches a row's sensor tag, as lower-case words, and maps it to our names for the
# values. The first match wins.
_KINDS = {
    r'uncal\w*|bias|rotation vector|orientation': '',
    r'lin(ear)? ?acc\w*|user ?acc\w*': 'lin_acc_x lin_acc_y lin_acc_z',
    r'grav(ity)?': 'gravity_x gravity_y gravity_z',
    r'^a$|acc[el]?\d?|accel\w*': 'acc_x acc_y acc_z',
    r'^g$|gyro?\d?|gyros\w*|rotation rate|angular \w+': 'gyro_x gyro_y gyro_z',
    r'^m$|magn?\d?|magnet\w*': 'mag_x mag_y mag_z',
    r'press?|pressure|baro\w*': 'pressure',
    r'gps|gnss|location': 'latitude longitude',
}
_ANDROID_UNITS = {'lin': 'm/s^2', 'gravity': 'm/s^2', 'acc': 'm/s^2', 'gyro': 'rad/s', 'mag': 'uT'}
_ANDROID_UNITS['pressure'] = 'hPa'
# These are the tags of the GetSensorData app. Two clocks follow each tag.
_GET_SENSOR_DATA = ('ACCE', 'GYRO', 'MAGN', 'PRES', 'GNSS')
_GET_SENSOR_DATA_FIX = ('latitude', 'longitude', 'altitude', 'bearing', 'accuracy', 'speed')
# One of these accuracy codes may follow the three axes.
_ACCURACIES = ('', '-1', '0', '1', '2', '3')
_VALUE_NAME = re.compile(r'((values?|val|v|data|axis) ?)?([xyz]|\d)( axis| value)?|values?')


def split_kinds(path: Path, table: Sheet | None, device: str, warnings: list[str]) -> list[Sheet]:
    """Return a table for each sensor that a column names, or none if no column does.

    `table` is the file as an ordinary table with a header, if it can be taken for one.
    """
    if not (found := _kind_column(path)):
        return []
    delimiter, kind_index = found
    header = table if table and table.delimiter == delimiter and _is_header(table) else None
    if header and any(re.fullmatch('[aglm][xyz]', _role(header, i)) for i in _indices(header)):
        # Each sensor has columns of its own.
        return []
    rows, counts = _sample_kinds(path, delimiter, kind_index)
    if header and not _value_columns(header.names):
        if not any(kind in _GET_SENSOR_DATA or kind.startswith('TYPE_') for kind in rows):
            return []
        # The supposed header was one of the app's notes.
        header = None
    start = header.data_line if header else 0
    if header and len(rows) == 1 and _value_names_of(path.name.split('.')[0]):
        # This file holds one sensor, and is one of several in a folder.
        return []
    by_sensor: dict[str, dict[str, Sheet]] = {}
    for kind, row in rows.items():
        unnamed = Sheet(
            path, delimiter, '', [], [], row, start, has_header=False, kind=(kind_index, kind)
        )
        if sheet := _with_column_names(unnamed, header, kind, 'ACCE' in rows):
            by_sensor.setdefault(_value_names_of(kind), {})[kind] = sheet
    sheets = {}
    for named in by_sensor.values():
        # A garbled tag is rare, and must not count as a second device.
        most = max(counts[kind] for kind in named)
        candidates = {kind: sheet for kind, sheet in named.items() if counts[kind] >= min(most, 3)}
        kind = select_device(path, list(candidates), device if len(candidates) > 1 else '')
        sheets[kind] = candidates[kind]
    others = [f'{kind[:40]} ({counts[kind]})' for kind in rows if kind not in sheets]
    if sheets and others:
        warnings.append(f'{path.name}: left out the rows of {", ".join(others[:20])}')
    return list(sheets.values())


@functools.lru_cache(maxsize=256)
def _value_names_of(kind: str) -> str:
    text = ' '.join(words(kind)) if len(kind) < 80 else ''
    return next((v for pattern, v in _KINDS.items() if re.search(rf'\b(?:{pattern})\b', text)), '')


def _is_data(row: list[str]) -> bool:
    return not row[0].startswith(('#', '%', '//')) and sum(map(is_value, row)) >= 2


def _kind_column(path: Path) -> tuple[str, int] | None:
    """Return the delimiter and the column in which the first rows name motion sensors."""
    head = [line for _, line in first_lines(path)]
    for delimiter in DELIMITERS:
        rows = ([c.strip() for c in split(line, delimiter)] for line in head if delimiter in line)
        votes = Counter(
            index
            for row in rows
            if row and _is_data(row)
            for index, cell in enumerate(row)
            if not is_value(cell) and _value_names_of(cell).endswith('z')
        )
        if votes:
            best_index, vote_count = votes.most_common(1)[0]
            if vote_count > 2:
                return delimiter, best_index
    return None


def _sample_kinds(
    path: Path, delimiter: str, kind_index: int
) -> tuple[dict[str, list[str]], Counter[str]]:
    """Return an intact example row of each kind, and the number of rows of each kind."""
    samples: dict[str, list[list[str]]] = {}
    counts: Counter[str] = Counter()
    for line in lines(path):
        row = split(line, delimiter)
        if kind_index >= len(row) or not (kind := row[kind_index].strip()):
            continue
        if counts[kind] < 5:
            row = [cell.strip() for cell in row]
            if not _is_data(row) or (kind not in samples and len(samples) == MAX_KINDS):
                continue
            samples.setdefault(kind, []).append(row)
        counts[kind] += 1
    return {kind: sorted(rows, key=len)[len(rows) // 2] for kind, rows in samples.items()}, counts


def _value_columns(names: list[str]) -> list[int]:
    """Return the columns that hold any sensor's values, with x before y and z."""
    labels = [' '.join(words(re.sub(r'[(\[].*', '', name))) for name in names]
    found = [i for i, label in enumerate(labels) if _VALUE_NAME.fullmatch(label)]
    return sorted(found, key=lambda i: re.sub('axis|[^xyz]', '', labels[i]) or '~')


def _indices(sheet: Sheet) -> range:
    return range(len(sheet.names))


def _role(sheet: Sheet, index: int) -> str:
    return describe(sheet, index, []).role


def _is_header(table: Sheet) -> bool:
    """Tell a header from a log's own notes, or from a row of text."""
    return not any(map(is_value, table.names)) and not any(
        re.search(r"\t'[A-Z]{4}$|^\w+:", name) for name in table.names
    )


def _with_column_names(
    sheet: Sheet, header: Sheet | None, kind: str, get_sensor_data: bool
) -> Sheet | None:
    """Return one kind's table with a name for each column, or None if it is unusable."""
    row = sheet.first_row
    values = _value_names_of(kind).split()
    if not values:
        return None
    names = [f'column {i + 1}' for i in range(len(row))]
    units = [''] * len(row)
    is_get_sensor_data = get_sensor_data and not header
    if header:
        names[: len(header.names)] = header.names[: len(row)]
        value_indices = _value_columns(header.names[: len(row)])
        # The last name in the header covers all the values.
        if value_indices == [len(header.names) - 1]:
            value_indices += range(len(header.names), len(row))
        stated = next((row[i] for i, n in enumerate(names) if n.lower() in ('unit', 'units')), '')
        for i in _indices(header)[: len(row)]:
            units[i] = describe(header, i, []).unit or (stated if i in value_indices else '')
    else:
        numbers = [i for i, cell in enumerate(row) if is_value(cell)]
        names[numbers[0]] = 'time'
        value_indices = numbers[1:]
        if is_get_sensor_data and kind in _GET_SENSOR_DATA and len(value_indices) > len(values):
            # The app's clock is the only one that all kinds share.
            units[numbers[0]] = 's'
            value_indices = value_indices[1:]
            if kind == 'GNSS':
                values = list(_GET_SENSOR_DATA_FIX)
        elif len(values) == 3 and ' '.join(row[i] for i in value_indices[3:]) not in _ACCURACIES:
            # There is no way to tell which of the numbers are the three axes.
            return None
    if len(value_indices) < len(values):
        return None
    for i, name in zip(value_indices, values, strict=False):
        names[i] = name
        if is_get_sensor_data or kind.upper().startswith(('TYPE_', 'ANDROID.SENSOR.')):
            units[i] = units[i] or _ANDROID_UNITS.get(name.split('_')[0], '')
    return dataclasses.replace(sheet, names=names, units=units)
