"""The units that recordings use, as factors to SI."""

from __future__ import annotations

import math
import re
import unicodedata

from pdr_ros.records import GRAVITY

DEGREE = math.pi / 180
NOMINAL_FIELD_T = 50e-6
ARBITRARY = ('au', 'localflux', 'arbitrary', 'normalized', 'normalised')

_CODE_PAGES = ('utf-8', 'gbk', 'big5', 'shift_jis', 'euc_kr')

_ACCEL = {
    **dict.fromkeys(('m/s2', 'ms-2', 'ms2', 'm/s/s', 'mps2', 'm/sec2', 'mss'), 1.0),
    **dict.fromkeys(('m/ss', 'm/sec/sec', 'metres/s2', 'meters/s2'), 1.0),
    **dict.fromkeys(('g', 'gs', "g's", 'gn', 'g-force'), GRAVITY),
    **dict.fromkeys(('mg', 'millig', 'milli-g'), GRAVITY / 1000),
    'cm/s2': 0.01,
    'mm/s2': 0.001,
    'ft/s2': 0.3048,
}
# Fixes keep their angles in degrees, so these factors lead to degrees.
FACTORS: dict[str, dict[str, float]] = {
    'time': {
        **dict.fromkeys(('s', 'sec', 'secs', 'seconds'), 1.0),
        **dict.fromkeys(('ms', 'millis', 'msec', 'millisec', 'milliseconds'), 1e-3),
        **dict.fromkeys(('us', 'micros', 'usec', 'microsec', 'microseconds'), 1e-6),
        **dict.fromkeys(('ns', 'nanos', 'nsec', 'nanosec', 'nanoseconds'), 1e-9),
        '0.1ms': 1e-4,
    },
    'accel': _ACCEL,
    'linear': _ACCEL,
    'gravity': _ACCEL,
    'gyro': {
        **dict.fromkeys(('rad/s', 'rads-1', 'rads', 'rad/sec', 'rps'), 1.0),
        **dict.fromkeys(('deg/s', 'degs-1', 'degs', 'deg/sec', 'dps', 'degrees/s'), DEGREE),
        **dict.fromkeys(('radians/s', 'radians/sec', 'radians/second', 'radps'), 1.0),
        **dict.fromkeys(('degree/s', 'degrees/sec', 'degrees/second', 'degps', 'd/s'), DEGREE),
        **dict.fromkeys(('mdps', 'mdeg/s'), DEGREE / 1000),
        'mrad/s': 1e-3,
    },
    'mag': {
        **dict.fromkeys(('t', 'tesla'), 1.0),
        **dict.fromkeys(('ut', 'microtesla'), 1e-6),
        **dict.fromkeys(('gauss', 'g', 'ga', 'gs'), 1e-4),
        **dict.fromkeys(('mgauss', 'mg'), 1e-7),
        **dict.fromkeys(ARBITRARY, NOMINAL_FIELD_T),
        'mt': 1e-3,
        'nt': 1e-9,
    },
    'pressure': {
        'pa': 1.0,
        'hpa': 100.0,
        'mbar': 100.0,
        'mb': 100.0,
        'kpa': 1e3,
        'bar': 1e5,
        'millibar': 100.0,
        'millibars': 100.0,
        'pascal': 1.0,
        'mmhg': 133.322,
        'inhg': 3386.39,
    },
    'speed': {
        'm/s': 1.0,
        'mps': 1.0,
        'km/h': 1 / 3.6,
        'kmh': 1 / 3.6,
        'kmph': 1 / 3.6,
        'kph': 1 / 3.6,
        'mph': 0.44704,
        'km/hr': 1 / 3.6,
        'cm/s': 0.01,
        'mm/s': 0.001,
        **dict.fromkeys(('knots', 'kn', 'kt', 'kts'), 1852 / 3600),
    },
    'length': {'m': 1.0, 'cm': 0.01, 'mm': 0.001, 'ft': 0.3048, 'feet': 0.3048},
    'degrees': {'deg': 1.0, 'rad': 1 / DEGREE, 'radians': 1 / DEGREE},
}
FIX_QUANTITIES = {
    **dict.fromkeys(('lat', 'lon', 'course'), 'degrees'),
    **dict.fromkeys(('alt', 'h_acc', 'v_acc'), 'length'),
}
UNIT_HINTS = {
    'time': 's, ms, us or ns',
    'accel': 'm/s^2 or g',
    'gyro': 'rad/s or deg/s',
    'mag': 'T, uT, gauss or a.u.',
    'pressure': 'Pa, hPa or kPa',
    'speed': 'm/s or km/h',
}
LENGTHS = {'m': 1.0, 'cm': 0.01, 'mm': 0.001}
ANGLES = {'rad': 1.0, 'deg': DEGREE, '°': DEGREE}


def misdecoded_forms(text: str) -> list[str]:
    """Return what a text becomes when a multi-byte code page is read as Windows-1252."""
    encoded = (text.encode(page, 'ignore') for page in _CODE_PAGES)
    return [data.decode('cp1252', 'replace') for data in encoded if len(data) >= 2 * len(text)]


_SYMBOLS = {pattern: symbol for symbol in '°µμ²' for pattern in misdecoded_forms(symbol)}


def normalise(unit: str) -> str:
    """Reduce the many spellings of a unit to one."""
    if not unit.isascii():
        for pattern, symbol in _SYMBOLS.items():
            unit = unit.replace(pattern, symbol)
    unit = re.sub(r'^(?:[�?]+|[¡ø˚o])(?=/s)', '°', unit.replace('Â', ''))
    text = unicodedata.normalize('NFKC', unit.replace('º', '°').replace('∞', '°')).lower()
    text = re.sub(r'[μ�æʯ?](?=[ts]$)', 'u', text.replace('°', 'deg').replace('−', '-'))
    return re.sub(r'[\s^()*·_]|\.(?!\d)', '', text)


def factor(quantity: str, unit: str) -> float | None:
    """Return the factor to SI, or None for an unknown unit. A leading minus flips the sign."""
    text = normalise(unit)
    found = FACTORS[quantity].get(text.lstrip('-')) or _count_factor(
        quantity, unit.strip().lstrip('-')
    )
    return found and (-found if text.startswith('-') else found)


def _count_factor(quantity: str, unit: str) -> float | None:
    """Return the SI value of one raw count, given as in `0.061 mg`, `g/2048` or `2048 LSB/g`."""
    number = r'(?P<number>\d*\.?\d+(?:e[-+]?\d+)?)'
    for pattern, power in (
        (rf'{number} ?(?:lsb|counts?)/(?P<unit>.+)', -1),
        (rf'(?P<unit>.+)/{number}', -1),
        (rf'(?P<unit>.+)\*{number}', 1),
        (rf'{number}[ *]*(?P<unit>.+?)(?:/lsb|/count)?', 1),
    ):
        if match := re.fullmatch(pattern, unit[:80], re.IGNORECASE):
            base = FACTORS[quantity].get(normalise(match['unit']))
            scale = float(match['number'])
            if base and 1e-12 < scale < 1e12:
                return base * scale if power > 0 else base / scale
    return None
