"""Where machine code is kept, so that none is ever run for a source that has since changed.

Numba watches only a function's own file, but bakes in whatever the function reaches. Rather than
trace that, the folder is named after every source of the package and the versions that compile it.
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

PACKAGE = Path(__file__).parents[2]
COMPILERS = ('numba', 'llvmlite', 'numpy')
OWNER = 'owner'  # a file that names the package and the Python which a folder serves
RELEASE_1_0 = re.compile('[0-9a-f]{16}')  # its folders, which have no owner


@cache
def cache_folder(module: str) -> Path | None:
    """Return the folder for a module's machine code, or None if nothing may be kept.

    A source that changes while a process runs would put new code under the old name.
    """
    stamps, folder = _first_look()
    return folder if _stamps(stamps) == stamps else None


@cache
def _first_look() -> tuple[dict[str, tuple[int, int]], Path]:
    stamps = _stamps(
        os.path.join(folder, name)
        for folder, _, names in os.walk(PACKAGE, followlinks=True)
        for name in names
        if name.endswith('.py')
    )
    versions = [sys.version, *map(_version, COMPILERS)]
    sources = [part for path in sorted(stamps) for part in (os.fsencode(path), _content(path))]
    owner = os.fsencode(f'{PACKAGE}\0{sys.prefix}')
    folder = _home() / f'for-{_digest([owner])}' / _digest([*map(str.encode, versions), *sources])
    if not folder.is_dir():
        with contextlib.suppress(OSError):  # with nowhere to write, there is nothing to tidy
            folder.mkdir(parents=True, exist_ok=True)
            (folder.parent / OWNER).write_bytes(owner)
            _remove_unusable(folder)
    return stamps, folder


def _remove_unusable(current: Path) -> None:
    """Remove the code of this installation's earlier sources, and of those that are gone."""
    unusable = [path for path in current.parent.iterdir() if path.is_dir() and path != current]
    for path in current.parents[1].iterdir():
        places = filter(None, _content(path / OWNER).split(b'\0'))
        if RELEASE_1_0.fullmatch(path.name) or not all(map(os.path.exists, places)):
            unusable.append(path)
    for path in unusable:
        shutil.rmtree(path, ignore_errors=True)


def _version(library: str) -> str:
    """Return what tells a library's releases apart, without importing it."""
    spec = find_spec(library)
    files = sorted(Path(spec.origin).parent.glob('*version.py')) if spec and spec.origin else []
    return _digest(map(_content, files))


def _home() -> Path:
    given = os.environ.get('NUMBA_CACHE_DIR') or os.environ.get('XDG_CACHE_HOME')
    return Path(given or os.path.expanduser('~/.cache')) / 'pdr_ros'


def _stamps(paths: Iterable[str]) -> dict[str, tuple[int, int]]:
    stamps = {}
    for path in paths:
        with contextlib.suppress(OSError):  # a link that colcon has left dangling
            status = os.stat(path)
            stamps[path] = status.st_mtime_ns, status.st_size
    return stamps


def _content(path: str | Path) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError:
        return b''


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b'\0'.join(parts)).hexdigest()[:16]
