"""Nodes that are ended and started again go on from the state file, over real DDS."""

import graphs
import numpy as np
import pytest
from graphs import LocalGraph
from helpers import MOUNTS, plane, walk

from pdr_ros.io.state_file import read_state
from pdr_ros.records import SECOND_NS, Positions, Recording
from pdr_ros.tools.simulation.plan import Leg

START = 100 - 50j


def placed_walk(name):
    imu = walk((Leg(stand_s=2), Leg(400)), MOUNTS[name], rate_hz=50).recording.imu
    start = Positions.zeros(1)
    start.t_ns[:], start.position[:, :2] = SECOND_NS, (START.real, START.imag)
    start.h_acc[:], start.yaw_acc[:] = 0.2, 0.05
    return Recording(imu, positions=start)


@pytest.mark.slow
@pytest.mark.parametrize(
    'name, victim', [('foot', 'pdr_node'), ('handheld', 'pdr_node'), ('handheld', 'fusion_node')]
)
def test_a_restarted_node_goes_on_in_odom_and_in_map(tmp_path, name, victim):
    file = tmp_path / 'state.json'
    values = {'state.file': str(file)}

    def saved_x():
        return read_state(file, '/').get('fusion', {}).get('values', {}).get('position', [0])[0]

    with LocalGraph() as graph:
        odom, placed = graph.listen_to_stream('odom'), graph.listen_to_stream('global_odom')
        graphs.listen_to_diagnostics(graph)
        nodes = graphs.start(graph, name, values, composed=victim == 'pdr_node')
        graphs.play(graph, tmp_path / 'bag', placed_walk(name), speed=2)
        graph.wait(lambda: saved_x() > START.real + 15)
        graphs.end(nodes[victim])  # Nothing is saved at the end, so this is as hard as a kill.
        graph.start(victim, {'preset': name, 'node.reliable_sensors': True, **values})
        graph.wait(lambda: graphs.findings(graph, 'state restored'))
        count = len(graph.heard['pdr/odom_global'])
        graph.wait(lambda: len(graph.heard['pdr/odom_global']) > count + 300)
        tracks = {0j: odom(), START: placed()}
    for start, track in tracks.items():
        along_m = np.abs(plane(track) - start)
        assert along_m[-1] > 15 and np.diff(along_m).min() > -4  # It did not go back to the start.
        missed_m = 1.3 * (track.t_s[-1] - 2) - along_m[-1]
        assert abs(missed_m) < 2 + 2.5 * np.sqrt(track.covariance[-1, 0, 0])


@pytest.mark.slow
def test_a_damaged_file_is_named_and_then_replaced(tmp_path):
    (file := tmp_path / 'state.json').write_text('{"format": "pdr_ros state", "format_ver')
    with LocalGraph() as graph:
        said = graphs.listen_to_diagnostics(graph)
        graphs.start(graph, 'foot', {'state.file': str(file)}, composed=True)
        graphs.play(graph, tmp_path / 'bag', placed_walk('foot'), speed=2)
        graph.wait(lambda: graphs.findings(graph, 'state not used'))
        graph.wait(lambda: 'checksum' in file.read_text())
        assert 'is damaged' in graphs.findings(graph, 'state not used')[0]
        assert not said('nothing is saved') and 'track' in read_state(file, '/')
