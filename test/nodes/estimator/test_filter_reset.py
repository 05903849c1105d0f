"""What the nodes tell a consumer's filter. test_robot_localization.py has the real filter."""

import dataclasses
import time

import graphs
import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from graphs import NO_FUSION, LocalGraph, finish, play, start
from helpers import CORNER, MOUNTS, walk
from std_srvs.srv import Empty, Trigger

from pdr_ros.io.bags.sensor_messages import stamp_ns
from pdr_ros.nodes.estimator.filter_reset import (
    MAP_FILTER_SERVICE,
    ODOM_FILTER_SERVICE,
    START_POSE_TOPIC,
)
from pdr_ros.nodes.transport.pacing import BEAT_S, Heartbeat
from pdr_ros.records import SECOND_NS, Recording
from pdr_ros.tools.simulation.plan import Leg

LINE = (Leg(stand_s=2), Leg(40), Leg(stand_s=2))


def imu_of(route, name='foot'):
    return walk(route, MOUNTS[name], rate_hz=100).recording.imu


def pace_the_player(graph):
    """Send heartbeats as a node does, so that a fast replay slows down while this process stalls.

    The start pose waits for our answer to the reset, and the walker goes on meanwhile.
    Call this after the nodes have started, as it counts as one of them.
    """
    heartbeat = Heartbeat(graph.node)
    graph.node.create_timer(BEAT_S, lambda: heartbeat.beat(time.monotonic()))


class Consumer:
    """Notes each call, and what it had heard of the start poses by then."""

    def __init__(self, graph):
        self.poses = graph.listen(START_POSE_TOPIC, PoseWithCovarianceStamped)
        self.now = graph.listen_to_stream('odom_now')
        self.calls = {ODOM_FILTER_SERVICE: [], MAP_FILTER_SERVICE: []}
        for name, calls in self.calls.items():

            def serve(request, response, calls=calls):
                calls.append(len(self.poses))
                return response

            graph.node.create_service(Empty, name, serve)

    def check_poses(self, graph):
        """Each is a row of the track. Return their distances from the origin."""
        graph.wait(lambda: graphs.newest_ns(self.poses) in self.now().t_ns)
        now, places = self.now(), [message.pose.pose.position for message in self.poses]
        for message, place in zip(self.poses, places):
            rows = now.position[now.t_ns == stamp_ns(message.header.stamp)]
            assert [place.x, place.y, place.z] in rows.tolist()
            assert message.header.frame_id == 'odom'
        return [np.hypot(place.x, place.y) for place in places]


@pytest.mark.slow
@pytest.mark.parametrize('name', ['foot', 'handheld'])
def test_a_reset_reaches_the_filter_in_odom_alone(tmp_path, name):
    with LocalGraph() as graph:
        consumer, reset = Consumer(graph), graphs.client(graph, Trigger, 'pdr/reset')
        start(graph, name, NO_FUSION)
        pace_the_player(graph)
        play(graph, tmp_path, Recording(imu_of(LINE, name)), speed=4)
        graph.wait(lambda: np.any(np.linalg.norm(consumer.now().position, axis=1) > 10))
        assert reset().success
        graph.wait(lambda: len(consumer.poses) == 2)
        assert consumer.calls == {ODOM_FILTER_SERVICE: [0, 1], MAP_FILTER_SERVICE: []}
        assert max(consumer.check_poses(graph)) < 6


@pytest.mark.slow
def test_a_looping_bag_resets_both_filters(tmp_path):
    with LocalGraph() as graph:
        consumer = Consumer(graph)
        start(graph, 'foot', NO_FUSION, composed=True)
        pace_the_player(graph)
        finish(graph, play(graph, tmp_path, Recording(imu_of(CORNER)), passes=2, speed=8))
        graph.wait(lambda: len(consumer.poses) == 2 and consumer.calls[MAP_FILTER_SERVICE])
        assert [len(calls) for calls in consumer.calls.values()] == [2, 1]
        assert max(consumer.check_poses(graph)) < 6


@pytest.mark.slow
def test_a_gap_gives_the_pose_and_resets_nothing(tmp_path):
    imu = imu_of(LINE)
    since_s = imu.t_s - imu.t_s[0]
    with LocalGraph() as graph:
        consumer = Consumer(graph)
        start(graph, 'foot', NO_FUSION, composed=True)
        finish(graph, play(graph, tmp_path, Recording(imu[(since_s < 12) | (since_s > 22)])))
        graph.wait(lambda: len(consumer.poses) == 2)
        assert consumer.calls == {ODOM_FILTER_SERVICE: [0], MAP_FILTER_SERVICE: []}
        assert consumer.check_poses(graph)[1] > 10
        assert graphs.newest_ns(consumer.poses) > imu.t_ns[0] + 22 * SECOND_NS


@pytest.mark.slow
def test_a_clock_that_is_set_forward_resets_both_filters(tmp_path):
    imu = imu_of(LINE)
    imu = dataclasses.replace(imu, t_ns=imu.t_ns + (imu.t_s > 12) * 10**8 * SECOND_NS)
    with LocalGraph() as graph:
        consumer = Consumer(graph)
        start(graph, 'foot', NO_FUSION, composed=True)
        play(graph, tmp_path, Recording(imu), speed=8)
        graph.wait(lambda: len(consumer.poses) == 2 and consumer.calls[MAP_FILTER_SERVICE])
        assert [len(calls) for calls in consumer.calls.values()] == [2, 1]
        assert consumer.check_poses(graph)[1] > 10


@pytest.mark.slow
def test_a_node_that_goes_on_with_the_track_resets_nothing(tmp_path):
    with LocalGraph() as graph:
        consumer = Consumer(graph)
        nodes = start(graph, 'foot', NO_FUSION)
        play(graph, tmp_path, Recording(imu_of((Leg(stand_s=2), Leg(400)))), speed=4)
        graph.wait(lambda: np.any(np.linalg.norm(consumer.now().position, axis=1) > 12))
        graphs.end(nodes['inertial_node'])
        graph.start('inertial_node', {'node.reliable_sensors': True, **NO_FUSION})
        graph.wait(lambda: len(consumer.poses) == 2)
        assert consumer.calls == {ODOM_FILTER_SERVICE: [0], MAP_FILTER_SERVICE: []}
        assert consumer.check_poses(graph)[1] > 8
