"""Saves a live walk as a plain recording, which is valid after every batch."""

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

    If the given folder NAME is not empty, the first free one of NAME-2, NAME-3 and so on is used.
    """

    def __init__(self, folder: Path) -> None:
        self._base_folder = Path(os.path.abspath(folder.expanduser()))
        self.start_recording()

    def start_recording(self) -> None:
        """Start a new recording in the first free folder."""
        base = self._base_folder
        numbered = (base.with_name(f'{base.name}-{number}') for number in itertools.count(2))
        try:
            self.folder = next(filter(_is_free, itertools.chain([base], numbered)))
            self.folder.mkdir(parents=True, exist_ok=True)
        except (OSError, ValueError) as error:
            raise InputError(f'{self._base_folder}: cannot record there ({error})') from None

    def add(self, streams: dict[str, Table]) -> None:
        """Append each stream's rows to its file."""
        try:
            rows: dict = {'imu': Imu.zeros(), **streams}
            write_plain(Recording(**rows), self.folder, append=True)
        except OSError as error:
            raise InputError(f'{self.folder}: cannot record there ({error.strerror})') from None

    def sync(self) -> None:
        """Flush the files to the disk, so that they survive a loss of power."""
        for path in self.folder.glob('*.csv'):
            with path.open('rb') as file:
                os.fsync(file.fileno())


def _is_free(folder: Path) -> bool:
    return not os.path.lexists(folder) or (folder.is_dir() and not os.listdir(folder))
