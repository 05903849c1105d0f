"""CPU, loss and delay of the nodes, on a live stream over DDS."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from figure import Figure
from nav_msgs.msg import Odometry
from pdr_ros.msg import GaitCycle, GaitEvent
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu

from pdr_ros import records
from pdr_ros.io.bags.rosbag import fill_sensor
from pdr_ros.io.bags.sensor_messages import stamp_ns
from pdr_ros.nodes.launch.local_graph import LocalGraph
from pdr_ros.nodes.transport.inbox import Inbox
from pdr_ros.parameters import load_config
from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.graph import stages_of
from pdr_ros.pipeline.warm_up import warm_up
from pdr_ros.tools.simulation.plan import Leg
from pdr_ros.tools.simulation.walk import simulate

SECONDS = 10  # of each stream
MOST_APART = {'foot': 2.5, 'handheld': 1.7}  # the separate nodes' CPU, in empty subscribers
EVENT_SECONDS = 30  # of the stream that times gait events, which come only twice a second
EVENT_RATE_HZ = 400
SKIPPED_S = 2  # of the stand that a simulated walk begins with


def measure() -> Iterator[Figure]:
    """Yield this group's figures."""
    for name in ('foot', 'handheld'):
        warm_up(load_config(name), stages_of(load_config(name)))
        for composed in (True, False):
            label = f'{name}, {"pdr_node" if composed else "separate nodes"}'
            yield _cpu(name, composed, label)
            yield from _loss_and_delay(name, composed, label)
            yield from _event_delay(name, composed, label)


def _cpu(name: str, composed: bool, label: str) -> Figure:
    with LocalGraph() as graph:
        empty = [graph.run([sys.executable, str(Path(__file__).with_name('empty_subscriber.py'))])]
        ours = list(graph.start_preset(name, {}, composed=composed).values())
        stream = _Stream(graph, name, 400)
        before = cpu_s(ours), cpu_s(empty)
        stream.play()
        ours_s, empty_s = cpu_s(ours) - before[0], cpu_s(empty) - before[1]
    most = 0.7 if composed else MOST_APART[name]
    basis = f'{ours_s / SECONDS:.1%} and {empty_s / SECONDS:.1%} of a core'
    return Figure(f'{label}: CPU over an empty subscriber', ours_s / empty_s, most, basis)


def _loss_and_delay(name: str, composed: bool, label: str) -> Iterator[Figure]:
    with LocalGraph() as graph:
        reports = graph.listen('/diagnostics', DiagnosticArray)
        graph.start_preset(name, {}, composed=composed)
        stream = _Stream(graph, name, 1000)
        ages_s = stream.play()
        graph.pause(1.5)
        received = {
            report.status[0].name: int(item.value)
            for report in reports
            for item in report.status[0].values
            if item.key == 'imu received'
        }
    yield Figure(
        f'{label}: samples lost at 1,000 Hz', len(stream.messages) - min(received.values()), 0
    )
    latency_s = Pipeline(load_config(name)).latency_s
    added_ms = 1000 * (np.percentile(ages_s['odom'], 99) - latency_s)
    yield Figure(
        f'{label}: ms added, 99th percentile', added_ms, 30, f'to a latency of {latency_s:.2f} s'
    )
    for what, percentile, most_ms in (('median', 50, 20), ('99th percentile', 99, 45)):
        age_ms = 1000 * np.percentile(ages_s['odom_now'], percentile)
        yield Figure(f'{label}: ms of age now, {what}', age_ms, most_ms)


def _event_delay(name: str, composed: bool, label: str) -> Iterator[Figure]:
    """Time each gait event from the publication of the sample that showed it to its own."""
    route = (Leg(stand_s=SKIPPED_S + 1), Leg(3 * EVENT_SECONDS))
    imu = simulate(route, name, rate_hz=EVENT_RATE_HZ).recording.imu
    imu = imu[SKIPPED_S * EVENT_RATE_HZ : (SKIPPED_S + EVENT_SECONDS) * EVENT_RATE_HZ]
    messages = _serialized(imu)
    with LocalGraph() as graph:
        nodes = list(graph.start_preset(name, {}, composed=composed).values())
        publisher = graph.node.create_publisher(Imu, 'imu/data_raw', 1000)
        events = Inbox(graph.node, GaitEvent, 'pdr/gait_events', raw=False, batched=True)
        cycles = Inbox(graph.node, GaitCycle, 'pdr/gait_cycle', raw=True, batched=True)
        graph.pause(4.0)
        sent_s = {}
        delays_ms = []
        cpu_before_s = cpu_s(nodes)
        start_s = time.monotonic() - SKIPPED_S
        for t_ns, message in zip(imu.t_ns.tolist(), messages):
            time.sleep(max(start_s + t_ns / 1e9 - time.monotonic(), 0))
            sent_s[t_ns] = time.monotonic()
            publisher.publish(message)
            cycles.take()
            for event in events.take():
                delays_ms.append(1000 * (time.monotonic() - sent_s[stamp_ns(event.known)]))
        core_share = (cpu_s(nodes) - cpu_before_s) / EVENT_SECONDS
    basis = (
        f'of {len(delays_ms)} events, with a median of {np.median(delays_ms):.1f} ms, '
        f'{core_share:.1%} of a core and a load of {os.getloadavg()[0]:.1f}'
    )
    delay_ms = np.percentile(delays_ms, 99)
    yield Figure(f'{label}: ms to a gait event, 99th percentile', delay_ms, 25, basis)


def _serialized(imu: records.Imu) -> list[bytes]:
    messages = []
    for row in imu.rows():
        fill_sensor(message := Imu(), 'imu', row)
        messages.append(serialize_message(message))
    return messages


class _Stream:
    """Publishes a walk in real time, and listens to the odometry."""

    def __init__(self, graph: LocalGraph, name: str, rate_hz: int) -> None:
        imu = simulate('line', name, rate_hz=rate_hz).recording.imu
        self._imu = imu[SKIPPED_S * rate_hz : (SKIPPED_S + SECONDS) * rate_hz]
        self.messages = _serialized(self._imu)
        self._publisher = graph.node.create_publisher(Imu, 'imu/data_raw', 1000)
        self._inboxes = {
            name: Inbox(graph.node, Odometry, f'pdr/{name}', raw=False, batched=True)
            for name in ('odom', 'odom_now')
        }
        graph.pause(2.0)

    def play(self) -> dict[str, list[float]]:
        """Return how old each row of odometry was when it came."""
        start_s, ages_s = time.monotonic() - SKIPPED_S, {name: [] for name in self._inboxes}
        for t_s, message in zip(self._imu.t_s.tolist(), self.messages):
            time.sleep(max(start_s + t_s - time.monotonic(), 0))
            self._publisher.publish(message)
            for name, inbox in self._inboxes.items():
                for odom in inbox.take():
                    ages_s[name].append(
                        time.monotonic() - start_s - stamp_ns(odom.header.stamp) / 1e9
                    )
        return ages_s


def cpu_s(processes: list[subprocess.Popen]) -> float:
    """Add up the nodes' CPU time. Each is the child of the process that limits its time."""
    ticks = 0
    for process in processes:
        child = Path(f'/proc/{process.pid}/task/{process.pid}/children').read_text().split()[0]
        fields = Path(f'/proc/{child}/stat').read_text().rpartition(')')[2].split()
        ticks += int(fields[11]) + int(fields[12])
    return ticks / os.sysconf('SC_CLK_TCK')
