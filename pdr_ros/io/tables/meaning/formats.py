"""The conventions that apps and vendors do not state in their headers. Add a new format here."""

from __future__ import annotations

import re
import statistics
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from pdr_ros.io.tables.meaning.stamps import IMU_RATES_HZ
from pdr_ros.io.tables.meaning.units import FACTORS
from pdr_ros.io.tables.text.delimited import Sheet, first_lines, split


@dataclass(frozen=True)
class Format:
    """A known file format.

    `signature` is a pattern for the preamble and header, in lower case with commas between names.
    `mag_bias` is the template for the name of each axis's bias column, which is subtracted from an
    uncalibrated field.
    """

    name: str
    signature: str
    # These units apply where the header gives none.
    units: Mapping[str, str] = field(default_factory=dict)
    # This pattern selects one of several columns that have the same role.
    preferred_column: str = ''
    # This column counts samples, and is used if there is no time column.
    counter: str = ''
    # If true, the time wraps at 32 bits.
    time_wraps: bool = False
    # If true, a height or a course of zero means that it is unknown.
    zero_is_unknown: bool = False
    # This applies unless the file is called total acceleration.
    accel_lacks_gravity: bool = False
    # If true, acceleration in g has Apple's sign, which is the opposite of ours.
    g_points_down: bool = False
    # Each pattern matches the words of a column's name, and maps them to a usual name.
    names: Mapping[str, str] = field(default_factory=dict)
    # The file's name must match this pattern, in lower case.
    file_pattern: str = ''
    # These signs bring the field into the accelerometer's axes.
    mag_signs: tuple[int, int, int] = (1, 1, 1)
    mag_bias: str = ''
    # Where formats share a signature, the steps of this column must confirm the time unit.
    tick_column: str = ''


SI = {'accel': 'm/s^2', 'gyro': 'rad/s'}
ROS_UNITS = {**SI, 'mag': 'T', 'pressure': 'Pa'}
# The message field decides the role, whatever the topic is called.
ROS_NAMES = {
    r'.*linear acceleration ([xyz])': r'accel \1',
    r'.*angular velocity ([xyz])': r'gyro \1',
    r'.*magnetic field ([xyz])': r'mag \1',
    r'.*(orientation|twist|pose) .*': '',
    r'.* (latitude|longitude|altitude)': r'\1',
}
PHYPHOX = Format(
    'phyphox',
    r'^time \(s\),(?!gyroscope x \(deg).*(\(m/s\^2\)|\(rad/s\)|t\)|\(hpa\)|latitude \()',
    zero_is_unknown=True,
)
SENSOR_LOGGER = Format(
    'Sensor Logger',
    r'(^|,)seconds[_ ]elapsed(,|$)',
    {**SI, 'mag': 'uT', 'pressure': 'hPa'},
    preferred_column='time',
    zero_is_unknown=True,
    accel_lacks_gravity=True,
)
PLAIN = Format(
    'plain', r'(^|,)(ax|gx|mx|pressure_pa|lat)(,|$)', {**SI, 'mag': 'T'}, preferred_column='t'
)
XSENS_MT = Format(
    'Xsens MT Manager',
    r'//[\s\S]*(packetcounter|sampletimefine)',
    {**SI, 'mag': 'a.u.', 'time': '0.1ms', 'pressure': 'Pa'},
    preferred_column=r'(acc|gyr)_[xyz]',
    counter='packetcounter',
    time_wraps=True,
)
FORMATS = (
    SENSOR_LOGGER,
    XSENS_MT,
    replace(XSENS_MT, signature='sampletimefine', tick_column='sampletimefine'),
    Format(
        'Xsens DOT',
        r'sampletimefine',
        {'accel': 'm/s^2', 'gyro': 'deg/s', 'mag': 'a.u.', 'time': 'us'},
        counter='packetcounter',
        time_wraps=True,
        tick_column='sampletimefine',
    ),
    Format(
        'Shimmer', r'(timestamp|accel)[\w ]*[_ ]cal', preferred_column=r'.*[_ ](wr...|unix.)cal'
    ),
    Format('EuRoC', r'a_rs_s_x'),
    Format('x-io', r'gyroscope x \(deg/s\)|x axis \(a\.u\.\)'),
    Format('PlotJuggler', r'^__time,.*/', ROS_UNITS, preferred_column='__time', names=ROS_NAMES),
    Format(
        'ROS message dump',
        r'linear_acceleration[./]x|(angular_velocity|magnetic_field)[./]x|fluid_pressure'
        r'|status[./]status',
        ROS_UNITS,
        preferred_column=r'.*header[./]stamp',
        names=ROS_NAMES,
    ),
    Format(
        'Physics Toolbox',
        r'(^|,)gfx\b',
        {'accel': 'g', 'linear': 'm/s^2', 'gyro': 'rad/s', 'mag': 'uT'},
        names={r'g ?f([xyz])': r'accel \1', r'a ([xyz])': r'lin \1', 'p': 'pressure'},
    ),
    Format(
        'Core Motion',
        r'accelerometeracceleration[xyz]|user[ _]?acc(eleration)?[ ._]?[xyz]',
        {'gyro': 'rad/s'},
        preferred_column=r'(loggingtime|gyrorotation|motionmagneticfield).*',
        g_points_down=True,
    ),
    Format(
        'MetaWear',
        r'^epoch? \(ms\),.*elapsed \(s\)',
        preferred_column=r'epoc.*',
        names={'epoc': 'time'},
    ),
    Format(
        'MATLAB Mobile',
        r'^timestamp,x,y,z',
        {**SI, 'mag': 'uT'},
        file_pattern=r'sensorlog_(accel|angvel|magfield)_',
    ),
    Format('WitMotion', r'(^|,)asx\b', {'gyro': 'deg/s'}),
    Format(
        'Polar Sensor Logger',
        r'^phone timestamp,sensor timestamp',
        preferred_column=r'sensor timestamp.*',
    ),
    Format(
        'AndroSensor',
        r'yyyy-mo-dd hh-mi-ss_sss',
        names={'(location|gps) orientation': 'course', 'location altitude .+': ''},
    ),
    Format(
        'OpenLog Artemis',
        r'^rtcdate,rtctime,ax,',
        {
            'accel': 'mg',
            'gyro': 'deg/s',
            'mag': 'uT',
            'lat': 'deg/1e7',
            'lon': 'deg/1e7',
            'alt': 'mm',
        },
        preferred_column='rtctime',
        names={'rtctime': 'time', 'altitude( m)?': ''},
        mag_signs=(1, -1, -1),
    ),
    Format(
        'GnssLogger',
        r'^\w+,utctimemillis,elapsedrealtimenanos,|^fix,provider,latitudedegrees,',
        {**SI, 'mag': 'uT', 'time': 'ms'},
        names={
            r'(?:uncal )?(accel|gyro|mag) ([xyz])(?:mps2|rad per sec|micro t)': r'\1 \2',
            r'(\w+|vertical accuracy) (?:degrees|meters|mps)': r'\1',
        },
        mag_bias='Bias{}MicroT',
    ),
    PLAIN,
    PHYPHOX,
)
GENERIC = Format('CSV', '')


def format_of(sheet: Sheet) -> Format:
    """Return the first format whose signature matches the sheet."""
    text = (sheet.preamble + ','.join(sheet.names)).lower()
    named = (f for f in FORMATS if re.match(f.file_pattern, sheet.path.name.lower()))
    matching = (f for f in named if re.search(f.signature, text, re.MULTILINE))
    return next(
        (f for f in matching if not f.tick_column or _has_plausible_rate(sheet, f)), GENERIC
    )


def _has_plausible_rate(sheet: Sheet, candidate: Format) -> bool:
    """Tell whether the first rows, on that format's clock, come at a rate that an IMU may have."""
    # If there are no times, nothing contradicts the format.
    with suppress(ValueError, IndexError):
        index = [name.lower() for name in sheet.names].index(candidate.tick_column)
        rows = (line for number, line in first_lines(sheet.path) if number >= sheet.data_line)
        ticks = [
            float(split(row, sheet.delimiter)[index].replace(',', '.')) for row in list(rows)[:20]
        ]
        step = statistics.median(b - a for a, b in zip(ticks, ticks[1:]) if b > a)
        return (
            IMU_RATES_HZ[0]
            <= 1 / (step * FACTORS['time'][candidate.units['time']])
            <= IMU_RATES_HZ[1]
        )
    return candidate.name != XSENS_MT.name


def stated_rate_hz(sheet: Sheet) -> float | None:
    """Return the rate that a preamble such as `Update Rate: 100.0Hz` gives."""
    found = re.search(r'rate\W{0,5}(\d+(?:[.,]\d+)?) ?hz', sheet.preamble.lower())
    return (float(found[1].replace(',', '.')) or None) if found else None
