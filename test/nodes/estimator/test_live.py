"""The pose now, and the graph's faults, over DDS."""

import re
from itertools import takewhile

import graphs  # first, to skip all of this where ROS is absent

# isort: split
import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from graphs import LocalGraph, hear_out, newest_ns, play, start
from helpers import ALL_SENSORS, CORNER, MOUNTS, estimate, plane, walk
from std_srvs.srv import Trigger

from pdr_ros.io.bags.sensor_messages import stamp_ns
from pdr_ros.records import SECOND_NS, Recording
from pdr_ros.tools.simulation.plan import Leg

TF = {'output.publish_tf': True, 'output.publish_map_tf': True}


def stamps(tf, child):
    return [
        stamp_ns(m.transforms[0].header.stamp)
        for m in tf
        if m.transforms[0].child_frame_id == child
    ]


def newest_place(messages):
    return complex(messages[-1].pose.pose.position.x, messages[-1].pose.pose.position.y)


def up_to(end_ns, t_ns):
    """Return the stamps that came before the first one after `end_ns`."""
    return list(takewhile(lambda t: t <= end_ns, t_ns))


@pytest.mark.slow
def test_transforms_follow_the_pose_now_and_a_reset_lets_the_same_stamps_in(tmp_path):
    source = walk(CORNER, 'handheld', rate_hz=100, with_sensors=ALL_SENSORS).recording
    end_ns, ahead_ns = int(source.imu.t_ns[-1]) - 50_000_000, 250_000_000
    with LocalGraph() as graph:
        now, placed = graph.listen_to_stream('odom_now'), graph.listen_to_stream('global_odom_now')
        odom, tf = graph.listen_to_stream('odom'), graphs.listen_to_tf(graph)
        reset = graphs.client(graph, Trigger, 'pdr/reset')
        start(graph, 'handheld', TF | {'output.tf_tolerance_s': ahead_ns / 1e9})
        play(graph, tmp_path / 'first', source, speed=4)
        for topic in ('pdr/odom', 'pdr/odom_now', 'pdr/odom_global_now'):
            hear_out(graph, source, topic)
        graph.wait(lambda: max(stamps(tf, 'base_link'), default=0) > end_ns)
        graph.wait(lambda: max(stamps(tf, 'odom'), default=0) > end_ns + ahead_ns)

        # Every second sample gives a row. Which ones depends on when the first settled row came.
        live = now().between(end_ns - 10 * SECOND_NS, end_ns)
        assert len(live) == pytest.approx(500, abs=2) and (np.diff(live.t_ns) > 0).all()
        assert np.isin(live.t_ns, source.imu.t_ns).all()
        offline = estimate(source, 'handheld', now=True).odom_now
        expected = np.interp(live.t_s, offline.t_s, plane(offline))
        assert np.median(np.abs(plane(live) - expected)) < 0.2
        assert up_to(end_ns, stamps(tf, 'base_link'))[-100:] == live.t_ns[-100:].tolist()
        dated_back = [t_ns - ahead_ns for t_ns in stamps(tf, 'odom')]
        assert up_to(end_ns, dated_back)[-100:] == up_to(end_ns, placed().t_ns.tolist())[-100:]

        assert reset().success
        first, _ = odom(), graph.heard['pdr/odom'].clear()
        play(graph, tmp_path / 'second', source)
        graph.wait(lambda: (odom().t_ns < end_ns).any())  # not the first pass's last row
        hear_out(graph, source)
        assert abs(plane(odom())[-1] - plane(first)[-1]) < 0.3


@pytest.mark.slow
def test_settled_transforms_and_an_initialpose_in_odom(tmp_path):
    source = Recording(walk((Leg(stand_s=2), Leg(10), Leg(stand_s=300)), rate_hz=50).recording.imu)
    with LocalGraph() as graph:
        odom, placed = graph.listen_to_stream('odom'), graph.listen_to_stream('global_odom')
        tf, said = graphs.listen_to_tf(graph), graphs.listen_to_diagnostics(graph)
        placer = graph.node.create_publisher(PoseWithCovarianceStamped, 'initialpose', 1)
        start(graph, 'foot', TF | {'output.tf_source': 'settled'})
        play(graph, tmp_path, source, speed=2.5)
        graph.wait(lambda: newest_ns(graph.heard['pdr/odom']) > 10e9)

        def place(frame, x, y):
            message = PoseWithCovarianceStamped()
            message.header.frame_id, position = frame, message.pose.pose.position
            position.x, position.y = float(x), float(y)
            placer.publish(message)

        sent_ns = newest_ns(graph.heard['pdr/odom'])
        place('map', 100, 50)
        graph.wait(lambda: len(placed()))
        assert placed().t_ns[0] > sent_ns + 0.4e9  # the present, not the settled track's
        place('odom', *odom().position[-1, :2] + [0, 3])
        graph.wait(lambda: abs(newest_place(graph.heard['pdr/odom_global']) - (100 + 50j)) > 1)
        assert abs(plane(placed())[-1] - (100 + 50j)) == pytest.approx(3, abs=0.1)
        place('camera', 0, 0)
        graph.wait(lambda: said("initialpose: took one in 'camera' to be in map"))
        assert set(stamps(tf, 'base_link')[:200]) <= set(odom().t_ns.tolist())


@pytest.mark.slow
@pytest.mark.parametrize('name, victim', [('foot', 'inertial_node'), ('handheld', 'odometry_node')])
def test_a_restarted_node_goes_on_from_the_last_pose(tmp_path, name, victim):
    source = Recording(walk((Leg(stand_s=2), Leg(400)), MOUNTS[name], rate_hz=50).recording.imu)
    with LocalGraph() as graph:
        odom, now = graph.listen_to_stream('odom'), graph.listen_to_stream('odom_now')
        said, values = graphs.listen_to_diagnostics(graph), graphs.NO_FUSION
        nodes = start(graph, name, values)
        play(graph, tmp_path, source, speed=2)
        graph.wait(lambda: len(graph.heard['pdr/odom']) > 800)
        graphs.end(nodes[victim])
        graph.start(victim, {'preset': name, 'node.reliable_sensors': True, **values})
        graph.wait(warnings := lambda: graphs.findings(graph, 'resumed'))
        count = len(graph.heard['pdr/odom'])
        graph.wait(lambda: len(graph.heard['pdr/odom']) > count + 200)
        down_s, speed_m_s = float(re.search(r'last pose after (\S+) s', warnings()[0])[1]), 1.3
        for track in (odom(), now()):
            # DDS may introduce a listener to the new node seconds after its first pose.
            unheard_s = np.maximum(np.diff(track.t_s) - down_s, 0)
            assert (np.abs(np.diff(plane(track))) < 0.5 + 1.2 * speed_m_s * unheard_s).all()
            walked_m = speed_m_s * (track.t_s[-1] - 2 - down_s)
            # Of the 18 m before, none may be lost. But DDS may introduce the new node to the phases
            # 3 s after the IMU, and the strides of that time are missed too.
            assert -8 < abs(plane(track)[-1]) - walked_m < 4
        assert not said('second publisher')


@pytest.mark.slow
def test_a_second_graph_in_one_namespace_is_named():
    with LocalGraph() as graph:
        said = graphs.listen_to_diagnostics(graph)
        start(graph, 'foot', composed=True)
        graph.start('pdr_node', {'preset': 'foot'})
        graph.wait(lambda: said('has a second publisher, /pdr_node;'))
