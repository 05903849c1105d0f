"""The increments between nodes."""

# isort: split
import numpy as np
import pytest
from graphs import NO_FUSION, LocalGraph, hear_out, play, start
from helpers import CORNER, MOUNTS, assert_same, preset, walk
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import UInt8MultiArray

from pdr_ros.core.health import Health
from pdr_ros.nodes.transport.increments import CONTINUED, IncrementReader, pack
from pdr_ros.pipeline import Pipeline
from pdr_ros.records import SECOND_NS, Increments, Recording


def at(*seconds):
    rows = Increments.zeros(len(seconds))
    rows.t_ns = np.array(seconds) * SECOND_NS
    return rows


def test_no_bit_is_lost():
    rows = Increments.zeros(7)
    random = np.random.default_rng(0)
    for values in vars(rows).values():
        values[:] = random.uniform(0, 2, values.shape) * (random.random(values.shape) < 0.7)
    rows.t_ns = 2**62 + np.arange(7)
    sent = [serialize_message(pack(block, 'a')) for block in (rows[:3], rows[3:])]
    messages = [deserialize_message(data, UInt8MultiArray) for data in sent]
    assert_same(IncrementReader(Health()).read(messages), rows, 0)


def test_a_new_track_is_a_restart_and_a_continued_one_is_not():
    sent = [(at(1), 'a'), (at(2), 'a'), (at(5, 6), 'b'), (at(9), CONTINUED), (at(11), 'c')]
    rows = IncrementReader(Health()).read([pack(*message) for message in sent])
    assert rows.restarts.tolist() == [0, 0, 1, 1, 1, 2]
    assert rows.extra_variance.tolist() == [0, 0, 9, 0, 0, 4]


def test_a_message_of_another_layout_is_left_out_and_named():
    health = Health()
    other, short = pack(at(1), 'a'), pack(at(2), 'a')
    other.layout.dim[0].label += ' more:8'
    short.data.pop()
    rows = IncrementReader(health).read([other, short, UInt8MultiArray(), pack(at(3), 'a')])
    assert rows.t_s.tolist() == [3] and 'left out 3 messages' in health.warnings()[0]


@pytest.mark.slow
@pytest.mark.parametrize('name, composed', [('foot', False), ('handheld', False), ('foot', True)])
def test_they_arrive_as_they_are_offline(tmp_path, name, composed):
    recording = Recording(walk(CORNER, MOUNTS[name], rate_hz=100).recording.imu)
    with LocalGraph() as graph:
        messages = graph.listen('pdr/_increments', UInt8MultiArray)
        odom = graph.listen_to_stream('odom')
        start(graph, name, NO_FUSION, composed=composed)
        graph.wait(lambda: graph.node.count_publishers('pdr/_increments'))
        play(graph, tmp_path, recording)
        hear_out(graph, recording)
        live = IncrementReader(Health()).read(messages)
        np.testing.assert_array_equal(live.t_ns[: len(odom())], odom().t_ns)
    offline = Pipeline(preset(name)).push(flush=True, imu=recording.imu)['increments']
    assert len(live) > len(offline) - 50
    assert_same(live, offline[: len(live)], 1e-6)
