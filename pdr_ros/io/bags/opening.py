"""Finds a bag and opens it, whatever it is called, and also if compressed or cut short."""

from __future__ import annotations

import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from pdr_ros.errors import TOO_DEEP, InputError
from pdr_ros.io.bags.chunks import check_chunks
from pdr_ros.io.bags.mending import mend
from pdr_ros.io.bags.topics import read_topics
from pdr_ros.io.bags.unpacking import ZSTD_MAGIC, Unpacker, unpack_folder
from pdr_ros.io.options import ReadOptions
from pdr_ros.records import Recording

MAGIC = {b'#ROSBAG V2.0': '.bag', b'\x89MCAP': '.mcap', b'SQLite format 3': '.db3'}
NO_BAG = 'is an SQLite database, but no bag; from Sensor Logger, export zipped CSV or JSON'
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
            for part in filter(Path.is_file, link.iterdir() if link.is_dir() else [link]):
                check_chunks(part)
            try:
                return read_topics(link, options, unpacker)
            except InputError:
                raise
            except Exception:
                if _is_other_database(link):
                    raise InputError(NO_BAG) from None
                if recording := _read_mended(
                    link, Path(scratch, 'mended'), options, unpacker, path.name
                ):
                    return recording
                raise
        except InputError as fault:
            raise InputError(f'{path}: {fault}') from None
        except RecursionError:
            raise InputError(f'{path}: {TOO_DEEP}') from None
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


def _is_other_database(path: Path) -> bool:
    if path.suffix != '.db3':
        return False
    uri = f'{path.resolve().as_uri()}?immutable=1'
    with suppress(sqlite3.Error), closing(sqlite3.connect(uri, uri=True)) as database:
        return ('topics',) not in database.execute('SELECT name FROM sqlite_master').fetchall()
    return False


def _read_mended(
    path: Path, scratch: Path, options: ReadOptions, unpacker: Unpacker | None, name: str
) -> Recording | None:
    """Read what is whole of a bag that the library refuses, if anything is."""
    try:
        scratch.mkdir()
        if path.is_dir():
            shutil.copyfile(path / 'metadata.yaml', scratch / 'metadata.yaml')
        parts = (
            [p for p in path.iterdir() if p.suffix in MAGIC.values()] if path.is_dir() else [path]
        )
        whole = [mend(part, scratch / part.name) for part in parts]
        recording = read_topics(
            scratch if path.is_dir() else scratch / path.name, options, unpacker
        )
    except Exception:  # the first fault says more
        return None
    if not all(whole):
        recording.warnings.append(
            f'{name}: is cut short or damaged; read the {len(recording.imu)} IMU samples '
            f'({np.ptp(recording.imu.t_ns) / 1e9:.1f} s) that are whole, and left out the rest'
        )
    return recording
