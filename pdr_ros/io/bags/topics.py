"""Turns the topics of a ROS 1 or ROS 2 bag into a recording."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array, is_absent
from pdr_ros.errors import InputError
from pdr_ros.io.bags.definitions import deserializer
from pdr_ros.io.bags.map_messages import IN_MAP, is_in_frame
from pdr_ros.io.bags.rosbag import CHUNK_ROWS, STREAMS, require_rosbags
from pdr_ros.io.bags.sensor_messages import GYRO_FLAG, NAN3, Row, stamp_ns
from pdr_ros.io.bags.topic_choice import choose_topics, passed_over
from pdr_ros.io.bags.unpacking import Unpacker
from pdr_ros.io.options import ReadOptions
from pdr_ros.parameters.sensors import ImuParameters
from pdr_ros.pipeline.gate import LAGGING
from pdr_ros.pipeline.spool import TableCollector, blocks, extent, total
from pdr_ros.records import FloorPlan, Imu, Recording, to_ns
from pdr_ros.sensors.pairing import Pairing

CLOCK_TOLERANCE_S = 1.5


def read_topics(path: Path, options: ReadOptions, unpacker: Unpacker | None = None) -> Recording:
    """Read a bag that the library can open as it is. Any `unpacker` is for each message."""
    require_rosbags()
    from rosbags import rosbag1, rosbag2

    is_ros1 = path.suffix == '.bag' and not path.is_dir()
    with rosbag1.Reader(path) if is_ros1 else rosbag2.Reader(path) as reader:
        types = {c.topic: c.msgtype for c in reader.connections if c.msgcount}
        topics = choose_topics(types, options.topics)
        split = GYRO_FLAG in topics.values()
        rows: dict[str, list[Row]] = {name: [] for name in STREAMS}
        chunks = {
            name: TableCollector(s.table, options.on_disk and name not in IN_MAP)
            for name, s in STREAMS.items()
        }
        leads_s: dict[str, list[float]] = {name: [] for name in STREAMS}
        left_out: dict[str, str] = {}
        wanted = [c for c in reader.connections if c.topic in topics]
        deserialize = deserializer(wanted, is_ros1)
        for connection, logged_ns, data in reader.messages(wanted):
            data = unpacker.whole(data, 'zstd').read() if unpacker else data
            name, message = topics[connection.topic], deserialize(data, connection.msgtype)
            t_ns = stamp_ns(message.header.stamp)
            if name in IN_MAP and not is_in_frame(message, options.map_frame):
                frame = message.header.frame_id
                cause = f"messages in frame {frame[:80]!r}, not '{options.map_frame}'"
                left_out.setdefault(connection.topic, cause)
                continue
            if name == 'plans':
                try:
                    _add_plan(rows[name], STREAMS[name].read(message)['plan'], logged_ns)
                except InputError as fault:
                    left_out.setdefault(connection.topic, f'a plan: {fault}')
                continue
            absent = {}  # RealSense leaves the other half zero, and does not flag it
            if split and name in ('imu', GYRO_FLAG):
                name, absent = 'imu', {'gyro' if name == 'imu' else 'accel': NAN3}
            rows[name].append({'t_ns': t_ns, **STREAMS[name].read(message), **absent})
            if len(leads_s[name]) < 100:
                leads_s[name].append((t_ns - logged_ns) / 1e9)
            if len(rows[name]) == CHUNK_ROWS:
                chunks[name].add(STREAMS[name].table.from_rows(rows[name]))
                rows[name] = []
    for name, sensor in STREAMS.items():
        chunks[name].add(sensor.table.from_rows(rows[name]))
    tables: dict[str, Any] = {name: chunk.whole() for name, chunk in chunks.items()}
    if not len(tables['imu']):
        raise InputError('its Imu topic has no messages')
    recording = Recording(**tables)
    recording.warnings += [f'{topic}: left out {what}' for topic, what in left_out.items()]
    recording.warnings += passed_over(types, topics, options.topics)
    _pair_halves(recording, options.on_disk)
    if len(plans := recording.plans):  # a latched plan's own stamp may be of any age
        start_ns, _ = extent(recording.imu.t_ns)
        plans.t_ns = (plans.t_ns + to_ns(np.median(leads_s['imu']))).clip(start_ns)
        plans.t_ns[0] = start_ns
    _drop_other_clocks(recording, leads_s)
    return recording


def _add_plan(rows: list[Row], plan: FloorPlan, logged_ns: int) -> None:
    """Add a plan, unless it only repeats the last."""
    last = rows[-1]['plan'] if rows else None
    in_place = last and (last.resolution_m, last.origin) == (plan.resolution_m, plan.origin)
    if not (last and in_place and np.array_equal(last.cells, plan.cells)):
        rows.append({'t_ns': logged_ns, 'plan': plan})


def _pair_halves(recording: Recording, on_disk: bool) -> None:
    """Give whole samples to all that read a recording, and not only to the estimator."""
    imu, health = recording.imu, Health()
    if total(_is_gyro_alone, imu.accel, imu.gyro):
        pairing, paired = Pairing(ImuParameters().max_gap_s, health), TableCollector(Imu, on_disk)
        for block in blocks(imu.t_ns, imu.accel, imu.gyro):
            paired.add(pairing.process(Imu(*block), flush=False))
        paired.add(pairing.process(Imu.zeros(), flush=True))
        recording.imu = paired.whole()
        recording.warnings += health.warnings()
        if not total(np.isfinite, recording.imu.accel):
            raise InputError("it has no acceleration at the times of the gyro's samples")


def _is_gyro_alone(accel: Array, gyro: Array) -> Array:
    return is_absent(accel) & ~is_absent(gyro)


def _drop_other_clocks(recording: Recording, leads_s: dict[str, list[float]]) -> None:
    """Do as the nodes would have, had they been listening when the bag was recorded."""
    for name, found in leads_s.items():
        offset_s = float(np.median(found) - np.median(leads_s['imu'])) if found else 0.0
        late_but_usable = name in ('fixes', 'velocities', 'positions') and -10 <= offset_s < 0
        if abs(offset_s) > CLOCK_TOLERANCE_S and not late_but_usable:
            setattr(recording, name, getattr(recording, name)[:0])
            recording.warnings.append(
                f"{name}: its stamps are {offset_s:+.1f} s from the IMU's, so it was left out; "
                'put both on one clock'
            )
        elif name == 'fixes' and offset_s < -CLOCK_TOLERANCE_S:
            recording.warnings.append(LAGGING.format(-offset_s))
