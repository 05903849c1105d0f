"""Takes a subscription's messages in batches, at a tenth of the cost of a callback for each."""

from __future__ import annotations

import struct
from typing import Any

import numpy as np
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from pdr_ros.io.bags.sensor_messages import ABSENT
from pdr_ros.records import SECOND_NS, Imu, Mag

QUEUE = 1000
LOSSLESS_QUEUE = 4000  # for replay, which may run many times faster than the sensor did


class _Switchable(ReentrantCallbackGroup):
    """A group that the executor leaves alone until `served` is set."""

    served = False

    def can_execute(self, entity: Any) -> bool:
        return self.served


class Inbox:
    """The only place that uses `take_message`, which is not public API.

    Where that call is missing or has changed, ordinary callbacks fill the inbox instead.
    """

    def __init__(
        self,
        node: Node,
        kind: type,
        topic: str,
        *,
        raw: bool,
        batched: bool,
        reliable: bool = True,
        qos: QoSProfile | None = None,
    ) -> None:
        self._delivered: list[Any] = []
        self._group = _Switchable()
        self._group.served = not batched
        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        self.subscription = node.create_subscription(
            kind,
            topic,
            self._deliver,
            qos or QoSProfile(depth=LOSSLESS_QUEUE if reliable else QUEUE, reliability=policy),
            callback_group=self._group,
            qos_overriding_options=None if qos else QoSOverridingOptions.with_default_policies(),
            raw=raw,
        )

    @property
    def batched(self) -> bool:
        """Whether messages are taken directly, so that the executor need not spin for them."""
        return not self._group.served

    @property
    def delivered(self) -> int:
        """The number of messages that callbacks have brought since the last `take`."""
        return len(self._delivered)

    def take(self) -> list[Any]:
        """Return the messages that have arrived since the last call."""
        messages, self._delivered = self._delivered, []
        if self.batched:
            try:
                subscription = self.subscription
                with subscription.handle:
                    take, kind = subscription.handle.take_message, subscription.msg_type
                    while len(messages) < LOSSLESS_QUEUE and (
                        taken := take(kind, subscription.raw)
                    ):
                        messages.append(taken[0])
            except (AttributeError, TypeError):
                self._group.served = True
        return messages

    def _deliver(self, message: Any) -> None:
        self._delivered.append(message)


def decode_imu(serialized: list[bytes]) -> Imu:
    """Read `sensor_msgs/Imu` from CDR."""
    t_ns, numbers = _header_and_doubles(serialized, 37)
    gyro, accel = numbers[:, 13:16].copy(), numbers[:, 25:28].copy()
    gyro[numbers[:, 16] == ABSENT] = np.nan
    accel[numbers[:, 28] == ABSENT] = np.nan
    return Imu(t_ns, accel, gyro)


def decode_mag(serialized: list[bytes]) -> Mag:
    """Read `sensor_msgs/MagneticField` from CDR."""
    return Mag(*_header_and_doubles(serialized, 3))


def frame_of(serialized: bytes) -> str:
    """Return the frame in the header of a message in CDR."""
    (length,) = struct.unpack_from('<I' if serialized[1] & 1 else '>I', serialized, 12)
    return serialized[16 : 15 + length].decode(errors='replace')


def _header_and_doubles(serialized: list[bytes], count: int) -> tuple[np.ndarray, np.ndarray]:
    stamps, doubles = [], []
    for data in serialized:
        little_endian = data[1] & 1
        sec, nanosec, length = struct.unpack_from('<iII' if little_endian else '>iII', data, 4)
        start = 4 + (12 + length + 7) // 8 * 8  # doubles align to 8, after a 4-byte preamble
        numbers = data[start : start + 8 * count]
        stamps.append(sec * SECOND_NS + nanosec)
        doubles.append(
            numbers if little_endian else np.frombuffer(numbers, '>f8').astype('<f8').tobytes()
        )
    return np.array(stamps, np.int64), np.frombuffer(b''.join(doubles), '<f8').reshape(-1, count)
