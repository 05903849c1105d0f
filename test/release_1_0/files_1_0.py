"""The frozen surface, the stored files, and the installed `pdr` command."""

import gzip
import json
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import pytest
import yaml

HERE = Path(__file__).parent
SURFACE = yaml.safe_load((HERE / 'surface.yaml').read_text(encoding='utf-8'))


@cache
def _unpacked():
    folder = tempfile.TemporaryDirectory()  # removed when the interpreter ends
    shutil.copytree(HERE / 'stored', folder.name, dirs_exist_ok=True)
    for path in list(Path(folder.name).rglob('*.gz')):
        path.with_suffix('').write_bytes(gzip.decompress(path.read_bytes()))
        path.unlink()
    return folder


def stored(name):
    """Return the path of a copy of a file or folder, as release 1.0 wrote it."""
    return Path(_unpacked().name, name)


def read_json(path):
    return json.loads(path.read_text(encoding='utf-8'))


def pdr(*arguments, status=0):
    """Run the command, check its exit status, and return what it printed."""
    if not shutil.which('pdr'):
        pytest.skip('`pdr` is not installed; run this through scripts/env')
    done = subprocess.run(
        ['pdr', *map(str, arguments)], capture_output=True, text=True, timeout=600
    )
    assert done.returncode == status, done.stderr
    return done.stdout
