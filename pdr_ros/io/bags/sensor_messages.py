"""Sensor messages to rows and back, by field name alone, so for rclpy and for bags alike."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pdr_ros.core.table import Table
from pdr_ros.records import SECOND_NS, Baro, Fixes, Imu, Mag, Velocities

Row = dict[str, Any]
ABSENT = -1.0  # in a covariance's first element
UNKNOWN, NO_FIX, FIX, GBAS_FIX = -2, -1, 0, 2
APPROXIMATED, DIAGONAL_KNOWN = 1, 2
LEAST_APPROXIMATED_M = 1.5  # on each level axis, and twice that in height
GYRO_FLAG, GYRO_TOPIC = 'gyro', 'imu/gyro'  # for an IMU whose gyro has a topic of its own
TWIST_WITH_COVARIANCE = 'geometry_msgs/msg/TwistWithCovarianceStamped'  # ublox's velocity
NAN3 = (math.nan,) * 3


def stamp_ns(stamp: Any) -> int:
    """Return a `Time` message as nanoseconds."""
    return int(stamp.sec) * SECOND_NS + int(stamp.nanosec)


def set_stamp(stamp: Any, t_ns: int) -> None:
    """Fill a `Time` message."""
    stamp.sec, stamp.nanosec = divmod(t_ns, SECOND_NS)


def xyz(vector: Any) -> tuple[float, float, float]:
    """Return a vector or point message's coordinates."""
    return vector.x, vector.y, vector.z


def _read_imu(message: Any) -> Row:
    has_gyro = message.angular_velocity_covariance[0] != ABSENT
    has_accel = message.linear_acceleration_covariance[0] != ABSENT
    return {
        'accel': xyz(message.linear_acceleration) if has_accel else NAN3,
        'gyro': xyz(message.angular_velocity) if has_gyro else NAN3,
    }


def _fill_imu(message: Any, row: Row) -> None:
    accel, gyro = message.linear_acceleration, message.angular_velocity
    accel.x, accel.y, accel.z = row['accel']
    message.orientation.w, message.orientation_covariance[0] = 1.0, ABSENT
    if all(map(math.isnan, row['gyro'])):
        message.angular_velocity_covariance[0] = ABSENT
    else:
        gyro.x, gyro.y, gyro.z = row['gyro']


def _fill_mag(message: Any, row: Row) -> None:
    field = message.magnetic_field
    field.x, field.y, field.z = row['field']


def _fill_baro(message: Any, row: Row) -> None:
    message.fluid_pressure = row['pressure_pa']


def _read_fix(message: Any) -> Row:
    return fix_row(
        (message.latitude, message.longitude, message.altitude),
        message.status.status,
        [float(message.position_covariance[i]) for i in (0, 4, 8)],
        message.position_covariance_type,
    )


def fix_row(
    place: Sequence[float], status: int, variances: Sequence[float], covariance_type: int
) -> Row:
    """Return a NavSatFix's fields as a row of `Fixes`."""
    (lat, lon, alt), (east, north, up), valid = place, variances, status >= FIX
    if covariance_type == APPROXIMATED and status != GBAS_FIX:
        # A guess from the dilution of precision. Only RTK, a GBAS fix, can be as good as it says.
        east, north, up = (
            max(variance, (times * LEAST_APPROXIMATED_M) ** 2) if variance > 0 else variance
            for variance, times in ((east, 1), (north, 1), (up, 2))
        )
    return {
        'lat': lat if valid else math.nan,
        'lon': lon if valid else math.nan,
        'alt': alt,
        'h_acc': math.sqrt(east + north) if east > 0 and north > 0 else math.nan,
        'v_acc': math.sqrt(up) if up > 0 else math.nan,
        'status_unknown': status == UNKNOWN,
    }


def _fill_fix(message: Any, row: Row) -> None:
    message.status.status = NO_FIX if math.isnan(row['lat'] + row['lon']) else FIX
    message.latitude, message.longitude, message.altitude = row['lat'], row['lon'], row['alt']
    if row.get('status_unknown'):
        message.status.status = UNKNOWN
    if row['h_acc'] > 0:
        message.position_covariance_type = DIAGONAL_KNOWN
        message.position_covariance[0] = message.position_covariance[4] = row['h_acc'] ** 2 / 2
        message.position_covariance[8] = row['v_acc'] ** 2 if row['v_acc'] > 0 else 0.0


def _read_velocity(message: Any) -> Row:
    twist = getattr(message.twist, 'twist', message.twist)  # with a covariance, or without
    return {'velocity': xyz(twist.linear)[:2]}


def _fill_velocity(message: Any, row: Row) -> None:
    message.twist.linear.x, message.twist.linear.y = row['velocity']


class Sensor(NamedTuple):
    """How one input stream travels. `flag` is its name in `--topic` and in a plain recording."""

    flag: str
    topic: str
    message_type: str
    table: type[Table]
    read: Callable[[Any], Row]
    fill: Callable[[Any, Row], None]


SENSORS = {
    'imu': Sensor('imu', 'imu/data_raw', 'sensor_msgs/msg/Imu', Imu, _read_imu, _fill_imu),
    'mag': Sensor(
        'mag',
        'imu/mag',
        'sensor_msgs/msg/MagneticField',
        Mag,
        lambda message: {'field': xyz(message.magnetic_field)},
        _fill_mag,
    ),
    'baro': Sensor(
        'baro',
        'pressure',
        'sensor_msgs/msg/FluidPressure',
        Baro,
        lambda message: {'pressure_pa': message.fluid_pressure},
        _fill_baro,
    ),
    'fixes': Sensor('gnss', 'gps/fix', 'sensor_msgs/msg/NavSatFix', Fixes, _read_fix, _fill_fix),
    'velocities': Sensor(
        'vel',
        'gps/vel',
        'geometry_msgs/msg/TwistStamped',
        Velocities,
        _read_velocity,
        _fill_velocity,
    ),
}
