"""Protects a user's files: without `--force`, a command replaces only what it wrote itself.

A command leaves a receipt in its output folder, with a digest of each file that it wrote. A file
counts as the command's own while it still has that digest.
"""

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
from pdr_ros.io.atomic import RECEIPT_FILE, staged
from pdr_ros.io.recordings import read_recording, recording_files_in
from pdr_ros.io.results import result_files
from pdr_ros.io.tables.labels import MAX_META_BYTES, read_meta

DEFAULT_ADVICE = 'choose another --out, or give --force'

Digests = dict[str, str]  # The keys are file names.


@contextmanager
def replacing(folder: Path, command: str, force: bool, source: str = '') -> Iterator[Path]:
    """Yield an empty draft folder, whose files then replace the command's own files in `folder`.

    Raise InputError if that would destroy or mix with other data, unless `force` is set.
    `source` identifies the input that the files were made from, and is stored in the receipt.
    """
    stale: list[str] = []  # `staged` reads this list only when its block ends.
    with staged(folder, stale) as scratch:
        # The draft has the folder's name, because a bag's file is named after its folder.
        draft = scratch / 'draft' / folder.resolve().name
        draft.mkdir(parents=True)
        yield draft
        new_digests = {path.name: _digest(path) for path in draft.iterdir()}
        own_digests = _own_digests(folder, command)
        if command == 'run':
            # Other files beside results do no harm, so they stay.
            unchanged = [name for name, own in own_digests.items() if _digest(folder / name) == own]
            replaced = {*new_digests, *unchanged}
            conflict = _result_conflict(folder, own_digests, new_digests)
        else:
            replaced = {*new_digests, *own_digests, *recording_files_in(folder)}
            conflict = _recording_conflict(folder, replaced, own_digests, new_digests)
        if conflict and not force:
            raise InputError(f'{folder}: holds {conflict}; {DEFAULT_ADVICE}')
        for name in new_digests:
            os.replace(draft / name, scratch / name)
        draft.rmdir()
        draft.parent.rmdir()
        receipt: dict[str, Any] = {command: new_digests}
        if source:
            receipt['source'] = source
        (scratch / RECEIPT_FILE).write_text(json.dumps(receipt), encoding='utf-8')
        stale += replaced


def check_file(
    path: Path, kind: str, is_of_kind: Callable[[Path], bool], advice: str = DEFAULT_ADVICE
) -> None:
    """Raise InputError if `path` exists and is not a file of the kind that is to be written."""
    if os.path.exists(path) and not (path.is_file() and is_of_kind(path)):
        raise InputError(f'{path}: exists and is not {kind}; {advice}')


def receipt_of(folder: Path) -> dict[str, Any]:
    """Return a folder's receipt, or an empty mapping if it has no readable one.

    The receipt maps the command's name to the digests of its files, and may have a `source`.
    """
    with suppress(InputError, OSError, ValueError, TypeError, RecursionError):
        return dict(json.loads(read_text(folder / RECEIPT_FILE, MAX_META_BYTES)))
    return {}


def _is_replaceable(path: Path, own_digests: Digests, new_digests: Digests) -> bool:
    """Return whether a file is written again, and is absent, the command's own, or the same."""
    if path.name not in new_digests:
        return False
    harmless_digests = (own_digests.get(path.name), new_digests[path.name])
    return not os.path.lexists(path) or _digest(path) in harmless_digests


def _result_conflict(folder: Path, own_digests: Digests, new_digests: Digests) -> str:
    """Describe the first file that new results must not replace, or return ''."""
    for name in new_digests:
        if not _is_replaceable(folder / name, own_digests, new_digests):
            return f'{name}, which `pdr run` did not write or which was changed since'
    return ''


def _recording_conflict(
    folder: Path, replaced: set[str], own_digests: Digests, new_digests: Digests
) -> str:
    """Describe what in the folder a new recording must not replace or mix with, or return ''."""
    existing = [name for name in sorted(replaced) if (folder / name).exists()]
    for name in existing:
        if not _is_replaceable(folder / name, own_digests, new_digests):
            return f'{name} of another recording'
    if not existing and _holds_recording(folder):
        return 'another recording'
    return ''


def _own_digests(folder: Path, command: str) -> Digests:
    """Return the digests of the files in a folder that this command wrote.

    Releases 1.0 and 1.1 did not always leave a receipt. Without one, the files are recognised by
    their content.
    """
    with suppress(InputError, OSError, TypeError):
        if (folder / RECEIPT_FILE).exists():
            recorded = receipt_of(folder).get(command, {})
            return {name: recorded[name] for name in os.listdir(folder) if name in recorded}
        names = []
        if command == 'run':
            names = result_files(folder)
        elif command == 'simulate' and read_meta(folder).subject.startswith('simulated-'):
            names = [*recording_files_in(folder), 'meta.json', 'labels.csv']
        return {name: _digest(folder / name) for name in names if (folder / name).exists()}
    return {}


def _holds_recording(folder: Path) -> bool:
    with suppress(InputError):
        return bool(read_recording(folder))
    return False


def _digest(path: Path) -> str:
    """Return a file's SHA-256, or '' if the path is not a regular file."""
    if not path.is_file():
        return ''
    digest = hashlib.sha256()
    with path.open('rb') as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()
