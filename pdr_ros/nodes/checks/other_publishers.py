"""Names another publisher on one of a node's own topics."""

from __future__ import annotations

from rclpy.node import Node
from std_msgs.msg import Header

from pdr_ros.core.health import Health
from pdr_ros.nodes.transport.inbox import Inbox
from pdr_ros.nodes.transport.pacing import IDENTITY
from pdr_ros.nodes.transport.topics import HEARTBEAT_TOPIC


class OtherPublishers:
    """Warns of another publisher on a node's own topics.

    DDS lists a killed node for a while yet. So a namesake counts only if its heart beats.
    """

    def __init__(self, node: Node, topics: list[str], health: Health, batched: bool) -> None:
        self._node, self._topics, self._health, self._batched = node, topics, health, batched
        self._beats: Inbox | None = None

    def check(self) -> None:
        """Report those that there are now."""
        node, own = self._node, self._node.get_fully_qualified_name()
        shared = [topic for topic in self._topics if node.count_publishers(topic) > 1]
        if not shared:
            if self._beats:
                node.destroy_subscription(self._beats.subscription)
            self._beats = None
            return
        self._beats = self._beats or Inbox(
            node, Header, HEARTBEAT_TOPIC, raw=False, reliable=False, batched=self._batched
        )
        alive = {beat.frame_id for beat in self._beats.take() if beat.stamp.sec != IDENTITY}
        for topic in shared:
            names = {
                f'{info.node_namespace.rstrip("/")}/{info.node_name}'
                for info in node.get_publishers_info_by_topic(topic)
                if not info.node_name.startswith('_NODE_NAME_UNKNOWN')
            }
            if others := sorted(name for name in names if name != own or own in alive):
                text = (
                    f'{topic} has a second publisher, {", ".join(others)}; stop it, or give each '
                    'walker a namespace'
                )
                self._health.report('second publisher', text)
                return
