"""A first `pdr run` does not wait for the compiler, and `pdr compile` leaves nothing to it."""

import dataclasses
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from helpers import ALL_SENSORS, CORNER, MOUNTS, estimate, pdr, walk

from pdr_ros.cli.common import COMPILING_NOTE
from pdr_ros.core.jit.compiled import plain_python
from pdr_ros.pipeline.compiling import MEANWHILE

pytest.importorskip('numba', reason='without Numba nothing is compiled')
PDR = [sys.executable, '-c', 'from pdr_ros.cli.main import pdr; pdr()']


def users_of(cache):
    """Return the processes that were started with this cache."""
    found = []
    for path in Path('/proc').glob('[0-9]*/environ'):
        with suppress(OSError):
            if os.fsencode(f'NUMBA_CACHE_DIR={cache}\0') in path.read_bytes():
                found.append(int(path.parent.name))
    return found


@pytest.fixture
def fresh(tmp_path):
    """Runs `pdr` with a cache of its own, and ends what that leaves running."""

    def call(*arguments):
        environment = os.environ | {'NUMBA_CACHE_DIR': str(call.cache)}
        command = [*PDR, *map(str, arguments)]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=900)
        assert done.returncode == 0, done.stderr
        return done.stderr

    call.cache = tmp_path / 'cache'
    yield call
    for pid in users_of(call.cache):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


@pytest.mark.slow
@pytest.mark.parametrize('name', MOUNTS)
def test_plain_python_gives_what_machine_code_does(name):
    made = walk(CORNER, MOUNTS[name], rate_hz=100, with_sensors=ALL_SENSORS).recording
    kept = np.ones(len(made.imu), bool)
    kept[700:730] = False
    made, options = dataclasses.replace(made, imu=made.imu[kept]), {'smooth': True, 'now': True}
    fast = estimate(made, name, **options)
    with plain_python():
        plain = estimate(made, name, **options)
    assert plain.warnings == fast.warnings
    for stream in ('odom', 'global_odom', 'odom_now'):
        for column in ('position', 'covariance'):
            both = (getattr(getattr(result, stream), column) for result in (plain, fast))
            np.testing.assert_allclose(*both, rtol=1e-5, atol=1e-5)


@pytest.mark.slow
def test_a_first_run_ends_before_the_compiler(tmp_path, fresh):
    pdr('simulate', '--out', tmp_path / 'in', '--route', 'line', '--rate', 100)
    assert fresh('run', tmp_path / 'in', '--out', tmp_path / 'a') == f'pdr: note: {MEANWHILE}\n'
    assert len(users_of(fresh.cache)) == 1 and not list(fresh.cache.rglob('foot_filter.*.nbi'))
    pdr('run', tmp_path / 'in', '--out', tmp_path / 'b')
    plain, fast = (np.loadtxt(tmp_path / kind / 'in/track.tum') for kind in 'ab')
    np.testing.assert_allclose(plain, fast, atol=1e-4)


@pytest.mark.slow
def test_the_next_run_finds_machine_code_and_a_wait_is_explained(tmp_path, fresh):
    pdr('simulate', '--out', tmp_path / 'in', '--route', 'line', '--mount', 'waist', '--rate', 50)
    call = 'run', tmp_path / 'in', '--preset', 'waist_gps', '--out', tmp_path / 'out'
    assert MEANWHILE in fresh(*call)
    (compiler,) = users_of(fresh.cache)
    with suppress(PermissionError):  # the other tests would starve it
        os.setpriority(os.PRIO_PROCESS, compiler, 0)
    while users_of(fresh.cache):  # it has a time limit of its own
        time.sleep(0.2)
    assert 'compiling' not in fresh(*call)
    walked = 'calibrate', 'steps', tmp_path / 'in', '--distance', 40, '--preset', 'handheld_marg'
    assert fresh(*walked, '--out', tmp_path / 'user.yaml').count(COMPILING_NOTE) == 1


@pytest.mark.slow
def test_compile_leaves_no_loop_to_be_compiled_later():
    script = """

from pdr_ros.cli.main import pdr
from pdr_ros.core.jit.compiled import before_compiling
from pdr_ros.parameters import load_config, presets
from pdr_ros.pipeline import run
from pdr_ros.tools.simulation.field import steel
from pdr_ros.tools.simulation.walk import simulate
pdr(['compile'], standalone_mode=False)
def refuse():
    raise AssertionError
with before_compiling(refuse):
    for config in map(load_config, presets()):
        mount = 'foot' if config.gait.on_foot else 'handheld'
        for route in ('floors', 'laps'):
            sensors = 'mag', 'baro'
            made = simulate(route, mount, with_sensors=sensors, anomaly=steel(), rate_hz=100)
            run(made.recording, config.updated({'slam.enabled': True}), on_disk=route == 'laps')
"""
    done = subprocess.run([*PDR[:2], script], capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
