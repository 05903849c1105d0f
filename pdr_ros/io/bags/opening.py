"""Finds a bag and opens it, whatever it is called, and also if compressed or cut short."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path

import numpy as np

from pdr_ros.errors import InputError
from pdr_ros.io.bags.mending import mend
from pdr_ros.io.bags.topics import read_topics
from pdr_ros.io.bags.unpacking import ZSTD_MAGIC, Unpacker, unpack_folder
from pdr_ros.io.options import ReadOptions
from pdr_ros.records import Recording

MAGIC = {b'#ROSBAG V2.0': '.bag', b'\x89MCAP': '.mcap', b'SQLite format 3': '.db3'}
SUFFIXES = (*MAGIC.values(), '.zstd', '.zst', '.active')


def find_bag(path: Path) -> Path | None:
    """Return the bag that this path is, or the only one that it holds."""
    if not path.is_dir():
        return path if _suffix_by_content(path) or _is_zstd(path) else None
    files = [p for p in sorted(path.iterdir()) if p.suffix in SUFFIXES]
    if files and (path / 'metadata.yaml').exists():
        return path
    if len(files) > 1:
        raise InputError(f'{path}: holds several bags and no metadata.yaml; name one of them')
    return files[0] if files else None


def read_bag(path: Path, options: ReadOptions) -> Recording:
    """Read a bag's sensors, finding their topics by type."""
    with tempfile.TemporaryDirectory() as scratch:
        link, unpacker = path, None
        try:
            if path.is_dir():
                link, unpacker = unpack_folder(path, Path(scratch, 'unpacked'))
            else:
                link = _by_suffix(path, Path(scratch))
            try:
                return read_topics(link, options, unpacker)
            except InputError:
                raise
            except Exception:
                if recording := _read_mended(link, Path(scratch, 'mended'), options, unpacker):
                    span_s = np.ptp(recording.imu.t_ns) / 1e9
                    recording.warnings.append(
                        f'{path.name}: is cut short or damaged; read the {len(recording.imu)} IMU '
                        f'samples ({span_s:.1f} s) that are whole, and left out the rest'
                    )
                    return recording
                raise
        except InputError as fault:
            raise InputError(f'{path}: {fault}') from None
        except Exception as fault:  # a damaged bag fails in many ways, deep in three libraries
            cause = ' '.join(str(fault).replace(str(link), path.name).split())[:200]
            raise InputError(f'{path}: not a readable bag ({cause or repr(fault)})') from None


def _suffix_by_content(path: Path) -> str:
    with path.open('rb') as file:
        head = file.read(16)
    return next((suffix for magic, suffix in MAGIC.items() if head.startswith(magic)), '')


def _is_zstd(path: Path) -> bool:
    with path.open('rb') as file:
        return file.read(len(ZSTD_MAGIC)) == ZSTD_MAGIC


def _by_suffix(path: Path, scratch: Path) -> Path:
    """Return the file unpacked and under its kind's suffix, which the library goes by."""
    if _is_zstd(path):
        Unpacker(path).write(path, scratch / 'unpacked')
        path = scratch / 'unpacked'
        if not _suffix_by_content(path):
            raise InputError('is compressed with zstd, but holds no bag; unpack it first')
    link = scratch / ('bag' + (_suffix_by_content(path) or path.suffix))
    link.symlink_to(path.resolve())
    return link


def _read_mended(
    path: Path, scratch: Path, options: ReadOptions, unpacker: Unpacker | None
) -> Recording | None:
    """Read what is whole of a bag that the library refuses, if anything is."""
    try:
        scratch.mkdir()
        if not path.is_dir():
            mend(path, scratch / path.name)
            return read_topics(scratch / path.name, options)
        shutil.copyfile(path / 'metadata.yaml', scratch / 'metadata.yaml')
        for part in path.iterdir():
            if part.suffix in MAGIC.values():
                mend(part, scratch / part.name)
        return read_topics(scratch, options, unpacker)
    except Exception:  # the first fault says more
        return None
