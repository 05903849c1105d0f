"""A topic that is not read cannot refuse a bag, and no chunk unpacks beyond the limit."""

import bz2
import sqlite3
import struct
import tracemalloc
from contextlib import closing

import pytest
from helpers import LINE, assert_same, walk
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from pdr_ros.errors import InputError
from pdr_ros.io import read_recording
from pdr_ros.io.bags.rosbag import _blank_message, fill_sensor
from pdr_ros.io.bags.unpacking import _codec

IMU, KIND = walk(LINE, 'foot', rate_hz=50).recording.imu[:100], 'sensor_msgs/msg/Imu'


def write_imu(writer, store, serialize):
    connection = writer.add_connection('/imu', KIND, typestore=store)
    for row in IMU.rows():
        fill_sensor(message := _blank_message(store, KIND), 'imu', row)
        writer.write(connection, row['t_ns'], serialize(message, KIND))


@pytest.mark.parametrize('plugin', ['MCAP', 'SQLITE3'])
@pytest.mark.parametrize('fault', ['cut', 'unknown', 'json'])
def test_a_foreign_topic_in_a_ros_2_bag(tmp_path, plugin, fault):
    bag, store = tmp_path / 'bag', get_typestore(Stores.ROS2_HUMBLE)
    with rosbag2.Writer(bag, version=8, storage_plugin=rosbag2.StoragePlugin[plugin]) as writer:
        write_imu(writer, store, store.serialize_cdr)
        definition = {'msgdef': 'int32[' if fault == 'cut' else 'int32 a', 'rihs01': 'RIHS01_0'}
        form = 'json' if fault == 'json' else 'cdr'
        other = writer.add_connection('/x', 'my/msg/X', **definition, serialization_format=form)
        writer.write(other, int(IMU.t_ns[-1]), b'{}')
    (file,) = (path for path in bag.iterdir() if path.suffix != '.yaml')
    if fault == 'unknown' and plugin == 'MCAP':
        old = b'my/msg/X\x07\0\0\0ros2msg'
        assert old in file.read_bytes()
        file.write_bytes(file.read_bytes().replace(old, old[:-7] + b'unknown'))
    elif fault == 'unknown':
        with closing(sqlite3.connect(file)) as database, database:
            database.execute("UPDATE message_definitions SET encoding='unknown' WHERE id=2")
    for path in (bag, file):
        assert_same((found := read_recording(path)).imu, IMU)
        assert not found.warnings


def test_a_cut_definition_in_a_ros_1_bag(tmp_path):
    store = get_typestore(Stores.ROS1_NOETIC)
    with rosbag1.Writer(tmp_path / 'a.bag') as writer:
        write_imu(writer, store, store.serialize_ros1)
        writer.write(writer.add_connection('/x', 'my/msg/X', msgdef='int32[', md5sum='0'), 1, b'')
    assert_same(read_recording(tmp_path / 'a.bag').imu, IMU)


def sized(data, form='<I'):
    return struct.pack(form, len(data)) + data


@pytest.mark.parametrize('kind', ['mcap', 'bag'])
def test_a_small_file_whose_chunk_is_huge_is_refused_in_little_memory(tmp_path, kind):
    if kind == 'mcap':  # it claims to unpack to 100 bytes
        packed = _codec('zstd').compress(bytes(1 << 20)) * 2000
        chunk = struct.pack('<QQQI', 0, 1, 100, 0) + sized(b'zstd') + sized(packed, '<Q')
        magic, header = b'\x89MCAP0\r\n', sized(b'ros2') + sized(b'')
        records = b'\x01' + sized(header, '<Q') + b'\x06' + sized(chunk, '<Q')
        content = magic + records + b'\x02' + sized(bytes(20), '<Q') + magic
    else:
        header = sized(b'op=\x05') + sized(b'compression=bz2')
        content = b'#ROSBAG V2.0\n' + sized(header) + sized(bz2.compress(bytes(1 << 20)) * 500)
    (path := tmp_path / f'a.{kind}').write_bytes(content)
    tracemalloc.start()
    with pytest.raises(InputError, match='chunks unpack to more than the limit'):
        read_recording(path)
    peak, _ = tracemalloc.get_traced_memory()[1], tracemalloc.stop()
    assert peak < 20 << 20
