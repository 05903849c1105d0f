"""Reads the frequent messages straight from their bytes, since building them costs far more."""

from __future__ import annotations

import struct

import numpy as np

from pdr_ros.core.rotations import yaw_of
from pdr_ros.core.table import Array
from pdr_ros.io.bags.sensor_messages import ABSENT
from pdr_ros.records import SECOND_NS, Headings, Imu, Mag, Phases, Track

PREAMBLE = 4  # bytes that tell the byte order; fields align from their end
DOUBLE = np.dtype('<f8')
TIME = [('sec', '<i4'), ('nanosec', '<u4')]
PHASE = np.dtype([*TIME, ('phase', 'u1')])
HEADING = np.dtype(
    [
        ('yaw', DOUBLE),
        ('variance', DOUBLE),
        ('reference', 'u1'),
        ('disturbed', '?'),
        ('correction', DOUBLE),
        ('orientation', DOUBLE, 4),
        *TIME,
    ],
    align=True,
)


def decode_imu(serialized: list[bytes]) -> Imu:
    """Read `sensor_msgs/Imu`."""
    t_ns, numbers = _split(serialized, DOUBLE, 37)
    gyro, accel = numbers[:, 13:16].copy(), numbers[:, 25:28].copy()
    gyro[numbers[:, 16] == ABSENT] = np.nan
    accel[numbers[:, 28] == ABSENT] = np.nan
    return Imu(t_ns, accel, gyro)


def decode_mag(serialized: list[bytes]) -> Mag:
    """Read `sensor_msgs/MagneticField`."""
    return Mag(*_split(serialized, DOUBLE, 3))


def decode_phases(serialized: list[bytes]) -> Phases:
    """Read `GaitPhase`."""
    t_ns, rows = _split(serialized, PHASE, alignment=4)
    return Phases(t_ns, _time_ns(rows[:, 0]), rows['phase'][:, 0].copy())


def decode_headings(serialized: list[bytes]) -> Headings:
    """Read `Heading`."""
    t_ns, rows = _split(serialized, HEADING)
    names = 'yaw', 'variance', 'reference', 'disturbed', 'correction', 'orientation'
    columns = {name: rows[name][:, 0].copy() for name in names}
    return Headings(t_ns, start_ns=_time_ns(rows[:, 0]), **columns)


def decode_odometry(serialized: list[bytes]) -> Track:
    """Read `nav_msgs/Odometry`, which does not tell how the sensor is turned."""
    t_ns, numbers = _split(serialized, DOUBLE, 85, has_child_frame=True)
    pose, covariance, twist = numbers[:, :7], numbers[:, 7:43].reshape(-1, 6, 6), numbers[:, 43:]
    return Track(
        t_ns,
        position=pose[:, :3].copy(),
        covariance=covariance[:, :3, :3].copy(),
        yaw=np.array([yaw_of(q) for q in pose[:, 3:].tolist()]),
        yaw_variance=covariance[:, 5, 5].copy(),
        velocity=twist[:, :3].copy(),
        velocity_variance=twist[:, 6].copy(),
        yaw_rate=twist[:, 5].copy(),
        orientation=np.array([(0.0, 0.0, 0.0, 1.0)] * len(t_ns)),
    )


def frame_of(serialized: bytes) -> str:
    """Return the frame in a message's header."""
    (length,) = struct.unpack_from('<I' if serialized[1] & 1 else '>I', serialized, 12)
    return serialized[16 : 15 + length].decode(errors='replace')


def _split(
    serialized: list[bytes],
    kind: np.dtype,
    count: int = 1,
    *,
    alignment: int = 8,
    has_child_frame: bool = False,
) -> tuple[Array, Array]:
    """Return the stamps, and for each a row of the `count` items that follow the frames."""
    stamps, bodies, size = [], [], count * kind.itemsize
    for data in serialized:
        little_endian = data[1] & 1
        sec, nanosec, length = struct.unpack_from(
            '<iII' if little_endian else '>iII', data, PREAMBLE
        )
        end = 12 + length
        if has_child_frame:
            end += -end % 4
            end += 4 + struct.unpack_from('<I' if little_endian else '>I', data, PREAMBLE + end)[0]
        start = PREAMBLE + end + -end % alignment
        body = data[start : start + size]
        stamps.append(sec * SECOND_NS + nanosec)
        bodies.append(body if little_endian else np.frombuffer(body, kind).byteswap().tobytes())
    return np.array(stamps, np.int64), np.frombuffer(b''.join(bodies), kind).reshape(-1, count)


def _time_ns(rows: Array) -> Array:
    return rows['sec'].astype(np.int64) * SECOND_NS + rows['nanosec']
