"""The launch files, run by the real launch. Where it is not installed, these tests are skipped."""

import time

import graphs
import numpy as np
import pytest
from graphs import LocalGraph
from helpers import CORNER, MOUNTS, ROOT, estimate, walk

from pdr_ros.io import write_recording

REASON = 'launch, launch_ros and launch_pytest are not installed (they have no wheels)'
launch = pytest.importorskip('launch.actions', reason=REASON) and pytest.importorskip('launch')
launch_pytest = pytest.importorskip('launch_pytest', reason=REASON)
pytest.importorskip('launch_ros', reason=REASON)


def including(file, graph, **arguments):
    source = launch.launch_description_sources.PythonLaunchDescriptionSource(
        str(ROOT / 'launch' / file)
    )
    return launch.LaunchDescription(
        [
            launch.actions.SetEnvironmentVariable(
                'ROS_DOMAIN_ID', graph.environment['ROS_DOMAIN_ID']
            ),
            launch.actions.IncludeLaunchDescription(
                source, launch_arguments=[(k, str(v)) for k, v in arguments.items()]
            ),
            launch.actions.TimerAction(period=240.0, actions=[launch.actions.Shutdown()]),
            launch_pytest.actions.ReadyToTest(),
        ]
    )


def corner(name):
    return walk(CORNER, MOUNTS[name], rate_hz=100).recording


def node_names(graph):
    return {f'{space}/{name}' for name, space in graph.node.get_node_names_and_namespaces()}


@pytest.fixture
def graph():
    with LocalGraph(240) as graph:
        yield graph


@launch_pytest.fixture
def live(graph, tmp_path):
    (tmp_path / 'me.yaml').write_text('/**:\n  ros__parameters:\n    user.step_scale: 1.2\n')
    arguments = {'params_file': tmp_path / 'me.yaml', 'imu_topic': '/phone'}
    return including('pdr.launch.py', graph, preset='handheld', namespace='anna', **arguments)


@launch_pytest.fixture
def replayed(graph, tmp_path):
    write_recording(corner('foot'), tmp_path / 'bag', to='mcap')
    return including(
        'replay.launch.py',
        graph,
        bag=tmp_path / 'bag',
        speed=4,
        composed='true',
        use_sim_time='true',
    )


@pytest.mark.launch(fixture=live)
def test_live_sensors(graph, tmp_path):
    steps = graph.listen_to_stream('steps', 'anna')
    graph.wait(lambda: graph.count_ready('anna') == 5)
    stages = ('gait', 'heading', 'step', 'odometry', 'fusion')
    assert {f'/anna/{stage}_node' for stage in stages} <= node_names(graph)
    graphs.finish(
        graph,
        graphs.play(
            graph,
            tmp_path / 'bag',
            corner('handheld'),
            'anna',
            ('-r', 'imu/data_raw:=/phone'),
            speed=4,
        ),
    )
    offline = estimate(corner('handheld'), 'handheld', {'user.step_scale': 1.2})
    assert steps().length_m.sum() == pytest.approx(offline.distance_m, rel=0.01)


@pytest.mark.launch(fixture=replayed)
def test_replay_ends_by_itself(graph, launch_context):
    steps, start_s = graph.listen_to_stream('steps'), time.monotonic()
    graph.wait(lambda: launch_context.is_shutdown)
    assert time.monotonic() - start_s < 200
    np.testing.assert_array_equal(steps().t_ns, estimate(corner('foot'), 'foot').steps.t_ns)
