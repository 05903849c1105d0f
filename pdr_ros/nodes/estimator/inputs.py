"""A node's subscriptions, read as tables."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import TwistWithCovarianceStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from pdr_ros.io.bags.sensor_messages import GYRO_FLAG, GYRO_TOPIC, SENSORS, TWIST_WITH_COVARIANCE
from pdr_ros.nodes.estimator.indoors import MapReader
from pdr_ros.nodes.estimator.service import Service
from pdr_ros.nodes.transport import cdr
from pdr_ros.nodes.transport.inbox import Inbox
from pdr_ros.nodes.transport.increments import IncrementReader
from pdr_ros.nodes.transport.topics import BATCHED_TOPIC, LATCHED, TOPICS, to_table
from pdr_ros.pipeline.frames import frames_of
from pdr_ros.pipeline.graph import OPTIONAL
from pdr_ros.pipeline.node_pipeline import NodePipeline
from pdr_ros.pipeline.playback import arrival_ns
from pdr_ros.pipeline.synchroniser import TIMEOUT_S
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
BEST_EFFORT = (*SENSORS, 'positions')  # This setting hears a driver of either kind.
TYPE_CHECK_S = 0.5
BATCH_PAUSE_S = 5.0  # A phone may pause for this long, while its batch waits for a lost one.


class Inputs(Service):
    """One inbox for each stream, and one more for a gyro that has a topic of its own."""

    def __init__(self, node: Node, pipeline: NodePipeline) -> None:
        config = pipeline.config
        health = pipeline.health
        unused = () if config.slam.reads_field else ('fields',)
        streams = [name for name in pipeline.all_inputs if name in TOPICS and name not in unused]
        self.streams = streams
        self._clock = pipeline.inputs[0]
        # The silence of these streams is an error. The odometry uses phases only as a check.
        dispensable: tuple[str, ...] = (*OPTIONAL, 'steps', 'gait_events')
        dispensable += ('phases',) if self._clock == 'headings' else ()
        self.required = [
            name for name in streams if name in pipeline.inputs and name not in dispensable
        ]
        # New rows of these streams make the node work. The first one sets its pace.
        pacing = self.required[-1] if self._clock == 'imu' else self._clock
        self.triggers = [pacing, *(name for name in streams if name == 'odom_now')]
        self.heard_s = dict.fromkeys(streams, time.monotonic())
        self.source_pause_s = 0.0
        self._synchroniser = pipeline.synchroniser
        self._node = node
        self._parameters = config.node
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
        # This holds the frame of the newest message of the IMU, and that of `initialpose`.
        self.frames: dict[str, str] = {}

    def on_second(self, now_s: float) -> None:
        """Lengthen the synchroniser's timeout if the source sends its samples in batches."""
        self.source_pause_s = BATCH_PAUSE_S if self._node.count_publishers(BATCHED_TOPIC) else 0.0
        self._synchroniser.timeout_s = TIMEOUT_S + self.source_pause_s

    def gather(self, executor: SingleThreadedExecutor, until_s: float) -> bool:
        """Let messages gather, and return whether the next poll will find all of them."""
        if self.inboxes[self._clock].batched:
            time.sleep(max(until_s - time.monotonic(), 0.0))
            return True
        inboxes = self.inboxes.values()
        while True:
            before = sum(inbox.delivered for inbox in inboxes)
            executor.spin_once(max(until_s - time.monotonic(), 0.0))
            if time.monotonic() >= until_s:
                return sum(inbox.delivered for inbox in inboxes) == before

    def take_rest(self, taken: dict[str, Any]) -> dict[str, Any]:
        """Take the streams that `taken` lacks, and return all that have new rows."""
        taken = taken | {name: self.take(name) for name in self.streams if name not in taken}
        streams = {name: rows for name, rows in taken.items() if rows is not None}
        self.heard_s |= dict.fromkeys(streams, time.monotonic())
        return streams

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
        """Merge both topics. Each one's unused half is marked absent, as RealSense leaves it 0."""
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
        """Adopt the publisher's type, since a node can subscribe to a topic with only one."""
        if (now_s := time.monotonic()) < self._type_due_s:
            return
        self._type_due_s = now_s + TYPE_CHECK_S
        subscription = self.inboxes['velocities'].subscription
        publishers = self._node.get_publishers_info_by_topic(subscription.topic_name)
        kinds = [VELOCITY_TYPES[p.topic_type] for p in publishers if p.topic_type in VELOCITY_TYPES]
        if kinds and subscription.msg_type not in kinds:
            self._node.destroy_subscription(subscription)
            self.inboxes['velocities'] = self._open('velocities', kinds[0])
