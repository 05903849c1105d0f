"""The state file, in which the nodes save their estimate for a restart.

It is JSON, with a section for each part of each walker's estimator. Several nodes share one file,
so each replaces only its own sections, under a lock.
"""

from __future__ import annotations

import fcntl
import json
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pdr_ros.errors import InputError

FORMAT, FORMAT_VERSION = 'pdr_ros state', 1
SIGNATURE = b'{"format": "pdr_ros state"'  # Every state file begins with this.
MOST_BYTES = 1 << 20
Sections = dict[str, dict[str, Any]]


class ForeignFileError(InputError):
    """The path holds something other than a state file, which must not be replaced."""


def read_state(path: Path, walker: str) -> Sections:
    """Return a walker's sections, if there is a file. Raise InputError if it is unusable."""
    return _read_walkers(path).get(walker, {})


def write_state(path: Path, walker: str, sections: Sections) -> None:
    """Replace these sections of a walker, whole or not at all. Raise InputError on failure."""
    path = Path(os.path.realpath(path))
    scratch = path.with_name(f'.{path.name}.new')
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _locked(path.parent):
            walkers = _walkers_to_keep(path)
            walkers[walker] = walkers.get(walker, {}) | sections
            header = {'format': FORMAT, 'format_version': FORMAT_VERSION}
            text = json.dumps(header | {'checksum': _checksum(walkers), 'walkers': walkers})
            scratch.unlink(missing_ok=True)
            with open(scratch, 'x', encoding='ascii', opener=_open_privately) as file:
                file.write(text)
            scratch.replace(path)
    except OSError as error:
        raise InputError(f'{path} cannot be written ({error.strerror or error})') from None


def _walkers_to_keep(path: Path) -> dict[str, Sections]:
    try:
        return _read_walkers(path)
    except ForeignFileError:
        raise
    except InputError:  # A damaged state file is replaced.
        return {}


def _read_walkers(path: Path) -> dict[str, Sections]:
    if not path.exists():
        return {}
    if not path.is_file():
        raise ForeignFileError(f'{path} is not a regular file')
    try:
        with path.open('rb') as file:
            content = file.read(MOST_BYTES)
    except OSError as error:
        raise ForeignFileError(f'{path} cannot be read ({error.strerror or error})') from None
    if not content:
        return {}
    # A power cut can leave a file cut short, or filled with zeros.
    is_cut_short = SIGNATURE.startswith(content.rstrip(b'\0'))
    if not (is_cut_short or f'"{FORMAT}"'.encode() in content[:100]):
        raise ForeignFileError(f'{path} holds something other than a saved state')
    with suppress(ValueError, KeyError, RecursionError):
        document = json.loads(content)
        if (version := document['format_version']) != FORMAT_VERSION:
            raise InputError(f'{path} has format version {version!r:.20}, and this release reads 1')
        if document['checksum'] == _checksum(document['walkers']):
            return document['walkers']
    raise InputError(f'{path} is damaged')


def _checksum(walkers: dict[str, Sections]) -> int:
    return zlib.crc32(json.dumps(walkers).encode())


def _open_privately(path: str, flags: int) -> int:
    """The file tells where a person is, so only its owner may read it."""
    return os.open(path, flags, 0o600)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Lock the folder, since the file itself is replaced. A node that is killed lets go of it."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # Some file systems have no locks.
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
