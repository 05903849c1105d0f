"""What magnetic maps cost: surveying a mall's floor, and searching 20 km of corridors."""

import gzip
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from figure import Figure

from pdr_ros.fusion.magnetic.signature import SPACING_M
from pdr_ros.fusion.magnetic.survey.magnetic_map import MAP_SAMPLE, MagneticMap
from pdr_ros.io import read_magnetic_map, write_magnetic_map
from pdr_ros.parameters import load_config
from pdr_ros.pipeline import Pipeline, run
from pdr_ros.pipeline.playback import time_blocks
from pdr_ros.tools.simulation.field import steel
from pdr_ros.tools.simulation.plan import Leg
from pdr_ros.tools.simulation.sensors import Place
from pdr_ros.tools.simulation.walk import simulate

MALL = Path(__file__).parents[2] / 'shared/recordings/surveys/mall-B1'
CORRIDORS, CORRIDOR_M, APART_M = 50, 400, 8
RATE_HZ, LIVE_BLOCK = 100, 2


def measure() -> Iterator[Figure]:
    """Yield this group's figures."""
    with tempfile.TemporaryDirectory() as folder:
        yield from _search(Path(folder) / 'corridors.npz')
        if MALL.is_dir():
            yield _survey(Path(folder))
        else:
            print(f'survey: the mall is skipped, as {MALL} is absent', file=sys.stderr)


def _search(path: Path) -> Iterator[Figure]:
    write_magnetic_map(_corridors(), path)
    start_s = time.perf_counter()
    stretches = len(read_magnetic_map(path).stretches.middle)
    load_s = time.perf_counter() - start_s
    yield Figure('survey: seconds to load 20 km', load_s, 2, f'{stretches} stretches')
    route = Leg(stand_s=2), Leg(400)
    recording = simulate(route, 'handheld', rate_hz=RATE_HZ, anomaly=steel()).recording
    spent_s = []
    for values in ({}, {'slam.map_file': str(path)}):
        run(recording, config := load_config('handheld', (), values))  # compiles
        pipeline, start_s = Pipeline(config), time.process_time()
        for block in time_blocks(recording.streams(), LIVE_BLOCK):
            pipeline.push(**block)
        spent_s.append(time.process_time() - start_s)
    percent = 100 * (spent_s[1] - spent_s[0]) / recording.imu.t_s[-1]
    state = pipeline.health.notes['magnetic map']
    yield Figure('survey: % of a core that the search in it adds live', percent, 25, state)


def _corridors() -> MagneticMap:
    along = np.arange(0, CORRIDOR_M, SPACING_M)
    samples = np.zeros((CORRIDORS, len(along)), MAP_SAMPLE)
    samples['place'] = along + 1j * APART_M * np.arange(CORRIDORS)[:, None]
    samples['before'], samples['sigma_m'] = np.arange(len(along)), 1.0
    samples = samples.ravel()
    position = np.c_[samples['place'].real, samples['place'].imag, np.ones(len(samples))]
    field = 1e6 * (steel()(position[:, 0], position) + [0, Place.horizontal_t, Place.vertical_t])
    samples['level'], samples['up'] = field[:, :2] @ [1, 1j], field[:, 2]
    samples['raw_up'] = samples['up']
    return MagneticMap(samples, 'positions', True, False, walks=('corridors',))


def _survey(folder: Path) -> Figure:
    """The walks' waypoints are their positions."""
    for walk in MALL.iterdir():
        (staged := folder / 'walks' / walk.name).mkdir(parents=True)
        for name in ('imu.csv.gz', 'mag.csv.gz'):
            (staged / name).symlink_to(walk / name)
        header, *rows = gzip.decompress((walk / 'truth.csv.gz').read_bytes()).decode().split()
        lines = [f'{header},h_acc', *(f'{row},2.0' for row in rows)]
        (staged / 'position.csv').write_text('\n'.join(lines) + '\n')
    walks, flags = sorted((folder / 'walks').iterdir()), ['--out', folder / 'mall.npz']
    start_s = time.perf_counter()
    done = subprocess.run(
        ['pdr', 'survey', *walks, '--preset', 'handheld', *flags], capture_output=True, check=True
    )
    basis = done.stdout.decode().split(';')[0]
    return Figure('survey: seconds for mall-B1', time.perf_counter() - start_s, 120, basis)
