"""Unpacks compressed bags within the size limit, which the rosbags library would not heed."""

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
CODECS = {  # which of these comes with rosbags depends on its version and on Python's
    'zstd': ('compression.zstd', 'backports.zstd', 'zstandard'),
    'lz4': ('lz4.frame',),
    'bz2': ('bz2',),
}
MAX_METADATA_BYTES = 16 << 20


class Unpacker:
    """Unpacks the parts of one bag, within the limit for the size of its files."""

    def __init__(self, *files: Path) -> None:
        self._limit = self._left = unpacked_limit(sum(file.stat().st_size for file in files))

    def pieces(self, packed: BinaryIO, codec: str) -> Iterator[bytes]:
        """Yield what the data unpack to, as far as they go."""
        for piece in unpack(packed, codec):
            self._left -= len(piece)
            if self._left < 0:
                raise InputError(f'unpacks to more than the limit of {self._limit >> 20} MB')
            yield piece

    def whole(self, packed: bytes, codec: str) -> BinaryIO:
        """Return one chunk's content."""
        return io.BytesIO(b''.join(self.pieces(io.BytesIO(packed), codec)) if codec else packed)

    def write(self, path: Path, copy: Path) -> None:
        """Write what a zstd file holds."""
        with path.open('rb') as packed, copy.open('wb') as file:
            file.writelines(self.pieces(packed, 'zstd'))


def unpack(packed: BinaryIO, codec: str) -> Iterator[bytes]:
    """Yield what the data unpack to, in small pieces, without a limit."""
    with _codec(codec).open(packed, 'rb') as file, suppress(EOFError):
        while piece := file.read1(1 << 16):
            yield piece


def unpack_folder(folder: Path, copy: Path) -> tuple[Path, Unpacker | None]:
    """Return a bag folder that states no compression, and an unpacker if each message needs one."""
    metadata = yaml.safe_load(read_text(folder / 'metadata.yaml', MAX_METADATA_BYTES))
    about = metadata['rosbag2_bagfile_information']
    mode = str(about.get('compression_mode')).lower()
    packed = mode in ('file', 'message') and about.get('compression_format') == 'zstd'
    topics = [entry['topic_metadata'] for entry in about.get('topics_with_message_count') or ()]
    if not packed and all(topic['serialization_format'] == 'cdr' for topic in topics):
        return folder, None
    for topic in topics:  # the library would refuse the bag for one that we never read
        topic['serialization_format'] = 'cdr'
    mode = mode if packed else ''
    parts = sorted({folder / Path(name).name for name in about['relative_file_paths']})
    unpacker = Unpacker(*parts)
    copy.mkdir()
    for part in parts:
        if mode == 'file':
            unpacker.write(part, copy / part.stem)
        else:
            (copy / part.name).symlink_to(part.resolve())
    if mode == 'file':
        about['relative_file_paths'] = [Path(name).stem for name in about['relative_file_paths']]
    about['compression_mode'] = about['compression_format'] = ''
    (copy / 'metadata.yaml').write_text(yaml.safe_dump(metadata), encoding='utf-8')
    return copy, unpacker if mode == 'message' else None


@functools.cache
def _codec(name: str) -> Any:
    for module in CODECS.get(name, ()):
        with suppress(ImportError):
            return importlib.import_module(module)
    raise InputError(f'is compressed with {name[:20]!r}, which no installed library unpacks')
