"""After the warm-up, live data must never wait for the compiler."""

import json
import subprocess
import sys

import pytest
from helpers import ROOT

pytest.importorskip('numba', reason='without Numba nothing is compiled')

SCRIPT = """
import json, sys
sys.path.insert(0, 'test')
from helpers import *
from pdr_ros.core.jit.compiled import _Loop
from pdr_ros.pipeline.graph import WIRING, stages_of
from pdr_ros.pipeline.node_pipeline import NodePipeline
from pdr_ros.pipeline.warm_up import warm_up
from pdr_ros.pipeline.playback import time_blocks
from pdr_ros.records import EMPTY

def loaded():
    modules = [m for name, m in sys.modules.items() if name.startswith('pdr_ros.')]
    loops = {v for m in modules for v in vars(m).values() if isinstance(v, _Loop)}
    kernels = {loop.machine_code for loop in loops}
    return {f'{k.py_func.__name__}{str(s)[-200:]}' for k in kernels for s in k.signatures}

late = set()
for name, mount in MOUNTS.items():
    stages = stages_of(preset(name))
    recording = walk(CORNER, mount, with_sensors=ALL_SENSORS).recording
    blocks = list(time_blocks(recording.streams(), 71))
    for graph in ([stages], [(stage,) for stage in stages]):
        for part in graph:
            warm_up(preset(name), part)
        before, nodes = loaded(), [NodePipeline(preset(name), part) for part in graph]
        for block in [{}, *blocks, {'flush': True}]:
            streams = dict(block)
            for node in nodes:  # through rows, as over a topic
                made = node.push(**streams).items()
                streams |= {s: EMPTY[s].from_rows(list(rows.rows())) for s, rows in made}
        late |= loaded() - before
print(json.dumps(sorted(late)))
"""


@pytest.mark.slow
def test_nothing_is_compiled_after_the_warm_up():
    done = subprocess.run(
        [sys.executable, '-c', SCRIPT], cwd=ROOT, capture_output=True, text=True, timeout=500
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == []
