"""A node's subscriptions, read as tables."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import TwistWithCovarianceStamped
from rclpy.node import Node

from pdr_ros.core.health import Health
from pdr_ros.io.bags.sensor_messages import GYRO_FLAG, GYRO_TOPIC, SENSORS, TWIST_WITH_COVARIANCE
from pdr_ros.nodes.estimator.indoors import MapReader
from pdr_ros.nodes.estimator.service import Service
from pdr_ros.nodes.transport import cdr
from pdr_ros.nodes.transport.inbox import Inbox
from pdr_ros.nodes.transport.increments import IncrementReader
from pdr_ros.nodes.transport.topics import BATCHED_TOPIC, LATCHED, TOPICS, to_table
from pdr_ros.parameters import Config
from pdr_ros.pipeline.frames import frames_of
from pdr_ros.pipeline.playback import arrival_ns
from pdr_ros.records import Imu

DECODERS = {
    'imu': cdr.decode_imu,
    'mag': cdr.decode_mag,
    'fields': cdr.decode_mag,
    'phases': cdr.decode_phases,
    'headings': cdr.decode_headings,
    'odom': cdr.decode_odometry,
    'odom_now': cdr.decode_odometry,
}
VELOCITY_TYPES = {
    SENSORS['velocities'].message_type: TOPICS['velocities'].type,
    TWIST_WITH_COVARIANCE: TwistWithCovarianceStamped,
}
BEST_EFFORT = (*SENSORS, 'positions')  # which hears a driver of either kind
TYPE_CHECK_S = 0.5
BATCH_PAUSE_S = 5.0  # A phone may pause for this long, while its batch waits for a lost one.


class Inputs(Service):
    """One inbox for each stream, and one more for a gyro that has a topic of its own."""

    def __init__(
        self, node: Node, config: Config, streams: list[str], required: list[str], health: Health
    ) -> None:
        self.streams = streams
        self.required = required
        self.heard_s = dict.fromkeys(streams, time.monotonic())
        self.flowing_since_s: float | None = None
        self.source_pause_s = 0.0
        self._node, self._parameters = node, config.node
        self.inboxes = {name: self._open(name, TOPICS[name].type) for name in streams}
        if 'imu' in streams:
            self.inboxes[GYRO_FLAG] = self._open('imu', TOPICS['imu'].type, GYRO_TOPIC)
        usual = node.resolve_topic_name(GYRO_TOPIC, only_expand=True)
        self._gyro_apart = node.resolve_topic_name(GYRO_TOPIC) != usual
        self._type_due_s = 0.0
        on_map = MapReader(frames_of(config, node.get_namespace()).map, health)
        self._readers: dict[str, Callable[[list[Any]], Any]] = {
            **DECODERS,
            'increments': IncrementReader(health).read,
            'positions': on_map.positions,
            'plans': on_map.plans,
        }
        self.received = dict.fromkeys(streams, 0)
        self.frames: dict[str, str] = {}  # of the newest message of the IMU, and of `initialpose`

    def on_second(self, now_s: float) -> None:
        """Find out whether the source sends its samples in batches."""
        self.source_pause_s = BATCH_PAUSE_S if self._node.count_publishers(BATCHED_TOPIC) else 0.0

    def flowing_s(self, now_s: float) -> float:
        """Return for how long data has been arriving, which is zero during a pause."""
        return 0.0 if self.flowing_since_s is None else now_s - self.flowing_since_s

    def take(self, name: str) -> Any:
        """Return a stream's new rows, or None."""
        if name == 'imu':
            return self._take_imu()
        if name == 'velocities':
            self._follow_velocity_type()
        if not (messages := self.inboxes[name].take()):
            return None
        self.received[name] += len(messages)
        if name == 'placements':
            self.frames[name] = messages[-1].header.frame_id
        return self._readers[name](messages) if name in self._readers else to_table(name, messages)

    def _open(self, name: str, kind: type, topic: str = '') -> Inbox:
        return Inbox(
            self._node,
            kind,
            topic or TOPICS[name].name,
            raw=name in DECODERS,
            reliable=self._parameters.reliable_sensors or name not in BEST_EFFORT,
            batched=self._parameters.batch_messages,
            qos=LATCHED if name == 'plans' else None,
        )

    def _take_imu(self) -> Imu | None:
        """Mark each topic's other half as absent: RealSense leaves it zero, with no flag."""
        messages, gyros = self.inboxes['imu'].take(), self.inboxes[GYRO_FLAG].take()
        if not (messages or gyros):
            return None
        self.received['imu'] += len(messages)
        if messages:
            self.frames['imu'] = cdr.frame_of(messages[-1])
        if gyros:
            self._gyro_apart = True
            self.received[GYRO_FLAG] = self.received.get(GYRO_FLAG, 0) + len(gyros)
        imu = cdr.decode_imu(messages + gyros)
        if not self._gyro_apart:
            return imu
        imu.gyro[: len(messages)] = imu.accel[len(messages) :] = np.nan
        parts = np.split(imu.t_ns, [len(messages)])
        return imu[np.argsort(np.concatenate([arrival_ns(t_ns) for t_ns in parts]), kind='stable')]

    def _follow_velocity_type(self) -> None:
        """Go by the publisher's type, since a node can subscribe to a topic with only one."""
        if (now_s := time.monotonic()) < self._type_due_s:
            return
        self._type_due_s = now_s + TYPE_CHECK_S
        subscription = self.inboxes['velocities'].subscription
        publishers = self._node.get_publishers_info_by_topic(subscription.topic_name)
        kinds = [VELOCITY_TYPES[p.topic_type] for p in publishers if p.topic_type in VELOCITY_TYPES]
        if kinds and subscription.msg_type not in kinds:
            self._node.destroy_subscription(subscription)
            self.inboxes['velocities'] = self._open('velocities', kinds[0])
