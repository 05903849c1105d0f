"""The frozen surface, and the stored files."""

import gzip
import json
import shutil
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import yaml

from pdr_ros.io import read_truth

HERE = Path(__file__).parent
SURFACE = yaml.safe_load((HERE / 'surface.yaml').read_text(encoding='utf-8'))
NEAR_M = 8.0  # the building lies over 100 m from `odom`'s origin, and each walk is over 50 m long
FLOORS = {'ground': 0.0, 'first': 4.08, 'second': 8.16}  # with their elevations


@cache
def _unpacked():
    folder = tempfile.TemporaryDirectory()  # removed when the interpreter ends
    shutil.copytree(HERE / 'stored', folder.name, dirs_exist_ok=True)
    for path in list(Path(folder.name).rglob('*.gz')):
        path.with_suffix('').write_bytes(gzip.decompress(path.read_bytes()))
        path.unlink()
    return folder


def stored(name):
    """Return the path of a copy of a file or folder, as release 1.2 wrote it."""
    return Path(_unpacked().name, name)


def read_table(path):
    """Return a CSV file's columns by name."""
    return np.genfromtxt(path, delimiter=',', names=True, dtype=None, encoding='utf-8')


def read_map(path):
    """Return a magnetic map's header and samples, by the documented format."""
    with np.load(path, allow_pickle=False) as archive:
        return json.loads(archive['header'].tobytes()), archive['samples']


def stored_parameters():
    """Return the stored parameter file's values by name."""
    return yaml.safe_load(stored('parameters.yaml').read_text())['/**']['ros__parameters']


def from_the_end_m(walk, x, y):
    """Return how far a place in `map` is from where a stored walk ends."""
    return float(np.linalg.norm(read_truth(stored(walk)).position[-1, :2] - (x, y)))
