"""A node's subscriptions, read as tables."""

from __future__ import annotations

from typing import Any

from rclpy.node import Node

from pdr_ros.health import Health
from pdr_ros.io.bags.sensor_messages import SENSORS
from pdr_ros.nodes.inbox import Inbox, decode_imu, decode_mag, frame_of
from pdr_ros.nodes.topics import TOPICS, to_table
from pdr_ros.parameters import Config

DECODERS = {'imu': decode_imu, 'mag': decode_mag}


class Inputs:
    """One inbox for each stream."""

    def __init__(self, node: Node, config: Config, streams: list[str], health: Health) -> None:
        self.inboxes = {
            name: Inbox(
                node,
                TOPICS[name].type,
                TOPICS[name].name,
                raw=name in DECODERS,
                reliable=config.node.reliable_sensors or name not in SENSORS,
                batched=config.node.batch_messages,
            )
            for name in streams
        }
        self.received = dict.fromkeys(streams, 0)
        self.frames: dict[str, str] = {}  # of the newest message of the IMU, and of `initialpose`

    def take(self, name: str) -> Any:
        """Return a stream's new rows, or None."""
        if not (messages := self.inboxes[name].take()):
            return None
        self.received[name] += len(messages)
        if name == 'imu':
            self.frames[name] = frame_of(messages[-1])
        elif name == 'placements':
            self.frames[name] = messages[-1].header.frame_id
        return DECODERS[name](messages) if name in DECODERS else to_table(name, messages)
