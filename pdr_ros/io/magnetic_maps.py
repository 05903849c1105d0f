"""Writes a magnetic map atomically. It may replace another magnetic map, but no other file."""

from __future__ import annotations

from pathlib import Path

from pdr_ros.errors import InputError
from pdr_ros.fusion.magnetic.survey.magnetic_map import MagneticMap
from pdr_ros.fusion.magnetic.survey.map_file import encode, is_magnetic_map
from pdr_ros.io.atomic import write_bytes
from pdr_ros.io.ownership import check_file


def check_target(path: Path) -> None:
    """Raise InputError if the path exists and is not a magnetic map."""
    check_file(path, 'a magnetic map', is_magnetic_map, 'choose another name')


def write_magnetic_map(magnetic_map: MagneticMap, path: str | Path) -> None:
    """Write a magnetic map. Raise InputError if that fails."""
    path = Path(path).expanduser()
    check_target(path)
    try:
        content = encode(magnetic_map)
    except InputError as error:
        raise InputError(f'{path}: {error}') from None
    write_bytes(path, content)
