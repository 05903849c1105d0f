"""The nodes as real processes, over real DDS."""

import itertools
import os
import signal
import struct

import graphs  # first, to skip all of this where ROS is absent

# isort: split
import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from graphs import NO_FUSION, LocalGraph, finish, hear_out, listen_to_tf, play, start
from helpers import (
    ALL_SENSORS,
    CORNER,
    MOUNTS,
    SHARED,
    assert_same,
    estimate,
    needs_shared,
    walk,
)
from nav_msgs.msg import Odometry, Path
from pdr_ros.msg import FusionStatus
from rcl_interfaces.srv import GetParameters
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu, NavSatFix
from std_srvs.srv import Trigger

from pdr_ros.io import read_recording
from pdr_ros.nodes.transport.cdr import decode_imu, frame_of
from pdr_ros.nodes.transport.inbox import Inbox
from pdr_ros.records import Mode, Recording
from pdr_ros.tools.simulation.plan import Leg
from pdr_ros.tools.simulation.sensors import SensorErrors, read_imu
from pdr_ros.tools.simulation.shapes import ease


def corner(name):
    return walk(CORNER, MOUNTS[name], rate_hz=100).recording


def long_walk(name, **options):
    """For a test that ends once it has seen enough: this lasts longer than any will need."""
    route = (Leg(stand_s=2), Leg(400))
    return Recording(walk(route, MOUNTS[name], rate_hz=50, **options).recording.imu)


def assert_as_offline(steps, odom, recording, name, metres):
    offline = estimate(recording, name)
    np.testing.assert_array_equal(steps.t_ns, offline.steps.t_ns)
    np.testing.assert_allclose(steps.length_m, offline.steps.length_m, atol=0.01)
    assert np.linalg.norm(odom.position[-1] - offline.odom.position[-1]) < metres


def largest_move_m(odom):
    return np.linalg.norm(np.diff(odom.position, axis=0), axis=1).max()


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize('composed', [False, True])
def test_a_real_walk_gives_the_offline_result(tmp_path, composed):
    recording = read_recording(SHARED / 'recordings/xio-short-walk')
    with LocalGraph() as graph:
        steps, odom = graph.listen_to_stream('steps'), graph.listen_to_stream('odom')
        start(graph, 'foot', NO_FUSION, composed=composed)
        play(graph, tmp_path, recording)
        hear_out(graph, recording)
        assert_as_offline(steps(), odom(), recording, 'foot', 0.01)


@pytest.mark.slow
@needs_shared
def test_a_real_walk_with_loops_gives_the_offline_tracks():
    values = {'slam.enabled': True}
    folder = SHARED / 'recordings/kaist-laps4'
    laps = read_recording(folder)
    assert laps.mag.t_ns[0] < 0  # A bag would lose these samples, so the folder itself is played.
    with LocalGraph() as graph:
        heard = {stream: graph.listen_to_stream(stream) for stream in ('odom', 'global_odom')}
        start(graph, 'handheld', values)
        graph.start('replay_node', {'bag': folder, 'speed': 20.0, 'wait_for_nodes': 5})
        hear_out(graph, laps)
        hear_out(graph, laps, 'pdr/odom_global')
        live = {stream: rows() for stream, rows in heard.items()}
    offline = estimate(laps, 'handheld', values)
    for stream, rows in live.items():
        expected = getattr(offline, stream)[: len(rows)]
        np.testing.assert_array_equal(rows.t_ns, expected.t_ns)
        np.testing.assert_allclose(rows.position, expected.position, atol=1e-6, rtol=0)


@pytest.mark.slow
def test_a_push_without_steps_gives_the_offline_covariance(tmp_path):
    def pose(t):
        distance_m = 10 * ease((t - 4) / 10)
        return np.outer(distance_m, [1, 0, 0]), np.tile([0.0, 0, 0, 1], (len(t), 1)), t * 0

    recording = Recording(read_imu(pose, 18, 100, SensorErrors(), np.random.default_rng(0)))
    with LocalGraph() as graph:
        odom = graph.listen_to_stream('odom')
        start(graph, 'handheld', NO_FUSION)
        play(graph, tmp_path, recording)
        hear_out(graph, recording)
        live = odom()
    offline = estimate(recording, 'handheld').odom
    assert live.covariance[-1, 0, 0] > 3**2
    expected = np.interp(live.t_s, offline.t_s, offline.covariance[:, 0, 0])
    np.testing.assert_allclose(live.covariance[:, 0, 0], expected, rtol=0.01)


@pytest.mark.slow
def test_a_replay_waits_for_a_node_that_stalls(tmp_path):
    recording = Recording(walk(CORNER, 'foot', rate_hz=1000).recording.imu)
    with LocalGraph() as graph:
        steps, odom = graph.listen_to_stream('steps'), graph.listen_to_stream('odom')
        node = start(graph, 'foot', composed=True)['pdr_node']
        play(graph, tmp_path, recording, speed=100)
        graph.wait(lambda: graph.heard['pdr/odom'])
        os.killpg(node.pid, signal.SIGSTOP)
        graph.pause(1.5)  # unchecked, the player would now overrun the node's queue
        os.killpg(node.pid, signal.SIGCONT)
        hear_out(graph, recording)
        assert_as_offline(steps(), odom(), recording, 'foot', 0.01)


@pytest.mark.slow
def test_two_walkers_at_once_each_get_their_own_result_and_frames(tmp_path):
    walkers = {'anna': ('foot', False), 'ben': ('handheld', True)}
    with LocalGraph() as graph:
        heard = {
            who: [graph.listen_to_stream(s, who) for s in ('steps', 'odom')] for who in walkers
        }
        tf, path = listen_to_tf(graph), graph.listen('ben/pdr/path', Path)
        oriented = graph.listen('anna/pdr/imu', Imu)
        for who, (name, composed) in walkers.items():
            values = NO_FUSION | {'output.publish_tf': True, 'output.path_length': 5}
            start(graph, name, values, who, composed)
        for who, (name, _) in walkers.items():
            play(graph, tmp_path / who, corner(name), who, speed=5)
        for who, (name, _) in walkers.items():
            hear_out(graph, corner(name), f'{who}/pdr/odom')
            assert_as_offline(*(rows() for rows in heard[who]), corner(name), name, 0.05)
            for message in graph.heard[f'{who}/pdr/odom']:
                assert (message.header.frame_id, message.child_frame_id) == (
                    f'{who}/odom',
                    f'{who}/base_link',
                )
                for covariance in (
                    message.pose.covariance.reshape(6, 6),
                    message.twist.covariance.reshape(6, 6),
                ):
                    assert (
                        np.array_equal(covariance, covariance.T)
                        and np.linalg.eigvalsh(covariance)[0] > 0
                    )
            np.testing.assert_allclose(np.diff(heard[who][1]().t_s), 0.02, atol=1e-9)
        assert {m.transforms[0].child_frame_id for m in tf} == {'anna/base_link', 'ben/base_link'}
        assert len(path[-1].poses) == 5 and oriented[-1].header.frame_id == 'imu_link'


@pytest.mark.slow
@pytest.mark.parametrize('name', ['handheld', 'foot'])
def test_open_sky_then_indoors_then_open_sky(tmp_path, name):
    route = (Leg(stand_s=2), Leg(60), Leg(4, turn_deg=90), Leg(56), Leg(stand_s=2))
    recording = walk(
        route, MOUNTS[name], rate_hz=60, with_sensors=ALL_SENSORS, indoors=((28, 42),)
    ).recording
    with LocalGraph() as graph:
        odom, placed = graph.listen_to_stream('odom'), graph.listen_to_stream('global_odom')
        statuses, fixes = (
            graph.listen('pdr/fusion_status', FusionStatus),
            graph.listen('pdr/fix', NavSatFix),
        )
        tf = listen_to_tf(graph)
        values = {'output.publish_map_tf': True, 'output.rate_hz': 10.0}
        start(graph, name, values, composed=name == 'foot')
        play(graph, tmp_path, recording)
        hear_out(graph, recording, 'pdr/odom_global', rate_hz=10)
        modes = [Mode(mode).name for mode, _ in itertools.groupby(s.mode for s in statuses)]
        assert modes[-5:] == ['GNSS', 'FUSED', 'INERTIAL', 'FUSED', 'GNSS']
        assert largest_move_m(odom()) < 0.6
        offline = estimate(recording, name).global_odom
        np.testing.assert_allclose(placed().position[-1], offline.position[-1], atol=1.0)
        assert fixes[-1].latitude == pytest.approx(offline.geodetic[-1, 0], abs=1e-5)
        assert {(m.transforms[0].header.frame_id, m.transforms[0].child_frame_id) for m in tf} == {
            ('map', 'odom')
        }


@pytest.mark.slow
@pytest.mark.parametrize('name', ['foot', 'handheld'])
def test_pass_two_of_a_looping_bag_equals_pass_one(tmp_path, name):
    route = (*CORNER, Leg(stand_s=3))  # what is still on its way at the rewind is dropped
    recording = Recording(walk(route, MOUNTS[name], rate_hz=100).recording.imu)
    with LocalGraph() as graph:
        steps = graph.listen_to_stream('steps')
        start(graph, name, NO_FUSION, composed=name == 'foot')
        finish(graph, play(graph, tmp_path, recording, passes=2, linger_s=1))
        offline = estimate(recording, name).steps
        graph.wait(lambda: np.count_nonzero(steps().t_ns == offline.t_ns[-1]) == 2)
        assert_same(steps(), offline + offline)


@pytest.mark.slow
def test_reset_and_initialpose(tmp_path):
    with LocalGraph() as graph:
        steps, odom = graph.listen_to_stream('steps'), graph.listen_to_stream('odom')
        placed = graph.listen_to_stream('global_odom')
        placer = graph.node.create_publisher(PoseWithCovarianceStamped, 'initialpose', 1)
        reset = graphs.client(graph, Trigger, 'pdr/reset')
        start(graph, 'foot')
        play(graph, tmp_path, long_walk('foot'), speed=4)
        graph.wait(lambda: len(steps()) >= 6)
        assert reset().success
        graph.wait(lambda: np.count_nonzero(steps().number == 5) == 2)
        assert len(placed()) == 0
        message = PoseWithCovarianceStamped()
        message.pose.pose.position.x = 500.0
        placer.publish(message)
        graph.wait(lambda: len(graph.heard['pdr/odom_global']) > 250)
        assert placed().position[0, 0] == pytest.approx(500, abs=0.5)
        assert np.linalg.norm(placed().position[250] - placed().position[0]) > 5
        reach_m = np.linalg.norm(odom().position, axis=1)
        (fall,) = np.flatnonzero(np.diff(reach_m) < -1)
        assert reach_m[fall + 1] < 0.1 and reach_m[-1] > 10


@pytest.mark.slow
@pytest.mark.parametrize(
    'name, victim, topic',
    [('foot', 'gait_node', '/pdr/gait_phase'), ('handheld', 'heading_node', '/pdr/heading')],
    ids=['foot', 'handheld'],
)
def test_a_node_is_killed_and_restarted(tmp_path, name, victim, topic):
    with LocalGraph() as graph:
        odom, poses = graph.listen_to_stream('odom'), graph.heard['pdr/odom']
        said, nodes = graphs.listen_to_diagnostics(graph), start(graph, name, NO_FUSION)
        play(graph, tmp_path, long_walk(name, seat_deg=(20, 10, 5)), speed=2)
        graph.wait(lambda: len(poses) > 320)
        graphs.end(nodes.pop(victim))
        graph.heard['/diagnostics'].clear()
        graph.wait(lambda: said(f'no data on {topic}'))
        graph.start(victim, {'preset': name, 'node.reliable_sensors': True})
        count = len(poses)
        graph.wait(lambda: sum(pose.twist.twist.linear.x > 1 for pose in poses[count:]) > 150)
        track = odom()
        assert [process.poll() for process in nodes.values()] == [None] * len(nodes)
        assert largest_move_m(track) < 0.16
        assert np.abs(np.diff(np.unwrap(track.yaw[track.t_s > 6]))).max() < 0.1
        assert track.covariance[-1, 0, 0] > 3**2  # of a walker unseen for seconds


@pytest.mark.slow
def test_silence_and_faults_are_explained_and_ctrl_c_ends_cleanly(tmp_path):
    with LocalGraph() as graph:
        said = graphs.listen_to_diagnostics(graph)
        ask = graphs.client(graph, GetParameters, 'pdr_node/get_parameters')
        graph.node.create_publisher(Imu, '/phone/imu', 1)
        node = start(graph, 'handheld', {'user.height_m': 2}, composed=True)['pdr_node']
        graph.wait(
            lambda: said(
                'no data on /imu/data_raw, which has no publisher; '
                'its type is published on /phone/imu'
            )
        )

        graph.node.create_publisher(Imu, '/imu/data_raw', qos_profile_sensor_data)
        graph.wait(
            lambda: said(
                '/listener (sensor_msgs/msg/Imu, best effort, volatile); we want Imu, reliable'
            )
        )
        assert said('no data')[-1].level == b'\x02'
        assert ask(names=['user.height_m']).values[0].double_value == 2.0
        imu = corner('handheld').imu
        imu = type(imu)(imu.t_ns, imu.accel / 9.81, imu.gyro)
        play(graph, tmp_path, Recording(imu))
        graph.wait(lambda: said('looks like g'))
        node.send_signal(signal.SIGINT)
        assert node.wait(20) == 0
        assert 'Traceback' not in graph.log(node)
        assert 1 <= graph.log(node).count('no data on') <= 1 + len(said('no data on')) // 20


@pytest.mark.slow
@pytest.mark.parametrize(
    'name, values, line',
    [
        ('gait_node', {'user.heigth_m': 1.8}, "did you mean 'user.height_m'"),
        ('inertial_node', {'preset': 'waist'}, 'this preset has no use for it'),
        ('replay_node', {'bag': 'nowhere.mcap'}, 'nowhere.mcap: No such file'),
    ],
)
def test_bad_input_ends_a_node_with_one_line(name, values, line):
    with LocalGraph() as graph:
        node = graph.start(name, values)
        assert node.wait(60) == 1
        assert line in graph.log(node) and graph.log(node).count('\n') == 1


def test_plain_callbacks_give_the_same_result(tmp_path):
    recording = Recording(corner('foot').imu)
    with LocalGraph() as graph:
        steps, odom = graph.listen_to_stream('steps'), graph.listen_to_stream('odom')
        start(graph, 'foot', {'node.batch_messages': False}, composed=True)
        play(graph, tmp_path, recording)
        hear_out(graph, recording)
        assert_as_offline(steps(), odom(), recording, 'foot', 0.01)


def test_an_inbox_falls_back_when_the_direct_call_has_changed():
    with LocalGraph(30) as graph:
        inbox = Inbox(graph.node, Odometry, 'chatter', raw=False, reliable=True, batched=True)
        subscription, inbox.subscription = inbox.subscription, None
        assert inbox.take() == [] and not inbox.batched
        publisher = graph.node.create_publisher(Odometry, 'chatter', 1)
        graph.wait(lambda: publisher.publish(Odometry()) or inbox.take())
        assert subscription.topic_name == '/chatter'


@pytest.mark.parametrize('frame', ['', 'abc', 'abcd', 'a_long_frame_name'])
def test_serialized_imu_messages_are_read_as_rclpy_wrote_them(frame):
    message = Imu()
    message.header.frame_id, message.header.stamp.sec, message.header.stamp.nanosec = frame, 7, 9
    message.angular_velocity.y, message.linear_acceleration.z = 2.5, 9.8
    imu = decode_imu([data := serialize_message(message)])
    assert (imu.t_ns[0], imu.gyro[0, 1], imu.accel[0, 2], frame_of(data)) == (
        7_000_000_009,
        2.5,
        9.8,
        frame,
    )
    big_endian = struct.pack('>4xiII4x37d', 7, 9, 1, *range(37))
    assert decode_imu([big_endian]).accel.tolist() == [[25, 26, 27]]
