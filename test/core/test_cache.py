"""Machine code is never older than any source, and what cannot be used again is removed."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

pytest.importorskip('numba', reason='without Numba nothing is compiled')

SOURCES = {
    'constants.py': 'GAIN = 2\n',
    'parts.py': 'from pdr_ros.core.jit.compiled import compiled\n'
    '@compiled\ndef offset():\n    return 10\n',
    'loop.py': 'from pdr_ros import parts as whole\nfrom pdr_ros.constants import GAIN\n'
    'from pdr_ros.core.jit.compiled import compiled\n'
    '@compiled\ndef loop(x):\n    return GAIN * x + whole.offset()\n',
}


def install(folder):
    """Make a small package round our own compiling."""
    shutil.copytree(ROOT / 'pdr_ros/core/jit', folder / 'pdr_ros/core/jit')
    for name, text in {**SOURCES, '__init__.py': ''}.items():
        (folder / 'pdr_ros' / name).write_text(text)
    return folder


def edit(folder, name, old, new):
    path = folder / 'pdr_ros' / name
    path.write_text(path.read_text().replace(old, new))


def call(folder, first=''):
    """Return the loop's result in a new process, and whether it came from the cache."""
    hits = 'len(loop.machine_code.stats.cache_hits)'
    script = f'{first}\nfrom pdr_ros.loop import loop\nprint(loop(1), {hits})'
    values = {'NUMBA_CACHE_DIR': str(folder.parent / 'cache'), 'PYTHONPATH': str(folder)}
    done = subprocess.run(
        [sys.executable, '-B', '-c', script],
        cwd=folder,
        env=os.environ | values,
        capture_output=True,
        text=True,
        timeout=100,
    )
    assert done.returncode == 0, done.stderr
    return tuple(map(int, done.stdout.split()))


def caches(tmp_path):
    return [path for path in tmp_path.glob('cache/pdr_ros/*/*') if path.is_dir()]


@pytest.mark.slow
def test_a_change_anywhere_is_compiled_and_the_old_code_removed(tmp_path):
    folder = install(tmp_path / 'a')
    assert [call(folder), call(folder)] == [(12, 0), (12, 1)]
    edit(folder, 'constants.py', '2', '3')
    assert call(folder) == (13, 0)
    edit(folder, 'parts.py', '10', '20')
    assert call(folder) == (23, 0)
    assert len(caches(tmp_path)) == 1


def test_a_change_under_a_running_process_is_not_kept_for_the_old_source(tmp_path):
    folder = install(tmp_path / 'a')
    upgrade = "import pdr_ros.parts; open('pdr_ros/constants.py', 'w').write('GAIN = 50\\n')"
    assert call(folder, upgrade) == (60, 0)
    edit(folder, 'constants.py', '50', '2')
    assert call(folder) == (12, 0)


@pytest.mark.slow
def test_only_the_caches_of_installations_that_are_gone_are_removed(tmp_path):
    kept, gone, new = (install(tmp_path / name) for name in 'abc')
    for name in ('pdr_ros/0123456789abcdef/of_release_1_0', 'fedcba9876543210'):
        (tmp_path / 'cache' / name).mkdir(parents=True)
    call(kept), call(gone)
    shutil.rmtree(gone)
    call(new)
    assert len(caches(tmp_path)) == 2
    assert call(kept) == (12, 1)
    assert (tmp_path / 'cache/fedcba9876543210').is_dir()
