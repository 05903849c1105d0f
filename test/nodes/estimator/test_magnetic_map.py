"""Saving a magnetic map from the nodes, and being found on it."""

import graphs  # first, to skip all of this where ROS is absent
import pytest

# isort: split
import numpy as np
from graphs import LocalGraph
from helpers import estimate, needs_shared, recording, until
from nav_msgs.msg import Odometry
from std_srvs.srv import Trigger
from surveys import ring_map, using, visit

from pdr_ros.io import read_magnetic_map, read_recording
from pdr_ros.records import SECOND_NS, Recording


@pytest.mark.slow
@needs_shared
def test_a_real_lap_is_saved_and_a_later_one_is_found_on_it(tmp_path):
    laps, path = recording('kaist-laps4'), tmp_path / 'floor.npz'
    half_ns = int(laps.imu.t_ns[-1]) // 2
    first = until(laps, half_ns)
    with LocalGraph() as graph:
        save = graphs.client(graph, Trigger, 'pdr/save_map')
        graph.listen('pdr/odom_global', Odometry)
        graphs.start(graph, 'handheld', {'slam.save_file': str(path)}, composed=True)
        assert 'less than 10 m' in save().message and not path.exists()
        graphs.play(graph, tmp_path / 'first', first)
        graphs.hear_out(graph, first, 'pdr/odom_global')
        assert save().success
    start_ns = half_ns + 20 * SECOND_NS
    later = Recording(laps.imu[laps.imu.t_ns > start_ns], laps.mag[laps.mag.t_ns > start_ns])
    values = {'slam.map_file': str(path)}
    with LocalGraph() as graph:
        placed = graph.listen_to_stream('global_odom')
        graphs.listen_to_diagnostics(graph)
        graphs.start(graph, 'handheld', values)
        graphs.play(graph, tmp_path / 'later', later)
        graphs.hear_out(graph, later, 'pdr/odom_global')
        graph.wait(lambda: 'placed' in ''.join(graphs.findings(graph, 'magnetic map')))
        live = placed()[:-50]
    offline = estimate(read_recording(tmp_path / 'later'), 'handheld', values).global_odom
    np.testing.assert_array_equal(live.t_ns, offline.t_ns[: len(live)])
    np.testing.assert_allclose(live.position, offline.position[: len(live)], atol=1e-3)
    surveyed = read_magnetic_map(path).samples['place']
    assert np.abs(live.position[:, :2] @ [[1], [1j]] - surveyed).min(axis=1).mean() < 1.5


@pytest.mark.slow
def test_two_walkers_on_one_map_share_its_frame(tmp_path):
    guests = {'anna': visit(0j, 36 + 0j, 36 + 16j, seed=1), 'ben': visit(36 + 16j, 16j, 0j, seed=2)}
    values = using(ring_map(), tmp_path)
    with LocalGraph() as graph:
        save = graphs.client(graph, Trigger, 'anna/pdr/save_map')
        for name, guest in guests.items():
            heard = graph.listen(f'{name}/pdr/odom_global', Odometry)
            graphs.start(graph, 'handheld', values, name, composed=True)
            graphs.play(graph, tmp_path / name, guest.recording, name)
            graphs.hear_out(graph, guest.recording, f'{name}/pdr/odom_global')
            last, place = heard[-1], heard[-1].pose.pose.position
            assert (last.header.frame_id, last.child_frame_id) == ('map', f'{name}/base_link')
            assert abs(complex(place.x, place.y) - guest.at(1e3)) < 3
        assert save().message == 'slam.save_file is not set'
