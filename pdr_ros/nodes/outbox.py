"""Publishes what the estimator gives."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.qos_overriding_options import QoSOverridingOptions

from pdr_ros.errors import InputError
from pdr_ros.io.bags.sensor_messages import Row, set_stamp
from pdr_ros.nodes.messages import fill_pose, fill_transform
from pdr_ros.nodes.topics import FILTERED_FIX, TOPICS, Topic
from pdr_ros.parameters import Config
from pdr_ros.pipeline.graph import frames_of
from pdr_ros.records import NEVER_NS, SECOND_NS

QUEUE = 1000
FIX_PERIOD_NS = SECOND_NS // 10
PATH_SPACING_M = 0.25


class _Channel:
    """A publisher with one message that it fills again and again, which is cheaper than new."""

    def __init__(self, node: Node, topic: Topic, frame: str, child_frame: str) -> None:
        options = QoSOverridingOptions.with_default_policies()
        self.publisher = node.create_publisher(
            topic.type, topic.name, QUEUE, qos_overriding_options=options
        )
        self._fill: Any = topic.fill
        self.message = topic.type()
        self.message.header.frame_id = frame
        if hasattr(self.message, 'child_frame_id'):
            self.message.child_frame_id = child_frame

    def send(self, row: Row) -> None:
        set_stamp(self.message.header.stamp, row['t_ns'])
        self._fill(self.message, row)
        self.publisher.publish(self.message)


class Outbox:
    """All of one node's publishers. Nothing is converted for a topic that nobody listens to."""

    def __init__(self, node: Node, config: Config, streams: tuple[str, ...]) -> None:
        self._frames = frames = frames_of(config, node.get_namespace())
        parents = {'global_odom': frames.map, 'statuses': frames.map, 'phases': frames.base_link}
        self._channels = {
            name: _Channel(node, TOPICS[name], parents.get(name, frames.odom), frames.base_link)
            for name in streams
        }
        self._fix = self._path = self._tf = None
        self._fix_ns = NEVER_NS
        self._poses: deque[PoseStamped] = deque(maxlen=config.output.path_length)
        self._path_changed = False
        if 'global_odom' in streams:
            self._fix = _Channel(node, FILTERED_FIX, frames.base_link, '')
        if 'odom' in streams:
            self._path = node.create_publisher(Path, 'pdr/path', 1)
        wanted = {'odom': config.output.publish_tf, 'global_odom': config.output.publish_map_tf}
        self._transformed = [name for name in streams if wanted.get(name)]
        if self._transformed:
            try:
                from tf2_msgs.msg import TFMessage
            except ImportError:
                raise InputError('publishing /tf needs the package tf2_msgs') from None

            self._tf = node.create_publisher(TFMessage, '/tf', 100)
            self._tf_message = TFMessage(transforms=[TransformStamped()])

    def name_sensor_frame(self, frame: str) -> None:
        """Give `pdr/imu` the frame of the IMU that it comes from."""
        if 'attitudes' in self._channels:
            self._channels['attitudes'].message.header.frame_id = frame

    def send(self, results: dict[str, Any]) -> None:
        """Publish new rows."""
        for name, table in results.items():
            if len(table) and self._channels[name].publisher.get_subscription_count():
                for row in table.rows():
                    self._channels[name].send(row)
        for name in self._transformed:
            for row in results[name].rows():
                self._send_transform(name, row)
        if len(results.get('odom', ())):
            self._extend_path(results['odom'])
        if (
            self._fix
            and len(results['global_odom'])
            and self._fix.publisher.get_subscription_count()
        ):
            for row in results['global_odom'].rows():
                due = not 0 <= row['t_ns'] - self._fix_ns < FIX_PERIOD_NS
                if due and not math.isnan(row['geodetic'][0]):
                    self._fix_ns = row['t_ns']
                    self._fix.send(row)

    def send_path(self) -> None:
        """Publish the path if it has changed. It is long, so call this seldom."""
        if self._path and self._path_changed and self._path.get_subscription_count():
            self._path.publish(Path(header=self._poses[-1].header, poses=list(self._poses)))
            self._path_changed = False

    def clear_path(self) -> None:
        """Forget the path, after a reset."""
        self._poses.clear()
        self._path_changed = False

    def _extend_path(self, odom: Any) -> None:
        position = odom.position[-1].tolist()
        if self._poses:
            last = self._poses[-1].pose.position
            if math.dist(position, (last.x, last.y, last.z)) < PATH_SPACING_M:
                return
        pose = PoseStamped()
        pose.header.frame_id = self._frames.odom
        set_stamp(pose.header.stamp, int(odom.t_ns[-1]))
        fill_pose(pose.pose, position, float(odom.yaw[-1]))
        self._poses.append(pose)
        self._path_changed = True

    def _send_transform(self, name: str, row: Row) -> None:
        assert self._tf is not None
        stamped, frames = self._tf_message.transforms[0], self._frames
        set_stamp(stamped.header.stamp, row['t_ns'])
        if name == 'odom':
            stamped.header.frame_id, stamped.child_frame_id = frames.odom, frames.base_link
            fill_transform(stamped.transform, row['position'], row['yaw'])
        else:
            stamped.header.frame_id, stamped.child_frame_id = frames.map, frames.odom
            fill_transform(stamped.transform, row['odom_origin'], row['odom_yaw'])
        self._tf.publish(self._tf_message)
