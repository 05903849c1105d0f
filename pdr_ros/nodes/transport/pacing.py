"""Keeps a replay from outrunning the nodes, so that its speed does not change the result.

Each node sends a heartbeat whenever it has worked through its messages. Once one is overdue, the
player slows to real time. It never stops, because the other nodes would take that for the end.
"""

from __future__ import annotations

import random
import time

from rclpy.node import Node
from std_msgs.msg import Header

from pdr_ros.nodes.transport.inbox import Inbox
from pdr_ros.nodes.transport.topics import HEARTBEAT_TOPIC

IDENTITY = random.getrandbits(31)  # This identifies the process, in the stamp of its heartbeats.
BEAT_S = 0.02
LEAD_S = 0.4  # This much of the recording may be played between two heartbeats of a node.
DEAD_S = 5.0  # A node without a heartbeat for this long is no longer waited for.
SLACK_S = 0.05  # A player that has fallen behind makes up for at most this much.


class Heartbeat:
    """Publishes a node's heartbeats while a player listens."""

    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(Header, HEARTBEAT_TOPIC, 1)
        self._message = Header(frame_id=node.get_fully_qualified_name())
        self._message.stamp.sec = IDENTITY
        self._due_s = 0.0

    def beat(self, now_s: float) -> None:
        """Say that all messages so far have been dealt with."""
        if now_s >= self._due_s and self._publisher.get_subscription_count():
            self._due_s = now_s + BEAT_S
            self._publisher.publish(self._message)


class Pacer:
    """Flow control for a replay: the player waits for the nodes' heartbeats."""

    def __init__(self, node: Node, speed: float) -> None:
        self._inbox = Inbox(node, Header, HEARTBEAT_TOPIC, raw=False, reliable=False, batched=True)
        self._speed = speed
        # This holds by node the time of its last heartbeat, and how much had been played by then.
        self._heard: dict[str, tuple[float, float]] = {}
        self._played_s = 0.0
        self._due_s = 0.0

    def count_nodes(self) -> int:
        """Take new heartbeats, and return the number of nodes that are alive."""
        now_s = time.monotonic()
        self._heard |= {beat.frame_id: (now_s, self._played_s) for beat in self._inbox.take()}
        self._heard = {name: at for name, at in self._heard.items() if now_s - at[0] < DEAD_S}
        return len(self._heard)

    def wait(self, seconds: float) -> None:
        """Let this much of the recording pass."""
        self._played_s += seconds
        if self._is_ahead():
            self.count_nodes()
        speed = min(self._speed, 1.0) if self._is_ahead() else self._speed
        now_s = time.monotonic()
        self._due_s = max(self._due_s, now_s - SLACK_S / speed) + seconds / speed
        if self._due_s - now_s > 0.001:
            time.sleep(self._due_s - now_s)

    def _is_ahead(self) -> bool:
        return any(self._played_s - played_s > LEAD_S for _, played_s in self._heard.values())
