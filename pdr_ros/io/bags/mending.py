"""Repairs a copy of a bag file that is truncated, or that holds schemas of other ecosystems."""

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
MCAP_RECORD_HEADER_BYTES = 9  # A record starts with a 1-byte opcode and an 8-byte length.

# These are opcodes of MCAP records.
MCAP_FOOTER = 0x02
MCAP_SCHEMA = 0x03
MCAP_CHUNK = 0x06
MCAP_DATA_END = 0x0F

# These are opcodes of the records in a ROS 1 bag.
ROS1_MESSAGE = b'\x02'
ROS1_CHUNK = b'\x05'
ROS1_CONNECTION = b'\x07'

# These are the encodings of message definitions that the rosbags library accepts.
SQLITE_ENCODINGS = ('ros2msg', 'ros2idl')
MCAP_ENCODINGS = (*SQLITE_ENCODINGS, 'omgidl', '')

SQLITE_TABLES = ('schema', 'metadata', 'topics', 'message_definitions', 'messages')


def repair_bag(path: Path, copy: Path) -> bool:
    """Copy a bag file's intact messages into a new one. The copy's suffix names the format.

    Return True if the file was complete, and only foreign schemas had to be removed.
    """
    repair = {'.mcap': _repair_mcap, '.bag': _repair_ros1, '.db3': _repair_sqlite}[copy.suffix]
    return repair(path, copy)


def _read_up_to(file: BinaryIO, size: int) -> bytes:
    """Read in pieces, so that an absurd size in a damaged file allocates no memory."""
    pieces = []
    while size > 0 and (piece := file.read(min(size, 1 << 20))):
        pieces.append(piece)
        size -= len(piece)
    return b''.join(pieces)


def _repair_mcap(path: Path, copy: Path) -> bool:
    """Write the intact records without chunks, followed by a footer without a summary."""
    with path.open('rb') as file, copy.open('wb') as out:
        out.write(file.read(len(MCAP_MAGIC)))
        had_foreign_schema = False
        for record in _mcap_records(file, Unpacker(path)):
            is_schema = record[0] == MCAP_SCHEMA
            cleaned = _without_foreign_definition(record) if is_schema else record
            had_foreign_schema |= cleaned is not record
            out.write(cleaned)
        out.write(struct.pack('<BQ4xBQ20x', MCAP_DATA_END, 4, MCAP_FOOTER, 20) + MCAP_MAGIC)

        last_record_offset = file.seek(-MCAP_RECORD_HEADER_BYTES, io.SEEK_CUR)
        last_opcode = file.read(1)[0]
        reached_end = last_record_offset > 0 and last_opcode in (MCAP_DATA_END, MCAP_FOOTER)
        file.seek(-len(MCAP_MAGIC), io.SEEK_END)
        return had_foreign_schema and reached_end and file.read() == MCAP_MAGIC


def _without_foreign_definition(record: bytes) -> bytes:
    """Return a schema record as it is, or with only its id and name if its encoding is foreign."""
    # The body holds a 2-byte id, then the name, the encoding and the data, each after its length.
    name_end = 15 + int.from_bytes(record[11:15], 'little')
    encoding_start = name_end + 4
    encoding_length = int.from_bytes(record[name_end:encoding_start], 'little')
    encoding = record[encoding_start : encoding_start + encoding_length]
    if encoding.decode(errors='replace') in MCAP_ENCODINGS:
        return record
    body_length = name_end - MCAP_RECORD_HEADER_BYTES + 8
    id_and_name = record[MCAP_RECORD_HEADER_BYTES:name_end]
    return struct.pack('<BQ', MCAP_SCHEMA, body_length) + id_and_name + bytes(8)


def _mcap_records(file: BinaryIO, unpacker: Unpacker | None) -> Iterator[bytes]:
    """Yield the complete records of the data section. With an `unpacker`, open chunks too."""
    while len(header := file.read(MCAP_RECORD_HEADER_BYTES)) == MCAP_RECORD_HEADER_BYTES:
        opcode = header[0]
        if opcode in (0, MCAP_FOOTER, MCAP_DATA_END):
            return
        size = int.from_bytes(header[1:], 'little')
        body = _read_up_to(file, size)
        if opcode == MCAP_CHUNK and unpacker:
            # After 28 bytes of times, size and CRC come the codec's name and the data's length.
            codec_end = 32 + int.from_bytes(body[28:32], 'little')
            compressed = body[codec_end + 8 :]
            if compressed:
                codec = body[32:codec_end].decode()
                yield from _mcap_records(unpacker.unpack_bytes(compressed, codec), None)
        elif len(body) == size:
            yield header + body


def _repair_ros1(path: Path, copy: Path) -> bool:
    """Write the intact messages again through the library, which also builds a new index."""
    from rosbags.rosbag1 import Writer
    from rosbags.typesys.msg import normalize_msgtype

    connection_by_id: dict[bytes, Any] = {}
    connection_by_topic: dict[bytes, Any] = {}
    with path.open('rb') as file, Writer(copy) as writer:
        file.readline()  # The first line states the format's version.
        for header, data in _ros1_records(file, Unpacker(path)):
            if header['op'] == ROS1_CONNECTION:
                topic = header['topic']
                if topic not in connection_by_topic:
                    fields = {key: text.decode() for key, text in parse_ros1_header(data).items()}
                    connection_by_topic[topic] = writer.add_connection(
                        topic.decode(),
                        normalize_msgtype(fields['type']),
                        msgdef=fields['message_definition'],
                        md5sum=fields['md5sum'],
                    )
                connection_by_id[header['conn']] = connection_by_topic[topic]
            elif header['op'] == ROS1_MESSAGE and header['conn'] in connection_by_id:
                seconds, nanoseconds = struct.unpack('<LL', header['time'])
                writer.write(connection_by_id[header['conn']], seconds * 10**9 + nanoseconds, data)
    return False


def _ros1_records(
    file: BinaryIO, unpacker: Unpacker | None
) -> Iterator[tuple[dict[str, bytes], bytes]]:
    """Yield the header and the data of each complete record, including those inside chunks.

    An uncompressed chunk needs no handling, because its data are simply the next records.
    """
    while True:
        header_size = int.from_bytes(file.read(4), 'little')
        header = parse_ros1_header(_read_up_to(file, header_size))
        size_field = file.read(4)
        if len(size_field) < 4 or 'op' not in header:
            return
        size = int.from_bytes(size_field, 'little')
        if header['op'] != ROS1_CHUNK:
            data = _read_up_to(file, size)
            if len(data) == size:
                yield header, data
        elif unpacker and (codec := header['compression'].decode()) != 'none':
            # A chunk that the recorder never closed has a size of zero.
            compressed = _read_up_to(file, size) if size else file.read()
            yield from _ros1_records(unpacker.unpack_bytes(compressed, codec), None)


def parse_ros1_header(data: bytes) -> dict[str, bytes]:
    """Return the `name=value` fields in the header of a ROS 1 record."""
    fields = {}
    file = io.BytesIO(data)
    while field := file.read(int.from_bytes(file.read(4), 'little')):
        name, _, value = field.partition(b'=')
        fields[name.decode(errors='replace')] = value
    return fields


def _repair_sqlite(path: Path, copy: Path) -> bool:
    """Copy the readable rows of each table into a new database."""
    trimmed = copy.with_suffix('.pages')
    trimmed_size = _copy_whole_pages(path, trimmed)
    with closing(sqlite3.connect(trimmed)) as old, closing(sqlite3.connect(copy)) as new:
        # This makes SQLite tolerate an index whose root page lies past the end of the file.
        old.execute('PRAGMA writable_schema = ON')
        complete_tables = []
        for table in SQLITE_TABLES:
            if _copy_table(table, old, new):
                complete_tables.append(table)
        foreign_schemas = 0
        if 'message_definitions' in complete_tables:
            delete_foreign = 'DELETE FROM message_definitions WHERE encoding NOT IN (?, ?)'
            foreign_schemas = new.execute(delete_foreign, SQLITE_ENCODINGS).rowcount
        new.commit()
    trimmed.unlink()
    is_complete = 'messages' in complete_tables and trimmed_size == path.stat().st_size
    return foreign_schemas > 0 and is_complete


def _copy_whole_pages(path: Path, copy: Path) -> int:
    """Copy a database's whole pages, correct the header's page count, and return the new size."""
    shutil.copyfile(path, copy)
    with copy.open('r+b') as file:
        # SQLite's header has the page size at byte 16, where 1 means 65536, and the count at 28.
        page_bytes = int.from_bytes(file.read(18)[16:], 'big')
        if page_bytes == 1:
            page_bytes = 1 << 16
        page_count = path.stat().st_size // page_bytes
        file.truncate(page_count * page_bytes)
        file.seek(28)
        file.write(page_count.to_bytes(4, 'big'))
    return page_count * page_bytes


def _copy_table(table: str, old: sqlite3.Connection, new: sqlite3.Connection) -> bool:
    """Copy a table's rows up to the first missing page, and return whether that was all of them."""
    columns = [name for _, name, *_ in old.execute(f'PRAGMA table_info({table})')]
    if not columns:
        return False
    quoted_columns = ', '.join('"' + column.replace('"', '') + '"' for column in columns)
    new.execute(f'CREATE TABLE {table} ({quoted_columns})')
    insert = f'INSERT INTO {table} VALUES ({", ".join("?" * len(columns))})'
    with suppress(sqlite3.DatabaseError):
        for row in old.execute(f'SELECT * FROM {table} NOT INDEXED'):
            new.execute(insert, row)
        return True
    return False
