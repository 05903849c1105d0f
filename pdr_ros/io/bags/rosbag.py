"""Turns a recording into ROS messages, and writes a bag with rosbags, which needs no ROS."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pdr_ros.core.table import Table
from pdr_ros.errors import InputError
from pdr_ros.io.bags.map_messages import IN_MAP
from pdr_ros.io.bags.sensor_messages import SENSORS, Row, set_stamp
from pdr_ros.pipeline.playback import arrival_ns
from pdr_ros.records import Plans, Recording

# Tables are converted to and from rows in pieces of this size, to bound memory.
CHUNK_ROWS = 20_000
STREAMS = SENSORS | IN_MAP


def write_bag(recording: Recording, folder: Path) -> None:
    """Write a ROS 2 bag in MCAP format, on the topics that the nodes listen to."""
    require_rosbags()
    from rosbags.rosbag2 import StoragePlugin, Writer
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.ROS2_HUMBLE)
    streams = {name: rows for name, rows in recording.streams().items() if len(rows)}
    check_ros_stamps(recording)
    if 'plans' in streams:
        start_ns = int(recording.imu.t_ns.min())
        plans = recording.plans.since(start_ns)
        streams['plans'] = Plans(plans.t_ns.clip(start_ns), plans.plan)
    with Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        connections = {
            name: writer.add_connection(
                '/' + STREAMS[name].topic,
                STREAMS[name].message_type,
                typestore=store,
                offered_qos_profiles=[_latched_qos()] if name == 'plans' else [],
            )
            for name in streams
        }
        for log_ns, name, row in in_arrival_order(streams):
            message_type = STREAMS[name].message_type
            message = _blank_message(store, message_type)
            fill_sensor(message, name, row)
            writer.write(connections[name], log_ns, store.serialize_cdr(message, message_type))


def check_ros_stamps(recording: Recording) -> None:
    """Raise InputError if the IMU's stamps cannot be put in a message."""
    if not 0 <= recording.imu.t_ns.min() <= recording.imu.t_ns.max() < 2**31 * 10**9:
        raise InputError('its times are negative or after 2038, which ROS stamps cannot hold')


def in_arrival_order(
    streams: dict[str, Table], keep_negative: tuple[str, ...] = ()
) -> Iterator[tuple[int, str, Row]]:
    """Yield the arrival time, the stream's name and the row, for all rows in order of arrival.

    At equal times the streams come in reverse order, so the IMU, which callers list first, comes
    last. Rows with a negative stamp are skipped, except in the streams of `keep_negative`.
    """

    def timed_rows(name: str, table: Table) -> Iterator[tuple[int, str, Row]]:
        if name not in keep_negative:
            table = table[table.t_ns >= 0]
        arrivals_ns = arrival_ns(table.t_ns)
        for start in range(0, len(table), CHUNK_ROWS):
            chunk = slice(start, start + CHUNK_ROWS)
            for t_ns, row in zip(arrivals_ns[chunk].tolist(), table[chunk].rows()):
                yield t_ns, name, row

    iterators = [timed_rows(name, table) for name, table in reversed(streams.items())]
    return heapq.merge(*iterators, key=lambda timed_row: timed_row[0])


def fill_sensor(message: Any, stream: str, row: Row, map_frame: str = 'map') -> None:
    """Fill a blank message with one row of an input stream."""
    set_stamp(message.header.stamp, row['t_ns'])
    sensor_frame = 'gps' if stream in ('fixes', 'velocities') else 'imu_link'
    message.header.frame_id = map_frame if stream in IN_MAP else sensor_frame
    STREAMS[stream].fill(message, row)


def require_rosbags() -> None:
    """Raise InputError if the optional library is missing."""
    try:
        import rosbags  # noqa: F401
    except ImportError:
        raise InputError('bags need the rosbags library: pip install rosbags') from None


def _latched_qos() -> Any:
    """Return the QoS profile of map_server, so that `ros2 bag play` latches the plan too."""
    from rosbags import interfaces as qos

    unlimited = qos.QosTime(0, 0)
    return qos.Qos(
        history=qos.QosHistory.KEEP_LAST,
        depth=1,
        reliability=qos.QosReliability.RELIABLE,
        durability=qos.QosDurability.TRANSIENT_LOCAL,
        deadline=unlimited,
        lifespan=unlimited,
        liveliness=qos.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unlimited,
        avoid_ros_namespace_conventions=False,
    )


def _blank_message(store: Any, message_type: str) -> Any:
    """Return a message filled with zeros. The library's message classes have no default values."""
    values: dict[str, Any] = {}
    _constants, fields = store.fielddefs[message_type]
    for field, (kind, description) in fields:
        if kind.name == 'NAME':  # The field is a nested message.
            values[field] = _blank_message(store, description)
        elif kind.name == 'ARRAY':
            _element_type, length = description
            values[field] = np.zeros(length)
        elif kind.name == 'SEQUENCE':
            values[field] = np.zeros(0)
        else:
            base_type = description[0]
            values[field] = '' if base_type == 'string' else 0
    return store.types[message_type](**values)
