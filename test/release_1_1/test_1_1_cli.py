"""The flags that release 1.1 added, through the installed `pdr`."""

import json
import re
import shutil

import files_1_0
import numpy as np
import pytest
import yaml
from files_1_0 import pdr, read_json
from files_1_1 import NEAR_M, SURFACE, from_the_end_m, read_table, stored

from pdr_ros.io import ReadOptions, read_recording, read_truth
from pdr_ros.parameters import load_config


@pytest.mark.parametrize('command', SURFACE['commands'])
def test_a_command_takes_its_flags_and_offers_its_choices(command):
    """All flags are parsed before the help is shown, but their values are not checked."""
    old = SURFACE['commands'][command]
    flags = [word for flag, count in old['flags'].items() for word in (flag, *['1'] * count)]
    text = pdr(command, *flags, '-h')
    words = re.findall(r'\w+', text) + re.findall(r'\w+', re.sub(r'\n *', '', text))
    assert {command, *old.get('choices', ())} - set(words) == set()


def test_run_takes_a_plan_and_writes_the_pose_now(tmp_path):
    plan = stored('office/map.yaml')
    flags = ('--preset', 'handheld', '--map', plan, '--now', '--topic', 'map=')
    pdr('run', stored('office_bag'), '--out', tmp_path, *flags)
    folder = tmp_path / 'office_bag'
    assert read_json(folder / 'summary.json')['parameters']['map.file'] == str(plan)
    track, now = read_table(folder / 'track.csv'), read_table(folder / 'track_now.csv')
    assert from_the_end_m(track['x'][-1], track['y'][-1]) < NEAR_M
    assert np.hypot(now['x'][0], now['y'][0]) < NEAR_M  # in `odom`


def test_simulate_writes_a_building_with_its_plan_and_positions(tmp_path):
    flags = ('--route', 'building', '--mount', 'head', '--rate', 20, '--position-rate', 2)
    flags += ('--position-noise', 0.01, '--position-lasting', 0, '--position-outliers', 0)
    pdr('simulate', '--out', tmp_path / 'walk', *flags)
    found, truth = read_recording(tmp_path / 'walk'), read_truth(tmp_path / 'walk')
    assert len(found.plans) == 1 and (tmp_path / 'walk/map.yaml').is_file()
    assert np.median(np.diff(found.positions.t_ns)) == pytest.approx(0.5e9, rel=0.1)
    true_x = np.interp(found.positions.t_ns, truth.t_ns, truth.position[:, 0])
    assert np.abs(found.positions.position[:, 0] - true_x).max() < 0.3


def test_inspect_shows_positions_plans_and_columns():
    found = json.loads(pdr('inspect', stored('office'), '--json'))
    assert found['sensors']['positions']['rate_hz'] == pytest.approx(1, rel=0.1)
    assert found['sensors']['plans']['resolution_m'] == pytest.approx(0.05)
    assert {'file', 'name', 'role', 'unit'} <= found['columns'][0].keys()


def test_convert_replaces_what_it_wrote_and_the_rest_only_by_force(tmp_path):
    own, other = (shutil.copytree(stored(n), tmp_path / n) for n in ('office_bag', 'office'))
    source = files_1_0.stored('foot_walk')
    pdr('convert', source, '--out', own, '--to', 'mcap')  # by the stored `.pdr-written.json`
    pdr('convert', source, '--out', other, status=1)
    assert len(read_recording(other).positions)
    pdr('convert', source, '--out', other, '--force')
    for folder in (own, other):
        assert len(read_recording(folder).imu) == len(read_recording(source).imu)


def test_a_device_is_picked_and_raw_counts_are_scaled(tmp_path):
    imu, table = read_recording(stored('office')).imu[:200], tmp_path / 'two.csv'
    lines = ['t,device,first,ay,az,gx,gy,gz']
    for t_ns, accel, gyro in zip(imu.t_ns, imu.accel, imu.gyro):
        for device, sign in (('left', 1), ('right', -1)):
            counts = np.rint(sign * accel / 9.80665 * 2048)
            lines.append(','.join(map(str, (t_ns / 1e9, device, *counts, *gyro))))
    table.write_text('\n'.join(lines) + '\n')
    flags = ('--device', 'right', '--column', 'ax=3', '--unit', 'accel=g/2048')
    pdr('convert', table, '--out', tmp_path / 'right', *flags, '--unit', 'gyro=rad/s')
    np.testing.assert_allclose(read_recording(tmp_path / 'right').imu.accel, -imu.accel, atol=0.02)
    options = ReadOptions({'ax': '3'}, {'accel': 'g/2048', 'gyro': 'rad/s'}, device='left')
    np.testing.assert_allclose(read_recording(table, options).imu.accel, imu.accel, atol=0.02)


def test_calibrate_keeps_the_comments_and_sections_of_a_stored_file(tmp_path):
    file = tmp_path / 'me.yaml'
    shutil.copy(stored('step_calibration.yaml'), file)
    before = load_config('head', [file]).values()['user.step_scale']
    pdr('calibrate', 'steps', stored('office'), '--distance', 25, '--out', file)
    assert load_config('head', [file]).values()['user.step_scale'] < 0.85 * before
    assert '# in shoes' in file.read_text() and 'map_server' in yaml.safe_load(file.read_text())
