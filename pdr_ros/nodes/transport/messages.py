"""Converts the estimator's rows to messages, and back for nodes that read another's output."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose

from pdr_ros.core.rotations import from_yaw, yaw_of
from pdr_ros.io.bags.sensor_messages import ABSENT, FIX, Row, set_stamp, stamp_ns, xyz

LEVEL_VARIANCE = 1e-4  # `base_link` neither rolls nor pitches, but zero would mean "unknown".
YAW_RATE_VARIANCE = 0.05**2
TILT_VARIANCE = math.radians(2.0) ** 2
UNKNOWN_ALTITUDE_VARIANCE = 1e6
COVARIANCE_KNOWN = 3


def fill_phase(message: Any, row: Row) -> None:
    """Fill a `GaitPhase`."""
    set_stamp(message.start, row['start_ns'])
    message.phase = row['phase']


def read_phase(message: Any) -> Row:
    """Read a `GaitPhase`."""
    return {'start_ns': stamp_ns(message.start), 'phase': message.phase}


def fill_gait_event(message: Any, row: Row) -> None:
    """Fill a `GaitEvent`."""
    message.event = row['event']
    message.side = row['side']
    set_stamp(message.known, row['known_ns'])


def read_gait_event(message: Any) -> Row:
    """Read a `GaitEvent`."""
    return {'event': message.event, 'side': message.side, 'known_ns': stamp_ns(message.known)}


def fill_gait_cycle(message: Any, row: Row) -> None:
    """Fill a `GaitCycle`."""
    message.cycle = row['cycle']
    message.in_contact = row['in_contact']


def read_gait_cycle(message: Any) -> Row:
    """Read a `GaitCycle`."""
    return {'cycle': message.cycle, 'in_contact': message.in_contact}


def fill_stride(message: Any, row: Row) -> None:
    """Fill a `Stride`."""
    message.side = row['side']
    message.duration = row['duration_s']
    message.stance = row['stance_s']
    message.swing = row['swing_s']
    message.length = row['length_m']
    message.speed = row['speed_m_s']


def read_stride(message: Any) -> Row:
    """Read a `Stride`."""
    return {
        'side': message.side,
        'duration_s': message.duration,
        'stance_s': message.stance,
        'swing_s': message.swing,
        'length_m': message.length,
        'speed_m_s': message.speed,
    }


def fill_heading(message: Any, row: Row) -> None:
    """Fill a `Heading`."""
    message.yaw = row['yaw']
    message.variance = row['variance']
    message.reference = row['reference']
    message.disturbed = row['disturbed']
    message.correction = row['correction']
    _set_quaternion(message.orientation, row['orientation'])
    set_stamp(message.start, row['start_ns'])


def read_heading(message: Any) -> Row:
    """Read a `Heading`."""
    return {
        'yaw': message.yaw,
        'variance': message.variance,
        'reference': message.reference,
        'disturbed': message.disturbed,
        'correction': message.correction,
        'orientation': (*xyz(message.orientation), message.orientation.w),
        'start_ns': stamp_ns(message.start),
    }


def fill_north(message: Any, row: Row) -> None:
    """Fill a `QuaternionStamped` with a rotation about the vertical."""
    _set_quaternion(message.quaternion, from_yaw(row['turn']))


def read_north(message: Any) -> Row:
    """Read the rotation about the vertical from a `QuaternionStamped`."""
    return {'turn': _yaw_of(message.quaternion)}


def fill_step_error(message: Any, row: Row) -> None:
    """Fill a `Vector3Stamped` with the variance to add along each axis."""
    _set_vector(message.vector, (row['variance'], row['variance'], 0.0))


def read_step_error(message: Any) -> Row:
    """Read the variance from a `Vector3Stamped`."""
    return {'variance': message.vector.x}


def fill_step(message: Any, row: Row) -> None:
    """Fill a `StepEvent`."""
    message.number = row['number']
    message.duration = row['duration_s']
    message.length = row['length_m']
    message.yaw = row['yaw']
    message.is_stride = row['is_stride']
    message.motion = row['motion']
    _set_vector(message.displacement, row['displacement'])
    message.displacement_covariance[:] = np.ravel(row['covariance'])


def read_step(message: Any) -> Row:
    """Read a `StepEvent`."""
    return {
        'number': message.number,
        'duration_s': message.duration,
        'length_m': message.length,
        'displacement': xyz(message.displacement),
        'covariance': np.reshape(message.displacement_covariance, (3, 3)),
        'yaw': message.yaw,
        'is_stride': message.is_stride,
        'motion': message.motion,
    }


def fill_attitude(message: Any, row: Row) -> None:
    """Fill an `Imu`. The readings' covariances stay zero, which means unknown."""
    _set_vector(message.linear_acceleration, row['accel'])
    has_gyro = not math.isnan(row['gyro'][0])
    _set_vector(message.angular_velocity, row['gyro'] if has_gyro else (0.0, 0.0, 0.0))
    message.angular_velocity_covariance[0] = 0.0 if has_gyro else ABSENT
    _set_quaternion(message.orientation, row['orientation'])
    message.orientation_covariance[::4] = TILT_VARIANCE, TILT_VARIANCE, row['yaw_variance'] + 1e-6


def fill_odometry(message: Any, row: Row) -> None:
    """Fill an `Odometry`."""
    fill_pose(message.pose.pose, row['position'], row['yaw'])
    covariance = message.pose.covariance.reshape(6, 6)
    covariance[:3, :3] = row['covariance']
    message.pose.covariance[21::7] = LEVEL_VARIANCE, LEVEL_VARIANCE, row['yaw_variance']
    _set_vector(message.twist.twist.linear, row['velocity'])
    message.twist.twist.angular.z = row['yaw_rate']
    linear = (row['velocity_variance'],) * 3
    message.twist.covariance[::7] = (*linear, LEVEL_VARIANCE, LEVEL_VARIANCE, YAW_RATE_VARIANCE)


def read_odometry(message: Any) -> Row:
    """Read an `Odometry`, which lacks the sensor's orientation."""
    covariance = np.reshape(message.pose.covariance, (6, 6))
    return {
        'position': xyz(message.pose.pose.position),
        'covariance': covariance[:3, :3],
        'yaw': _yaw_of(message.pose.pose.orientation),
        'yaw_variance': covariance[5, 5],
        'velocity': xyz(message.twist.twist.linear),
        'velocity_variance': message.twist.covariance[0],
        'yaw_rate': message.twist.twist.angular.z,
        'orientation': (0.0, 0.0, 0.0, 1.0),
    }


def fill_fix(message: Any, row: Row) -> None:
    """Fill a `NavSatFix` from a global row. An unknown altitude is 0 with a vast variance."""
    message.status.status = FIX
    message.latitude, message.longitude, altitude = row['geodetic']
    message.altitude = 0.0 if math.isnan(altitude) else altitude
    message.position_covariance[:] = np.ravel(row['covariance'])
    if math.isnan(altitude):
        message.position_covariance[8] = UNKNOWN_ALTITUDE_VARIANCE
    message.position_covariance_type = COVARIANCE_KNOWN


def fill_status(message: Any, row: Row) -> None:
    """Fill a `FusionStatus`."""
    message.mode = row['mode']
    message.refusal = row['refusal']
    message.time_since_fix = row['fix_age_s']
    message.step_scale = row['step_scale']
    message.yaw_offset = row['yaw_offset']


def read_placement(message: Any) -> Row:
    """Read a `PoseWithCovarianceStamped`."""
    covariance = message.pose.covariance
    return {
        'position': xyz(message.pose.pose.position),
        'yaw': _yaw_of(message.pose.pose.orientation),
        'position_variance': max(covariance[0], covariance[7]),
        'yaw_variance': covariance[35],
    }


def fill_particles(message: Any, row: Row) -> None:
    """Fill a `PoseArray`, reusing its poses where possible."""
    if len(message.poses) != len(row['poses']):
        message.poses = [Pose() for _ in row['poses']]
    for pose, (x, y, yaw) in zip(message.poses, row['poses']):
        fill_pose(pose, [x, y, 0.0], yaw)


def fill_pose(pose: Any, position: list[float], yaw: float) -> None:
    """Fill a level `Pose`."""
    _set_vector(pose.position, position)
    _set_quaternion(pose.orientation, from_yaw(yaw))


def fill_transform(transform: Any, position: list[float], yaw: float) -> None:
    """Fill a level `Transform`."""
    _set_vector(transform.translation, position)
    _set_quaternion(transform.rotation, from_yaw(yaw))


def _set_vector(vector: Any, values: Any) -> None:
    vector.x, vector.y, vector.z = values


def _set_quaternion(quaternion: Any, values: Any) -> None:
    quaternion.x, quaternion.y, quaternion.z, quaternion.w = values


def _yaw_of(q: Any) -> float:
    return yaw_of((q.x, q.y, q.z, q.w))


def fill_clock_step(message: Any, row: Row) -> None:
    """Fill a `TimeReference` with the time that the new clock shows at the header's stamp."""
    set_stamp(message.time_ref, row['t_ns'] + row['skipped_ns'])


def read_clock_step(message: Any) -> Row:
    """Read the skipped time from a `TimeReference`."""
    return {'skipped_ns': stamp_ns(message.time_ref) - stamp_ns(message.header.stamp)}
