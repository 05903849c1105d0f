"""Chooses the cache folder for machine code, so that code compiled from an old source never runs.

Numba checks only a function's own file for changes, although the machine code includes every
function and constant that it uses. Instead of tracing those dependencies, the folder is named
after a hash of all of the package's sources and of the versions of the compilers.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import re
import shutil
import sys
from collections.abc import Iterable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

PACKAGE = Path(__file__).parents[2]
COMPILERS = ('numba', 'llvmlite', 'numpy')
# Each installation's folder has this file, with the paths of its package and of its Python.
OWNER_FILE = 'owner'
# Release 1.0 gave its folders such names, and wrote no owner file.
RELEASE_1_0_FOLDER = re.compile('[0-9a-f]{16}')


class _FileStatus(NamedTuple):
    """The properties of a file that show whether it has changed."""

    modified_ns: int
    size: int


@cache
def cache_folder(module: str) -> Path | None:
    """Return the folder for a module's machine code, or None if it must not be cached.

    If a source has changed while this process runs, new code would be stored under the old hash.
    `module` only serves as the key of `@cache`, so that this is checked once for each module.
    """
    initial_statuses, folder = _prepare_cache_folder()
    is_unchanged = _file_statuses(initial_statuses) == initial_statuses
    return folder if is_unchanged else None


@cache
def _prepare_cache_folder() -> tuple[dict[str, _FileStatus], Path]:
    """Create the folder for the current sources. Return their statuses and the folder."""
    statuses = _file_statuses(
        os.path.join(folder, name)
        for folder, _, names in os.walk(PACKAGE, followlinks=True)
        for name in names
        if name.endswith('.py')
    )
    versions = [sys.version, *map(_version_digest, COMPILERS)]
    sources = [
        part for path in sorted(statuses) for part in (os.fsencode(path), _read_or_empty(path))
    ]
    owner = os.fsencode(f'{PACKAGE}\0{sys.prefix}')
    installation_folder = _cache_root() / f'for-{_digest([owner])}'
    folder = installation_folder / _digest([*map(str.encode, versions), *sources])
    if not folder.is_dir():
        # A cache that cannot be written needs no cleaning either.
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            (installation_folder / OWNER_FILE).write_bytes(owner)
            _remove_stale_folders(folder)
    return statuses, folder


def _remove_stale_folders(current: Path) -> None:
    """Remove the caches of this installation's earlier sources, and of deleted installations."""
    stale = [path for path in current.parent.iterdir() if path.is_dir() and path != current]
    for installation in current.parents[1].iterdir():
        owner_paths = filter(None, _read_or_empty(installation / OWNER_FILE).split(b'\0'))
        owner_exists = all(map(os.path.exists, owner_paths))
        if RELEASE_1_0_FOLDER.fullmatch(installation.name) or not owner_exists:
            stale.append(installation)
    for path in stale:
        shutil.rmtree(path, ignore_errors=True)


def _version_digest(library: str) -> str:
    """Return a hash that identifies a library's release, without importing the library."""
    spec = find_spec(library)
    files = sorted(Path(spec.origin).parent.glob('*version.py')) if spec and spec.origin else []
    return _digest(map(_read_or_empty, files))


def _cache_root() -> Path:
    configured = os.environ.get('NUMBA_CACHE_DIR') or os.environ.get('XDG_CACHE_HOME')
    return Path(configured or os.path.expanduser('~/.cache')) / 'pdr_ros'


def _file_statuses(paths: Iterable[str]) -> dict[str, _FileStatus]:
    statuses = {}
    for path in paths:
        with contextlib.suppress(OSError):  # colcon can leave dangling symbolic links.
            status = os.stat(path)
            statuses[path] = _FileStatus(status.st_mtime_ns, status.st_size)
    return statuses


def _read_or_empty(path: str | Path) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError:
        return b''


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b'\0'.join(parts)).hexdigest()[:16]
