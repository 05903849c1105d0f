"""Detects a second publisher on one of a node's output topics."""

from __future__ import annotations

from rclpy.node import Node
from std_msgs.msg import Header

from pdr_ros.core.health import Health
from pdr_ros.nodes.transport.inbox import Inbox
from pdr_ros.nodes.transport.pacing import IDENTITY
from pdr_ros.nodes.transport.topics import HEARTBEAT_TOPIC


class OtherPublishers:
    """Warns if another node publishes on one of this node's output topics.

    DDS keeps listing a killed node for a while. A publisher with this node's own name is therefore
    reported only if it sends heartbeats.
    """

    def __init__(self, node: Node, topics: list[str], health: Health, batched: bool) -> None:
        self._node = node
        self._topics = topics
        self._health = health
        self._batched = batched
        self._heartbeats: Inbox | None = None

    def check(self) -> None:
        """Report the first topic that currently has another publisher."""
        node = self._node
        own_name = node.get_fully_qualified_name()
        shared_topics = [topic for topic in self._topics if node.count_publishers(topic) > 1]
        if not shared_topics:
            if self._heartbeats:
                node.destroy_subscription(self._heartbeats.subscription)
            self._heartbeats = None
            return
        self._heartbeats = self._heartbeats or Inbox(
            node, Header, HEARTBEAT_TOPIC, raw=False, reliable=False, batched=self._batched
        )
        # A heartbeat's stamp identifies its process, so this leaves out our own.
        alive = {beat.frame_id for beat in self._heartbeats.take() if beat.stamp.sec != IDENTITY}
        for topic in shared_topics:
            names = {
                f'{info.node_namespace.rstrip("/")}/{info.node_name}'
                for info in node.get_publishers_info_by_topic(topic)
                if not info.node_name.startswith('_NODE_NAME_UNKNOWN')
            }
            others = sorted(name for name in names if name != own_name or own_name in alive)
            if others:
                text = (
                    f'{topic} has a second publisher, {", ".join(others)}; stop it, or give each '
                    'walker a namespace'
                )
                self._health.report('second publisher', text)
                return
