"""Converts the messages in the `map` frame, positions and floor plans, to rows and back.

Only field names are used, so the functions work on messages of both rclpy and rosbags.
"""

from __future__ import annotations

import array
import math
from typing import Any

import numpy as np

from pdr_ros.errors import InputError
from pdr_ros.io.bags.sensor_messages import Row, Sensor, xyz
from pdr_ros.io.maps import check_geometry, check_size
from pdr_ros.records import FloorPlan, Plans, Positions

# These are the indices of the variances in a pose's flattened 6 × 6 covariance.
VAR_X = 0
VAR_Y = 7
VAR_Z = 14
VAR_YAW = 35
# A yaw with this variance in rad², or more, is ignored.
MAX_YAW_VARIANCE = 1.0


def is_in_frame(message: Any, frame: str) -> bool:
    """Return whether a message is in this frame. An empty `frame_id` matches any frame."""
    return message.header.frame_id.lstrip('/') in ('', frame.lstrip('/'))


def read_position(message: Any) -> Row:
    """Return a PoseWithCovarianceStamped as a row of `Positions`, without its stamp."""
    pose = message.pose.pose
    covariance = message.pose.covariance
    var_x, var_y, var_z, var_yaw = (float(covariance[i]) for i in (VAR_X, VAR_Y, VAR_Z, VAR_YAW))
    yaw = _yaw_of(pose.orientation) if 0 < var_yaw < MAX_YAW_VARIANCE else math.nan
    return {
        'position': xyz(pose.position),
        'h_acc': math.sqrt(var_x + var_y) if var_x > 0 and var_y > 0 else math.nan,
        'v_acc': math.sqrt(var_z) if var_z > 0 else math.nan,
        'yaw': yaw,
        'yaw_acc': math.nan if math.isnan(yaw) else math.sqrt(var_yaw),
    }


def fill_position(message: Any, row: Row) -> None:
    """Fill a blank PoseWithCovarianceStamped. An unknown value keeps a variance of zero."""
    pose = message.pose.pose
    covariance = message.pose.covariance
    pose.position.x, pose.position.y, z = row['position']
    if row['h_acc'] > 0:
        covariance[VAR_X] = covariance[VAR_Y] = row['h_acc'] * row['h_acc'] / 2
    if math.isfinite(z):
        pose.position.z = z
        covariance[VAR_Z] = row['v_acc'] * row['v_acc'] if row['v_acc'] > 0 else 0.0
    has_yaw = math.isfinite(row['yaw']) and row['yaw_acc'] > 0
    _set_yaw(pose.orientation, row['yaw'] if has_yaw else 0.0)
    covariance[VAR_YAW] = row['yaw_acc'] * row['yaw_acc'] if has_yaw else 0.0


def read_grid(message: Any) -> Row:
    """Return an OccupancyGrid as a row of `Plans`, without its stamp, or raise InputError."""
    info = message.info
    width, height = int(info.width), int(info.height)
    check_size(width, height)
    if not len(message.data) or len(message.data) != width * height:
        raise InputError(f'is {width} by {height}, but has {len(message.data)} cells')
    orientation = info.origin.orientation
    yaw = _yaw_of(orientation) if any(_xyzw(orientation)) else 0.0
    origin = float(info.origin.position.x), float(info.origin.position.y), yaw
    # The message holds a float32. Going through its text restores a value such as 0.05 exactly.
    resolution_m = float(str(np.float32(info.resolution)))
    check_geometry(resolution_m, origin)
    cells = np.array(message.data, np.int8).reshape(height, width)
    return {'plan': FloorPlan(cells, resolution_m, origin)}


def fill_grid(message: Any, row: Row) -> None:
    """Fill a blank OccupancyGrid."""
    plan = row['plan']
    info = message.info
    info.height, info.width = plan.cells.shape
    info.resolution = float(plan.resolution_m)
    info.origin.position.x, info.origin.position.y, yaw = map(float, plan.origin)
    _set_yaw(info.origin.orientation, yaw)
    cells = plan.cells.astype(np.int8).ravel()
    is_rclpy_message = isinstance(message.data, array.array)
    message.data = array.array('b', cells.tobytes()) if is_rclpy_message else cells


def _xyzw(quaternion: Any) -> tuple[float, float, float, float]:
    return *xyz(quaternion), quaternion.w


def _yaw_of(quaternion: Any) -> float:
    """Return the yaw of a quaternion of any length, or NaN if all of its components are zero."""
    x, y, z, w = _xyzw(quaternion)
    if not any((x, y, z, w)):
        return math.nan
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def _set_yaw(quaternion: Any, yaw: float) -> None:
    quaternion.z, quaternion.w = math.sin(yaw / 2), math.cos(yaw / 2)


# These are the input streams whose messages must be in the `map` frame.
IN_MAP = {
    'positions': Sensor(
        flag='position',
        topic='position',
        message_type='geometry_msgs/msg/PoseWithCovarianceStamped',
        table=Positions,
        read=read_position,
        fill=fill_position,
    ),
    'plans': Sensor(
        flag='map',
        topic='map',
        message_type='nav_msgs/msg/OccupancyGrid',
        table=Plans,
        read=read_grid,
        fill=fill_grid,
    ),
}
