"""Finds and opens a bag, whatever its file name, even if it is compressed or truncated."""

from __future__ import annotations

import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from pdr_ros.errors import TOO_DEEP, InputError
from pdr_ros.io.bags.chunks import check_chunks
from pdr_ros.io.bags.mending import repair_bag
from pdr_ros.io.bags.topics import read_topics
from pdr_ros.io.bags.unpacking import ZSTD_MAGIC, Unpacker, unpack_folder
from pdr_ros.io.options import ReadOptions
from pdr_ros.records import Recording

SUFFIX_BY_MAGIC = {b'#ROSBAG V2.0': '.bag', b'\x89MCAP': '.mcap', b'SQLite format 3': '.db3'}
BAG_SUFFIXES = (*SUFFIX_BY_MAGIC.values(), '.zstd', '.zst', '.active')
NOT_A_BAG = 'is an SQLite database, but no bag; from Sensor Logger, export zipped CSV or JSON'


def find_bag(path: Path) -> Path | None:
    """Return the path itself if it is a bag, or the only bag file in that folder, or None."""
    if not path.is_dir():
        return path if _suffix_by_content(path) or _is_zstd(path) else None
    files = [file for file in sorted(path.iterdir()) if file.suffix in BAG_SUFFIXES]
    if files and (path / 'metadata.yaml').exists():
        return path
    if len(files) > 1:
        raise InputError(f'{path}: holds several bags and no metadata.yaml; name one of them')
    return files[0] if files else None


def read_bag(path: Path, options: ReadOptions) -> Recording:
    """Read a bag's sensors, finding their topics by type."""
    with tempfile.TemporaryDirectory() as scratch:
        readable_path = path
        unpacker = None
        try:
            if path.is_dir():
                readable_path, unpacker = unpack_folder(path, Path(scratch, 'unpacked'))
            else:
                readable_path = _link_with_format_suffix(path, Path(scratch))
            entries = readable_path.iterdir() if readable_path.is_dir() else [readable_path]
            for file in filter(Path.is_file, entries):
                check_chunks(file)
            return _read_or_repair(readable_path, Path(scratch), options, unpacker, path.name)
        except InputError as error:
            raise InputError(f'{path}: {error}') from None
        except RecursionError:
            raise InputError(f'{path}: {TOO_DEEP}') from None
        except Exception as error:  # A damaged bag fails in many ways, deep in three libraries.
            cause = ' '.join(str(error).replace(str(readable_path), path.name).split())[:200]
            raise InputError(f'{path}: not a readable bag ({cause or repr(error)})') from None


def _read_or_repair(
    path: Path, scratch: Path, options: ReadOptions, unpacker: Unpacker | None, name: str
) -> Recording:
    """Read a bag. If the library rejects it, read a repaired copy, or raise the library's error."""
    try:
        return read_topics(path, options, unpacker)
    except InputError:
        raise
    except Exception:
        if _is_other_database(path):
            raise InputError(NOT_A_BAG) from None
        if recording := _read_repaired(path, scratch / 'mended', options, unpacker, name):
            return recording
        raise


def _suffix_by_content(path: Path) -> str:
    """Return the suffix of the bag format that a file's first bytes show, or '' for none."""
    with path.open('rb') as file:
        first_bytes = file.read(16)
    for magic, suffix in SUFFIX_BY_MAGIC.items():
        if first_bytes.startswith(magic):
            return suffix
    return ''


def _is_zstd(path: Path) -> bool:
    with path.open('rb') as file:
        return file.read(len(ZSTD_MAGIC)) == ZSTD_MAGIC


def _link_with_format_suffix(path: Path, scratch: Path) -> Path:
    """Return a link to the decompressed file, with the suffix that the library needs to read it."""
    if _is_zstd(path):
        Unpacker(path).unpack_file(path, scratch / 'unpacked')
        path = scratch / 'unpacked'
        if not _suffix_by_content(path):
            raise InputError('is compressed with zstd, but holds no bag; unpack it first')
    link = scratch / ('bag' + (_suffix_by_content(path) or path.suffix))
    link.symlink_to(path.resolve())
    return link


def _is_other_database(path: Path) -> bool:
    """Return whether a file is an SQLite database without the `topics` table of a bag."""
    if path.suffix != '.db3':
        return False
    uri = f'{path.resolve().as_uri()}?immutable=1'
    with suppress(sqlite3.Error), closing(sqlite3.connect(uri, uri=True)) as database:
        return ('topics',) not in database.execute('SELECT name FROM sqlite_master').fetchall()
    return False


def _read_repaired(
    path: Path, scratch: Path, options: ReadOptions, unpacker: Unpacker | None, name: str
) -> Recording | None:
    """Read the intact part of a bag, or return None. `name` stands for the bag in a warning."""
    try:
        scratch.mkdir()
        if path.is_dir():
            shutil.copyfile(path / 'metadata.yaml', scratch / 'metadata.yaml')
            files = [file for file in path.iterdir() if file.suffix in SUFFIX_BY_MAGIC.values()]
            repaired_path = scratch
        else:
            files = [path]
            repaired_path = scratch / path.name
        were_complete = [repair_bag(file, scratch / file.name) for file in files]
        recording = read_topics(repaired_path, options, unpacker)
    except Exception:  # The error from the original bag is more informative than this one.
        return None
    if not all(were_complete):
        recording.warnings.append(
            f'{name}: is cut short or damaged; read the {len(recording.imu)} IMU samples '
            f'({np.ptp(recording.imu.t_ns) / 1e9:.1f} s) that are whole, and left out the rest'
        )
    return recording
