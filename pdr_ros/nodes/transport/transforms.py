"""Publishes `/tf`."""

from __future__ import annotations

from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node

from pdr_ros.errors import InputError
from pdr_ros.io.bags.sensor_messages import set_stamp
from pdr_ros.nodes.transport.messages import fill_transform
from pdr_ros.parameters import Config
from pdr_ros.pipeline.frames import frames_of
from pdr_ros.records import SECOND_NS

PATIENCE_S = 3.0  # of settled rows with no pose now, after which they are published in its place


class Transform:
    """The transform that goes with `odom` or with `global_odom`."""

    def __init__(self, node: Node, config: Config, stream: str) -> None:
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            raise InputError('publishing /tf needs the package tf2_msgs') from None

        output, frames = config.output, frames_of(config, node.get_namespace())
        self._stream, self._is_global = stream, stream == 'global_odom'
        self._publisher = node.create_publisher(TFMessage, '/tf', 100)
        stamped = TransformStamped(
            child_frame_id=frames.odom if self._is_global else frames.base_link
        )
        stamped.header.frame_id = frames.map if self._is_global else frames.odom
        self._message = TFMessage(transforms=[stamped])
        self._ahead_ns = round(output.tf_tolerance_s * SECOND_NS) if self._is_global else 0
        self._follows_now = output.tf_source == 'now'
        self._patience, self._alone = PATIENCE_S * output.rate_hz, 0

    def send(self, results: dict[str, Any]) -> None:
        """Publish one transform for each new row. Without the IMU, a node has only settled ones."""
        settled, now = results[self._stream], results[f'{self._stream}_now']
        self._alone = 0 if len(now) else self._alone + len(settled)
        rows = now if self._follows_now and self._alone < self._patience else settled
        pose = (rows.odom_origin, rows.odom_yaw) if self._is_global else (rows.position, rows.yaw)
        stamped = self._message.transforms[0]
        for t_ns, position, yaw in zip(rows.t_ns.tolist(), pose[0].tolist(), pose[1].tolist()):
            set_stamp(stamped.header.stamp, t_ns + self._ahead_ns)
            fill_transform(stamped.transform, position, yaw)
            self._publisher.publish(self._message)
