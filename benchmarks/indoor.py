"""What GNSS, positions and a floor plan cost, in CPU time."""

import dataclasses
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from figure import Figure

from pdr_ros.io.maps import read_plan, write_plan
from pdr_ros.parameters import load_config
from pdr_ros.pipeline import Pipeline, run
from pdr_ros.pipeline.playback import time_blocks
from pdr_ros.records import FloorPlan, Plans, Recording
from pdr_ros.tools.simulation.building import floor_plan
from pdr_ros.tools.simulation.sensors import Place, PositionErrors
from pdr_ros.tools.simulation.walk import simulate

RATE_HZ = 200
BLOCK_S = 0.02  # as often as a node takes the IMU
LIVE_S = 30
SIDE = 4000
SENSORS, AIDS = ('mag', 'baro', 'gnss'), ('fixes', 'velocities', 'plans', 'positions')
DATUM = {'fusion.datum': [Place.lat, Place.lon, Place.alt]}


def measure() -> Iterator[Figure]:
    """Yield this group's figures."""
    for name in ('foot', 'handheld'):
        recording = simulate(
            'building', name, rate_hz=RATE_HZ, with_sensors=SENSORS, positions=PositionErrors()
        ).recording
        recording.plans = Plans.of(floor_plan())
        yield from _speeds(name, recording)
    yield _large_plan(recording)


def _speeds(name: str, recording: Recording) -> Iterator[Figure]:
    config, duration_s = load_config(name, (), DATUM), recording.imu.t_s[-1]
    speed = duration_s / _cpu_s(lambda: run(recording, config))
    yield Figure(
        f'{name}: times real time with GNSS, positions and plan', speed, 150, at_least=True
    )
    yield _live(name, recording)


def _live(name: str, recording: Recording) -> Figure:
    """Feed two pipelines in turn as a node does, one of them without any of the three."""
    config, start = load_config(name, (), DATUM), _first(recording, LIVE_S)
    run(start, config, now=True)  # compiles
    pipelines = {(): Pipeline(config), AIDS: Pipeline(config)}
    percent = dict.fromkeys(pipelines, 0.0)
    for block in time_blocks(start.streams(), round(BLOCK_S * RATE_HZ)):
        for withheld, pipeline in pipelines.items():
            streams = {n: rows for n, rows in block.items() if len(rows) and n not in withheld}
            start_s = time.process_time()
            pipeline.push(**streams)
            percent[withheld] += 100 * (time.process_time() - start_s) / LIVE_S
    indoors, plain = percent.values()
    basis = f'all stages take {indoors:.1f} % with them and {plain:.1f} % without'
    return Figure(f'{name}: % of a core that those add live', indoors - plain, 5, basis)


def _first(recording: Recording, seconds: float) -> Recording:
    return Recording(
        **{name: rows[rows.t_s < seconds] for name, rows in recording.streams().items()}
    )


def _large_plan(recording: Recording) -> Figure:
    """Time from the file to the end of the walk's first steps among the walls."""
    config, small = load_config('handheld'), floor_plan()
    cells = np.pad(small.cells, [(0, SIDE - count) for count in small.cells.shape], 'wrap')
    start = _first(recording, 6)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / 'map.yaml'
        write_plan(FloorPlan(cells, small.resolution_m, small.origin), path)
        seconds = _cpu_s(
            lambda: run(dataclasses.replace(start, plans=Plans.of(read_plan(path))), config)
        )
    return Figure(f'seconds until a plan of {SIDE:,} × {SIDE:,} cells is in use', seconds, 2)


def _cpu_s(work: Callable[[], object]) -> float:
    times = []
    for _ in range(2):  # the first may compile
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)
