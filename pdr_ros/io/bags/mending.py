"""Makes a readable copy of a bag file whose end is missing, or which holds foreign schemas."""

from __future__ import annotations

import io
import shutil
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, BinaryIO

from pdr_ros.io.bags.unpacking import Unpacker

MCAP_MAGIC = b'\x89MCAP0\r\n'
MCAP_FOOTER, MCAP_SCHEMA, MCAP_CHUNK, MCAP_DATA_END = 0x02, 0x03, 0x06, 0x0F
ENCODINGS = ('ros2msg', 'ros2idl', 'omgidl', '')  # of definitions, that the library knows
ROS1_MESSAGE, ROS1_CHUNK, ROS1_CONNECTION = b'\x02', b'\x05', b'\x07'


def mend(path: Path, copy: Path) -> bool:
    """Write a bag of the whole messages in this one, of the kind that the copy's suffix names.

    Return whether that was all of it, so that only a foreign schema had to go.
    """
    return {'.mcap': _mend_mcap, '.bag': _mend_ros1, '.db3': _mend_sqlite}[copy.suffix](path, copy)


def _take(file: BinaryIO, size: int) -> bytes:
    """Read up to a size that may be absurd, without first making room for it."""
    pieces = []
    while size > 0 and (piece := file.read(min(size, 1 << 20))):
        pieces.append(piece)
        size -= len(piece)
    return b''.join(pieces)


def _mend_mcap(path: Path, copy: Path) -> bool:
    with path.open('rb') as file, copy.open('wb') as out:
        out.write(file.read(len(MCAP_MAGIC)))
        had_foreign = False
        for record in _mcap_records(file, Unpacker(path)):
            plain = _without_foreign_schema(record) if record[0] == MCAP_SCHEMA else record
            had_foreign |= plain is not record
            out.write(plain)
        out.write(struct.pack('<BQ4xBQ20x', MCAP_DATA_END, 4, MCAP_FOOTER, 20) + MCAP_MAGIC)
        read_all = file.seek(-9, io.SEEK_CUR) and file.read(1)[0] in (MCAP_DATA_END, MCAP_FOOTER)
        file.seek(-len(MCAP_MAGIC), io.SEEK_END)
        return had_foreign and bool(read_all) and file.read() == MCAP_MAGIC


def _without_foreign_schema(record: bytes) -> bytes:
    """Keep a schema's number and name, and blank a definition that is not one of ROS's."""
    end = 15 + int.from_bytes(record[11:15], 'little')  # of the name
    encoding = record[end + 4 : end + 4 + int.from_bytes(record[end : end + 4], 'little')]
    if encoding.decode(errors='replace') in ENCODINGS:
        return record
    return struct.pack('<BQ', MCAP_SCHEMA, end - 1) + record[9:end] + bytes(8)


def _mcap_records(file: BinaryIO, unpacker: Unpacker | None) -> Iterator[bytes]:
    while len(head := file.read(9)) == 9 and head[0] not in (0, MCAP_FOOTER, MCAP_DATA_END):
        size = int.from_bytes(head[1:], 'little')
        body = _take(file, size)
        if head[0] == MCAP_CHUNK and unpacker:
            end = 32 + int.from_bytes(body[28:32], 'little')  # of the codec's name
            if packed := body[end + 8 :]:
                yield from _mcap_records(unpacker.whole(packed, body[32:end].decode()), None)
        elif len(body) == size:
            yield head + body


def _mend_ros1(path: Path, copy: Path) -> bool:
    from rosbags.rosbag1 import Writer
    from rosbags.typesys.msg import normalize_msgtype

    by_number: dict[bytes, Any] = {}
    by_topic: dict[bytes, Any] = {}
    with path.open('rb') as file, Writer(copy) as writer:
        file.readline()
        for header, data in _ros1_records(file, Unpacker(path)):
            if header['op'] == ROS1_CONNECTION:
                if (topic := header['topic']) not in by_topic:
                    fields = {key: text.decode() for key, text in ros1_fields(data).items()}
                    by_topic[topic] = writer.add_connection(
                        topic.decode(),
                        normalize_msgtype(fields['type']),
                        msgdef=fields['message_definition'],
                        md5sum=fields['md5sum'],
                    )
                by_number[header['conn']] = by_topic[topic]
            elif header['op'] == ROS1_MESSAGE and header['conn'] in by_number:
                seconds, nanoseconds = struct.unpack('<LL', header['time'])
                writer.write(by_number[header['conn']], seconds * 10**9 + nanoseconds, data)
    return False


def _ros1_records(
    file: BinaryIO, unpacker: Unpacker | None
) -> Iterator[tuple[dict[str, bytes], bytes]]:
    while True:
        header = ros1_fields(_take(file, int.from_bytes(file.read(4), 'little')))
        if len(length := file.read(4)) < 4 or 'op' not in header:
            return
        size = int.from_bytes(length, 'little')
        if header['op'] != ROS1_CHUNK:
            if len(data := _take(file, size)) == size:
                yield header, data
        elif unpacker and (codec := header['compression'].decode()) != 'none':
            packed = _take(file, size) if size else file.read()  # an open chunk has no size yet
            yield from _ros1_records(unpacker.whole(packed, codec), None)


def ros1_fields(data: bytes) -> dict[str, bytes]:
    """Return the fields of a ROS 1 record's header."""
    fields, file = {}, io.BytesIO(data)
    while field := file.read(int.from_bytes(file.read(4), 'little')):
        name, _, value = field.partition(b'=')
        fields[name.decode(errors='replace')] = value
    return fields


def _mend_sqlite(path: Path, copy: Path) -> bool:
    pages = copy.with_suffix('.pages')
    shutil.copyfile(path, pages)
    with pages.open('r+b') as file:  # keep whole pages, and make the header count those
        page_bytes = int.from_bytes(file.read(18)[16:], 'big')
        page_bytes = 1 << 16 if page_bytes == 1 else page_bytes
        count = path.stat().st_size // page_bytes
        file.truncate(count * page_bytes)
        file.seek(28)
        file.write(count.to_bytes(4, 'big'))
    with closing(sqlite3.connect(pages)) as old, closing(sqlite3.connect(copy)) as new:
        old.execute('PRAGMA writable_schema = ON')  # bear with an index that starts past the end
        copied, foreign = [], 0
        for name in ('schema', 'metadata', 'topics', 'message_definitions', 'messages'):
            if columns := [row[1:3] for row in old.execute(f'PRAGMA table_info({name})')]:
                names = ', '.join('"' + column.replace('"', '') + '"' for column, _ in columns)
                new.execute(f'CREATE TABLE {name} ({names})')
                insert = f'INSERT INTO {name} VALUES ({", ".join("?" * len(columns))})'
                with suppress(sqlite3.DatabaseError):  # at the first page that is missing
                    for row in old.execute(f'SELECT * FROM {name} NOT INDEXED'):
                        new.execute(insert, row)
                    copied.append(name)
        if 'message_definitions' in copied:
            unknown = 'DELETE FROM message_definitions WHERE encoding NOT IN (?, ?)'
            foreign = new.execute(unknown, ENCODINGS[:2]).rowcount
        new.commit()
    pages.unlink()
    return foreign > 0 and 'messages' in copied and count * page_bytes == path.stat().st_size
