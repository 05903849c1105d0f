"""A recording as ROS messages, and as a bag, through the rosbags library, which needs no ROS."""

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
        topics = {
            name: writer.add_connection(
                '/' + STREAMS[name].topic,
                STREAMS[name].message_type,
                typestore=store,
                offered_qos_profiles=[_latched()] if name == 'plans' else [],
            )
            for name in streams
        }
        for due_ns, name, row in in_arrival_order(streams):
            message = _blank(store, STREAMS[name].message_type)
            fill_sensor(message, name, row)
            writer.write(
                topics[name], due_ns, store.serialize_cdr(message, STREAMS[name].message_type)
            )


def check_ros_stamps(recording: Recording) -> None:
    """Raise InputError if the IMU's stamps cannot be put in a message."""
    if not 0 <= recording.imu.t_ns.min() <= recording.imu.t_ns.max() < 2**31 * 10**9:
        raise InputError('its times are negative or after 2038, which ROS stamps cannot hold')


def in_arrival_order(streams: dict[str, Table]) -> Iterator[tuple[int, str, Row]]:
    """Yield each row with its time and stream; of equal times, the IMU's last."""

    def rows(name: str, table: Table) -> Iterator[tuple[int, str, Row]]:
        table = table[table.t_ns >= 0]
        due_ns = arrival_ns(table.t_ns)
        for start in range(0, len(table), CHUNK_ROWS):
            part = slice(start, start + CHUNK_ROWS)
            yield from ((t, name, row) for t, row in zip(due_ns[part].tolist(), table[part].rows()))

    ordered = [rows(name, table) for name, table in reversed(streams.items())]
    return heapq.merge(*ordered, key=lambda item: item[0])


def fill_sensor(message: Any, stream: str, row: Row, map_frame: str = 'map') -> None:
    """Fill a blank message with one row of an input stream."""
    set_stamp(message.header.stamp, row['t_ns'])
    own_frame = 'gps' if stream in ('fixes', 'velocities') else 'imu_link'
    message.header.frame_id = map_frame if stream in IN_MAP else own_frame
    STREAMS[stream].fill(message, row)


def require_rosbags() -> None:
    """Raise InputError if the optional library is missing."""
    try:
        import rosbags  # noqa: F401
    except ImportError:
        raise InputError('bags need the rosbags library: pip install rosbags') from None


def _latched() -> Any:
    """Return map_server's quality of service, which `ros2 bag play` then offers too."""
    from rosbags import interfaces as qos

    never = qos.QosTime(0, 0)
    return qos.Qos(
        history=qos.QosHistory.KEEP_LAST,
        depth=1,
        reliability=qos.QosReliability.RELIABLE,
        durability=qos.QosDurability.TRANSIENT_LOCAL,
        deadline=never,
        lifespan=never,
        liveliness=qos.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=never,
        avoid_ros_namespace_conventions=False,
    )


def _blank(store: Any, name: str) -> Any:
    """Return a message of zeros, which the library has no constructor for."""
    values: dict[str, Any] = {}
    for field, (kind, detail) in store.fielddefs[name][1]:
        if kind.name == 'NAME':
            values[field] = _blank(store, detail)
        elif kind.name == 'ARRAY':
            values[field] = np.zeros(detail[1])
        elif kind.name == 'SEQUENCE':
            values[field] = np.zeros(0)
        else:
            values[field] = '' if detail[0] == 'string' else 0
    return store.types[name](**values)
