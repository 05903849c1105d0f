"""Checks how large a bag's chunks decompress, because the rosbags library sets no limit."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from pdr_ros.errors import InputError
from pdr_ros.io.bags.mending import (
    MCAP_CHUNK,
    MCAP_MAGIC,
    MCAP_RECORD_HEADER_BYTES,
    ROS1_CHUNK,
    parse_ros1_header,
)
from pdr_ros.io.bags.unpacking import decompress
from pdr_ros.io.limits import MAX_CHUNK_BYTES, MAX_COMPRESSION_RATIO, RATIO_EXEMPT_BYTES

MCAP_CHUNK_INDEX = 0x08  # This is the opcode of a chunk's entry in the summary section.
MCAP_FOOTER_BYTES = 37  # This includes the magic bytes that end the file.
MCAP_CHUNK_HEADER_BYTES = 49  # These precede a chunk's data, not counting the codec's name.


class Chunk(NamedTuple):
    """Where a chunk's compressed data lie in the file, and how they are compressed."""

    offset: int
    size: int
    codec: str


def check_chunks(path: Path) -> None:
    """Raise InputError if a file's chunks decompress to too many bytes.

    Damaged chunks pass this check, and are left for the reader to report.
    """
    file_size = path.stat().st_size
    total_limit = max(RATIO_EXEMPT_BYTES, MAX_COMPRESSION_RATIO * file_size)
    remaining = total_limit
    with path.open('rb') as file:
        find_chunks = {'.mcap': _mcap_chunks, '.bag': _ros1_chunks}.get(path.suffix)
        if find_chunks is None:
            return
        for chunk in sorted(set(find_chunks(file, file_size))):
            if chunk.codec in ('', 'none') or chunk.offset > file_size:
                continue
            file.seek(chunk.offset)
            compressed = io.BytesIO(file.read(min(chunk.size, file_size)))
            chunk_limit = min(remaining, MAX_CHUNK_BYTES)
            size = _decompressed_size(compressed, chunk.codec, chunk_limit)
            if size > chunk_limit:
                limit = total_limit if chunk_limit == remaining else MAX_CHUNK_BYTES
                raise InputError(f'its chunks unpack to more than the limit of {limit >> 20} MB')
            remaining -= size


def _decompressed_size(compressed: BinaryIO, codec: str, limit: int) -> int:
    """Count the decompressed bytes, stopping at damaged data or once `limit` is exceeded."""
    size = 0
    try:
        for piece in decompress(compressed, codec):
            size += len(piece)
            if size > limit:
                break
    except InputError:
        raise
    except Exception:  # Each codec has its own exception types.
        pass
    return size


def _mcap_chunks(file: BinaryIO, file_size: int) -> Iterator[Chunk]:
    """Yield the chunks in the data section, and those that the summary's index points to.

    The library uses the index if there is one, and otherwise the data section, so both count.
    """
    file.seek(max(file_size - MCAP_FOOTER_BYTES, 0))
    footer = file.read()[MCAP_RECORD_HEADER_BYTES:]
    summary_offset = int.from_bytes(footer[:8], 'little')
    for offset in (len(MCAP_MAGIC), summary_offset):
        while 0 < offset < file_size - MCAP_CHUNK_HEADER_BYTES:
            file.seek(offset)
            opcode, length = struct.unpack('<BQ', file.read(MCAP_RECORD_HEADER_BYTES))
            if opcode == MCAP_CHUNK:
                file.seek(28, io.SEEK_CUR)  # Two times, the decompressed size and a CRC come first.
                codec = _read_string(file, file_size)
                data_offset = file.tell() + 8
                data_size = int.from_bytes(file.read(8), 'little')
                yield Chunk(data_offset, data_size, codec)
            elif opcode == MCAP_CHUNK_INDEX:
                chunk_offset, message_offsets_bytes = struct.unpack('<16xQ8xI', file.read(36))
                file.seek(message_offsets_bytes + 8, io.SEEK_CUR)
                codec = _read_string(file, file_size)
                data_offset = chunk_offset + MCAP_CHUNK_HEADER_BYTES + len(codec)
                data_size = int.from_bytes(file.read(8), 'little')
                yield Chunk(data_offset, data_size, codec)
            if not opcode:  # No record has the opcode zero.
                break
            offset += MCAP_RECORD_HEADER_BYTES + length


def _ros1_chunks(file: BinaryIO, file_size: int) -> Iterator[Chunk]:
    file.readline(64)  # The first line states the format's version.
    while 'op' in (header := parse_ros1_header(_read_length_prefixed(file, file_size))):
        length = int.from_bytes(file.read(4), 'little')
        if header['op'] == ROS1_CHUNK:
            codec = header.get('compression', b'').decode(errors='replace')
            # A chunk that the recorder never closed has a length of zero.
            yield Chunk(file.tell(), length or file_size, codec)
        file.seek(length, io.SEEK_CUR)


def _read_length_prefixed(file: BinaryIO, file_size: int) -> bytes:
    length = int.from_bytes(file.read(4), 'little')
    return file.read(min(length, file_size))


def _read_string(file: BinaryIO, file_size: int) -> str:
    return _read_length_prefixed(file, file_size).decode(errors='replace')
