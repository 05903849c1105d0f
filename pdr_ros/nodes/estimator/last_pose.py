"""Keeps the last pose outside the node that makes it, so that it outlives that node.

The cache lives in the node that feeds it. A restarted node that receives input has therefore
discovered the cache too.
"""

from __future__ import annotations

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from pdr_ros.nodes.estimator.service import Service
from pdr_ros.nodes.transport.inbox import Inbox
from pdr_ros.nodes.transport.topics import LAST_TOPICS, TOPICS, to_table
from pdr_ros.pipeline import Pipeline
from pdr_ros.records import EMPTY

# Both tables are keyed by `odometry.method`. A foot's heading shows whether its `odom` had north.
CACHING_STAGES = {'inertial': 'gait', 'steps': 'heading'}
KEPT = {
    'inertial': ('odom', 'odom_now', 'headings'),
    'steps': ('odom', 'odom_now'),
}
CACHE_PERIOD_S = 0.1
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


class PoseCache(Service):
    """Passes the newest message of each kept stream on to a latched topic, without decoding it."""

    def __init__(self, node: Node, method: str, batched: bool) -> None:
        self._due_s = 0.0
        topics = {LAST_TOPICS[name]: TOPICS[name] for name in KEPT[method]}
        self._pairs = [
            (
                Inbox(node, topic.type, topic.name, raw=True, batched=batched, qos=NEWEST),
                node.create_publisher(topic.type, latched, LATCHED),
            )
            for latched, topic in topics.items()
        ]

    def on_poll(self, now_s: float) -> None:
        """Pass the newest messages on, if that is due."""
        if now_s < self._due_s:
            return
        self._due_s = now_s + CACHE_PERIOD_S
        for inbox, publisher in self._pairs:
            if messages := inbox.take():
                publisher.publish(messages[-1])


class PoseRestorer(Service):
    """Restores the cached pose in a pipeline that has no track yet."""

    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        method = pipeline.config.odometry.method
        batched = pipeline.config.node.batch_messages
        self._node = node
        self._pipeline = pipeline
        self._last = {name: EMPTY[name] for name in KEPT[method]}
        self._inboxes = {
            name: Inbox(
                node, TOPICS[name].type, LAST_TOPICS[name], raw=False, batched=batched, qos=LATCHED
            )
            for name in KEPT[method]
        }

    def before_push(self) -> None:
        """Give the cached pose to the pipeline, until that has a track of its own."""
        for name, inbox in list(self._inboxes.items()):
            if self._pipeline.has_track:
                self._node.destroy_subscription(self._inboxes.pop(name).subscription)
            elif messages := inbox.take():
                self._last[name] = to_table(name, messages)
                self._pipeline.resume(**self._last)
