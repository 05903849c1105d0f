"""Keeps a live walk as a plain recording, which is whole after every batch."""

from __future__ import annotations

import itertools
import os
from pathlib import Path

from pdr_ros.core.table import Table
from pdr_ros.errors import InputError
from pdr_ros.io.tables.plain import write_plain
from pdr_ros.records import Imu, Recording


class Recorder:
    """Writes a live walk as a plain recording.

    Writes to the folder given, or if that holds anything, to the first free NAME-2, NAME-3…
    """

    def __init__(self, folder: Path) -> None:
        self._base_folder = Path(os.path.abspath(folder.expanduser()))
        self.begin()

    def begin(self) -> None:
        """Start another recording."""
        base = self._base_folder
        numbered = (base.with_name(f'{base.name}-{number}') for number in itertools.count(2))
        try:
            self.folder = next(filter(_is_free, itertools.chain([base], numbered)))
            self.folder.mkdir(parents=True, exist_ok=True)
        except (OSError, ValueError) as error:
            raise InputError(f'{self._base_folder}: cannot record there ({error})') from None

    def add(self, streams: dict[str, Table]) -> None:
        """Append rows."""
        try:
            rows: dict = {'imu': Imu.zeros(), **streams}
            write_plain(Recording(**rows), self.folder, append=True)
        except OSError as error:
            raise InputError(f'{self.folder}: cannot record there ({error.strerror})') from None

    def sync(self) -> None:
        """Put what is written on the disk, against a loss of power."""
        for path in self.folder.glob('*.csv'):
            with path.open('rb') as file:
                os.fsync(file.fileno())


def _is_free(folder: Path) -> bool:
    return not os.path.lexists(folder) or (folder.is_dir() and not os.listdir(folder))
