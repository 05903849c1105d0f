"""Unpacks a zip file into a temporary folder, with limits on its size and on its members' paths."""

from __future__ import annotations

import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from pdr_ros.errors import InputError
from pdr_ros.io.limits import MAX_MEMBERS, unpacked_limit

UNPACKING_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Yield a temporary folder with the archive's files.

    Folders that only wrap another folder are skipped. In an InputError from the caller's block,
    the temporary folder's path is replaced with the archive's.
    """
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        try:
            with zipfile.ZipFile(path) as archive:
                _check_members(archive.infolist(), path)
                archive.extractall(folder)
        except UNPACKING_ERRORS as error:
            raise InputError(f'{path}: cannot be unpacked ({error})') from None
        while len(entries := _visible_entries(folder)) == 1 and entries[0].is_dir():
            folder = entries[0]
        try:
            yield folder
        except InputError as error:
            raise InputError(str(error).replace(str(folder), str(path))) from None


def is_workbook(path: Path) -> bool:
    """Return whether a zip file is an Excel workbook.

    Raise InputError if it exceeds the limits, or is an OpenDocument spreadsheet.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            _check_members(archive.infolist(), path)
            if {'mimetype', 'content.xml'} <= set(archive.namelist()):
                raise InputError(f'{path}: is an OpenDocument spreadsheet; save it as xlsx or CSV')
            return 'xl/workbook.xml' in archive.namelist()
    except InputError:
        raise
    except (zipfile.BadZipFile, EOFError, RuntimeError, ValueError):
        return False


def _check_members(members: list[zipfile.ZipInfo], path: Path) -> None:
    """Raise InputError if the members are too many, too large, or lie outside the archive."""
    if len(members) > MAX_MEMBERS:
        raise InputError(f'{path}: holds more than the limit of {MAX_MEMBERS} files')
    limit = unpacked_limit(path.stat().st_size)
    if sum(member.file_size for member in members) > limit:
        raise InputError(f'{path}: unpacks to more than the limit of {limit >> 20} MB')
    for member in members:
        name = PurePosixPath(member.filename.replace('\\', '/'))
        if name.is_absolute() or '..' in name.parts:
            raise InputError(f'{path}: {member.filename!r} points outside the archive')


def _visible_entries(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if not path.name.startswith(('.', '__MACOSX'))]
