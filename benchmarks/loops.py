"""What closing loops costs: laps of one building, for an hour and for a working day."""

import dataclasses
import itertools
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from figure import Figure
from soak import resident_mb

from pdr_ros.parameters import load_config
from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.playback import time_blocks
from pdr_ros.records import SECOND_NS
from pdr_ros.tools.simulation.field import steel
from pdr_ros.tools.simulation.plan import Leg
from pdr_ros.tools.simulation.walk import simulate

RATE_HZ, HOURS = 100, 8
BLOCK_S, LIVE_BLOCK_S, LIVE_S = 10, 0.02, 300
LAP = (Leg(stand_s=1), *[Leg(60), Leg(4, turn_deg=90), Leg(24), Leg(4, turn_deg=90)] * 2)
SLAM = {'slam.enabled': True}


def measure() -> Iterator[Figure]:
    """Yield this group's figures."""
    with ProcessPoolExecutor(1, get_context('spawn')) as pool:  # whose memory is its own
        yield from pool.submit(_day).result()


def _day() -> list[Figure]:
    config = load_config('handheld', (), SLAM)
    pipeline = Pipeline(config)
    for block in itertools.islice(_blocks(BLOCK_S), 30):  # compiles
        pipeline.push(**block)
    pipeline, hours, start_s = Pipeline(config), [], time.process_time()
    for block in _blocks(BLOCK_S):
        pipeline.push(**block)
        if block['imu'].t_s[-1] >= 3600 * (len(hours) + 1):
            hours.append((time.process_time() - start_s, resident_mb()))
            start_s = time.process_time()
            if len(hours) == HOURS:
                break
    (first_s, first_mb), (last_s, last_mb) = hours[0], hours[-1]
    memory, loops = f'{last_mb:.0f} and {first_mb:.0f} MB', pipeline.health.notes['loop closures']
    return [
        Figure('loops: times real time over an hour of laps', 3600 / first_s, 100, at_least=True),
        Figure('loops: memory after eight hours, over one', last_mb / first_mb, 1.05, memory),
        Figure('loops: time per sample, eighth hour over first', last_s / first_s, 1.2, loops),
        *_live(),
    ]


def _live() -> list[Figure]:
    """Feed two pipelines in turn as a node does, one of them without loops."""
    pipelines = [Pipeline(load_config('handheld', (), values)) for values in (SLAM, {})]
    total_s, longest_s = [0.0, 0.0], 0.0
    for block in itertools.islice(_blocks(LIVE_BLOCK_S), round(LIVE_S / LIVE_BLOCK_S)):
        for k, pipeline in enumerate(pipelines):
            start_s = time.process_time()
            pipeline.push(**block)
            spent_s = time.process_time() - start_s
            total_s[k], longest_s = total_s[k] + spent_s, max(longest_s, spent_s)
    percent = 100 * (total_s[0] - total_s[1]) / LIVE_S
    return [
        Figure('loops: % of a core that they add live', percent, 10),
        Figure('loops: longest pause, s; the queue holds 1 s at 1 kHz', longest_s, 1),
    ]


def _blocks(block_s: float) -> Iterator[dict]:
    walk = simulate((*LAP, Leg(stand_s=1)), 'handheld', rate_hz=RATE_HZ, anomaly=steel())
    lap = list(time_blocks(walk.recording.streams(), round(block_s * RATE_HZ)))
    lap_ns = int(walk.recording.imu.t_ns[-1]) + SECOND_NS // RATE_HZ
    for shift_ns in itertools.count(0, lap_ns):
        for block in lap:
            yield {n: dataclasses.replace(r, t_ns=r.t_ns + shift_ns) for n, r in block.items()}
