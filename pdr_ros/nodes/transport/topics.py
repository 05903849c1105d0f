"""The topic and message type of every stream."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from geometry_msgs.msg import (
    PoseArray,
    PoseWithCovarianceStamped,
    QuaternionStamped,
    TwistStamped,
    Vector3Stamped,
)
from nav_msgs.msg import OccupancyGrid, Odometry
from pdr_ros.msg import FusionStatus, GaitCycle, GaitEvent, GaitPhase, Heading, StepEvent, Stride
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import FluidPressure, Imu, MagneticField, NavSatFix, TimeReference
from std_msgs.msg import UInt8MultiArray

from pdr_ros.core.table import Table
from pdr_ros.io.bags.map_messages import IN_MAP
from pdr_ros.io.bags.sensor_messages import SENSORS, Row, stamp_ns
from pdr_ros.nodes.transport import messages as convert
from pdr_ros.records import EMPTY

RESET_SERVICE = 'pdr/reset'
SAVE_SERVICE = 'pdr/save_map'
PLAN_TOPIC = 'pdr/map'  # This carries the plan of `map.file`.
FLOOR_TOPIC = 'pdr/floor'
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # As in map_server.
# These topics are internal, and their underscore hides them from `ros2 bag record`.
RESTART_TOPIC = 'pdr/_restart'  # This announces a reset to all nodes.
HEARTBEAT_TOPIC = 'pdr/_heartbeat'  # A node advertises this once it is ready.
PROGRESS_TOPIC = 'pdr/_progress_{}'  # Each stage reports how far its streams are complete.
BATCHED_TOPIC = 'pdr/_batched'  # A source advertises this if it sends batches of seconds.
LAST_TOPICS = {  # These keep the last pose for a restarted node.
    'odom': 'pdr/_last_odom',
    'odom_now': 'pdr/_last_odom_now',
    'headings': 'pdr/_last_heading',
}


class Topic(NamedTuple):
    """A topic and its type. `read` and `fill` convert everything but the header."""

    name: str
    type: type
    read: Callable[[Any], Row] | None = None
    fill: Callable[[Any, Row], None] | None = None


SENSOR_TYPES = {
    'imu': Imu,
    'mag': MagneticField,
    'baro': FluidPressure,
    'fixes': NavSatFix,
    'velocities': TwistStamped,
    'positions': PoseWithCovarianceStamped,
    'plans': OccupancyGrid,
}
TOPICS = {
    **{
        name: Topic(s.topic, SENSOR_TYPES[name], s.read, s.fill)
        for name, s in (SENSORS | IN_MAP).items()
    },
    'placements': Topic('initialpose', PoseWithCovarianceStamped, convert.read_placement),
    'clock_steps': Topic(
        'pdr/_clock_steps', TimeReference, convert.read_clock_step, convert.fill_clock_step
    ),
    'phases': Topic('pdr/gait_phase', GaitPhase, convert.read_phase, convert.fill_phase),
    'gait_events': Topic(
        'pdr/gait_events', GaitEvent, convert.read_gait_event, convert.fill_gait_event
    ),
    'gait_cycles': Topic(
        'pdr/gait_cycle', GaitCycle, convert.read_gait_cycle, convert.fill_gait_cycle
    ),
    'strides': Topic('pdr/strides', Stride, convert.read_stride, convert.fill_stride),
    'headings': Topic('pdr/heading', Heading, convert.read_heading, convert.fill_heading),
    'norths': Topic('pdr/north', QuaternionStamped, convert.read_north, convert.fill_north),
    'fields': Topic('pdr/mag', MagneticField, SENSORS['mag'].read, SENSORS['mag'].fill),
    'attitudes': Topic('pdr/imu', Imu, None, convert.fill_attitude),
    'steps': Topic('pdr/steps', StepEvent, convert.read_step, convert.fill_step),
    'step_errors': Topic(
        'pdr/_step_errors', Vector3Stamped, convert.read_step_error, convert.fill_step_error
    ),
    'increments': Topic('pdr/_increments', UInt8MultiArray),  # See `increments.py`.
    'odom': Topic('pdr/odom', Odometry, convert.read_odometry, convert.fill_odometry),
    'global_odom': Topic('pdr/odom_global', Odometry, None, convert.fill_odometry),
    'odom_now': Topic('pdr/odom_now', Odometry, convert.read_odometry, convert.fill_odometry),
    'global_odom_now': Topic('pdr/odom_global_now', Odometry, None, convert.fill_odometry),
    'statuses': Topic('pdr/fusion_status', FusionStatus, None, convert.fill_status),
    'particles': Topic('pdr/particles', PoseArray, None, convert.fill_particles),
}
FILTERED_FIX = Topic('pdr/fix', NavSatFix, None, convert.fill_fix)


def to_table(stream: str, messages: list[Any]) -> Table:
    """Return a stream's messages as rows."""
    read = TOPICS[stream].read
    assert read is not None
    rows = [{'t_ns': stamp_ns(message.header.stamp), **read(message)} for message in messages]
    return EMPTY[stream].from_rows(rows)
