"""Converts sensor messages to rows and back.

Only field names are used, so the functions work on messages of both rclpy and rosbags.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pdr_ros.core.table import Table
from pdr_ros.records import SECOND_NS, Baro, Fixes, Imu, Mag, Velocities

Row = dict[str, Any]

# In the first element of a covariance, this marks a quantity that an Imu message does not provide.
ABSENT = -1.0

# These are values of `NavSatStatus.status`.
UNKNOWN = -2
NO_FIX = -1
FIX = 0
GBAS_FIX = 2

# These are values of `NavSatFix.position_covariance_type`.
COVARIANCE_APPROXIMATED = 1
COVARIANCE_DIAGONAL_KNOWN = 2

# An approximated covariance is raised to this on each horizontal axis, and to twice this in height.
MIN_APPROXIMATED_SIGMA_M = 1.5

# These are the `--topic` key and the default topic of a gyro that publishes on its own topic.
GYRO_FLAG = 'gyro'
GYRO_TOPIC = 'imu/gyro'

# The ublox driver publishes its velocity with this type.
TWIST_WITH_COVARIANCE = 'geometry_msgs/msg/TwistWithCovarianceStamped'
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
    accel = message.linear_acceleration
    gyro = message.angular_velocity
    accel.x, accel.y, accel.z = row['accel']
    message.orientation.w = 1.0
    message.orientation_covariance[0] = ABSENT
    if all(map(math.isnan, row['gyro'])):
        message.angular_velocity_covariance[0] = ABSENT
    else:
        gyro.x, gyro.y, gyro.z = row['gyro']


def _read_mag(message: Any) -> Row:
    return {'field': xyz(message.magnetic_field)}


def _fill_mag(message: Any, row: Row) -> None:
    field = message.magnetic_field
    field.x, field.y, field.z = row['field']


def _read_baro(message: Any) -> Row:
    return {'pressure_pa': message.fluid_pressure}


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
    geodetic: Sequence[float], status: int, variances: Sequence[float], covariance_type: int
) -> Row:
    """Return a NavSatFix's fields as a row of `Fixes`. `variances` are east, north and up."""
    lat, lon, alt = geodetic
    var_east, var_north, var_up = variances
    has_fix = status >= FIX
    if covariance_type == COVARIANCE_APPROXIMATED and status != GBAS_FIX:
        # Such a covariance is a guess from the dilution of precision. Only RTK, which is reported
        # as a GBAS fix, can be as accurate as that guess claims.
        var_east = _raised_variance(var_east, MIN_APPROXIMATED_SIGMA_M)
        var_north = _raised_variance(var_north, MIN_APPROXIMATED_SIGMA_M)
        var_up = _raised_variance(var_up, 2 * MIN_APPROXIMATED_SIGMA_M)
    return {
        'lat': lat if has_fix else math.nan,
        'lon': lon if has_fix else math.nan,
        'alt': alt,
        'h_acc': math.sqrt(var_east + var_north) if var_east > 0 and var_north > 0 else math.nan,
        'v_acc': math.sqrt(var_up) if var_up > 0 else math.nan,
        'status_unknown': status == UNKNOWN,
    }


def _raised_variance(variance: float, min_sigma: float) -> float:
    """Apply a lower bound to a variance. One that is not positive means unknown, and is kept."""
    return max(variance, min_sigma**2) if variance > 0 else variance


def _fill_fix(message: Any, row: Row) -> None:
    message.status.status = NO_FIX if math.isnan(row['lat'] + row['lon']) else FIX
    message.latitude, message.longitude, message.altitude = row['lat'], row['lon'], row['alt']
    if row.get('status_unknown'):
        message.status.status = UNKNOWN
    if row['h_acc'] > 0:
        message.position_covariance_type = COVARIANCE_DIAGONAL_KNOWN
        message.position_covariance[0] = message.position_covariance[4] = row['h_acc'] ** 2 / 2
        message.position_covariance[8] = row['v_acc'] ** 2 if row['v_acc'] > 0 else 0.0


def _read_velocity(message: Any) -> Row:
    # A TwistWithCovarianceStamped nests its twist one level deeper than a TwistStamped.
    twist = getattr(message.twist, 'twist', message.twist)
    return {'velocity': xyz(twist.linear)[:2]}


def _fill_velocity(message: Any, row: Row) -> None:
    message.twist.linear.x, message.twist.linear.y = row['velocity']


class Sensor(NamedTuple):
    """How one input stream maps to ROS messages.

    `flag` is the stream's name in `--topic` and in a plain recording, and `topic` is its default
    topic. `read` makes a row of `table` from a message, and `fill` does the reverse. Neither
    handles the header.
    """

    flag: str
    topic: str
    message_type: str
    table: type[Table]
    read: Callable[[Any], Row]
    fill: Callable[[Any, Row], None]


SENSORS = {
    'imu': Sensor(
        flag='imu',
        topic='imu/data_raw',
        message_type='sensor_msgs/msg/Imu',
        table=Imu,
        read=_read_imu,
        fill=_fill_imu,
    ),
    'mag': Sensor(
        flag='mag',
        topic='imu/mag',
        message_type='sensor_msgs/msg/MagneticField',
        table=Mag,
        read=_read_mag,
        fill=_fill_mag,
    ),
    'baro': Sensor(
        flag='baro',
        topic='pressure',
        message_type='sensor_msgs/msg/FluidPressure',
        table=Baro,
        read=_read_baro,
        fill=_fill_baro,
    ),
    'fixes': Sensor(
        flag='gnss',
        topic='gps/fix',
        message_type='sensor_msgs/msg/NavSatFix',
        table=Fixes,
        read=_read_fix,
        fill=_fill_fix,
    ),
    'velocities': Sensor(
        flag='vel',
        topic='gps/vel',
        message_type='geometry_msgs/msg/TwistStamped',
        table=Velocities,
        read=_read_velocity,
        fill=_fill_velocity,
    ),
}
