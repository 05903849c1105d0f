"""With nothing cached, plain Python bridges the wait, and no compiler outlives its node."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import ROOT

pytest.importorskip('numba', reason='without Numba nothing is compiled')

START = """
import sys, time
from pdr_ros.core.jit.compiled import before_compiling
from pdr_ros.parameters import load_config
from pdr_ros.pipeline import Pipeline, compiling
compiling.NICENESS = {niceness}
config, said = load_config('foot'), []
compiler = compiling.Compiler(config, ('gait',), said.append)
assert 'numba' not in sys.modules
compiler.load(wait=False)
assert said == [compiling.MEANWHILE], said
"""
CHANGE_OVER = """
from pdr_ros.tools.simulation.walk import simulate
imu, here = simulate('line', 'foot').recording.imu, []
with before_compiling(lambda: here.append(1)):
    pipeline = Pipeline(config, ('gait',))
    early = pipeline.push(imu=imu[:1000])['phases']
    assert len(early) and len(said) == 1
    while len(said) == 1:
        time.sleep(0.05)
    phases = early + pipeline.push(imu=imu[1000:], flush=True)['phases']
    whole = Pipeline(config, ('gait',)).push(imu=imu, flush=True)['phases']
assert said[1:] == [compiling.DONE] and not here, (said, here)
assert (phases.t_ns == whole.t_ns).all() and (phases.phase == whole.phase).all()
"""


def start(script, cache):
    environment = os.environ | {'NUMBA_CACHE_DIR': str(cache)}
    pipes = {'stdin': subprocess.PIPE, 'stderr': subprocess.PIPE}
    return subprocess.Popen([sys.executable, '-c', script], cwd=ROOT, env=environment, **pipes)


def soon(find):
    end_s = time.monotonic() + 60
    while not (found := find()):
        assert time.monotonic() < end_s
        time.sleep(0.05)
    return found


@pytest.mark.slow
def test_the_machine_code_takes_over_in_mid_walk(tmp_path):
    with start(START.format(niceness=0) + CHANGE_OVER, tmp_path) as node:  # the cores are busy
        try:
            errors = node.communicate(timeout=300)[1]
        finally:
            node.kill()
    assert node.returncode == 0, errors.decode()


@pytest.mark.slow
def test_the_compiler_gives_way_and_ends_with_a_node_that_is_killed(tmp_path):
    def children():
        tasks = Path(f'/proc/{node.pid}/task').iterdir()
        return [int(pid) for task in tasks for pid in (task / 'children').read_text().split()]

    def has_ended():
        try:
            return ') Z ' in Path(f'/proc/{child}/stat').read_text()
        except OSError:
            return True

    with start(START.format(niceness='compiling.NICENESS') + 'input()', tmp_path) as node:
        (child,) = soon(children)
        soon(lambda: os.getpriority(os.PRIO_PROCESS, child) == 19)
        node.kill()
    soon(has_ended)
    assert not list(tmp_path.rglob('stage.*.nbi'))  # it did not finish first
