"""Lets a command replace its own recording, and nobody else's."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pdr_ros.errors import InputError
from pdr_ros.io.atomic import staged
from pdr_ros.io.recordings import parts_in, read_recording
from pdr_ros.io.tables.labels import MAX_META_BYTES, read_meta
from pdr_ros.text import read_text

RECEIPT = '.pdr-written.json'  # the command, and a digest of each file that it wrote


@contextmanager
def replacing(folder: Path, command: str, force: bool) -> Iterator[Path]:
    """Yield an empty folder, whose files then take the place of the recording in `folder`."""
    stale: list[str] = []
    with staged(folder, stale) as scratch:
        draft = scratch / 'draft' / folder.resolve().name  # a bag is named after its folder
        draft.mkdir(parents=True)
        yield draft
        new = {path.name: _digest(path) for path in draft.iterdir()}
        own = _own(folder, command)
        old = [name for name in sorted({*new, *own, *parts_in(folder)}) if (folder / name).exists()]
        if not force:
            _refuse_loss(folder, old, own, new)
        for name in new:
            os.replace(draft / name, scratch / name)
        draft.rmdir()
        draft.parent.rmdir()
        (scratch / RECEIPT).write_text(json.dumps({command: new}), encoding='utf-8')
        stale += old


def _refuse_loss(folder: Path, old: list[str], own: dict[str, str], new: dict[str, str]) -> None:
    """A file may go if it is written anew, and is the command's own or stays the same."""
    lost = [n for n in old if n not in new or _digest(folder / n) not in (own.get(n), new[n])]
    if lost or (not old and _holds_recording(folder)):
        what = f'{lost[0]} of another recording' if lost else 'another recording'
        raise InputError(f'{folder}: holds {what}; choose another --out, or give --force')


def _own(folder: Path, command: str) -> dict[str, str]:
    with suppress(InputError, OSError, ValueError, AttributeError, TypeError, RecursionError):
        if (folder / RECEIPT).exists():
            files = json.loads(read_text(folder / RECEIPT, MAX_META_BYTES)).get(command, {})
            return {name: files[name] for name in os.listdir(folder) if name in files}
        if command == 'simulate' and read_meta(folder).subject.startswith('simulated-'):
            names = (*parts_in(folder), 'meta.json', 'labels.csv')  # release 1.0 left no receipt
            return {name: _digest(folder / name) for name in names if (folder / name).exists()}
    return {}


def _holds_recording(folder: Path) -> bool:
    with suppress(InputError):
        return bool(read_recording(folder))
    return False


def _digest(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open('rb') as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()
