"""The one rule for writing: a command replaces what it wrote itself, and nothing else unforced."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pdr_ros.core.text import read_text
from pdr_ros.errors import InputError
from pdr_ros.io.atomic import RECEIPT, staged
from pdr_ros.io.recordings import parts_in, read_recording
from pdr_ros.io.results import result_files
from pdr_ros.io.tables.labels import MAX_META_BYTES, read_meta

CURE = 'choose another --out, or give --force'


@contextmanager
def replacing(folder: Path, command: str, force: bool, source: str = '') -> Iterator[Path]:
    """Yield an empty folder, whose files then take the place of the command's own in `folder`.

    `source` tells in the receipt what they were made from.
    """
    stale: list[str] = []
    with staged(folder, stale) as scratch:
        draft = scratch / 'draft' / folder.resolve().name  # a bag is named after its folder
        draft.mkdir(parents=True)
        yield draft
        new = {path.name: _digest(path) for path in draft.iterdir()}
        own = _own(folder, command)
        if command == 'run':  # other files beside results do no harm, so they stay
            names = {*new, *(name for name in own if _digest(folder / name) == own[name])}
            lost = [name for name in new if not _may_go(folder / name, own.get(name), new[name])]
            what = lost and f'{lost[0]}, which `pdr run` did not write or which was changed since'
        else:
            names = {*new, *own, *parts_in(folder)}
            what = _recording_lost(folder, names, own, new)
        if what and not force:
            raise InputError(f'{folder}: holds {what}; {CURE}')
        for name in new:
            os.replace(draft / name, scratch / name)
        draft.rmdir()
        draft.parent.rmdir()
        receipt = {command: new, **({'source': source} if source else {})}
        (scratch / RECEIPT).write_text(json.dumps(receipt), encoding='utf-8')
        stale += names


def check_file(path: Path, kind: str, is_own: Callable[[Path], bool], cure: str = CURE) -> None:
    """Raise InputError if a file is in the way that is not of this kind."""
    if os.path.exists(path) and not (path.is_file() and is_own(path)):
        raise InputError(f'{path}: exists and is not {kind}; {cure}')


def receipt_of(folder: Path) -> dict[str, Any]:
    """Return a digest of each file by the command that wrote it, and their `source`."""
    with suppress(InputError, OSError, ValueError, TypeError, RecursionError):
        return dict(json.loads(read_text(folder / RECEIPT, MAX_META_BYTES)))
    return {}


def _may_go(path: Path, *digests: str | None) -> bool:
    return not os.path.lexists(path) or _digest(path) in digests


def _recording_lost(folder: Path, names: set[str], own: dict[str, str], new: dict[str, str]) -> str:
    """A file may go if it is written anew, and is the command's own or stays the same."""
    old = [name for name in sorted(names) if (folder / name).exists()]
    if lost := [n for n in old if n not in new or not _may_go(folder / n, own.get(n), new[n])]:
        return f'{lost[0]} of another recording'
    return 'another recording' if not old and _holds_recording(folder) else ''


def _own(folder: Path, command: str) -> dict[str, str]:
    """Releases 1.0 and 1.1 left no receipt in some places; there the files' content tells."""
    with suppress(InputError, OSError, TypeError):
        if (folder / RECEIPT).exists():
            files = receipt_of(folder).get(command, {})
            return {name: files[name] for name in os.listdir(folder) if name in files}
        names = result_files(folder) if command == 'run' else []
        if command == 'simulate' and read_meta(folder).subject.startswith('simulated-'):
            names = [*parts_in(folder), 'meta.json', 'labels.csv']
        return {name: _digest(folder / name) for name in names if (folder / name).exists()}
    return {}


def _holds_recording(folder: Path) -> bool:
    with suppress(InputError):
        return bool(read_recording(folder))
    return False


def _digest(path: Path) -> str:
    if not path.is_file():
        return ''
    digest = hashlib.sha256()
    with path.open('rb') as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()
