"""What each app or vendor leaves unsaid in its headers. A new format is a new entry here."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from pdr_ros.io.tables.delimited import Sheet


@dataclass(frozen=True)
class Format:
    """`mark` is a pattern for the preamble and header, in lower case with commas between names."""

    name: str
    mark: str
    units: Mapping[str, str] = field(default_factory=dict)  # where the header gives none
    prefer: str = ''  # a pattern for the column to take, of several in one role
    counter: str = ''  # a column that counts samples, for want of a time
    time_wraps: bool = False  # at 32 bits
    zero_is_unknown: bool = False  # for height and course
    accel_lacks_gravity: bool = False  # in a file that is not called total acceleration


SI = {'accel': 'm/s^2', 'gyro': 'rad/s'}
PHYPHOX = Format(
    'phyphox',
    r'^time \(s\),(?!gyroscope x \(deg).*(\(m/s\^2\)|\(rad/s\)|t\)|\(hpa\)|latitude \()',
    zero_is_unknown=True,
)
SENSOR_LOGGER = Format(
    'Sensor Logger',
    r'(^|,)seconds[_ ]elapsed(,|$)',
    {**SI, 'mag': 'uT', 'pressure': 'hPa'},
    prefer='time',
    zero_is_unknown=True,
    accel_lacks_gravity=True,
)
FORMATS = (
    SENSOR_LOGGER,
    Format(
        'Xsens MT Manager',
        r'//[\s\S]*(packetcounter|sampletimefine)',
        {**SI, 'mag': 'a.u.', 'time': '0.1ms', 'pressure': 'Pa'},
        counter='packetcounter',
        time_wraps=True,
    ),
    Format(
        'Xsens DOT',
        r'sampletimefine',
        {'accel': 'm/s^2', 'gyro': 'deg/s', 'mag': 'a.u.', 'time': 'us'},
        counter='packetcounter',
        time_wraps=True,
    ),
    Format('Shimmer', r'(timestamp|accel)[\w ]*[_ ]cal', prefer=r'.*[_ ](wr...|unix.)cal'),
    Format('EuRoC', r'a_rs_s_x'),
    Format('x-io', r'gyroscope x \(deg/s\)|x axis \(a\.u\.\)'),
    Format('ROS message dump', r'linear_acceleration\.x', SI, prefer=r'.*header\.stamp'),
    Format('plain', r'(^|,)(ax|gx|mx|pressure_pa|lat)(,|$)', {**SI, 'mag': 'T'}, prefer='t'),
    PHYPHOX,
)
GENERIC = Format('CSV', '')


def format_of(sheet: Sheet) -> Format:
    """Return the first format whose mark the sheet bears."""
    text = (sheet.preamble + ','.join(sheet.names)).lower()
    return next((f for f in FORMATS if re.search(f.mark, text, re.MULTILINE)), GENERIC)


def stated_rate_hz(sheet: Sheet) -> float | None:
    """Return the rate that a preamble such as `Update Rate: 100.0Hz` gives."""
    found = re.search(r'rate\W{0,5}(\d+(?:[.,]\d+)?) ?hz', sheet.preamble.lower())
    return (float(found[1].replace(',', '.')) or None) if found else None
