"""The launch files, run by the real launch. Where it is not installed, these tests are skipped."""

import json
import os
import re
import shutil
import signal
import sys
import time

import graphs
import numpy as np
import pytest
from ament_index_python import get_packages_with_prefixes
from graphs import LocalGraph
from helpers import CORNER, MOUNTS, ROOT, estimate, walk
from phones import page_names_the_phone, pushes, request

from pdr_ros.io import write_recording
from pdr_ros.io.maps import write_plan
from pdr_ros.records import FloorPlan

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
    graph.wait(lambda: {f'/anna/{stage}_node' for stage in stages} <= node_names(graph))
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


def start_launch(graph, file, **arguments):
    """Run a launch file in a process of its own, as `ros2 launch` does."""
    program = (
        'import sys\n'
        'sys.path[:] = filter(None, sys.path)\n'  # the source folder has no messages
        'import launch\n'
        'service = launch.LaunchService()\n'
        'from launch.launch_description_sources import AnyLaunchDescriptionSource\n'
        f'source = AnyLaunchDescriptionSource({str(ROOT / "launch" / file)!r})\n'
        f'arguments = {[(k, str(v)) for k, v in arguments.items()]!r}\n'
        'file = launch.actions.IncludeLaunchDescription(source, launch_arguments=arguments)\n'
        'service.include_launch_description(launch.LaunchDescription([file]))\n'
        'sys.exit(service.run())\n'
    )
    return graph.run([sys.executable, '-u', '-c', program])


def ended(graph, process):
    graph.wait(lambda: process.poll() is not None)
    return process.returncode, graph.log(process)


def test_a_wrong_bag_fails_the_launch(graph, tmp_path):
    arguments = {'preset': 'foot', 'params_file': ROOT / 'config/foot_hmm.yaml', 'composed': True}
    process = start_launch(graph, 'replay.launch.py', bag=tmp_path / 'typo', **arguments)
    status, log = ended(graph, process)
    assert status == 1 and 'typo' in log and 'Traceback' not in log, log
    assert "is for the preset 'foot_hmm'" in log


@pytest.mark.parametrize('argument', ['map', 'magnetic_map'])
def test_a_missing_map_fails_the_launch(graph, tmp_path, argument):
    process = start_launch(graph, 'pdr.launch.py', **{argument: tmp_path / 'typo.yaml'})
    status, log = ended(graph, process)
    assert status == 1 and 'typo.yaml' in log and 'process started' not in log, log


def test_a_plan_is_shown_and_the_indoor_topics_move(graph, tmp_path):
    write_plan(FloorPlan(np.zeros((2, 3), np.int8), 1.0), tmp_path / 'plan.yaml')
    arguments = {'map': tmp_path / 'plan.yaml', 'position_topic': '/uwb', 'map_topic': '/floor'}
    shown = graphs.listen_to_plans(graph, 'pdr/map')
    start_launch(graph, 'pdr.launch.py', composed=True, **arguments)
    graph.wait(lambda: len(shown) and all(map(graph.node.count_subscribers, ('/uwb', '/floor'))))
    assert (shown[0].info.width, shown[0].info.height) == (3, 2)


def test_nothing_starts_without_robot_localization(graph):
    if 'robot_localization' in get_packages_with_prefixes():
        pytest.skip('robot_localization is installed')
    status, log = ended(graph, start_launch(graph, 'robot_localization.launch.py'))
    assert status == 1 and 'is not installed' in log and 'process started' not in log, log


def test_a_waiting_listener_hears_a_fast_replay_from_its_start(graph, tmp_path):
    write_recording(corner('foot'), tmp_path / 'bag', to='mcap')
    odom = graph.listen_to_stream('odom')
    process = start_launch(graph, 'replay.launch.py', bag=tmp_path / 'bag', speed=20)
    status, log = ended(graph, process)
    assert status == 0 and 'Traceback' not in log, log
    assert odom().t_ns[0] == estimate(corner('foot'), 'foot').odom.t_ns[0]


def test_a_killed_node_comes_back_as_it_was(graph):
    arguments = {'namespace': 'anna', 'composed': True, 'gyro_topic': '/gyro'}
    process = start_launch(graph, 'pdr.launch.py', respawn=True, **arguments)
    graph.wait(lambda: 'ready' in graph.log(process))
    os.kill(int(re.findall(r'started with pid \[(\d+)', graph.log(process))[0]), signal.SIGKILL)
    graph.wait(lambda: '/gyro, which has no publisher' in graph.log(process).partition('died')[2])
    assert '[anna.pdr_node]: ready' in graph.log(process).partition('died')[2]


def test_a_node_with_bad_input_is_not_restarted_for_ever(graph, tmp_path):
    (tmp_path / 'me.yaml').write_text('qos_overrides./imu/data_raw.subscription.reliability: typo')
    arguments = {'params_file': tmp_path / 'me.yaml', 'composed': True}
    _, log = ended(graph, start_launch(graph, 'pdr.launch.py', respawn=True, **arguments))
    assert log.count('process started') == 3 and 'stays down' in log, log


def test_the_phone_s_launch_file_and_the_page_beside_another(graph, tmp_path):
    (tmp_path / 'p.yaml').write_text("{phone.port: 0, view.port: 0, view.token: '123'}")
    if not shutil.which('ros2'):
        pytest.skip('the ros2 command is not installed')
    ros2 = ['ros2', 'launch', 'pdr_ros']
    shared = [f'params_file:={tmp_path}/p.yaml']
    phone = graph.run([*ros2, 'phone.launch.py', 'host:=127.0.0.1', 'namespace:=anna', *shared])
    plain = graph.run([*ros2, 'pdr.launch.py', 'view:=true', 'composed:=true', *shared])
    graph.wait(lambda: all(s in graph.log(phone) for s in ('push URL', 'live page', 'ready')))
    push, page = (graph.log(phone).split(s)[1].split()[0] for s in ('push URL: ', 'live page: '))
    graph.wait(lambda: page_names_the_phone(page))
    for message in pushes(corner('handheld')):
        request(push, message)
    graph.wait(lambda: json.loads(request(f'{page}scene')[1])['steps'] > 20)
    other = graph.url_of(plain)
    assert other.endswith('/123/') and json.loads(request(f'{other}scene')[1])['steps'] == 0
