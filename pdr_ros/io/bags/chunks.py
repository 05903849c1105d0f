"""Measures a bag's compressed chunks, since the rosbags library unpacks each without a limit."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from pdr_ros.errors import InputError
from pdr_ros.io.bags.mending import MCAP_CHUNK, MCAP_MAGIC, ROS1_CHUNK, ros1_fields
from pdr_ros.io.bags.unpacking import unpack
from pdr_ros.io.limits import MAX_CHUNK_BYTES, MAX_RATIO, RATIO_FREE_BYTES

MCAP_CHUNK_INDEX, MCAP_FOOTER_BYTES = 0x08, 37
Chunk = tuple[int, int, str]  # where its packed data begin, their size, and the codec


def check_chunks(path: Path) -> None:
    """Raise InputError if a file's chunks unpack to too much. Damage is left to the reader."""
    size = path.stat().st_size
    left = limit = max(RATIO_FREE_BYTES, MAX_RATIO * size)
    with path.open('rb') as file:
        find = {'.mcap': _mcap_chunks, '.bag': _ros1_chunks}.get(path.suffix)
        for start, packed, codec in sorted(set(find(file, size))) if find else ():
            if codec in ('', 'none') or start > size:
                continue
            file.seek(start)
            most = min(left, MAX_CHUNK_BYTES)
            count = _unpacked_size(io.BytesIO(file.read(min(packed, size))), codec, most)
            if count > most:
                bound = limit if most == left else MAX_CHUNK_BYTES
                raise InputError(f'its chunks unpack to more than the limit of {bound >> 20} MB')
            left -= count


def _unpacked_size(packed: BinaryIO, codec: str, most: int) -> int:
    count = 0
    try:
        for piece in unpack(packed, codec):
            if (count := count + len(piece)) > most:
                break
    except InputError:
        raise
    except Exception:  # each codec has errors of its own
        pass
    return count


def _mcap_chunks(file: BinaryIO, size: int) -> Iterator[Chunk]:
    """The library goes by the summary's index if there is one, and else by the records."""
    file.seek(max(size - MCAP_FOOTER_BYTES, 0))
    summary = int.from_bytes(file.read()[9:17], 'little')
    for place in (len(MCAP_MAGIC), summary):
        while 0 < place < size - 49:
            file.seek(place)
            kind, length = struct.unpack('<BQ', file.read(9))
            if kind == MCAP_CHUNK:
                file.seek(28, io.SEEK_CUR)
                codec = _text(file, size)
                yield file.tell() + 8, int.from_bytes(file.read(8), 'little'), codec
            elif kind == MCAP_CHUNK_INDEX:
                start, offsets = struct.unpack('<16xQ8xI', file.read(36))
                file.seek(offsets + 8, io.SEEK_CUR)
                codec = _text(file, size)
                yield start + 49 + len(codec), int.from_bytes(file.read(8), 'little'), codec
            place = place + 9 + length if kind else 0


def _ros1_chunks(file: BinaryIO, size: int) -> Iterator[Chunk]:
    file.readline(64)
    while 'op' in (header := ros1_fields(_sized(file, size))):
        length = int.from_bytes(file.read(4), 'little')
        if header['op'] == ROS1_CHUNK:
            yield (
                file.tell(),
                length or size,
                header.get('compression', b'').decode(errors='replace'),
            )
        file.seek(length, io.SEEK_CUR)


def _sized(file: BinaryIO, size: int) -> bytes:
    return file.read(min(int.from_bytes(file.read(4), 'little'), size))


def _text(file: BinaryIO, size: int) -> str:
    return _sized(file, size).decode(errors='replace')
