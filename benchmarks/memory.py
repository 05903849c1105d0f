"""Peak memory of `pdr run` on a long recording, over that on a short one."""

import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from figure import Figure

from pdr_ros.io import write_recording
from pdr_ros.records import SECOND_NS, Recording
from pdr_ros.tools.simulation.walk import simulate

RATE_HZ = 200
HOURS = 1, 10
# A child of the benchmark's own process would count that one's memory as its own peak.
PEAK_KB = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
Repeat = Callable[[Path, Path, range], None]


def measure() -> Iterator[Figure]:
    """Yield this group's figures."""
    lap = simulate('loop', 'foot', rate_hz=RATE_HZ, with_sensors=('mag', 'baro', 'gnss')).recording
    yield _growth('a CSV folder', lap, 'csv', _repeat_tables)
    yield _growth('a bag', lap, 'mcap', _repeat_bag)


def _growth(name: str, lap: Recording, kind: str, repeat: Repeat) -> Figure:
    lap_s, peaks_mb = int(lap.imu.t_s[-1]), []
    lap = Recording(**{stream: rows[rows.t_s < lap_s] for stream, rows in lap.streams().items()})
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        write_recording(lap, scratch / 'lap', to=kind)
        for hours in HOURS:
            repeat(scratch / 'lap', scratch / str(hours), range(0, 3600 * hours, lap_s))
            peaks_mb.append(_peak_mb(scratch / str(hours)))
    short, long = peaks_mb
    basis = f'{long:.0f} MB over {short:.0f} MB'
    return Figure(f'memory of `pdr run` on {name}, ten hours over one', long / short, 1.5, basis)


def _peak_mb(recording: Path) -> float:
    run = [sys.executable, '-c', 'from pdr_ros.cli.main import main; main()', 'run', recording]
    command = [sys.executable, '-c', PEAK_KB, *run, '--out', recording.parent / 'out']
    return int(subprocess.check_output(command)) / 1024


def _repeat_tables(lap: Path, folder: Path, starts_s: range) -> None:
    """Write a lap's rows again and again, changing only the whole seconds."""
    folder.mkdir()
    for path in lap.glob('*.csv'):
        header, *lines = path.read_text().splitlines(keepends=True)
        rows = [(int(whole), rest) for whole, rest in (line.split('.', 1) for line in lines)]
        with (folder / path.name).open('w') as file:
            file.write(header)
            for start_s in starts_s:
                file.write(''.join([f'{start_s + whole}.{rest}' for whole, rest in rows]))


def _repeat_bag(lap: Path, folder: Path, starts_s: range) -> None:
    """Write a lap's messages again and again, changing only the whole seconds."""
    from rosbags.rosbag2 import Reader, StoragePlugin, Writer
    from rosbags.typesys import Stores, get_typestore

    store, seconds = get_typestore(Stores.ROS2_HUMBLE), struct.Struct('<i')
    with Reader(lap) as reader, Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP) as bag:
        topics = {
            c.topic: bag.add_connection(c.topic, c.msgtype, typestore=store)
            for c in reader.connections
        }
        messages = [
            (topics[c.topic], t_ns, bytes(data[:4]), *seconds.unpack(data[4:8]), bytes(data[8:]))
            for c, t_ns, data in reader.messages()
        ]
        for start_s in starts_s:
            for topic, t_ns, head, whole, rest in messages:
                data = head + seconds.pack(start_s + whole) + rest
                bag.write(topic, t_ns + start_s * SECOND_NS, data)
