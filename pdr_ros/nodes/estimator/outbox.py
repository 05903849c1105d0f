"""Publishes the estimator's results."""

from __future__ import annotations

import math
import uuid
from collections import deque
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos_overriding_options import QoSOverridingOptions

from pdr_ros.core.health import Health
from pdr_ros.io.bags.sensor_messages import Row, set_stamp
from pdr_ros.nodes.estimator.global_path import GlobalPathPublisher
from pdr_ros.nodes.estimator.service import Service
from pdr_ros.nodes.transport.increments import CONTINUED, pack
from pdr_ros.nodes.transport.messages import fill_pose
from pdr_ros.nodes.transport.topics import FILTERED_FIX, TOPICS, Topic
from pdr_ros.nodes.transport.transforms import Transform
from pdr_ros.parameters import Config
from pdr_ros.pipeline.frames import frames_of
from pdr_ros.records import NEVER_NS, SECOND_NS, Increments

QUEUE = 1000
FIX_PERIOD_NS = SECOND_NS // 10
PATH_SPACING_M = 0.25
MAY_BE_NAN = ('geodetic', 'gyro')  # Their messages can mark a value as unknown.
GAIT_STREAMS = ('gait_events', 'gait_cycles', 'strides')  # In these, NaN means unknown.
STRIDE_NODES = ('inertial_node', 'step_node')  # These take gait events, but are in no hurry.
# Streams that describe the present are the most urgent. North precedes its headings, for the sake
# of a bag, which has no reports of progress. A clock step precedes the phases that follow it.
SENT_FIRST = ('gait_events', 'gait_cycles', 'odom_now', 'global_odom_now', 'norths', 'clock_steps')


class _Channel:
    """A publisher with one message that it reuses, which is cheaper than making new ones."""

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


class Outbox(Service):
    """All of one node's publishers. Nothing is converted for a topic that nobody listens to."""

    def __init__(
        self, node: Node, config: Config, streams: tuple[str, ...], health: Health
    ) -> None:
        self._node = node
        self._frames = frames = frames_of(config, node.get_namespace())
        parents = {'global_odom': frames.map, 'statuses': frames.map, 'phases': frames.base_link}
        parents['global_odom_now'] = parents['particles'] = frames.map
        parents |= dict.fromkeys(GAIT_STREAMS, frames.base_link)
        unused = () if config.slam.reads_field else ('fields',)
        self._channels = {
            name: _Channel(node, TOPICS[name], parents.get(name, frames.odom), frames.base_link)
            for name in sorted(TOPICS.keys() & streams, key=lambda name: name not in SENT_FIRST)
            if name not in (*unused, 'increments')
        }
        self._increments = None
        if 'increments' in streams:
            topic = TOPICS['increments']
            self._increments = node.create_publisher(topic.type, topic.name, QUEUE)
        self._last_stamps_ns: dict[str, int] = {}
        self._track_id = uuid.uuid4().hex
        closes_loops = config.slam.closes_loops and 'global_paths' in streams
        self._global_path = GlobalPathPublisher(node, frames.map) if closes_loops else None
        self._fix = None
        self._path = None
        self._health = health
        self._fix_ns = NEVER_NS
        self._poses: deque[PoseStamped] = deque(maxlen=config.output.path_length)
        self._path_changed = False
        if 'global_odom' in streams:
            self._fix = _Channel(node, FILTERED_FIX, frames.base_link, '')
        if 'odom' in streams:
            self._path = node.create_publisher(Path, 'pdr/path', 1)
        wanted = {'odom': config.output.publish_tf, 'global_odom': config.output.publish_map_tf}
        self._transforms = [Transform(node, config, name) for name in streams if wanted.get(name)]

    def name_sensor_frame(self, frame: str) -> None:
        """Give `pdr/imu` and `pdr/mag` the frame of the IMU that they come from."""
        for name in self._channels.keys() & {'attitudes', 'fields'}:
            self._channels[name].message.header.frame_id = frame

    def send(self, results: dict[str, Any]) -> None:
        """Publish new rows."""
        if self._global_path:
            self._global_path.take(results['global_paths'])
        if self._increments:  # These go first, so that the rows of `odom` need not wait for them.
            self._send_increments(self._increments, results['increments'])
        results = {name: self._finite(name, results[name]) for name in self._channels}
        for transform in self._transforms:
            transform.send(results)
        self.send_rows(results)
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

    def send_rows(self, results: dict[str, Any]) -> None:
        """Publish these streams on their own topics. Of the gait cycle, only the newest row."""
        for name, table in results.items():
            channel = self._channels[name]
            if len(table) and channel.publisher.get_subscription_count():
                for row in (table[-1:] if name == 'gait_cycles' else table).rows():
                    channel.send(row)
                self._last_stamps_ns[name] = table.t_ns.item(-1)

    def take_last_stamps(self) -> dict[str, int]:
        """Return the stamp of the last row of each stream that was sent since the last call."""
        stamps_ns = self._last_stamps_ns
        self._last_stamps_ns = {}
        return stamps_ns

    def has_event_listener(self) -> bool:
        """Return whether someone waits for this node's gait events or its gait cycle."""
        if 'gait_events' not in self._channels:
            return False
        if self._channels['gait_cycles'].publisher.get_subscription_count():
            return True
        publisher = self._channels['gait_events'].publisher
        if not publisher.get_subscription_count():
            return False
        listeners = self._node.get_subscriptions_info_by_topic(publisher.topic_name)
        return any(listener.node_name not in STRIDE_NODES for listener in listeners)

    def on_second(self, now_s: float) -> None:
        """Publish the paths if they have changed. They are too long to send more often."""
        if self._global_path:
            self._global_path.send()
        if self._path and self._path_changed and self._path.get_subscription_count():
            self._path.publish(Path(header=self._poses[-1].header, poses=list(self._poses)))
            self._path_changed = False

    def on_reset(self) -> None:
        """Forget the paths, after a reset."""
        if self._global_path:
            self._global_path.clear()
        self._poses.clear()
        self._path_changed = False

    @property
    def topics(self) -> list[str]:
        """The topics that no other node should publish."""
        return [channel.publisher.topic_name for channel in self._channels.values()]

    def _send_increments(self, publisher: Publisher, rows: Increments) -> None:
        if not (len(rows) and publisher.get_subscription_count()):
            return
        if len(rows := self._finite('increments', rows)):
            resumed = 'resumed' in self._health.findings
            publisher.publish(pack(rows, CONTINUED if resumed else self._track_id))
            self._last_stamps_ns['increments'] = rows.t_ns.item(-1)

    def _finite(self, name: str, rows: Any) -> Any:
        """Return the finite rows, because a consumer's filter never recovers from one NaN."""
        if not len(rows) or name in GAIT_STREAMS:
            return rows
        checked = [v for k, v in vars(rows).items() if v.dtype.kind == 'f' and k not in MAY_BE_NAN]
        if math.isfinite(sum(values.sum() for values in checked)):
            return rows
        good = np.isfinite(sum(values.reshape(len(rows), -1).sum(axis=1) for values in checked))
        text = 'output: left out {count} rows that were not finite; please report it'
        self._health.report('not finite', text, (~good).sum())
        return rows[good]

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
