"""Turns the topics of a ROS 1 or ROS 2 bag into a recording."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array, is_absent
from pdr_ros.errors import InputError
from pdr_ros.io.bags.definitions import make_deserializer
from pdr_ros.io.bags.map_messages import IN_MAP, is_in_frame
from pdr_ros.io.bags.rosbag import CHUNK_ROWS, STREAMS, require_rosbags
from pdr_ros.io.bags.sensor_messages import GYRO_FLAG, NAN3, Row, stamp_ns
from pdr_ros.io.bags.topic_choice import choose_topics, unused_topic_warnings
from pdr_ros.io.bags.unpacking import Unpacker
from pdr_ros.io.options import ReadOptions
from pdr_ros.parameters.sensors import ImuParameters
from pdr_ros.pipeline.queues import LAGGING
from pdr_ros.pipeline.spool import TableCollector, blocks, extent, total
from pdr_ros.records import FloorPlan, Imu, Recording, to_ns
from pdr_ros.sensors.pairing import Pairing

# A stream whose clock offset differs from the IMU's by more than this is on another clock.
CLOCK_TOLERANCE_S = 1.5
# These streams are still usable if their messages arrive up to `MAX_DELAY_S` after their stamps.
DELAYED_STREAMS = ('fixes', 'velocities', 'positions')
MAX_DELAY_S = 10
# A stream's clock offset is the median over this many of its first messages.
CLOCK_OFFSET_SAMPLES = 100


def read_topics(path: Path, options: ReadOptions, unpacker: Unpacker | None = None) -> Recording:
    """Read a bag that the library can open as it is.

    Give an `unpacker` if each message is compressed with zstd.
    """
    require_rosbags()
    from rosbags import rosbag1, rosbag2

    is_ros1 = path.suffix == '.bag' and not path.is_dir()
    with rosbag1.Reader(path) if is_ros1 else rosbag2.Reader(path) as reader:
        types = {
            connection.topic: connection.msgtype
            for connection in reader.connections
            if connection.msgcount
        }
        stream_by_topic = choose_topics(types, options.topics)
        has_gyro_topic = GYRO_FLAG in stream_by_topic.values()
        pending_rows: dict[str, list[Row]] = {stream: [] for stream in STREAMS}
        collectors = {
            stream: TableCollector(sensor.table, options.on_disk and stream not in IN_MAP)
            for stream, sensor in STREAMS.items()
        }
        # A clock offset is a message's stamp minus the time at which the bag logged it.
        clock_offsets_s: dict[str, list[float]] = {stream: [] for stream in STREAMS}
        skipped_by_topic: dict[str, str] = {}
        connections = [
            connection for connection in reader.connections if connection.topic in stream_by_topic
        ]
        deserialize = make_deserializer(connections, is_ros1)
        for connection, logged_ns, data in reader.messages(connections):
            if unpacker:
                data = unpacker.unpack_bytes(data, 'zstd').read()
            stream = stream_by_topic[connection.topic]
            message = deserialize(data, connection.msgtype)
            t_ns = stamp_ns(message.header.stamp)
            if stream in IN_MAP and not is_in_frame(message, options.map_frame):
                frame = message.header.frame_id
                cause = f"messages in frame {frame[:80]!r}, not '{options.map_frame}'"
                skipped_by_topic.setdefault(connection.topic, cause)
                continue
            if stream == 'plans':
                try:
                    plan = STREAMS[stream].read(message)['plan']
                    _add_plan(pending_rows[stream], plan, logged_ns)
                except InputError as error:
                    skipped_by_topic.setdefault(connection.topic, f'a plan: {error}')
                continue
            # With two topics, RealSense fills the other sensor with zeros and does not flag it.
            absent_fields = {}
            if stream == GYRO_FLAG:
                stream = 'imu'
                absent_fields = {'accel': NAN3}
            elif stream == 'imu' and has_gyro_topic:
                absent_fields = {'gyro': NAN3}
            rows = pending_rows[stream]
            rows.append({'t_ns': t_ns, **STREAMS[stream].read(message), **absent_fields})
            if len(clock_offsets_s[stream]) < CLOCK_OFFSET_SAMPLES:
                clock_offsets_s[stream].append((t_ns - logged_ns) / 1e9)
            if len(rows) == CHUNK_ROWS:
                collectors[stream].add(STREAMS[stream].table.from_rows(rows))
                pending_rows[stream] = []

    for stream, sensor in STREAMS.items():
        collectors[stream].add(sensor.table.from_rows(pending_rows[stream]))
    tables: dict[str, Any] = {stream: collector.whole() for stream, collector in collectors.items()}
    if not len(tables['imu']):
        raise InputError('its Imu topic has no messages')
    recording = Recording(**tables)
    for topic, skipped in skipped_by_topic.items():
        recording.warnings.append(f'{topic}: left out {skipped}')
    recording.warnings += unused_topic_warnings(types, stream_by_topic, options.topics)
    _pair_accel_and_gyro(recording, options.on_disk)
    _restamp_plans(recording, clock_offsets_s['imu'])
    _drop_streams_on_other_clocks(recording, clock_offsets_s)
    return recording


def _add_plan(rows: list[Row], plan: FloorPlan, logged_ns: int) -> None:
    """Append a plan, stamped with its log time, unless it repeats the previous one."""
    if rows:
        previous = rows[-1]['plan']
        same_geometry = (previous.resolution_m, previous.origin) == (plan.resolution_m, plan.origin)
        if same_geometry and np.array_equal(previous.cells, plan.cells):
            return
    rows.append({'t_ns': logged_ns, 'plan': plan})


def _restamp_plans(recording: Recording, imu_offsets_s: list[float]) -> None:
    """Move the plans' log times to the IMU's clock, and let the first plan apply from the start.

    Log times are used because a latched plan's own stamp may be of any age.
    """
    plans = recording.plans
    if len(plans):
        start_ns, _ = extent(recording.imu.t_ns)
        plans.t_ns = (plans.t_ns + to_ns(np.median(imu_offsets_s))).clip(start_ns)
        plans.t_ns[0] = start_ns


def _pair_accel_and_gyro(recording: Recording, on_disk: bool) -> None:
    """Merge separate accelerometer and gyro messages into complete IMU samples.

    The estimator would do this itself, but other users of a recording need complete samples too.
    """
    imu = recording.imu
    if not total(_has_only_gyro, imu.accel, imu.gyro):
        return
    health = Health()
    pairing = Pairing(ImuParameters().max_gap_s, health)
    paired = TableCollector(Imu, on_disk)
    for block in blocks(imu.t_ns, imu.accel, imu.gyro):
        paired.add(pairing.process(Imu(*block), flush=False))
    paired.add(pairing.process(Imu.zeros(), flush=True))
    recording.imu = paired.whole()
    recording.warnings += health.warnings()
    if not total(np.isfinite, recording.imu.accel):
        raise InputError("it has no acceleration at the times of the gyro's samples")


def _has_only_gyro(accel: Array, gyro: Array) -> Array:
    return is_absent(accel) & ~is_absent(gyro)


def _drop_streams_on_other_clocks(
    recording: Recording, clock_offsets_s: dict[str, list[float]]
) -> None:
    """Drop each stream that is not on the IMU's clock, as the nodes would have done live."""
    for name, offsets_s in clock_offsets_s.items():
        if not offsets_s:
            continue
        offset_s = float(np.median(offsets_s) - np.median(clock_offsets_s['imu']))
        late_but_usable = name in DELAYED_STREAMS and -MAX_DELAY_S <= offset_s < 0
        if abs(offset_s) > CLOCK_TOLERANCE_S and not late_but_usable:
            setattr(recording, name, getattr(recording, name)[:0])
            recording.warnings.append(
                f"{name}: its stamps are {offset_s:+.1f} s from the IMU's, so it was left out; "
                'put both on one clock'
            )
        elif name == 'fixes' and offset_s < -CLOCK_TOLERANCE_S:
            recording.warnings.append(LAGGING.format(-offset_s))
