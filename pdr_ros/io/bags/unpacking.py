"""Decompresses bags within the size limit, which the rosbags library would not enforce."""

from __future__ import annotations

import functools
import importlib
import io
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import yaml

from pdr_ros.core.text import read_text
from pdr_ros.errors import InputError
from pdr_ros.io.limits import unpacked_limit

ZSTD_MAGIC = b'\x28\xb5\x2f\xfd'
# Which of these modules is installed depends on the versions of rosbags and of Python.
MODULES_BY_CODEC = {
    'zstd': ('compression.zstd', 'backports.zstd', 'zstandard'),
    'lz4': ('lz4.frame',),
    'bz2': ('bz2',),
}
MAX_METADATA_BYTES = 16 << 20


class Unpacker:
    """Decompresses the parts of one bag, within a total limit set by the size of its files."""

    def __init__(self, *files: Path) -> None:
        self._limit_bytes = unpacked_limit(sum(file.stat().st_size for file in files))
        self._remaining_bytes = self._limit_bytes

    def unpack_bytes(self, packed: bytes, codec: str) -> BinaryIO:
        """Return a chunk's or a message's content. An empty `codec` means no compression."""
        if not codec:
            return io.BytesIO(packed)
        return io.BytesIO(b''.join(self._decompress_within_limit(io.BytesIO(packed), codec)))

    def unpack_file(self, path: Path, copy: Path) -> None:
        """Write the content of a zstd file to `copy`."""
        with path.open('rb') as packed, copy.open('wb') as file:
            file.writelines(self._decompress_within_limit(packed, 'zstd'))

    def _decompress_within_limit(self, packed: BinaryIO, codec: str) -> Iterator[bytes]:
        for piece in decompress(packed, codec):
            self._remaining_bytes -= len(piece)
            if self._remaining_bytes < 0:
                raise InputError(f'unpacks to more than the limit of {self._limit_bytes >> 20} MB')
            yield piece


def decompress(packed: BinaryIO, codec: str) -> Iterator[bytes]:
    """Yield the decompressed data in small pieces, without a limit. Truncated data just end."""
    with _codec(codec).open(packed, 'rb') as file, suppress(EOFError):
        while piece := file.read1(1 << 16):
            yield piece


def unpack_folder(folder: Path, copy: Path) -> tuple[Path, Unpacker | None]:
    """Return a bag folder whose metadata state no compression and only CDR serialisation.

    That is `folder` itself if possible, and otherwise `copy`, which is created. The second value is
    an unpacker if each message is still compressed.
    """
    metadata = yaml.safe_load(read_text(folder / 'metadata.yaml', MAX_METADATA_BYTES))
    info = metadata['rosbag2_bagfile_information']
    mode = str(info.get('compression_mode')).lower()
    is_compressed = mode in ('file', 'message') and info.get('compression_format') == 'zstd'
    topics = [entry['topic_metadata'] for entry in info.get('topics_with_message_count') or ()]
    if not is_compressed and all(topic['serialization_format'] == 'cdr' for topic in topics):
        return folder, None
    # The library would reject the whole bag for one topic in another format, even an unread one.
    for topic in topics:
        topic['serialization_format'] = 'cdr'
    if not is_compressed:
        mode = ''
    files = sorted({folder / Path(name).name for name in info['relative_file_paths']})
    unpacker = Unpacker(*files)
    copy.mkdir()
    for file in files:
        if mode == 'file':
            unpacker.unpack_file(file, copy / file.stem)
        else:
            (copy / file.name).symlink_to(file.resolve())
    if mode == 'file':
        info['relative_file_paths'] = [Path(name).stem for name in info['relative_file_paths']]
    info['compression_mode'] = ''
    info['compression_format'] = ''
    (copy / 'metadata.yaml').write_text(yaml.safe_dump(metadata), encoding='utf-8')
    return copy, unpacker if mode == 'message' else None


@functools.cache
def _codec(name: str) -> Any:
    """Return the first installed module that implements a codec, or raise InputError."""
    for module in MODULES_BY_CODEC.get(name, ()):
        with suppress(ImportError):
            return importlib.import_module(module)
    raise InputError(f'is compressed with {name[:20]!r}, which no installed library unpacks')
