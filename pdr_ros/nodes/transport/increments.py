"""Carries the odometry's increments between nodes, a block of rows in each message.

The message is a `UInt8MultiArray` of packed little-endian rows, so nothing is rounded. Its first
dimension is labelled with the rows' layout, and its second identifies the track.
"""

from __future__ import annotations

import array

import numpy as np
from std_msgs.msg import MultiArrayDimension, UInt8MultiArray

from pdr_ros.core.health import Health
from pdr_ros.odometry.output.drift import BLIND_SPEED_M_S, LONGEST_BLIND_S
from pdr_ros.records import SECOND_NS, Increments

ROW = np.dtype(
    [
        (name, values.dtype.newbyteorder('<'), values.shape[1:])
        for name, values in vars(Increments.zeros()).items()
    ]
)
LAYOUT = ' '.join(f'{name}:{ROW[name].itemsize}' for name in ROW.names or ())
CONTINUED = ''  # This identifies a track that went on from the last pose of an earlier node.
UNREADABLE = (
    'increments: left out {count} messages that could not be read; run all nodes from one release'
)


def pack(rows: Increments, track_id: str) -> UInt8MultiArray:
    """Return one message with all these rows."""
    packed = np.empty(len(rows), ROW)
    for name, values in vars(rows).items():
        packed[name] = values
    message = UInt8MultiArray(data=array.array('B', packed.tobytes()))
    message.layout.dim = [
        MultiArrayDimension(label=LAYOUT, size=len(rows), stride=packed.nbytes),
        MultiArrayDimension(label=track_id, size=ROW.itemsize, stride=ROW.itemsize),
    ]
    return message


class IncrementReader:
    """Unpacks the messages, and counts the restarts, which a restarted sender cannot do."""

    def __init__(self, health: Health) -> None:
        self._health = health
        self._track_id = CONTINUED
        self._last_ns: int | None = None
        self._restarts = 0

    def read(self, messages: list[UInt8MultiArray]) -> Increments:
        """Return the rows of these messages."""
        readable = [message for message in messages if _is_readable(message)]
        self._health.report('increments unreadable', UNREADABLE, len(messages) - len(readable))
        return Increments.join([self._unpack(message) for message in readable])

    def _unpack(self, message: UInt8MultiArray) -> Increments:
        packed = np.frombuffer(message.data, ROW)
        rows = Increments(*[packed[name].copy() for name in ROW.names or ()])
        track_id = message.layout.dim[1].label
        if self._last_ns is not None and track_id not in (self._track_id, CONTINUED):
            self._restarts += 1
            downtime_s = np.clip((rows.t_ns[0] - self._last_ns) / SECOND_NS, 0, LONGEST_BLIND_S)
            rows.extra_variance[0] += (BLIND_SPEED_M_S * downtime_s) ** 2
        rows.restarts += self._restarts
        self._track_id = track_id
        self._last_ns = int(rows.t_ns[-1])
        return rows


def _is_readable(message: UInt8MultiArray) -> bool:
    dimensions = message.layout.dim
    if len(dimensions) != 2 or dimensions[0].label != LAYOUT:
        return False
    return len(message.data) == dimensions[0].size * ROW.itemsize > 0
