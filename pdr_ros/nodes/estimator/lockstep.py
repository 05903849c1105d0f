"""Keeps `odometry_node` from outrunning `step_node`, in a replay or in a phone's batch.

Its rows wait a fifth of a second of the walk for their steps, which a fast replay makes a few
milliseconds. A late step bends the track a little, and a particle filter magnifies it.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Header

from pdr_ros.io.bags.sensor_messages import set_stamp, stamp_ns
from pdr_ros.nodes.transport.inbox import Inbox
from pdr_ros.nodes.transport.topics import PROGRESS_TOPIC
from pdr_ros.records import NEVER_NS, Headings

PATIENCE_S = 1.0  # without word from `step_node`, after which headings no longer wait for it


class Leader:
    """`step_node`'s half of the lockstep."""

    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(Header, PROGRESS_TOPIC, 1)
        self._newest_ns = {'phases': 0, 'headings': 0}

    def tell(self, streams: dict[str, Any], now_ns: int) -> None:
        """Say how far the steps are out, after these rows and the IMU's up to `now_ns`."""
        for name in self._newest_ns.keys() & streams.keys():
            self._newest_ns[name] = int(streams[name].t_ns[-1])
        message = Header()
        set_stamp(message.stamp, max(min(now_ns, *self._newest_ns.values()), 0))
        self._publisher.publish(message)


class Follower:
    """`odometry_node`'s half of the lockstep."""

    def __init__(self, node: Node, batched: bool) -> None:
        self._inbox = Inbox(node, Header, PROGRESS_TOPIC, raw=False, batched=batched)
        self._held, self._until_ns = Headings.zeros(), NEVER_NS
        self._asked_s: float | None = None  # since when headings have come, but no word

    def listen(self) -> None:
        """Take the newest word. Call this before taking the steps that it vouches for."""
        if words := self._inbox.take():
            self._until_ns, self._asked_s = stamp_ns(words[-1].stamp), None

    def release(
        self, headings: Headings | None, now_s: float, flush: bool, grace_s: float = 0.0
    ) -> Headings:
        """Take new headings, and return those whose steps have come.

        `grace_s` is how long the sensor may pause, in which no word is to be expected.
        """
        held = self._held if headings is None else self._held + headings
        if len(held) and self._asked_s is None:
            self._asked_s = now_s
        abandoned = self._asked_s is not None and now_s - self._asked_s > PATIENCE_S + grace_s
        due = np.flatnonzero((held.t_ns <= self._until_ns) | flush | abandoned)
        count = due[-1] + 1 if len(due) else 0  # with the end of a pass that has been rewound
        self._held, self._asked_s = held[count:], None if flush else self._asked_s
        return held[:count]
