"""No command loses what a user wrote."""

import pytest
import yaml
from helpers import pdr

from pdr_ros.io.ownership import RECEIPT
from pdr_ros.parameters import load_config
from pdr_ros.parameters.editing import edited

LINE = ('simulate', '--mount', 'waist', '--route', 'line', '--rate', 50)
MINE = 't,ax,ay,az\n0,0,0,9.8\n0.01,0,0,9.8\n'


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize('name', ['imu.csv', 'my log.csv'])
def test_another_recording_is_replaced_only_by_force(tmp_path, name):
    pdr(*LINE, '--out', tmp_path / 'in')
    for command in (LINE, ('convert', tmp_path / 'in')):
        (out := tmp_path / command[0]).mkdir()
        (out / name).write_text(MINE)
        done = pdr(*command, '--out', out)
        assert done.exit_code == 1 and '--force' in done.stderr
        assert contents(out) == {name: MINE.encode()}
        assert pdr(*command, '--out', out, '--force').exit_code == 0
        assert (out / 'imu.csv').stat().st_size > 1000


def test_a_command_replaces_its_own_output_unless_that_was_edited(tmp_path):
    for flags in (['--gnss'], ['--gnss', '--seed', 1], ['--to', 'mcap', '--force'], ['--force']):
        assert pdr(*LINE, '--out', tmp_path, *flags).exit_code == 0
    assert not [*tmp_path.glob('gnss*'), *tmp_path.glob('*.mcap')]
    (tmp_path / 'imu.csv').write_text(MINE)
    assert pdr(*LINE, '--out', tmp_path).exit_code == 1


def test_output_without_a_receipt_can_be_written_again_but_not_by_the_other_command(tmp_path):
    simulate, convert = (*LINE, '--out', tmp_path / 'a'), ('convert', tmp_path / 'a')
    for command, folder in ((simulate, 'a'), ((*convert, '--out', tmp_path / 'b'), 'b')):
        pdr(*command)
        (tmp_path / folder / RECEIPT).unlink()
        assert pdr(*command).exit_code == 0
    assert pdr(*LINE, '--seed', 1, '--out', tmp_path / 'b').exit_code == 1


def test_calibrating_keeps_comments_and_other_nodes(tmp_path):
    path = tmp_path / 'me.yaml'
    path.write_text(
        '# Anna\nekf_node:\n  ros__parameters:\n    frequency: 30.0  # theirs\n'
        '/**:\n  ros__parameters:\n    # measured\n    user:\n      height_m: 1.6  # barefoot\n'
        '      step_scale: 1.0  # a guess\n'
    )
    pdr(*LINE, '--out', tmp_path / 'in')
    assert (
        pdr(
            'calibrate', 'steps', tmp_path / 'in', '--distance', 45, '--config', path, '--out', path
        ).exit_code
        == 0
    )
    text, user = path.read_text(), load_config('foot', [path]).user
    assert all(
        f'# {word}' in text for word in ('Anna', 'theirs', 'measured', 'barefoot', 'a guess')
    )
    assert user.height_m == 1.6 and user.step_scale != 1.0 and text.count('step_scale:') == 1


def test_a_bare_file_gains_small_numbers_as_numbers(tmp_path):
    (path := tmp_path / 'me.yaml').write_text('# mine\nuser.height_m: 1.6  # barefoot\n')
    text = edited(path, {'mag.offset': [1e-5, 0.0, 2.0]})
    assert '# mine' in text and '# barefoot' in text
    values = {'user.height_m': 1.6, 'mag.offset': [1e-5, 0.0, 2.0]}
    assert yaml.safe_load(text) == {'/**': {'ros__parameters': values}}
