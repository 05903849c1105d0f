"""Writes files atomically, and guards against overwriting an input."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pdr_ros.errors import InputError

# This file in an output folder names the command that wrote there, with a digest of each file.
RECEIPT_FILE = '.pdr-written.json'


@contextmanager
def staged(
    folder: Path, stale: Iterable[str] = (), conflicting: Iterable[str] = ()
) -> Iterator[Path]:
    """Yield a scratch folder, whose files move to `folder` if the caller's block succeeds.

    Both lists name files in `folder`, and apply only to those that the block did not write again.
    `stale` files are removed. `conflicting` files would not fit with the new ones but may be the
    user's own, so they cause an InputError before anything is replaced.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix='.writing-', dir=folder) as scratch:
            yield Path(scratch)
            written = set(os.listdir(scratch))
            for name in sorted(set(conflicting) - written):
                if (folder / name).exists():
                    raise InputError(f'{folder}: holds {name} of another recording')
            for name in sorted(written):
                os.replace(Path(scratch, name), folder / name)
            for name in set(stale) - written:
                (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f'{folder}: cannot write there ({error.strerror or error})') from None


def write_text(path: Path, text: str) -> None:
    """Write one text file, as `write_bytes` does."""
    write_bytes(path, text.encode(errors='replace'))


def write_bytes(path: Path, content: bytes) -> None:
    """Write one file atomically. A symbolic link is followed, and permissions are preserved."""
    if os.path.islink(path):
        path = Path(os.path.realpath(path))
    with staged(path.parent) as scratch:
        (scratch / path.name).write_bytes(content)
        if path.is_file():
            shutil.copymode(path, scratch / path.name)
        elif path.exists():
            raise InputError(f'{path}: cannot write there (it is not a regular file)')


def refuse_overwrite(target: Path, inputs: Iterable[Path]) -> None:
    """Raise InputError if writing to this file or folder could replace or alter an input."""
    real_target = target.resolve()
    for source in inputs:
        real_source = source.resolve()
        is_source_or_its_folder = real_target in (real_source, real_source.parent)
        if is_source_or_its_folder or (real_target.is_file() and real_target.parent == real_source):
            raise InputError(f'{source}: writing {target} could overwrite it; choose another --out')
