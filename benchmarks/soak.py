"""A working day at 1 kHz through the pipeline, with GNSS, positions and a floor plan."""

import dataclasses
import itertools
import resource
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from figure import Figure

from pdr_ros.parameters import load_config
from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.playback import time_blocks
from pdr_ros.records import SECOND_NS, FloorPlan, Plans, Truth
from pdr_ros.tools.simulation.sensors import Place, PositionErrors
from pdr_ros.tools.simulation.walk import simulate

RATE_HZ = 1000
HOURS = 8
BLOCK_S = 5
PRESETS = ('foot', 'handheld')
CELL_M, HALF_WIDTH_M = 0.1, 1.2  # of the corridor round the block


def measure() -> Iterator[Figure]:
    """Yield this group's figures."""
    # In fresh processes, as memory that other groups have freed would hide growth.
    for name in PRESETS:
        with ProcessPoolExecutor(1, get_context('spawn')) as pool:
            yield from pool.submit(_soak, name).result()


def _soak(name: str) -> list[Figure]:
    datum = [Place.lat, Place.lon, Place.alt]  # without it, fixes are of no use on a plan
    pipeline = Pipeline(load_config(name, (), {'fusion.datum': datum}))
    hours: list[tuple[float, float]] = []  # CPU seconds per sample, and MB at the end
    samples, start_s = 0, time.process_time()
    for block, goal in _blocks(name):
        placed = pipeline.push(**block)['global_odom']
        samples += len(block['imu'])
        if block['imu'].t_s[-1] >= 3600 * (len(hours) + 1):
            hours.append(((time.process_time() - start_s) / samples, resident_mb()))
            samples, start_s = 0, time.process_time()
            if len(hours) == HOURS:
                truth = goal.since(int(placed.t_ns[-1])).position[0]
                error_m = float(np.linalg.norm((placed.position[-1] - truth)[:2]))
                break
    # The first hour's time includes compiling.
    (_, first_mb), (early_s, _), (last_s, last_mb) = hours[0], hours[1], hours[-1]
    memory, pace = (
        f'{last_mb:.0f} and {first_mb:.0f} MB',
        f'{last_s * 1e6:.2f} and {early_s * 1e6:.2f} µs',
    )
    return [
        Figure(
            f'{name}: memory after eight hours at 1 kHz, over one', last_mb / first_mb, 1.05, memory
        ),
        Figure(f'{name}: time per sample, eighth hour over second', last_s / early_s, 1.2, pace),
        Figure(f'{name}: metres from the truth after eight hours', error_m, 3),
    ]


def _blocks(name: str) -> Iterator[tuple[dict, Truth]]:
    """Walk round and round one block. Each block of samples comes with its lap's truth."""
    sensors = ('mag', 'baro', 'gnss')
    walk = simulate('loop', name, rate_hz=RATE_HZ, with_sensors=sensors, positions=PositionErrors())
    lap = list(time_blocks(walk.recording.streams(), BLOCK_S * RATE_HZ))
    lap_ns = int(walk.recording.imu.t_ns[-1]) + SECOND_NS // RATE_HZ
    plans = Plans.of(_corridor(walk.truth))
    for shift_ns in itertools.count(0, lap_ns):
        truth = dataclasses.replace(walk.truth, t_ns=walk.truth.t_ns + shift_ns)
        for block in lap:
            later = {n: dataclasses.replace(r, t_ns=r.t_ns + shift_ns) for n, r in block.items()}
            yield {**later, 'plans': plans}, truth
            plans = plans[:0]


def _corridor(truth: Truth) -> FloorPlan:
    path = truth.position[:, :2]
    low, high = path.min(axis=0) - 3 * HALF_WIDTH_M, path.max(axis=0) + 3 * HALF_WIDTH_M
    x, y = np.meshgrid(*[np.arange(a, b, CELL_M) + CELL_M / 2 for a, b in zip(low, high)])
    cells = np.full(x.shape, 100, np.int8)
    for east, north in path[:: len(path) // 500 + 1]:
        cells[np.hypot(x - east, y - north) < HALF_WIDTH_M] = 0
    return FloorPlan(cells, CELL_M, (float(low[0]), float(low[1]), 0.0))


def resident_mb() -> float:
    """Return this process's memory."""
    return int(Path('/proc/self/statm').read_text().split()[1]) * resource.getpagesize() / 2**20
