"""Speed and memory on whole recordings."""

import dataclasses
import math
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from figure import Figure
from memory import PEAK_KB

from pdr_ros.io import write_recording
from pdr_ros.parameters import load_config, presets
from pdr_ros.pipeline import run
from pdr_ros.records import Recording
from pdr_ros.tools.simulation.walk import simulate

HERE = Path(__file__).resolve().parent
RATE_HZ = 200
SENSORS = ('mag', 'baro', 'gnss')
GAITMAP = 'gaitmap==2.6.0'
WITHOUT_NUMBA = """
import sys, time
sys.modules['numba'] = None
from pdr_ros import io, parameters, pipeline
recording, config = io.read_recording(sys.argv[1]), parameters.load_config(sys.argv[2])
start = time.process_time()
print(pipeline.run(recording, config).duration_s / (time.process_time() - start))
"""


def measure() -> Iterator[Figure]:
    """Yield this group's figures."""
    with tempfile.TemporaryDirectory() as scratch:
        yield _against_gaitmap(Path(scratch))
        for name in ('foot', 'handheld'):
            yield from _growth(name, Path(scratch))
        yield _whole_over_estimator(Path(scratch))
        yield _without_numba(Path(scratch))


def _walk(name: str, seconds: float, sensors: tuple[str, ...] = ()) -> Recording:
    """Walk round and round one block."""
    laps = math.ceil(seconds / 30)
    lap = simulate('loop', name, rate_hz=RATE_HZ, with_sensors=sensors).recording
    lap_ns, streams = int(lap.imu.t_ns[-1]) + 10**9 // RATE_HZ, {}
    for stream, rows in lap.streams().items():
        whole = rows.join(
            [dataclasses.replace(rows, t_ns=rows.t_ns + n * lap_ns) for n in range(laps)]
        )
        streams[stream] = whole[whole.t_s < seconds]
    return Recording(**streams)


def _cpu_s(recording: Recording, name: str, repeats: int = 4) -> float:
    config, times = load_config(name), []
    for _ in range(repeats):
        start = time.process_time()
        run(recording, config)
        times.append(time.process_time() - start)
    return min(times)


def _against_gaitmap(scratch: Path) -> Figure:
    python = HERE.parent / '.venv/gaitmap/bin/python'
    clean = {k: v for k, v in os.environ.items() if k not in ('PYTHONPATH', 'LD_LIBRARY_PATH')}
    if not python.exists():
        subprocess.run([sys.executable, '-m', 'venv', python.parents[1]], check=True, env=clean)
    install = [python, '-m', 'pip', 'install', '-qq', GAITMAP]
    subprocess.run(install, check=True, env=clean)
    recording = _walk('foot', 200)
    np.save(scratch / 'imu.npy', np.hstack((recording.imu.accel, np.degrees(recording.imu.gyro))))
    command = [python, HERE / 'gaitmap_peer.py', scratch / 'imu.npy', str(RATE_HZ)]
    theirs = ours = 0.0
    for _ in range(4):  # in turns, so that both meet the same load
        theirs = max(
            theirs, len(recording.imu) / float(subprocess.check_output(command, env=clean))
        )
        ours = max(ours, len(recording.imu) / _cpu_s(recording, 'foot'))
    basis = f'{ours:,.0f} and {theirs:,.0f} samples per CPU second'
    return Figure(
        "foot's throughput over gaitmap's RtsKalman", ours / theirs, 9, basis, at_least=True
    )


def _growth(name: str, scratch: Path) -> Iterator[Figure]:
    hour = _walk(name, 3600, SENSORS)
    short_s, long_s = _cpu_s(_walk(name, 360, SENSORS), name), _cpu_s(hour, name)
    yield Figure(
        f'{name}: time for ten times the recording', long_s / short_s, 12, f'{long_s:.2f} s an hour'
    )
    write_recording(hour, scratch / name)
    # A child of this process would count this process's memory as its own peak.
    command = [
        sys.executable,
        '-c',
        PEAK_KB,
        'pdr',
        'run',
        scratch / name,
        '--out',
        scratch / 'out',
    ]
    yield Figure(
        f'{name}: MB for `pdr run` on an hour at 200 Hz',
        int(subprocess.check_output(command)) / 1024,
        500,
    )


def _whole_over_estimator(scratch: Path) -> Figure:
    """Time the whole process, with imports, reading and writing, on the IMU alone."""
    hour = _walk('foot', 3600)
    write_recording(hour, scratch / 'hour')
    command = ['pdr', 'run', scratch / 'hour', '--out', scratch / 'out']
    estimator_s = whole_s = math.inf
    for _ in range(4):  # in turns, so that both meet the same load
        estimator_s = min(estimator_s, _cpu_s(hour, 'foot', repeats=1))
        start = _children_cpu_s()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        whole_s = min(whole_s, _children_cpu_s() - start)
    basis = f'{whole_s:.2f} s over {estimator_s:.2f} s'
    name = "foot: CPU time of `pdr run` on an hour, over the estimator's"
    return Figure(name, whole_s / estimator_s, 4.5, basis)


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _without_numba(scratch: Path) -> Figure:
    speeds = {}
    for mount in ('foot', 'handheld'):
        write_recording(simulate('loop', mount, with_sensors=SENSORS).recording, scratch / mount)
    for name in presets():
        folder = scratch / ('foot' if name.startswith('foot') else 'handheld')
        speeds[name] = float(
            subprocess.check_output([sys.executable, '-c', WITHOUT_NUMBA, folder, name])
        )
    slowest = min(speeds, key=speeds.__getitem__)
    return Figure(
        'times real time without Numba, slowest preset', speeds[slowest], 3, slowest, at_least=True
    )
