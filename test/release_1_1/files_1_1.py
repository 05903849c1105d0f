"""The frozen surface, and the stored files."""

import gzip
import shutil
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import yaml

from pdr_ros.io import read_truth

HERE = Path(__file__).parent
SURFACE = yaml.safe_load((HERE / 'surface.yaml').read_text(encoding='utf-8'))
NEAR_M = 4.0  # the office lies over 100 m from `odom`'s origin, and the walk is over 20 m long


@cache
def _unpacked():
    folder = tempfile.TemporaryDirectory()  # removed when the interpreter ends
    shutil.copytree(HERE / 'stored', folder.name, dirs_exist_ok=True)
    for path in list(Path(folder.name).rglob('*.gz')):
        path.with_suffix('').write_bytes(gzip.decompress(path.read_bytes()))
        path.unlink()
    return folder


def stored(name):
    """Return the path of a copy of a file or folder, as release 1.1 wrote it."""
    return Path(_unpacked().name, name)


def read_table(path):
    """Return a CSV file's columns by name."""
    return np.genfromtxt(path, delimiter=',', names=True)


def from_the_end_m(x, y):
    """Return how far a place in `map` is from where the walk through the office ends."""
    return float(np.linalg.norm(read_truth(stored('office')).position[-1, :2] - (x, y)))
