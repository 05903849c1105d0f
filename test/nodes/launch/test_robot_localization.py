"""Our launch and parameter files with the real robot_localization, where that is installed."""

import graphs
import numpy as np
import pytest
from ament_index_python import get_packages_with_prefixes
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from graphs import LocalGraph, finish, play
from helpers import CORNER, MOUNTS, ROOT, plane, slow, walk
from nav_msgs.msg import Odometry
from std_srvs.srv import Trigger

from pdr_ros.nodes.transport.topics import to_table
from pdr_ros.records import Recording
from pdr_ros.tools.simulation.plan import Leg

NEEDED = {'robot_localization', 'tf2_ros', 'ros2launch'}
pytestmark = pytest.mark.skipif(
    bool(NEEDED - get_packages_with_prefixes().keys()),
    reason='robot_localization and ros2 launch are not installed (they have no wheels)',
)
LINE = (Leg(stand_s=2), Leg(40), Leg(stand_s=2))
SPEED = 3


@pytest.fixture
def graph():
    with LocalGraph(240) as graph:
        yield graph


def launch(graph, **arguments):
    file = ROOT / 'launch/robot_localization.launch.py'
    given = [f'{name}:={value}' for name, value in {'composed': True, **arguments}.items()]
    return graph.run(['ros2', 'launch', str(file), *given])


def start(graph, tmp_path, **arguments):
    # A low rate, which even an unoptimised filter keeps up with.
    (tmp_path / 'me.yaml').write_text('node.reliable_sensors: true\noutput.rate_hz: 12.5\n')
    process = launch(graph, params_file=tmp_path / 'me.yaml', **arguments)
    namespace = arguments.get('namespace', '')
    graph.wait(lambda: graph.count_ready(namespace) or process.poll() is not None)
    assert process.poll() is None, graph.log(process)
    return process


def listen(graph, topic='odometry/filtered'):
    messages = graph.listen(topic, Odometry)
    return lambda: to_table('odom', messages)


def imu_of(route, name='foot'):
    return walk(route, MOUNTS[name], rate_hz=100).recording.imu


def last_pass(track):
    return track[max([0, *(np.flatnonzero(np.diff(track.t_ns) < 0) + 1)]) :]


def apart_m(track, other):
    return np.abs(plane(track) - np.interp(track.t_s, other.t_s, plane(other)))


@pytest.mark.parametrize('name', ['foot', slow('handheld')])
def test_the_filter_stops_with_the_imu_and_reports_no_error(graph, tmp_path, name):
    ours, theirs = graph.listen_to_stream('odom_now'), listen(graph)
    arrays = graph.listen('/diagnostics', DiagnosticArray)
    start(graph, tmp_path, preset=name)
    imu = imu_of(CORNER, name)
    finish(graph, play(graph, tmp_path / 'bag', Recording(imu[:-500]), speed=SPEED))
    assert 0 <= ours().t_s[-1] - theirs().t_s[-1] < 0.5
    assert apart_m(theirs(), ours()).max() < 1.5
    rates = [s for array in arrays for s in array.status if 'odometry/filtered' in s.name]
    assert rates[-1].level != DiagnosticStatus.ERROR, rates[-1]


def test_the_filter_does_not_walk_through_a_gap(graph, tmp_path):
    ours, theirs = graph.listen_to_stream('odom_now'), listen(graph)
    start(graph, tmp_path)
    imu = imu_of(LINE)
    since_s = imu.t_s - imu.t_s[0]
    recording = Recording(imu[(since_s < 8) | (since_s > 28)])
    finish(graph, play(graph, tmp_path / 'bag', recording, speed=SPEED))
    assert 0 <= ours().t_s[-1] - theirs().t_s[-1] < 0.5
    assert apart_m(theirs(), ours())[-1] < 1.5


def test_the_filter_starts_again_at_a_reset(graph, tmp_path):
    ours, theirs = (
        graph.listen_to_stream('odom_now', 'anna'),
        listen(graph, 'anna/odometry/filtered'),
    )
    reset = graphs.client(graph, Trigger, 'anna/pdr/reset')
    start(graph, tmp_path, namespace='anna', composed=False)
    graph.wait(lambda: graph.count_ready('anna') == 3)
    player = play(graph, tmp_path / 'bag', Recording(imu_of(LINE)), 'anna', speed=SPEED)
    graph.wait(lambda: np.any(np.abs(plane(theirs())) > 10))
    assert reset().success
    finish(graph, player)
    assert 5 < abs(plane(theirs())[-1]) < 20 and apart_m(theirs(), ours())[-1] < 1.5
    assert graph.heard['anna/odometry/filtered'][-1].header.frame_id == 'anna/odom'


@pytest.mark.parametrize('sim_time', [False, slow(True)])
def test_the_filter_follows_a_looping_bag(graph, tmp_path, sim_time):
    ours, theirs = graph.listen_to_stream('odom_now'), listen(graph)
    start(graph, tmp_path, use_sim_time=sim_time)
    values = {'speed': SPEED, 'passes': 2, 'publish_clock': sim_time}
    finish(graph, play(graph, tmp_path / 'bag', Recording(imu_of(CORNER)), **values))
    second = last_pass(theirs())
    assert len(second) < len(theirs()) and np.ptp(second.t_s) > 15
    assert apart_m(second, last_pass(ours())).max() < 1.5


@pytest.mark.parametrize('name, yaw_deg, passes', [('handheld', 120, 1), slow('foot', -170, 2)])
def test_two_filters_and_navsat_follow_the_fixes(graph, tmp_path, name, yaw_deg, passes):
    route = (Leg(stand_s=2), Leg(30), Leg(4, turn_deg=90), Leg(26), Leg(stand_s=2))
    made = walk(route, MOUNTS[name], rate_hz=100, yaw_deg=yaw_deg, with_sensors=('mag', 'gnss'))
    placed, tf = listen(graph, 'odometry/global'), graphs.listen_to_tf(graph)
    fixes = listen(graph, 'odometry/gps')
    process = start(
        graph, tmp_path, preset=name, navsat=True, fix_topic='/fix', publish_map_tf=True
    )
    remap = ('-r', 'gps/fix:=/fix')
    finish(
        graph, play(graph, tmp_path / 'bag', made.recording, '', remap, speed=SPEED, passes=passes)
    )
    track, log = last_pass(placed()), graph.log(process)
    assert len(fixes()) > 25 * passes and np.ptp(track.t_s) > 30
    assert np.median(apart_m(track, made.truth)) < 5  # the first fix is the origin, error and all
    links = {(t.header.frame_id, t.child_frame_id) for message in tf for t in message.transforms}
    assert links == {('map', 'odom'), ('odom', 'base_link')}
    assert 'publish_map_tf is ignored' in log and 'base_link -> gps' not in log, log


def test_a_file_may_put_the_filter_in_map(graph, tmp_path):
    text = (ROOT / 'config/integration/navsat.yaml').read_text()
    (tmp_path / 'ekf.yaml').write_text(text.replace('ekf_map_node', 'ekf_filter_node'))
    messages, tf = graph.listen('odometry/filtered', Odometry), graphs.listen_to_tf(graph)
    start(graph, tmp_path, ekf_params_file=tmp_path / 'ekf.yaml')
    play(graph, tmp_path / 'bag', Recording(imu_of(CORNER)), speed=SPEED)
    graph.wait(
        lambda: messages and {m.transforms[0].header.frame_id for m in tf} == {'map', 'odom'}
    )
    assert messages[-1].header.frame_id == 'map'


@pytest.mark.parametrize('argument', ['ekf_params_file', 'navsat_params_file'])
def test_a_missing_file_starts_nothing(graph, tmp_path, argument):
    process = launch(graph, navsat=True, **{argument: tmp_path / 'typo.yaml'})
    graph.wait(lambda: process.poll() is not None)
    log = graph.log(process)
    assert process.returncode == 1 and 'typo.yaml' in log and 'process started' not in log, log
