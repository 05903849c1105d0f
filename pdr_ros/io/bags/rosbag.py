"""ROS 1 and ROS 2 bags, through the rosbags library, which needs no ROS."""

from __future__ import annotations

import heapq
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pdr_ros.errors import InputError
from pdr_ros.health import Health
from pdr_ros.io.bags.map_messages import IN_MAP, is_in_frame
from pdr_ros.io.bags.mending import ZSTD_MAGIC, mend, unpack_zstd
from pdr_ros.io.bags.sensor_messages import GYRO_FLAG, NAN3, SENSORS, Row, set_stamp, stamp_ns
from pdr_ros.io.bags.topic_choice import choose_topics, passed_over
from pdr_ros.io.options import ReadOptions
from pdr_ros.numerics.table import Table
from pdr_ros.parameters.sensors import ImuParameters
from pdr_ros.pipeline.gate import LAGGING
from pdr_ros.pipeline.playback import arrival_ns
from pdr_ros.pipeline.spool import TableCollector, blocks
from pdr_ros.records import FloorPlan, Imu, Plans, Recording, to_ns
from pdr_ros.sensors.pairing import Pairing

MAGIC = {b'#ROSBAG V2.0': '.bag', b'\x89MCAP': '.mcap', b'SQLite format 3': '.db3'}
SUFFIXES = (*MAGIC.values(), '.zstd', '.zst', '.active')
CHUNK_ROWS = 20_000
CLOCK_TOLERANCE_S = 1.5
STREAMS = SENSORS | IN_MAP


def find_bag(path: Path) -> Path | None:
    """Return the bag that this path is, or the only one that it holds."""
    if not path.is_dir():
        return path if _suffix_by_content(path) or _is_zstd(path) else None
    files = [p for p in sorted(path.iterdir()) if p.suffix in SUFFIXES]
    if files and (path / 'metadata.yaml').exists():
        return path
    if len(files) > 1:
        raise InputError(f'{path}: holds several bags and no metadata.yaml; name one of them')
    return files[0] if files else None


def read_bag(path: Path, options: ReadOptions) -> Recording:
    """Read a bag's sensors, finding their topics by type."""
    with tempfile.TemporaryDirectory() as scratch:
        link = path
        try:
            if not path.is_dir():
                link = _by_suffix(path, Path(scratch))
            try:
                return _read(link, options)
            except InputError:
                raise
            except Exception:
                if recording := _read_mended(link, Path(scratch, 'mended'), options):
                    span_s = np.ptp(recording.imu.t_ns) / 1e9
                    recording.warnings.append(
                        f'{path.name}: is cut short or damaged; read the {len(recording.imu)} IMU '
                        f'samples ({span_s:.1f} s) that are whole, and left out the rest'
                    )
                    return recording
                raise
        except InputError as fault:
            raise InputError(f'{path}: {fault}') from None
        except Exception as fault:  # a damaged bag fails in many ways, deep in three libraries
            cause = ' '.join(str(fault).replace(str(link), path.name).split())[:200]
            raise InputError(f'{path}: not a readable bag ({cause or repr(fault)})') from None


def write_bag(recording: Recording, folder: Path) -> None:
    """Write a ROS 2 bag in MCAP format, on the topics that the nodes listen to."""
    _require_rosbags()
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


def _require_rosbags() -> None:
    try:
        import rosbags  # noqa: F401
    except ImportError:
        raise InputError('bags need the rosbags library: pip install rosbags') from None


def _suffix_by_content(path: Path) -> str:
    with path.open('rb') as file:
        head = file.read(16)
    return next((suffix for magic, suffix in MAGIC.items() if head.startswith(magic)), '')


def _is_zstd(path: Path) -> bool:
    with path.open('rb') as file:
        return file.read(len(ZSTD_MAGIC)) == ZSTD_MAGIC


def _by_suffix(path: Path, scratch: Path) -> Path:
    """Return the file unpacked and under its kind's suffix, which the library goes by."""
    if _is_zstd(path):
        unpack_zstd(path, scratch / 'unpacked')
        path = scratch / 'unpacked'
        if not _suffix_by_content(path):
            raise InputError('is compressed with zstd, but holds no bag; unpack it first')
    link = scratch / ('bag' + (_suffix_by_content(path) or path.suffix))
    link.symlink_to(path.resolve())
    return link


def _read_mended(path: Path, scratch: Path, options: ReadOptions) -> Recording | None:
    """Read what is whole of a bag that the library refuses, if anything is."""
    try:
        scratch.mkdir()
        if not path.is_dir():
            mend(path, scratch / path.name)
            return _read(scratch / path.name, options)
        shutil.copyfile(path / 'metadata.yaml', scratch / 'metadata.yaml')
        for part in path.iterdir():
            if part.suffix in MAGIC.values():
                mend(part, scratch / part.name)
        return _read(scratch, options)
    except Exception:  # the first fault says more
        return None


def _read(path: Path, options: ReadOptions) -> Recording:
    _require_rosbags()
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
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
        for connection, logged_ns, data in reader.messages(wanted):
            name, message = topics[connection.topic], reader.deserialize(data, connection.msgtype)
            t_ns = stamp_ns(message.header.stamp)  # type: ignore[attr-defined]
            if name in IN_MAP and not is_in_frame(message, options.map_frame):
                frame = message.header.frame_id  # type: ignore[attr-defined]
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
        start_ns = recording.imu.t_ns.min()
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
    if (np.isnan(imu.accel).all(axis=1) & ~np.isnan(imu.gyro).all(axis=1)).any():
        pairing, paired = Pairing(ImuParameters().max_gap_s, health), TableCollector(Imu, on_disk)
        for block in blocks(imu):
            paired.add(pairing.process(block, flush=False))
        paired.add(pairing.process(Imu.zeros(), flush=True))
        recording.imu = paired.whole()
        recording.warnings += health.warnings()
        if not np.isfinite(recording.imu.accel).any():
            raise InputError("it has no acceleration at the times of the gyro's samples")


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
