"""How soon a phone's step shows on the page, and what the two servers cost."""

import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from figure import Figure
from nodes import cpu_s

from pdr_ros.nodes.launch.local_graph import LocalGraph
from pdr_ros.parameters import load_config
from pdr_ros.pipeline import run
from pdr_ros.pipeline.graph import stages_of
from pdr_ros.pipeline.warm_up import warm_up
from pdr_ros.tools.simulation.walk import simulate

sys.path.append(str(Path(__file__).parents[1] / 'test'))
from phones import pushes, request

SECONDS = 30
POLL_S = 0.15  # as the page does


def measure() -> Iterator[Figure]:
    """Push a batch a second at 100 Hz, with `slam` on, and ask for the scene as a page does."""
    config, values = load_config('handheld'), {'slam.enabled': True}
    warm_up(config.updated(values), stages_of(config))
    recording = simulate('laps', 'handheld', rate_hz=100, with_sensors=('mag', 'baro')).recording
    messages = [json.dumps(message) for message in pushes(recording)[:SECONDS]]
    with LocalGraph() as graph:
        graph.start_preset('handheld', values, composed=True)
        servers = [graph.start(f'{name}_node', {f'{name}.port': 0}) for name in ('phone', 'view')]
        push, page = map(graph.url_of, servers)
        graph.pause(4.0)
        before_s, start_s = cpu_s(servers), time.monotonic()
        sent_s, shown_s, query = [], [], ''
        while (now_s := time.monotonic()) < start_s + SECONDS:
            if now_s >= start_s + len(sent_s):
                request(push, messages[len(sent_s)])
                sent_s.append(now_s)
            scene = json.loads(request(f'{page}scene{query}')[1])
            query = f'?edition={scene["edition"]}&count={scene["start"] + len(scene["track"])}'
            shown_s += [time.monotonic()] * (scene['steps'] - len(shown_s))
            time.sleep(max(min(POLL_S, start_s + len(sent_s) - time.monotonic()), 0.0))
        share = (cpu_s(servers) - before_s) / SECONDS
    batches = (run(recording, config).steps.t_s - recording.imu.t_s[0]).astype(int)[: len(shown_s)]
    delays_s = np.array(shown_s) - np.array(sent_s)[batches]
    basis = f'{len(delays_s)} steps; median {np.median(delays_s):.2f} s'
    yield Figure('phone: s from a batch to its step on the page, most', delays_s.max(), 1.5, basis)
    yield Figure('phone_node and view_node: share of a core', share, 0.2)
