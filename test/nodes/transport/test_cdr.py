"""Messages read straight from their bytes, against the same read by rclpy."""

import struct

import graphs  # noqa: F401  (first, to skip all of this where ROS is absent)

# isort: split
import numpy as np
import pytest
from rclpy.serialization import serialize_message

from pdr_ros.io.bags.sensor_messages import set_stamp
from pdr_ros.nodes.estimator.inputs import DECODERS
from pdr_ros.nodes.transport.topics import TOPICS, to_table
from pdr_ros.records import EMPTY


@pytest.mark.parametrize('stream', ['phases', 'headings', 'odom', 'odom_now'])
def test_frames_of_any_length_give_the_rows_that_rclpy_reads(stream):
    random, rows, messages = np.random.default_rng(0), EMPTY[stream].zeros(81), []
    for values in vars(rows).values():
        top = {'i': 2e18, 'u': 5, 'b': 2, 'f': 3}[values.dtype.kind]
        drawn = random.uniform(0, top, values.shape)
        values[:] = drawn if values.dtype.kind == 'f' else np.floor(drawn)
    for i, row in enumerate(rows.rows()):
        messages.append(message := TOPICS[stream].type())
        set_stamp(message.header.stamp, row['t_ns'])
        TOPICS[stream].fill(message, row)
        message.header.frame_id = 'f' * (i // 9)
        if hasattr(message, 'child_frame_id'):
            message.child_frame_id = 'c' * (i % 9)
    decoded = DECODERS[stream]([serialize_message(message) for message in messages])
    for name, wanted in vars(to_table(stream, messages)).items():
        got = getattr(decoded, name)
        np.testing.assert_array_equal(got, wanted, name)
        assert got.dtype == wanted.dtype and got.flags.c_contiguous and got.flags.writeable


def test_a_big_endian_heading_is_read():
    data = struct.pack('>4xiII4x2dB?6x5diI', 7, 9, 1, 0.5, 0.25, 2, True, 0.125, 1, 2, 3, 4, 5, 6)
    (row,) = DECODERS['headings']([data]).rows()
    assert list(row.values()) == [
        *(7_000_000_009, 0.5, 0.25, 2, True, 0.125),
        [1, 2, 3, 4],
        5_000_000_006,
    ]
