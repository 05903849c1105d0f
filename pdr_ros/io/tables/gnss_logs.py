"""Reads fixes from a GPX or NMEA file in the same folder as the IMU's file."""

from __future__ import annotations

import functools
import math
import operator
import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from pathlib import Path
from xml.parsers import expat

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.core.text import SNIFF_BYTES
from pdr_ros.errors import InputError
from pdr_ros.io.limits import unpacked_limit
from pdr_ros.io.tables.phone_apps import phyphox_start_s
from pdr_ros.io.tables.text.delimited import lines, open_text
from pdr_ros.pipeline.spool import extent
from pdr_ros.records import Fixes, Recording, Velocities, to_ns

# The fields are named as in GPX.
FIELDS = ('t', 'lat', 'lon', 'ele', 'speed', 'course')
NMEA_SUFFIXES = ('.nmea', '.nma', '.txt', '.log', '.gps', '.ubx', '.dat', '.csv')
SENTENCE = re.compile(r'\$([A-Z]{2}(GGA|RMC),[^*$]*)(?:\*([0-9A-Fa-f]{2}))?')
ISO_TIME = re.compile(r'(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(\.\d+)?(?:Z|([+-]\d\d):?(\d\d)?)?')
DAY_S = 86_400
KNOT_M_S = 1852 / 3600

Point = dict[str, float]


def is_gnss_log(path: Path) -> bool:
    """Return whether a file is GPX or NMEA, and neither truth nor a result of ours."""
    name = path.name.lower().removesuffix('.gz')
    if not path.is_file() or name.startswith(('.', 'truth.')):
        return False
    if not name.endswith(('.gpx', *NMEA_SUFFIXES)):
        return False
    head = _head(path)
    if name.endswith('.gpx'):
        return 'creator="pdr_ros' not in head
    # A few sentences may also occur among an IMU's rows, so they must be the majority.
    sentences = len(re.findall(r'\$[A-Z]{5},', head))
    return name.endswith('.nmea') or 2 * sentences > head.count('\n')


def add_gnss_logs(recording: Recording, folder: Path) -> None:
    """Add the fixes of the first log that overlaps the IMU in time, and warn of the others."""
    for path in filter(is_gnss_log, sorted(folder.iterdir())):
        try:
            if len(recording.fixes):
                raise InputError('the recording has other fixes')
            _add_fixes(recording, path)
        except InputError as fault:
            cause = str(fault).removeprefix(f'{path}: ')
            recording.warnings.append(f'{path.name}: was left out, as {cause}')


def _add_fixes(recording: Recording, path: Path) -> None:
    first_s, last_s = np.divide(extent(recording.imu.t_ns), 1e9)
    origin_s = phyphox_start_s(path.parent) if first_s < DAY_S else 0.0
    is_gpx = path.name.lower().endswith(('.gpx', '.gpx.gz'))
    points, damaged = _read_gpx(path) if is_gpx else _read_nmea(path, origin_s + first_s)
    rows = np.array([[p.get(field, np.nan) for field in FIELDS] for p in points]).reshape(-1, 6)
    good = (np.abs(rows[:, :3]) <= (4e9, 90, 180)).all(axis=1)
    rows = np.where(np.isinf(rows), np.nan, rows)[good]
    if not len(rows):
        raise InputError('it has no fix with a time')
    t, lat, lon, alt, speed, course = rows[np.unique(rows[:, 0], return_index=True)[1]].T.copy()
    t -= origin_s
    if t[0] > last_s or t[-1] < first_s:
        raise InputError(
            f"its times start {t[0] - first_s:+.1f} s from the IMU's and never overlap them; "
            'stamp the IMU in UTC'
        )
    recording.fixes = Fixes(to_ns(t), lat, lon, alt, *np.full((2, len(t)), np.nan))
    recording.velocities = _velocities(to_ns(t), speed, course)
    if count := damaged + (~good).sum():
        recording.warnings.append(f'{path.name}: left out {count} damaged or untimed entries')


def _velocities(t_ns: Array, speed: Array, course: Array) -> Velocities:
    angle = np.radians(course)
    velocity = speed[:, None] * np.column_stack((np.sin(angle), np.cos(angle)))
    return Velocities(t_ns, velocity)[(speed >= 0) & (course >= 0)]


def _head(path: Path) -> str:
    # An error is ignored here, because the file's own reader reports it.
    with suppress(InputError), open_text(path) as text:
        return text.read(SNIFF_BYTES)
    return ''


def _read_gpx(path: Path) -> tuple[list[Point], int]:
    """Return the track points, and 1 if the XML is damaged after them or else 0."""
    points: list[Point] = []
    point: Point = {}
    text: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        text.clear()
        if tag.split(':')[-1] == 'trkpt':
            point.clear()
            point.update({key: _number(attributes.get(key, '')) for key in ('lat', 'lon')})

    def end(tag: str) -> None:
        name = tag.split(':')[-1]
        if name == 'trkpt':
            points.append(dict(point))
        elif name == 'time':
            point['t'] = _utc_s(''.join(text).strip())
        elif name in FIELDS[3:]:
            point[name] = _number(''.join(text))

    def refuse(*_: object) -> None:
        raise InputError('it has a document type, which GPX does not use')

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = text.append
    # Refusing a document type ensures that no entity is ever declared or expanded.
    parser.StartDoctypeDeclHandler = refuse
    remaining = limit = unpacked_limit(path.stat().st_size)
    with open_text(path) as xml:
        try:
            parser.Parse(xml.read(1 << 16).lstrip(), False)
            while piece := xml.read(1 << 20):
                if (remaining := remaining - len(piece)) < 0:
                    raise InputError(f'it holds more than the limit of {limit >> 20} MB of text')
                parser.Parse(piece, False)
            parser.Parse('', True)
        except expat.ExpatError as fault:
            if not points:
                raise InputError(f'it is not GPX ({fault})') from None
            return points, 1
    return points, 0


def _read_nmea(path: Path, near_s: float) -> tuple[list[Point], int]:
    """Return the points, merged from GGA and RMC by time, and the count of damaged sentences.

    Until a sentence gives a date, the day nearest to the epoch time `near_s` is assumed.
    """
    points: list[Point] = []
    damaged = 0
    dated = False
    for found in (found for line in lines(path) for found in SENTENCE.finditer(line)):
        body, kind, checksum = found.groups()
        try:
            if checksum and functools.reduce(operator.xor, body.encode()) != int(checksum, 16):
                raise ValueError
            point = _parse_sentence(kind, body.strip().split(','))
        except (ValueError, IndexError):
            damaged += 1
            continue
        if not point:
            continue
        if 'day' in point:
            near_s = point['t'] = point['t'] + point['day']
        for undated in [] if dated or 'day' not in point else points:
            undated['t'] = _on_nearest_day(undated['t'], near_s)
        dated |= 'day' in point
        near_s = point['t'] = _on_nearest_day(point['t'], near_s)
        if points and abs(points[-1]['t'] - near_s) < 1e-3:
            points[-1].update(point)
        else:
            points.append(point)
    return points, damaged


def _parse_sentence(kind: str, cells: list[str]) -> Point:
    """Parse a GGA or RMC sentence. The point is empty for no fix or a dead-reckoned one."""
    if kind == 'GGA':
        if cells[6] in ('', '0', '6'):
            return {}
        coordinates = cells[2:6]
        # Adding the geoid separation gives the height above the ellipsoid.
        point = {'ele': _number(cells[9]) + float(cells[11] or 0)}
    else:
        if cells[2] != 'A' or cells[12:13] in (['E'], ['N']):
            return {}
        coordinates = cells[3:7]
        day = datetime.strptime(cells[9], '%d%m%y').replace(tzinfo=timezone.utc).timestamp()
        point = {'speed': _number(cells[7]) * KNOT_M_S, 'course': _number(cells[8]), 'day': day}
    clock = cells[1]
    point['t'] = int(clock[:2]) * 3600 + int(clock[2:4]) * 60 + float(clock[4:])
    if not 0 <= point['t'] <= DAY_S + 1:
        raise ValueError
    for name, value, letters, hemisphere in (
        ('lat', coordinates[0], ('N', 'S'), coordinates[1]),
        ('lon', coordinates[2], ('E', 'W'), coordinates[3]),
    ):
        degrees, minutes = divmod(float(value), 100)
        point[name] = (degrees + minutes / 60) * (-1) ** letters.index(hemisphere)
    return point


def _on_nearest_day(t_s: float, near_s: float) -> float:
    """Shift a time by whole days, so that it lies as near as possible to `near_s`."""
    return t_s + round((near_s - t_s) / DAY_S) * DAY_S


def _number(text: str) -> float:
    with suppress(ValueError):
        return float(text)
    return math.nan


def _utc_s(text: str) -> float:
    with suppress(ValueError):
        if found := ISO_TIME.fullmatch(text):
            day, clock, fraction, hours, minutes = found.groups('0')
            zone = timezone(timedelta(hours=int(hours), minutes=int(hours[0] + minutes)))
            when = datetime.fromisoformat(f'{day}T{clock}').replace(tzinfo=zone)
            return when.timestamp() + float(fraction)
    return math.nan
