"""Messages in `map` to rows and back, by field name alone, so for rclpy and for bags alike."""

from __future__ import annotations

import array
import math
from typing import Any

import numpy as np

from pdr_ros.errors import InputError
from pdr_ros.io.bags.sensor_messages import Row, Sensor, xyz
from pdr_ros.io.maps import check_geometry, check_size
from pdr_ros.records import FloorPlan, Plans, Positions

X, Y, Z, YAW = 0, 7, 14, 35  # on the diagonal of a pose's covariance
USELESS_YAW_VARIANCE = 1.0


def is_in_frame(message: Any, frame: str) -> bool:
    """Return whether a message is in this frame, as one that names none is taken to be."""
    return message.header.frame_id.lstrip('/') in ('', frame.lstrip('/'))


def read_position(message: Any) -> Row:
    """Return a PoseWithCovarianceStamped as a row of `Positions`, without its stamp."""
    pose = message.pose.pose
    x, y, z, turn = (float(message.pose.covariance[i]) for i in (X, Y, Z, YAW))
    yaw = _yaw(pose.orientation) if 0 < turn < USELESS_YAW_VARIANCE else math.nan
    return {
        'position': xyz(pose.position),
        'h_acc': math.sqrt(x + y) if x > 0 and y > 0 else math.nan,
        'v_acc': math.sqrt(z) if z > 0 else math.nan,
        'yaw': yaw,
        'yaw_acc': math.nan if math.isnan(yaw) else math.sqrt(turn),
    }


def fill_position(message: Any, row: Row) -> None:
    """Fill a blank PoseWithCovarianceStamped. What is unknown keeps a variance of zero."""
    pose, covariance = message.pose.pose, message.pose.covariance
    pose.position.x, pose.position.y, z = row['position']
    if row['h_acc'] > 0:
        covariance[X] = covariance[Y] = row['h_acc'] * row['h_acc'] / 2
    if math.isfinite(z):
        pose.position.z = z
        covariance[Z] = row['v_acc'] * row['v_acc'] if row['v_acc'] > 0 else 0.0
    has_yaw = math.isfinite(row['yaw']) and row['yaw_acc'] > 0
    _set_yaw(pose.orientation, row['yaw'] if has_yaw else 0.0)
    covariance[YAW] = row['yaw_acc'] * row['yaw_acc'] if has_yaw else 0.0


def read_grid(message: Any) -> Row:
    """Return an OccupancyGrid as a row of `Plans`, without its stamp, or raise InputError."""
    info = message.info
    width, height = int(info.width), int(info.height)
    check_size(width, height)
    if not len(message.data) or len(message.data) != width * height:
        raise InputError(f'is {width} by {height}, but has {len(message.data)} cells')
    yaw = _yaw(info.origin.orientation) if any(_parts(info.origin.orientation)) else 0.0
    origin = float(info.origin.position.x), float(info.origin.position.y), yaw
    resolution_m = float(str(np.float32(info.resolution)))  # 0.05 again, as it was in the YAML
    check_geometry(resolution_m, origin)
    cells = np.array(message.data, np.int8).reshape(height, width)
    return {'plan': FloorPlan(cells, resolution_m, origin)}


def fill_grid(message: Any, row: Row) -> None:
    """Fill a blank OccupancyGrid."""
    plan, info = row['plan'], message.info
    info.height, info.width = plan.cells.shape
    info.resolution = float(plan.resolution_m)
    info.origin.position.x, info.origin.position.y, yaw = map(float, plan.origin)
    _set_yaw(info.origin.orientation, yaw)
    cells = plan.cells.astype(np.int8).ravel()
    for_rclpy = isinstance(message.data, array.array)
    message.data = array.array('b', cells.tobytes()) if for_rclpy else cells


def _parts(quaternion: Any) -> tuple[float, float, float, float]:
    return *xyz(quaternion), quaternion.w


def _yaw(quaternion: Any) -> float:
    x, y, z, w = parts = _parts(quaternion)
    if not any(parts):
        return math.nan
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def _set_yaw(quaternion: Any, yaw: float) -> None:
    quaternion.z, quaternion.w = math.sin(yaw / 2), math.cos(yaw / 2)


IN_MAP = {
    'positions': Sensor(
        'position',
        'position',
        'geometry_msgs/msg/PoseWithCovarianceStamped',
        Positions,
        read_position,
        fill_position,
    ),
    'plans': Sensor('map', 'map', 'nav_msgs/msg/OccupancyGrid', Plans, read_grid, fill_grid),
}
