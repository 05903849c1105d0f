"""A magnetic map as an NPZ file: a JSON header, and one record array of samples."""

from __future__ import annotations

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.errors import TOO_DEEP, InputError
from pdr_ros.fusion.magnetic.signature import SPACING_M
from pdr_ros.fusion.magnetic.survey.magnetic_map import FRAMES, MAP_SAMPLE, MagneticMap

FORMAT, FORMAT_VERSION = 'pdr_ros magnetic map', 1
MOST_SAMPLES = 200_000
MOST_HEADER_BYTES = 1 << 20
MOST_BYTES = MOST_SAMPLES * MAP_SAMPLE.itemsize + 2 * MOST_HEADER_BYTES
TOO_LARGE = f"is beyond a magnetic map's limit of {MOST_SAMPLES * SPACING_M / 1000:.0f} km of walks"
NOT_A_MAP = 'is not a magnetic map; `pdr survey` makes one'
FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, TypeError, KeyError)


def encode(magnetic_map: MagneticMap) -> bytes:
    """Return the file's content. Raise InputError if the map is too large."""
    if len(magnetic_map.samples) > MOST_SAMPLES:
        raise InputError(TOO_LARGE)
    names = ('frame', 'north_known', 'heights_known', 'heights_absolute', 'datum', 'walks')
    header = {'format': FORMAT, 'format_version': FORMAT_VERSION}
    text = json.dumps(header | {name: getattr(magnetic_map, name) for name in names})
    file = io.BytesIO()
    samples = magnetic_map.samples
    np.savez_compressed(file, header=np.frombuffer(text.encode(), np.uint8), samples=samples)
    return file.getvalue()


def read_magnetic_map(path: str | Path) -> MagneticMap:
    """Read a map. Raise InputError if the file is damaged, too large, or something else."""
    with _opened(Path(path).expanduser()) as (archive, header):
        if (version := header['format_version']) != FORMAT_VERSION:
            raise InputError(f'has format version {version!r:.20}, and this release reads only 1')
        samples = _read_array(archive, 'samples', MAP_SAMPLE, MOST_SAMPLES)
        datum = header['datum']
        found = MagneticMap(
            samples,
            header['frame'],
            header['north_known'],
            header['heights_known'],
            None if datum is None else (float(datum[0]), float(datum[1]), float(datum[2])),
            tuple(map(str, header['walks'])),
            header['heights_absolute'] is True,
        )
        if not _is_valid(found):
            raise ValueError('its values are out of range')
        return found


def is_magnetic_map(path: Path) -> bool:
    """Tell whether a file's header says that it is a magnetic map."""
    try:
        with _opened(path):
            return True
    except InputError:
        return False


@contextmanager
def _opened(path: Path) -> Iterator[tuple[zipfile.ZipFile, dict[str, Any]]]:
    try:
        if not path.is_file():
            raise InputError('is not a file' if path.exists() else 'does not exist')
        if path.stat().st_size > MOST_BYTES:
            raise InputError(TOO_LARGE)
        with path.open('rb') as file:
            if b'header.npy' not in file.read(64):  # This is the first member's name.
                raise InputError(NOT_A_MAP)
            with zipfile.ZipFile(file) as archive:
                text = _read_array(
                    archive, 'header', np.dtype(np.uint8), MOST_HEADER_BYTES
                ).tobytes()
                header = json.loads(text)
                if not isinstance(header, dict) or header.get('format') != FORMAT:
                    raise InputError(NOT_A_MAP)
                yield archive, header
    except InputError as fault:
        raise InputError(f'{path}: {fault}') from None
    except OSError as fault:
        raise InputError(f'{path}: cannot be read ({fault.strerror or fault})') from None
    except RecursionError:
        raise InputError(f'{path}: is a damaged magnetic map ({TOO_DEEP})') from None
    except (*FAULTS, IndexError, OverflowError) as fault:
        raise InputError(f'{path}: is a damaged magnetic map ({fault!s:.80})') from None


def _read_array(archive: zipfile.ZipFile, name: str, dtype: np.dtype, most_items: int) -> Array:
    """Unlike `np.load`, this checks an array's type and size before it takes any memory."""
    with archive.open(f'{name}.npy') as file:
        stream = io.BytesIO(file.read(most_items * dtype.itemsize + 4096))
    np.lib.format.read_magic(stream)
    try:
        shape, _, found = np.lib.format.read_array_header_1_0(stream)
    except Exception as fault:  # NumPy calls Python's own parser, which may raise anything.
        raise ValueError(f'{name} is no array') from fault
    if found != dtype or len(shape) != 1:
        raise ValueError(f'{name} has another type')
    if shape[0] > most_items:
        raise InputError(TOO_LARGE)
    return np.frombuffer(stream.read(), dtype).reshape(shape)


def _is_valid(found: MagneticMap) -> bool:
    samples = found.samples
    lat, lon, alt = found.datum or (0.0, 0.0, 0.0)
    before = samples['before']
    walk = samples['walk']
    limits = {'place': 1e8, 'z': 1e6, 'sigma_m': 1e7, 'level': 1e6, 'up': 1e6, 'raw_up': 1e6}
    return bool(
        found.frame in FRAMES
        and isinstance(found.north_known, bool)
        and isinstance(found.heights_known, bool)
        and abs(lat) <= 90
        and abs(lon) <= 180
        and math.isfinite(alt)
        and len(samples)
        and all((np.abs(samples[name]) < limit).all() for name, limit in limits.items())
        and ((before == 0) | (before == np.r_[-1, before[:-1]] + 1)).all()
        and ((walk >= 0) & (walk < len(found.walks))).all()
    )
