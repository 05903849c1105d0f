"""Recognises what a column holds from its name."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from pdr_ros.io.tables.meaning.formats import format_of
from pdr_ros.io.tables.meaning.units import FACTORS, misdecoded_forms, normalise
from pdr_ros.io.tables.text.delimited import Sheet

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
_GROUPS = (('lat', 'lon'), *([letter + axis for axis in 'xyz'] for letter in VECTORS.values()))

_SENSOR_WORDS = {
    'gravity': r'grav(ity)?',
    'accel': r'a|acc|acce|accl|accel|accele\w+|totalacceleration',
    'gyro': r'g|w|gyr|gyro|gyros\w+|omega|angular|angvel|rotationrate',
    'mag': r'm|b|mag|magn|magfield|magnet\w*|compass',
}
_WITHOUT_GRAVITY = re.compile(r'linear|lin|free|user|linacc\w*|freeacc\w*')
_NOT_A_READING = re.compile(r'uncal\w*|bias|drift|offset|cov\w*|std\w*|var\w*|earth|inc|abs\w*')
_GAP = re.compile(r'[ _.:/-]+')
_INTERVAL = r'\b(dt|d time|delta\w*|diff\w*|interval|period|time ?step|since (last|prev\w*))\b'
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

# These patterns match the words of rarer names, and map them to usual ones. A column with a usual
# name takes precedence.
_RARE_NAMES = {
    r'(?:.* )?(?:ang|rot|rotation|rotational|turn) ?(?:vel\w*|rate|speed) ([xyz])': r'gyro \1',
    r'([xyz]) (?:ang|rot) (?:vel\w*|rate)': r'gyro \1',
    r'(?:as|rate|gy|gyrs|angularvel\w*|angularrate) ?([xyz])': r'gyro \1',
    r'(?:g ?force|g ?f|ac|accs|specific force) ?([xyz])': r'accel \1',
    r'(?:h|mg|magfield|mag ?field) ?([xyz])': r'mag \1',
    r'(?:location|gps|gnss) ?(.+)': r'\1',
    r'(?:air|baro|atm)pressure|pres|baro(?:metric)? pres|.*pressure bm[pe]\d+ cal': 'pressure',
    r'(millis|micros|nanos|ms|us|ns|milliseconds|microseconds|nanoseconds|seconds|secs?)': 'time',
    r'epoc|elapsed|uptime|utc|unix|unixtime|systime|ticks?|zeit|tiempo|temps': 'time',
}
_CHINESE = {
    '角速度': 'gyro',
    '加速度': 'accel',
    '磁场': 'mag',
    '气压': 'pressure',
    '片上时间': 'chip',
    '时间': 'time',
}
# East Asian text uses full-width brackets.
_WIDE_BRACKETS = str.maketrans('\uff08\uff09\uff3b\uff3d', '()[]')
_TRANSLATIONS = {
    pattern: word for text, word in _CHINESE.items() for pattern in (text, *misdecoded_forms(text))
}


@dataclass(frozen=True)
class Column:
    """A recognised column. `unit` is empty unless the file states it."""

    index: int
    name: str
    role: str
    unit: str
    # This is true if only a rare name gave the role.
    is_rare: bool = False
    # This is true if the column states no unit, so that the format's default applies.
    unit_is_assumed: bool = False


def recognise(sheet: Sheet) -> list[Column]:
    """Return the columns whose role follows from their names, or else from the file's name.

    A prefix that the names share, such as a device's name, is ignored if that reveals more roles.
    """
    found = _recognise(sheet, sheet)
    for names in _without_prefixes(sheet.names):
        stripped = _recognise(sheet, replace(sheet, names=names))
        if len({c.role for c in stripped}) > len({c.role for c in found}):
            found = [replace(column, name=sheet.names[column.index]) for column in stripped]
    return found


def _without_prefixes(names: list[str]) -> Iterator[list[str]]:
    """For each prefix that most names share, yield the names without it."""
    starts = Counter(name[: gap.end()] for name in names for gap in _GAP.finditer(name[:80]))
    for prefix, count in starts.items():
        if count >= max(3, len(names) / 2):
            yield [name.removeprefix(prefix) for name in names]


def _recognise(original: Sheet, sheet: Sheet) -> list[Column]:
    context = words(sheet.path.name.split('.')[0])
    # The first dot of the file's name may be part of a date.
    if not _sensor([word for word in context if len(word) > 1]):
        context = context + [word for word in words(sheet.path.stem) if _sensor([word])]
    # Without a header the names are generated and complete, so they need no context.
    context = context if sheet.has_header else []
    names = format_of(original).names
    found = [describe(sheet, index, context, names) for index in range(len(sheet.names))]
    usual = {column.role for column in found if not column.is_rare}
    found = [c for c in found if c.role and not (c.is_rare and c.role in usual)]
    # Beside gravity or another acceleration, "linear" can only mean that gravity is gone.
    linear = [c for c in found if c.role in ('ax', 'ay', 'az') and 'linear' in words(c.name)]
    if not names and any(c.role in ('ax', 'Gx') and c not in linear for c in found):
        found = [replace(c, role='l' + c.role[1]) if c in linear else c for c in found]
    rare = {c.role for c in found if c.is_rare}
    roles = {c.role for c in found}
    partial = {role for group in _GROUPS if not roles.issuperset(group) for role in group}
    return [c for c in found if c.role not in rare & partial]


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


def describe(
    sheet: Sheet, index: int, context: list[str], names: Mapping[str, str] | None = None
) -> Column:
    """Return a column with its role, which is empty if none is recognised."""
    name = sheet.names[index]
    label, unit = _split_unit(name)
    if not unit and index < len(sheet.units):
        unit = sheet.units[index].strip('[]-')
    translated = _translate_name(words(label), names or {})
    role = _role(words(label) if translated is None else translated, unit, context)
    is_rare = not role and translated is None
    if is_rare and not any(map(_NOT_A_READING.fullmatch, words(label))):
        role = _role(_translate_name(words(label), _RARE_NAMES) or [], unit, context)
        if role == 't' and not unit and normalise(label) in FACTORS['time']:
            unit = label
    # With such a unit, "T" is a temperature.
    if role == 't' and re.fullmatch(r'(deg|�)[cf]?|[cfk]', normalise(unit)):
        role = ''
    return Column(index, name, role, unit, is_rare)


def sensor_named_by(name: str) -> str:
    """Return the sensor that a whole word of the name refers to, even with no axis, or ''."""
    label = [word.rstrip('0123456789') for word in words(name)]
    label = [word for word in label if len(word) > 1]
    # The last word may stand for an axis.
    return _sensor(label) or _sensor(label[:-1])


def names_an_interval(name: str) -> bool:
    """Tell whether a time column's name may mean the time since the row before."""
    return re.search(_INTERVAL, ' '.join(words(name))) is not None


def _translate_name(label: list[str], names: Mapping[str, str]) -> list[str] | None:
    for pattern, meaning in names.items():
        if found := re.fullmatch(pattern, ' '.join(label)):
            return found.expand(meaning).split()
    return None


def words(text: str) -> list[str]:
    """Cut a name into lower-case words, however they were joined."""
    if not text.isascii():
        for pattern, word in _TRANSLATIONS.items():
            text = text.replace(pattern, f' {word} ')
    spaced = re.sub(r'(?<=[a-z])(?=[A-Z])', ' ', text)
    found = re.findall(r'[a-z0-9]+', spaced.lower())
    if len(found) == 1 and (joined := re.fullmatch(r'(\w+)([xyz])|([xyz])(\w{3,})', found[0])):
        parts = [part for part in joined.groups() if part]
        if _sensor(parts):
            return parts
    return found


def _split_unit(name: str) -> tuple[str, str]:
    if bracketed := re.fullmatch(r'(.*?)[(\[](.*)[)\]]\s*', name.translate(_WIDE_BRACKETS)):
        return bracketed[1], bracketed[2]
    for gap in re.finditer(r'[_ /]', name):
        label = name[: gap.start()]
        tail = name[gap.end() :]
        role = _role(words(label), '', []) or _role(
            _translate_name(words(label), _RARE_NAMES) or [], '', []
        )
        quantity = QUANTITIES.get(role, '')
        if normalise(tail) in FACTORS.get(quantity, ()):
            return label, tail
    return name, ''


def _role(label: list[str], unit: str, context: list[str]) -> str:
    if any(map(_NOT_A_READING.fullmatch, label + context)):
        return ''
    axes = [word for word in label if word in ('x', 'y', 'z')]
    if label == ['p'] and normalise(unit) in FACTORS['pressure']:
        return 'pressure_pa'
    if len(axes) != 1:
        text = ' '.join(label)
        return next((role for role, pattern in _SCALARS.items() if re.fullmatch(pattern, text)), '')
    rest = [word for word in label if word not in (axes[0], 'axis', 'value', 'values')]
    if not rest and normalise(unit) in FACTORS['pressure']:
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
        for sensor, pattern in _SENSOR_WORDS.items():
            if re.fullmatch(pattern, word):
                lacks_gravity = sensor == 'accel' and any(map(_WITHOUT_GRAVITY.fullmatch, label))
                return 'linear' if lacks_gravity else sensor
    return ''
