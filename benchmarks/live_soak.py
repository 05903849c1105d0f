"""Ten minutes at 1 kHz with GNSS, positions and a plan, through the live nodes with no loss.

`PDR_LIVE_SOAK_S` gives another length.
"""

import math
import os
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from figure import Figure

from pdr_ros.core.table import Table
from pdr_ros.io.bags.rosbag import fill_sensor, in_arrival_order
from pdr_ros.io.maps import write_plan
from pdr_ros.nodes.launch.local_graph import LocalGraph
from pdr_ros.nodes.transport.inbox import Inbox
from pdr_ros.nodes.transport.topics import TOPICS
from pdr_ros.parameters import load_config
from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.graph import stages_of
from pdr_ros.pipeline.warm_up import warm_up
from pdr_ros.records import SECOND_NS, Plans
from pdr_ros.tools.simulation.building import LENGTH_M, WIDTH_M, floor_plan
from pdr_ros.tools.simulation.plan import Leg
from pdr_ros.tools.simulation.sensors import PositionErrors
from pdr_ros.tools.simulation.walk import simulate

PRESET, RATE_HZ = 'handheld', 1000  # the preset with the most nodes
RING = (LENGTH_M + 0j, complex(LENGTH_M, WIDTH_M), WIDTH_M * 1j, 0j)
LAP_S = 70  # less than any lap takes
TRACKS = ('odom', 'odom_now', 'global_odom', 'global_odom_now')


def measure() -> Iterator[Figure]:
    """Yield this group's figures."""
    seconds = float(os.environ.get('PDR_LIVE_SOAK_S', '600'))
    config, streams = load_config(PRESET), _walk(seconds)
    warm_up(config, stages_of(config))
    with tempfile.TemporaryDirectory() as scratch, LocalGraph(seconds + 120) as graph:
        write_plan(floor_plan(), plan := Path(scratch) / 'map.yaml')
        reports = graph.listen('/diagnostics', DiagnosticArray)
        graph.start_preset(PRESET, {'map.file': str(plan)})
        heard = _play(graph, streams)
    received = {
        (report.status[0].name, item.key.removesuffix(' received')): int(item.value)
        for report in reports
        for item in report.status[0].values
        if item.key.endswith(' received')
    }
    label = f'live for {seconds:g} s'
    for name, rows in streams.items():
        counts = [count for (_, stream), count in received.items() if stream == name]
        basis = f'of {len(rows):,}, at the worst of {len(counts)} nodes'
        yield Figure(f'{label}: {name} lost', len(rows) - min(counts, default=0), 0, basis)
    due = Pipeline(config).push(flush=True, plans=Plans.of(floor_plan()), **streams)
    for name in TRACKS:
        basis = f'{heard[name]:,} heard, {len(due[name]):,} offline'
        yield Figure(f'{label}: rows of {name} lost', len(due[name]) - heard[name], 0, basis)


def _walk(seconds: float) -> dict[str, Table]:
    """Go round the ring of corridors."""
    legs = Leg(stand_s=3.0), Leg(path=RING * math.ceil(seconds / LAP_S))
    sensors = ('mag', 'baro', 'gnss')
    walk = simulate(legs, PRESET, rate_hz=RATE_HZ, with_sensors=sensors, positions=PositionErrors())
    streams = walk.recording.streams()
    return {name: rows[rows.t_s < seconds] for name, rows in streams.items() if len(rows)}


def _play(graph: LocalGraph, streams: dict[str, Table]) -> Counter[str]:
    """Publish in real time, and count the rows of each track that come back."""
    node, heard = graph.node, Counter[str]()
    messages = {name: TOPICS[name].type() for name in streams}
    publishers = {n: node.create_publisher(TOPICS[n].type, TOPICS[n].name, 1000) for n in streams}
    inboxes = {
        name: Inbox(node, TOPICS[name].type, TOPICS[name].name, raw=True, batched=True)
        for name in TRACKS
    }

    def listen() -> None:
        heard.update({name: len(inbox.take()) for name, inbox in inboxes.items()})
        graph.wait(lambda: True)

    graph.pause(3.0)
    start_s, listened_ns = time.monotonic(), 0
    for t_ns, name, row in in_arrival_order(streams):
        fill_sensor(messages[name], name, row)
        time.sleep(max(start_s + t_ns / SECOND_NS - time.monotonic(), 0))
        publishers[name].publish(messages[name])
        if t_ns - listened_ns > SECOND_NS // 10:
            listened_ns = t_ns
            listen()
    graph.pause(4.0)  # each node in turn gives what it holds, and reports
    listen()
    return heard
