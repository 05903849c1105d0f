"""How soon things are ready, and how much memory the separate nodes hold."""

import math
import os
import signal
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from figure import Figure
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu

from pdr_ros.io import write_recording
from pdr_ros.io.bags.rosbag import fill_sensor
from pdr_ros.nodes.launch.local_graph import LocalGraph
from pdr_ros.parameters import load_config, presets
from pdr_ros.pipeline.graph import node_names, stages_of
from pdr_ros.pipeline.warm_up import warm_up
from pdr_ros.records import Recording
from pdr_ros.tools.simulation.plan import Leg
from pdr_ros.tools.simulation.walk import simulate

RATE_HZ = 200
DRIVER_AGES_S = (0.0, 1.0, 2.0)  # a node may wait for the driver's next announcement, every 3 s
SETTLE_S = 5.0  # of odometry, before memory is read


def measure() -> Iterator[Figure]:
    """Yield this group's figures."""
    yield from separate_nodes()
    yield from map(_first_run, ('foot', 'handheld'))
    for name in presets():
        warm_up(load_config(name), stages_of(load_config(name)))
    times_s = {name: min(_ready_s(name) for _ in range(2)) for name in presets()}
    slowest = max(times_s, key=times_s.__getitem__)
    yield Figure('seconds until pdr_node is ready, slowest preset', times_s[slowest], 3, slowest)
    start_s = time.monotonic()
    subprocess.run(['pdr', '--help'], check=True, stdout=subprocess.DEVNULL)
    yield Figure('seconds for `pdr --help`', time.monotonic() - start_s, 0.5)


def _first_run(mount: str) -> Figure:
    """Time `pdr run` on a minute's walk with an empty cache, and with a full one."""
    legs = Leg(stand_s=3), *(Leg(20), Leg(4, turn_deg=90)) * 6
    streams = simulate(legs, mount, rate_hz=RATE_HZ).recording.streams()
    minute = Recording(**{name: rows[rows.t_s < 60] for name, rows in streams.items()})
    first_s = later_s = math.inf
    with tempfile.TemporaryDirectory() as scratch:
        write_recording(minute, f'{scratch}/walk')
        command = ['pdr', 'run', f'{scratch}/walk', '--out', f'{scratch}/out']
        for count in range(3):
            first_s = min(first_s, _wall_s(command, {'NUMBA_CACHE_DIR': f'{scratch}/{count}'}))
            later_s = min(later_s, _wall_s(command, {}))
    basis = f'{first_s:.1f} s over {later_s:.1f} s'
    return Figure(f'{mount}: a first `pdr run` over a later one', first_s / later_s, 4, basis)


def _wall_s(command: list[str], environment: dict[str, str]) -> float:
    """Time a command, and end the compiler that it may leave in its process group."""
    start_s, quiet = time.monotonic(), subprocess.DEVNULL
    options = {'stdout': quiet, 'stderr': quiet, 'start_new_session': True}
    with subprocess.Popen(command, env=os.environ | environment, **options) as process:
        status, took_s = process.wait(), time.monotonic() - start_s
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return took_s


def _ready_s(name: str) -> float:
    with LocalGraph() as graph:
        start_s, node = time.monotonic(), graph.start('pdr_node', {'preset': name})
        graph.wait(lambda: 'ready:' in graph.log(node))
        return time.monotonic() - start_s


def separate_nodes() -> Iterator[Figure]:
    """Yield the figures of `handheld`, whose five nodes are started at once, as launch does."""
    config = load_config('handheld')
    for stage in stages_of(config):
        warm_up(config, (stage,))
    starts = [_start_on_a_live_imu({}, age_s) for age_s in DRIVER_AGES_S]
    each = ', '.join(f'{first_s:.1f}' for first_s, _ in starts)
    mean_s = statistics.mean(first_s for first_s, _ in starts)
    yield Figure('seconds to first odometry, separate nodes, cached', mean_s, 4, f'mean of {each}')
    resident, shares = zip(*starts[0][1])
    basis = ' + '.join(f'{size:.0f}' for size in resident)
    basis += f'; {sum(shares):.0f} with shared pages counted once'
    yield Figure('MB resident, separate nodes, handheld', sum(resident), 1100, basis)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as empty:
        first_s, _ = _start_on_a_live_imu({'NUMBA_CACHE_DIR': empty}, 0.0)
    yield Figure('seconds to first odometry, separate nodes, nothing cached', first_s, 10)


def _start_on_a_live_imu(
    environment: dict[str, str], age_s: float
) -> tuple[float, list[list[float]]]:
    """Return the time until `pdr/odom` speaks, and each node's memory a little later."""
    imu, messages = simulate('loop', 'handheld', rate_hz=RATE_HZ).recording.imu, []
    for row in imu.rows():
        fill_sensor(message := Imu(), 'imu', row)
        messages.append(serialize_message(message))
    with LocalGraph() as graph:
        graph.environment |= environment
        publisher = graph.node.create_publisher(Imu, 'imu/data_raw', 1000)
        heard = graph.listen('pdr/odom', Odometry)
        graph.pause(age_s)
        start_s, first_s = time.monotonic(), float('inf')
        names = node_names(load_config('handheld'))
        nodes = [graph.start(name, {'preset': 'handheld'}) for name in names]
        for count, data in enumerate(messages):
            time.sleep(max(start_s + count / RATE_HZ - time.monotonic(), 0))
            publisher.publish(data)
            graph.wait(lambda: True)
            if heard:
                first_s = min(first_s, time.monotonic() - start_s)
            if count / RATE_HZ > first_s + SETTLE_S:
                break
        return first_s, [_sizes_mb(node) for node in nodes]


def _sizes_mb(process: subprocess.Popen) -> list[float]:
    """Read a node's resident and proportional sizes. Its parent only limits its time."""
    child = Path(f'/proc/{process.pid}/task/{process.pid}/children').read_text().split()[0]
    text = Path(f'/proc/{child}/smaps_rollup').read_text()
    return [int(text.split(key)[1].split()[0]) * 1024 / 1e6 for key in ('\nRss:', '\nPss:')]
