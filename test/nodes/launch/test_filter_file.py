"""Parameter files for robot_localization are checked before anything starts."""

import pytest
from helpers import ROOT

from pdr_ros.errors import InputError
from pdr_ros.nodes.launch.filter_file import read_filter_frames, read_node_values
from pdr_ros.pipeline.frames import Frames

ANNA = Frames('anna/map', 'anna/odom', 'anna/base_link')
SHIPPED = ROOT / 'config/integration'


def read(tmp_path, values, address='/**'):
    (tmp_path / 'ekf.yaml').write_text(f'{address}:\n  ros__parameters: {{{values}}}\n')
    return read_filter_frames(tmp_path / 'ekf.yaml', 'anna', 'ekf', ANNA)


@pytest.mark.parametrize(
    'values, world',
    [
        ('', 'anna/odom'),
        ('world_frame: odom', 'anna/odom'),
        ('world_frame: map', 'anna/map'),
        ('world_frame: anna/map', 'anna/map'),
        ('odom_frame: anna/odom, world_frame: anna/odom', 'anna/odom'),
    ],
)
def test_the_file_chooses_the_world(tmp_path, values, world):
    found = read(tmp_path, f'odom0: a, {values}')
    assert found.values['world_frame'] == world and found.in_map == (world == 'anna/map')
    assert found.values['base_link_frame'] == 'anna/base_link' and found.warnings == []


def test_a_frame_that_is_replaced_is_named(tmp_path):
    found = read(tmp_path, 'odom0: a, map_frame: earth, world_frame: earth')
    (warning,) = found.warnings
    assert found.in_map and "'earth'" in warning and 'output.map_frame' in warning


@pytest.mark.parametrize('address', ['/**/ekf', '/anna/ekf', 'anna/ekf', '/*/ekf', '/anna/**'])
def test_sections_are_addressed_as_in_ros(tmp_path, address):
    assert read(tmp_path, 'twist0: a', address).values['world_frame'] == 'anna/odom'


@pytest.mark.parametrize(
    'values, address, line',
    [
        ('odom0: a', 'ekf', 'are for /anna/ekf'),
        ('odom0: a', '/**/other', 'are for /anna/ekf'),
        ('frequency: 30.0', '/**', 'has no input'),
        ('odom0: a, world_frame: earth', '/**', "world_frame 'earth'"),
        ('odom0: [', '/**', 'not valid YAML'),
    ],
)
def test_a_file_that_would_leave_the_filter_mute_is_refused(tmp_path, values, address, line):
    with pytest.raises(InputError, match=line):
        read(tmp_path, values, address)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match='typo'):
        read_filter_frames(tmp_path / 'typo.yaml', '', 'ekf', ANNA)


@pytest.mark.parametrize(
    'file, name, in_map',
    [('robot_localization.yaml', 'ekf_filter_node', False), ('navsat.yaml', 'ekf_map_node', True)],
)
def test_the_shipped_filters_go_by_stamps_and_need_no_imu(file, name, in_map):
    assert read_filter_frames(SHIPPED / file, 'anna', name, ANNA).in_map == in_map
    values = read_node_values(SHIPPED / file, '', name)
    assert values['sensor_timeout'] > 2**31 and values['print_diagnostics']
    assert 'imu0' not in values and len(values['process_noise_covariance']) == 15 * 15
