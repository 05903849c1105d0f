"""What the launch files make of their arguments. These tests need no `launch`."""

import stat
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT

from pdr_ros.errors import InputError
from pdr_ros.nodes.launch.filter_file import read_filter_frames
from pdr_ros.nodes.launch.launch_arguments import (
    describe_arguments,
    describe_unused_sections,
    estimator_parameters,
    load_launch_config,
    view_parameters,
    walker_namespace,
)
from pdr_ros.nodes.launch.respawning import with_state_for_respawn
from pdr_ros.parameters import load_config
from pdr_ros.pipeline.frames import frames_of

WALKERS = """
/**: {ros__parameters: {user.step_scale: 1.1}}
/anna/**: {ros__parameters: {preset: waist, user.height_m: 1.6, view.port: 9001}}
/ben/**: {ros__parameters: {preset: head, user.height_m: 1.9, user.step_scale: 0.9}}
"""
NAV2 = """
amcl: {ros__parameters: {alpha1: 0.2, use_sim_time: true}}
local_costmap: {local_costmap: {ros__parameters: {plugins: [voxel_layer], preset: dense}}}
"""


@pytest.fixture
def with_file(tmp_path):
    def make_arguments(text, **arguments):
        (tmp_path / 'stack.yaml').write_text(text)
        return {'params_file': str(tmp_path / 'stack.yaml'), **arguments}

    return make_arguments


def node_parameters(arguments):
    return estimator_parameters(arguments, *load_launch_config(arguments))


@pytest.mark.parametrize('argument', ['namespace', 'ros_namespace'])
def test_each_walker_gets_its_own_sections(with_file, argument):
    anna, ben, carl = (with_file(WALKERS, **{argument: name}) for name in ('anna', '/ben', 'carl'))
    assert node_parameters(anna) == {
        'preset': 'waist',
        'user.height_m': 1.6,
        'user.step_scale': 1.1,
    }
    assert node_parameters(ben) == {'preset': 'head', 'user.height_m': 1.9, 'user.step_scale': 0.9}
    assert node_parameters(carl) == {'preset': 'foot', 'user.step_scale': 1.1}
    assert view_parameters(anna) == {'view.port': 9001}
    assert view_parameters(ben) == {}
    warnings, (note,) = describe_unused_sections(ben)
    assert not warnings and note.endswith('left out: /anna/**')


def test_a_section_for_one_node_is_for_the_whole_walker(with_file):
    general = '/**: {ros__parameters: {user.height_m: 1.6}}\n'
    step = 'step_node: {ros__parameters: {user.height_m: 1.9}}\n'
    assert node_parameters(with_file(general + step, composed='true'))['user.height_m'] == 1.9
    with pytest.raises(InputError, match='user.height_m has two values'):
        node_parameters(with_file(general.replace('/**', 'gait_node') + step))


def test_a_file_for_other_nodes_is_left_out_and_named(with_file):
    arguments = with_file(NAV2)
    assert node_parameters(arguments) == {'preset': 'foot'}
    (warning,), notes = describe_unused_sections(arguments)
    assert 'stack.yaml is left out' in warning and 'amcl, local_costmap/local_costmap' in warning
    assert not notes


def test_a_misspelt_name_in_our_own_section_is_still_refused(with_file):
    with pytest.raises(InputError, match="did you mean 'user.height_m'"):
        node_parameters(with_file(NAV2 + '/**: {ros__parameters: {height_m: 1.8}}'))


def test_the_arguments_in_force_are_listed():
    arguments = {'slam': 'True', 'map': 'lab.yaml', 'preset': '', 'autostart': 'true'}
    line = describe_arguments(arguments | {'ros_namespace': '/ben'}, ['preset', 'map', 'slam'])
    assert line == 'arguments in force in /ben: map:=lab.yaml slam:=True'


@pytest.mark.parametrize(
    'pushed, given, expected',
    [('/p1', '', '/p1'), ('/site', 'p1', '/site/p1'), ('/site', '/p1', '/p1'), ('/', 'p1/', '/p1')],
)
def test_the_filter_gets_the_frames_of_a_pushed_namespace(pushed, given, expected):
    namespace = walker_namespace({'ros_namespace': pushed, 'namespace': given})
    assert namespace == expected
    file = ROOT / 'config/integration/robot_localization.yaml'
    frames = frames_of(load_config('foot'), namespace)
    values = read_filter_frames(file, namespace, 'ekf_filter_node', frames).values
    assert values['world_frame'] == f'{expected[1:]}/odom'


@pytest.mark.parametrize('role', ['map', 'odom', 'base_link'])
def test_a_frame_that_is_set_to_its_default_name_gets_no_prefix(with_file, role):
    parameters = node_parameters(with_file(f'output.{role}_frame: {role}', namespace='p1'))
    config = load_config(parameters.pop('preset'), values=parameters)
    frames = frames_of(config, '/p1')._asdict()
    assert frames.pop(role) == role
    assert all(name == f'p1/{other}' for other, name in frames.items())


def test_a_state_file_of_the_user_is_kept_with_respawn():
    _, config = load_launch_config({'state_file': 'walk.state'})
    assert config.state.file == str(Path.cwd() / 'walk.state')
    assert with_state_for_respawn(config, 2) == (config, None)


def test_respawn_gets_a_private_folder_until_its_last_node_has_ended():
    config, state = with_state_for_respawn(load_config('foot'), 2)
    other_config, other_state = with_state_for_respawn(load_config('foot'), 1)
    other_state.release()
    assert other_config.state.file != config.state.file
    file = Path(config.state.file)
    assert stat.S_IMODE(file.parent.stat().st_mode) == 0o700
    file.write_text('saved')
    state.release()
    assert file.exists()
    state.release()
    assert not file.parent.exists()


def test_the_folder_is_removed_if_the_launch_fails_before_its_nodes_start():
    program = 'from pdr_ros.nodes.launch.respawning import *; print(TemporaryState(1).file); 1 / 0'
    result = subprocess.run([sys.executable, '-c', program], capture_output=True, text=True)
    assert 'pdr_ros-state-' in result.stdout
    assert not Path(result.stdout.strip()).parent.exists()
