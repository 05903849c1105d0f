"""Recognises what a column holds from its name."""

from __future__ import annotations

import re
from dataclasses import dataclass

from pdr_ros.io.tables.delimited import Sheet
from pdr_ros.io.tables.units import FACTORS, spelling

# A role is a column's name in a plain recording; `l` is acceleration without gravity, `G` gravity.
VECTORS = {'accel': 'a', 'gyro': 'g', 'mag': 'm', 'linear': 'l', 'gravity': 'G'}
GNSS_ROLES = ('lat', 'lon', 'alt', 'h_acc', 'v_acc', 'speed', 'course')
POSITION_ROLES = ('x', 'y', 'z', 'h_acc', 'v_acc', 'yaw', 'yaw_acc')
QUANTITIES = {
    't': 'time',
    **{letter + axis: quantity for quantity, letter in VECTORS.items() for axis in 'xyz'},
    'pressure_pa': 'pressure',
    'speed': 'speed',
}
ROLES = (*QUANTITIES, *(role for role in GNSS_ROLES if role != 'speed'))

_SENSOR_WORDS = {
    'gravity': r'grav(ity)?',
    'accel': r'a|acc|accl|accel|accele\w+|totalacceleration',
    'gyro': r'g|w|gyr|gyro|gyros\w+|omega|angular|angvel|rotationrate',
    'mag': r'm|b|mag|magn|magnet\w*|compass',
}
_WITHOUT_GRAVITY = re.compile(r'linear|lin|free|user|linacc\w*|freeacc\w*')
_NOT_A_READING = re.compile(r'uncal\w*|bias|drift|offset|cov\w*|std\w*|var\w*|earth|inc|abs\w*')
_SCALARS = {
    'lat': r'lat(itude)?( deg)?',
    'lon': r'(lon|lng|long|longitude)( deg)?',
    'alt': r'(alt|altitude|height)( m)?',
    'h_acc': r'(h ?acc|horizontal ?accuracy|accuracy)( m)?',
    'v_acc': r'(v ?acc|vertical ?accuracy)( m)?',
    'speed': r'speed|velocity',
    'course': r'(course|bearing|direction)( deg)?',
    'pressure_pa': r'(.* )?(pressure|barometer|baro|press)( cal)?',
    't': r't|ts|(.* )?(time|timestamp|stamp|datetime|epoch|sampletimefine)( .*)?|seconds ?elapsed',
}


@dataclass(frozen=True)
class Column:
    """A recognised column. `unit` is empty unless the file states it."""

    index: int
    name: str
    role: str
    unit: str


def recognise(sheet: Sheet) -> list[Column]:
    """Return the columns whose names, or else the file's name, say what they hold."""
    context = words(sheet.path.name.split('.')[0])
    found = (describe(sheet, index, context) for index in range(len(sheet.names)))
    return [column for column in found if column.role]


def recognise_positions(sheet: Sheet) -> list[Column]:
    """Return the columns of a plain recording's `position` file, if this is one."""
    if sheet.path.name.lower().split('.')[0] != 'position':
        return []
    if {'ax', 'lat'} & {column.role for column in recognise(sheet)}:
        return []
    found = []
    for index, name in enumerate(sheet.names):
        column = describe(sheet, index, [])
        role = '_'.join(words(_split_unit(name)[0]))
        role = column.role if column.role in ('t', 'h_acc', 'v_acc') else role
        if role in ('t', *POSITION_ROLES):
            found.append(Column(index, name, role, column.unit))
    return found if {'x', 'y'} & {column.role for column in found} else []


def describe(sheet: Sheet, index: int, context: list[str]) -> Column:
    """Return a column with its role, which is empty if none is recognised."""
    name = sheet.names[index]
    label, unit = _split_unit(name)
    if not unit and index < len(sheet.units):
        unit = sheet.units[index].strip('[]-')
    return Column(index, name, _role(words(label), unit, context), unit)


def words(text: str) -> list[str]:
    """Cut a name into lower-case words, however they were joined."""
    spaced = re.sub(r'(?<=[a-z])(?=[A-Z])', ' ', text)
    found = re.findall(r'[a-z0-9]+', spaced.lower())
    if len(found) == 1 and (joined := re.fullmatch(r'(\w+)([xyz])|([xyz])(\w{3,})', found[0])):
        parts = [part for part in joined.groups() if part]
        if _sensor(parts):
            return parts
    return found


def _split_unit(name: str) -> tuple[str, str]:
    if bracketed := re.fullmatch(r'(.*?)[(\[](.*)[)\]]\s*', name):
        return bracketed[1], bracketed[2]
    for gap in re.finditer(r'[_ /]', name):
        label, tail = name[: gap.start()], name[gap.end() :]
        quantity = QUANTITIES.get(_role(words(label), '', []), '')
        if spelling(tail) in FACTORS.get(quantity, ()):
            return label, tail
    return name, ''


def _role(label: list[str], unit: str, context: list[str]) -> str:
    if any(map(_NOT_A_READING.fullmatch, label + context)):
        return ''
    axes = [word for word in label if word in ('x', 'y', 'z')]
    if len(axes) != 1:
        text = ' '.join(label)
        return next((role for role, form in _SCALARS.items() if re.fullmatch(form, text)), '')
    rest = [word for word in label if word not in (axes[0], 'axis', 'value', 'values')]
    if not rest and spelling(unit) in FACTORS['pressure']:
        return 'pressure_pa'
    sensor = _sensor(rest or [word for word in context if len(word) > 1])
    # ROS calls the specific force "linear acceleration"; phones mean by it that gravity is gone.
    if sensor == 'linear' and 'linear' in rest and not unit:
        sensor = 'accel'
    return VECTORS[sensor] + axes[0] if sensor else ''


def _sensor(label: list[str]) -> str:
    if any(word in ('lin', 'linacc', 'freeacc') for word in label):
        return 'linear'
    if label[-2:] == ['rotation', 'rate']:
        return 'gyro'
    for word in [word for word in label if len(word) > 1] + label[:1]:
        for sensor, form in _SENSOR_WORDS.items():
            if re.fullmatch(form, word):
                bare = sensor == 'accel' and any(map(_WITHOUT_GRAVITY.fullmatch, label))
                return 'linear' if bare else sensor
    return ''
