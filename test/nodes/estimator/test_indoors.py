"""Positions and floor plans in the nodes."""

from dataclasses import replace

import graphs  # first, to skip all of this where ROS is absent

# isort: split
import numpy as np
import pytest
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from graphs import LocalGraph
from helpers import MOUNTS, SHARED, estimate, needs_shared, recording, until, walk
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from std_msgs.msg import String
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from pdr_ros.core.health import Health
from pdr_ros.io import read_recording
from pdr_ros.io.bags.map_messages import fill_grid, read_grid
from pdr_ros.io.bags.sensor_messages import set_stamp
from pdr_ros.io.maps import read_plan, write_plan
from pdr_ros.nodes.estimator.indoors import MapReader
from pdr_ros.nodes.transport.topics import LATCHED
from pdr_ros.records import SECOND_NS, SHOWN_PARTICLES, FloorPlan, Plans, Positions, Recording
from pdr_ros.tools.simulation.plan import Leg

HALL = FloorPlan(np.pad(np.zeros((98, 198), np.int8), 1, constant_values=100), 5.0, (-500, -250, 0))


def grid(plan, frame='map'):
    message = OccupancyGrid()
    fill_grid(message, {'plan': plan})
    message.header.frame_id = frame
    set_stamp(message.header.stamp, 2_000_000_000 * SECOND_NS)  # another clock than the IMU's
    return message


def position(t_ns, x, y, frame='map'):
    message = PoseWithCovarianceStamped()
    message.header.frame_id = frame
    set_stamp(message.header.stamp, t_ns)
    message.pose.pose.position.x, message.pose.pose.position.y = x, y
    return message


def test_positions_keep_their_order_and_another_frame_is_named():
    frames = {9: 'map', 8: 'uwb', 7: '/anna/map', 6: 'uwb', 5: ''}
    reader = MapReader('anna/map', health := Health())
    rows = reader.positions([position(t_ns, 1.0, 2.0, frame) for t_ns, frame in frames.items()])
    assert rows.t_ns.tolist() == [9, 7, 5]
    assert health.warnings() == ["position: ignored 2 in the frame 'uwb'; give it in anna/map"]
    assert reader.positions([position(1, 1.0, 2.0, 'odom')]) is None


@pytest.mark.parametrize(
    'info, frame, cause',
    [
        ({'width': 7}, 'map', 'cells'),
        ({'width': 10**5, 'height': 10**5}, 'map', 'limit'),
        ({'resolution': 0.0}, 'map', 'resolution'),
        ({}, 'odom', "'odom'"),
    ],
)
def test_a_bad_grid_gets_one_line_and_replaces_nothing(info, frame, cause):
    reader, bad = MapReader('map', health := Health()), grid(HALL, frame)
    for name, value in info.items():
        setattr(bad.info, name, value)
    (plan,) = reader.plans([grid(HALL), bad]).plan
    np.testing.assert_array_equal(plan.cells, HALL.cells)
    (line,) = health.warnings()
    assert line.startswith('map: ignored') and cause in line
    assert reader.plans([bad]) is None


@pytest.mark.slow
@needs_shared
def test_a_mall_walk_with_a_latched_map_gives_the_offline_result(tmp_path):
    name = 'ilc-site2-F3-5dd398d3'
    plan, walked = read_plan(SHARED / 'plans/ilc-site2-F3.yaml'), recording(name)
    t, x, y, h_acc = np.loadtxt(
        SHARED / 'recordings' / name / 'wifi.csv.gz', delimiter=',', skiprows=1, unpack=True
    )
    unknown = np.full(len(t), np.nan)
    t_ns, places = np.rint(t * SECOND_NS).astype(np.int64), np.c_[x, y, unknown]
    walked = replace(walked, positions=Positions(t_ns, places, h_acc, *[unknown] * 3))
    mapped = replace(walked, plans=Plans.of(plan))
    with LocalGraph() as graph:
        placed, steps = graph.listen_to_stream('global_odom'), graph.listen_to_stream('steps')
        graphs.start(graph, 'handheld')
        graphs.play(graph, tmp_path, mapped, linger_s=60.0)
        graphs.hear_out(graph, walked, 'pdr/odom_global')
        live, latecomer = placed(), graphs.listen_to_plans(graph, 'map')
        graph.wait(lambda: latecomer)
    whole = estimate(mapped, 'handheld')
    np.testing.assert_array_equal(steps().t_ns, whole.steps.t_ns)
    np.testing.assert_allclose(steps().length_m, whole.steps.length_m, atol=0.01)
    offline = whole.global_odom
    without = estimate(walked, 'handheld').global_odom
    count = len(live) - 50  # the end is flushed node by node
    np.testing.assert_array_equal(live.t_ns[:count], offline.t_ns[:count])
    np.testing.assert_allclose(live.position[:count], offline.position[:count], rtol=0, atol=1e-6)
    np.testing.assert_allclose(live.position[-1], offline.position[-1], atol=0.3)
    assert np.abs(without.position[:count] - offline.position[:count]).max() > 1.0


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize('name', ['nju-hand-walk-02-001', 'rigs/rtkx-yard-gnss'])
def test_a_real_gnss_walk_gives_the_offline_result(tmp_path, name):
    walked = until(recording(name), 140 * SECOND_NS)  # long enough to be folded
    with LocalGraph() as graph:
        placed = graph.listen_to_stream('global_odom')
        graphs.start(graph, 'handheld')
        graphs.play(graph, tmp_path, walked)
        graphs.hear_out(graph, walked, 'pdr/odom_global')
        live = placed()[:-50]
    offline = estimate(read_recording(tmp_path), 'handheld').global_odom[: len(live)]
    np.testing.assert_array_equal(live.t_ns, offline.t_ns)
    np.testing.assert_allclose(live.position, offline.position, rtol=0, atol=1e-4)
    np.testing.assert_allclose(live.covariance, offline.covariance, rtol=1e-4, atol=1e-6)


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize('composed', [False, True])
def test_loops_close_live_as_they_do_offline_and_a_reset_clears_them(tmp_path, composed):
    walked, slam = recording('kaist-fullcover'), {'slam.enabled': True}
    with LocalGraph() as graph:
        placed, reset = (
            graph.listen_to_stream('global_odom'),
            graphs.client(graph, Trigger, 'pdr/reset'),
        )
        paths, loops = graph.listen('pdr/global_path', Path), graph.listen('pdr/loops', MarkerArray)
        graphs.listen_to_diagnostics(graph)
        graphs.start(graph, 'handheld', slam, composed=composed)
        graphs.play(graph, tmp_path, walked)
        graphs.hear_out(graph, walked, 'pdr/odom_global')
        live, offline = placed()[:-50], estimate(read_recording(tmp_path), 'handheld', slam)
        count = offline.loop_closures
        graph.wait(lambda: f'on, {count} in force' in graphs.findings(graph, 'loop closures'))
        graph.wait(lambda: loops and len(loops[-1].markers[0].points) == 2 * count)
        graph.wait(lambda: paths and len(paths[-1].poses) > 250)
        assert count > 5 and paths[-1].header.frame_id == 'map'
        assert reset().success
        graph.wait(lambda: not paths[-1].poses and not loops[-1].markers[0].points)
    np.testing.assert_array_equal(live.t_ns, offline.global_odom.t_ns[: len(live)])
    np.testing.assert_allclose(live.position, offline.global_odom.position[: len(live)], atol=1e-4)


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize('composed', [False, True])
def test_a_real_walk_publishes_its_floors_and_their_plans(tmp_path, composed):
    walked = recording('hcu-floors')
    values = {'map.file': str(SHARED / 'plans/hcu-building.yaml'), 'map.floor': 'ground'}
    with LocalGraph() as graph:
        names, late, shown = [], [], graphs.listen_to_plans(graph, 'pdr/map')
        graph.node.create_subscription(String, 'pdr/floor', names.append, graphs.EVERY_CHANGE)
        graph.listen('pdr/odom', Odometry)
        graphs.start(graph, 'handheld', values, composed=composed)
        graph.wait(lambda: names and shown)
        graphs.play(graph, tmp_path, walked)
        graphs.hear_out(graph, walked)
        graph.wait(lambda: len(shown) == 3)
        graph.node.create_subscription(String, 'pdr/floor', late.append, LATCHED)
        graph.wait(lambda: late)
    assert [name.data for name in names + late] == ['ground', 'first', 'fourth', 'fourth']
    assert [grid.info.origin.position.z for grid in shown] == [0.0, 6.3, 18.3]


@pytest.mark.slow
def test_a_plan_from_a_file_two_sources_and_a_change_of_floor(tmp_path):
    write_plan(HALL, tmp_path / 'hall.yaml')
    imu = walk((Leg(stand_s=2), Leg(200)), MOUNTS['handheld'], rate_hz=50).recording.imu
    values = {'map.file': str(tmp_path / 'hall.yaml'), 'output.publish_map_tf': True}
    with LocalGraph() as graph:
        saying, tf = graphs.listen_to_diagnostics(graph), graphs.listen_to_tf(graph)
        odom = graph.listen('pdr/odom', Odometry)
        particles = graph.listen('pdr/particles', PoseArray)
        sources = [
            graph.node.create_publisher(PoseWithCovarianceStamped, 'position', 1) for _ in 'ab'
        ]
        floors = graph.node.create_publisher(OccupancyGrid, 'map', LATCHED)
        graphs.start(graph, 'handheld', values, composed=True)
        shown = graphs.listen_to_plans(graph, 'pdr/map')
        graphs.play(graph, tmp_path / 'bag', Recording(imu), speed=4.0)
        graph.wait(lambda: len(shown) and len(odom) > 100)
        np.testing.assert_array_equal(read_grid(shown[0])['plan'].cells, HALL.cells)
        now_ns = graphs.newest_ns(odom)
        for source, late_ns in zip(sources, (0, SECOND_NS)):
            source.publish(position(now_ns - late_ns, 100.0, 50.0))
        graph.wait(lambda: len(particles) and len(tf))
        assert particles[0].header.frame_id == tf[0].transforms[0].header.frame_id == 'map'
        cloud = [(pose.position.x, pose.position.y) for pose in particles[0].poses]
        assert len(cloud) == SHOWN_PARTICLES
        np.testing.assert_allclose(np.mean(cloud, axis=0), (100, 50), atol=5)
        said = len(saying(''))
        graph.wait(lambda: len(saying('')) > said + 1)
        assert saying('')[-1].message == 'OK'
        floors.publish(grid(replace(HALL, cells=np.full_like(HALL.cells, 100))))
        graph.wait(lambda: saying('map: the'))
