"""Our launch files inside a larger system, run by `ros2 launch` where that is installed."""

import os
import re
import shutil
import signal
import sys
from pathlib import Path

import graphs
import pytest
from graphs import LocalGraph
from helpers import ROOT
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

pytestmark = pytest.mark.skipif(
    not shutil.which('ros2'), reason='ros2 launch is not installed (it has no wheels)'
)
PARENT = """
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch_ros.actions import PushRosNamespace

def generate_launch_description():
    include = IncludeLaunchDescription({file!r}, launch_arguments=[('composed', 'true')])
    return LaunchDescription([GroupAction([PushRosNamespace('p1'), include])])
"""
# This takes the place of `ekf_node`, and only holds the parameters that it is given.
PARAMETER_HOLDER = f"""#!{sys.executable}
import rclpy
rclpy.init()
rclpy.spin(rclpy.create_node('holder', automatically_declare_parameters_from_overrides=True))
"""


@pytest.fixture
def graph():
    with LocalGraph(240) as graph:
        yield graph


def launch(graph, file, **arguments):
    """Start one of our launch files by its name, or another by its path, and wait for a node."""
    given = [f'{name}:={value}' for name, value in arguments.items()]
    process = graph.run(['ros2', 'launch', str(ROOT / 'launch' / file), *given])
    graph.wait(lambda: ': ready' in graph.log(process) or process.poll() is not None)
    assert process.poll() is None, graph.log(process)
    return process


def parameters_of(graph, node):
    """Return a function that reads a node's parameters. Make it before the node starts."""
    call = graphs.client(graph, GetParameters, f'{node}/get_parameters')
    return lambda *names: list(map(parameter_value_to_python, call(names=names).values))


def write_parent(tmp_path, file):
    path = tmp_path / 'parent.launch.py'
    path.write_text(PARENT.format(file=str(ROOT / 'launch' / file)))
    return path


def test_a_walker_gets_its_own_section_and_the_frame_that_it_set(graph, tmp_path):
    (tmp_path / 'all.yaml').write_text(
        '/ben/**: {ros__parameters: {user.height_m: 1.9, output.map_frame: map}}\n'
        '/anna/**: {ros__parameters: {user.height_m: 1.6, user.step_scale: 1.2}}\n'
    )
    get = parameters_of(graph, '/ben/pdr_node')
    arguments = {'params_file': tmp_path / 'all.yaml', 'state_file': tmp_path / 'ben.state'}
    launch(graph, 'pdr.launch.py', namespace='ben', composed=True, respawn=True, **arguments)
    assert get('user.height_m', 'user.step_scale') == [1.9, 1.0]
    assert get('output.map_frame', 'output.odom_frame') == ['map', 'ben/odom']
    assert get('state.file') == [str(tmp_path / 'ben.state')]


def test_what_is_inherited_from_a_parent_is_logged(graph, tmp_path):
    file = tmp_path / 'nav2.yaml'
    file.write_text('amcl: {ros__parameters: {alpha1: 0.2}}')
    process = launch(graph, write_parent(tmp_path, 'pdr.launch.py'), params_file=file, slam=True)
    log = graph.log(process)
    assert f'arguments in force in /p1: params_file:={file} slam:=True' in log, log
    assert f'{file} is left out' in log, log


def test_the_scoped_include_of_the_manual_inherits_nothing(graph, tmp_path):
    manual = (ROOT / 'docs/integration.md').read_text(encoding='utf-8')
    example = re.search(r'```python\n([^`]*forwarding=False[^`]*)```', manual)[1]
    (tmp_path / 'parent.launch.py').write_text(example)
    get = parameters_of(graph, '/anna/pdr_node')
    launch(graph, tmp_path / 'parent.launch.py', slam=True, map=tmp_path / 'robot.yaml')
    assert get('preset', 'slam.enabled', 'map.file') == ['handheld', False, '']


def test_the_filter_gets_our_frames_under_a_pushed_namespace(graph, tmp_path):
    packages = tmp_path / 'share/ament_index/resource_index/packages'
    packages.mkdir(parents=True)
    (packages / 'robot_localization').touch()
    program = tmp_path / 'lib/robot_localization/ekf_node'
    program.parent.mkdir(parents=True)
    program.write_text(PARAMETER_HOLDER)
    program.chmod(0o755)
    graph.environment['AMENT_PREFIX_PATH'] = f'{tmp_path}:{os.environ["AMENT_PREFIX_PATH"]}'
    ours = parameters_of(graph, '/p1/pdr_node')
    theirs = parameters_of(graph, '/p1/ekf_filter_node')
    launch(graph, write_parent(tmp_path, 'robot_localization.launch.py'))
    assert ours('output.odom_frame', 'output.base_link_frame') == ['p1/odom', 'p1/base_link']
    assert theirs('world_frame', 'base_link_frame') == ['p1/odom', 'p1/base_link']


def test_respawn_gives_all_nodes_one_state_file_that_goes_with_the_launch(graph):
    names = ('gait_node', 'inertial_node', 'fusion_node')
    getters = [parameters_of(graph, name) for name in names]
    process = launch(graph, 'pdr.launch.py', respawn=True)
    (file,) = {Path(get('state.file')[0]) for get in getters}
    assert file.parent.name.startswith('pdr_ros-state-')
    pid = re.search(r'fusion_node-\d+\]: process started with pid \[(\d+)', graph.log(process))[1]
    os.kill(int(pid), signal.SIGINT)
    graph.wait(lambda: graph.log(process).count('ready: fusion') == 2)
    assert file.parent.is_dir()
    process.send_signal(signal.SIGINT)
    graph.wait(lambda: process.poll() is not None)
    assert not file.parent.exists()
