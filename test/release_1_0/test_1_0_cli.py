"""The commands and flags of release 1.0, through the installed `pdr`."""

import json
import re

import pytest
from files_1_0 import SURFACE, pdr, read_json, stored

from pdr_ros.io import read_recording
from pdr_ros.parameters import load_config


@pytest.mark.parametrize('command', SURFACE['commands'])
def test_a_command_takes_its_flags_and_offers_its_choices(command):
    """All flags are parsed before the help is shown, but their values are not checked."""
    old = SURFACE['commands'][command]
    flags = [word for flag, count in old['flags'].items() for word in (flag, *['1'] * count)]
    text = pdr(command, *flags, '-h')
    words = re.findall(r'\w+', text) + re.findall(r'\w+', re.sub(r'\n *', '', text))
    assert command in words
    assert set(old.get('choices', ())) - set(words) == set()


def test_the_exit_status_tells_a_wrong_call_from_bad_input(tmp_path):
    pdr('run', '--no-such-flag', '--help', status=2)
    pdr('inspect', tmp_path / 'absent', status=1)


def test_simulate_convert_and_inspect(tmp_path):
    pdr('simulate', '--out', tmp_path / 'walk', '--route', 'line', '--rate', 20, '--mount', 'waist')
    assert len(read_recording(tmp_path / 'walk').imu) > 100
    pdr('convert', stored('phone_walk'), '--out', tmp_path / 'plain')
    found = json.loads(pdr('inspect', tmp_path / 'plain', '--json'))
    assert {'path', 'sensors', 'preset', 'warnings'} <= found.keys()
    assert {'imu', 'mag', 'baro', 'fixes', 'velocities'} <= found['sensors'].keys()
    assert found['sensors']['imu']['rate_hz'] == pytest.approx(50, rel=0.02)


def test_run_takes_its_preset_from_a_stored_file(tmp_path):
    flags = ('--config', stored('parameters.yaml'), '--set', 'user.height_m=1.8')
    pdr('run', stored('foot_walk'), '--out', tmp_path, *flags)
    summary = read_json(tmp_path / 'foot_walk/summary.json')
    assert summary['preset'] == 'handheld'
    assert summary['parameters']['output.odom_frame'] == 'walk'
    assert summary['parameters']['user.height_m'] == 1.8


def test_eval_measures_against_a_stored_result():
    old = read_json(stored('result/summary.json'))
    flags = ('--truth', stored('result/track.csv'), '--distance', old['distance_m'])
    flags += ('--steps', old['steps'], '--preset', 'handheld', '--json')
    found = json.loads(pdr('eval', stored('phone_walk'), *flags))
    assert {'preset', 'steps', 'distance_m', 'closure_m', 'step_error_percent'} <= found.keys()
    assert found['ate_m'] < 5 and abs(found['distance_error_percent']) < 25


def test_calibrate_adds_to_a_stored_file(tmp_path):
    file = tmp_path / 'me.yaml'
    file.write_bytes(stored('parameters.yaml').read_bytes())
    flags = ('--preset', 'handheld', '--distance', 22, '--out', file)
    pdr('calibrate', 'steps', stored('phone_walk'), *flags)
    values = load_config('handheld', [file]).values()
    assert values['user.step_scale'] > 1.1 and values['output.odom_frame'] == 'walk'


def test_train_writes_a_model_with_its_origin(tmp_path):
    pdr('train', 'cadence', stored('phone_walk'), '--out', tmp_path / 'mine.json')
    new = read_json(tmp_path / 'mine.json')
    assert read_json(stored('models/cadence.json')).keys() <= new.keys()
    assert new['kind'] == 'cadence' and new['recordings'] == ['phone_walk']
