"""Keeps the last pose outside the node that makes it, so that it outlives that node.

The node that feeds it holds the cache: a restarted node that has input has found that one.
"""

from __future__ import annotations

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from pdr_ros.nodes.transport.inbox import Inbox
from pdr_ros.nodes.transport.topics import LAST_TOPICS, TOPICS, to_table
from pdr_ros.pipeline.relay import Relay
from pdr_ros.records import EMPTY

CACHING_STAGES = {'inertial': 'gait', 'steps': 'heading'}  # by `odometry.method`
KEPT = {  # a foot's own heading tells whether its `odom` had north
    'inertial': ('odom', 'odom_now', 'headings'),
    'steps': ('odom', 'odom_now'),
}
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


class PoseCache:
    """The last-pose cache: it passes the newest message on, unread, to a latched topic."""

    def __init__(self, node: Node, method: str, batched: bool) -> None:
        topics = {LAST_TOPICS[name]: TOPICS[name] for name in KEPT[method]}
        self._pairs = [
            (
                Inbox(node, topic.type, topic.name, raw=True, batched=batched, qos=NEWEST),
                node.create_publisher(topic.type, latched, LATCHED),
            )
            for latched, topic in topics.items()
        ]

    def keep(self) -> None:
        """Do so now."""
        for inbox, publisher in self._pairs:
            if messages := inbox.take():
                publisher.publish(messages[-1])


class PoseRestorer:
    """Restores the cached pose in a pipeline that has no track yet."""

    def __init__(self, node: Node, method: str, batched: bool) -> None:
        self._node = node
        self._last = {name: EMPTY[name] for name in KEPT[method]}
        self._inboxes = {
            name: Inbox(
                node, TOPICS[name].type, LAST_TOPICS[name], raw=False, batched=batched, qos=LATCHED
            )
            for name in KEPT[method]
        }

    def hand_over(self, relay: Relay) -> None:
        """Call this before each push. It is done once there is a track."""
        for name, inbox in list(self._inboxes.items()):
            if relay.settled.has_track:
                self._node.destroy_subscription(self._inboxes.pop(name).subscription)
            elif messages := inbox.take():
                self._last[name] = to_table(name, messages)
                relay.resume(**self._last)
