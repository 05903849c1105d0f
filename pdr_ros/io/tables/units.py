"""The units that recordings use, as factors to SI."""

from __future__ import annotations

import math
import re
import unicodedata

from pdr_ros.records import GRAVITY

DEGREE = math.pi / 180
NOMINAL_FIELD_T = 50e-6
ARBITRARY = ('au', 'localflux', 'arbitrary', 'normalized', 'normalised')

_ACCEL = {
    **dict.fromkeys(('m/s2', 'ms-2', 'ms2', 'm/s/s', 'mps2', 'm/sec2', 'mss'), 1.0),
    'g': GRAVITY,
    'mg': GRAVITY / 1000,
}
FACTORS: dict[str, dict[str, float]] = {
    'time': {
        **dict.fromkeys(('s', 'sec', 'secs', 'seconds'), 1.0),
        **dict.fromkeys(('ms', 'millis', 'msec', 'milliseconds'), 1e-3),
        **dict.fromkeys(('us', 'micros', 'usec', 'microseconds'), 1e-6),
        **dict.fromkeys(('ns', 'nanos', 'nsec', 'nanoseconds'), 1e-9),
        '0.1ms': 1e-4,
    },
    'accel': _ACCEL,
    'linear': _ACCEL,
    'gravity': _ACCEL,
    'gyro': {
        **dict.fromkeys(('rad/s', 'rads-1', 'rads', 'rad/sec', 'rps'), 1.0),
        **dict.fromkeys(('deg/s', 'degs-1', 'degs', 'deg/sec', 'dps', 'degrees/s'), DEGREE),
        'mdps': DEGREE / 1000,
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
    'pressure': {'pa': 1.0, 'hpa': 100.0, 'mbar': 100.0, 'mb': 100.0, 'kpa': 1e3, 'bar': 1e5},
    'speed': {'m/s': 1.0, 'mps': 1.0, 'km/h': 1 / 3.6, 'kmh': 1 / 3.6, 'knots': 1852 / 3600},
}
USUAL = {
    'time': 's, ms, us or ns',
    'accel': 'm/s^2 or g',
    'gyro': 'rad/s or deg/s',
    'mag': 'T, uT, gauss or a.u.',
    'pressure': 'Pa, hPa or kPa',
    'speed': 'm/s or km/h',
}
LENGTHS = {'m': 1.0, 'cm': 0.01, 'mm': 0.001}
ANGLES = {'rad': 1.0, 'deg': DEGREE, '°': DEGREE}


def spelling(unit: str) -> str:
    """Reduce the many ways to write a unit to one."""
    if any(stray in unit for stray in 'ÂÎ'):  # UTF-8 that was read as a code page and saved again
        unit = unit.replace('Â', '').replace('Î¼', 'µ')
    text = unicodedata.normalize('NFKC', unit.replace('º', '°').replace('∞', '°')).lower()
    text = re.sub(r'[μ�æ?](?=[ts]$)', 'u', text.replace('°', 'deg').replace('−', '-'))
    return re.sub(r'[\s^()*·_]|\.(?!\d)', '', text)


def factor(quantity: str, unit: str) -> float | None:
    """Return what turns a value into SI, or None for an unknown unit. A minus flips the sign."""
    text = spelling(unit)
    found = FACTORS[quantity].get(text.lstrip('-')) or _scaled(quantity, unit.strip().lstrip('-'))
    return found and (-found if text.startswith('-') else found)


def _scaled(quantity: str, unit: str) -> float | None:
    """Return the worth of one raw count, given as in `0.061 mg`, `g/2048` or `2048 LSB/g`."""
    number = r'(?P<number>\d*\.?\d+(?:e[-+]?\d+)?)'
    for form, power in (
        (rf'{number} ?(?:lsb|counts?)/(?P<unit>.+)', -1),
        (rf'(?P<unit>.+)/{number}', -1),
        (rf'(?P<unit>.+)\*{number}', 1),
        (rf'{number}[ *]*(?P<unit>.+?)(?:/lsb|/count)?', 1),
    ):
        if match := re.fullmatch(form, unit[:80], re.IGNORECASE):
            base, scale = FACTORS[quantity].get(spelling(match['unit'])), float(match['number'])
            if base and 1e-12 < scale < 1e12:
                return base * scale if power > 0 else base / scale
    return None
