"""No command loses what a user wrote."""

import gzip
import re

import pytest
import yaml
from helpers import ROOT, estimate, pdr, pdr_command

from pdr_ros.io import read_recording, write_result
from pdr_ros.io.ownership import RECEIPT_FILE
from pdr_ros.parameters import load_config
from pdr_ros.parameters.editing import text_with_values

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
        (tmp_path / folder / RECEIPT_FILE).unlink()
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
    text = text_with_values(path, {'mag.offset': [1e-5, 0.0, 2.0]})
    assert '# mine' in text and '# barefoot' in text
    values = {'user.height_m': 1.6, 'mag.offset': [1e-5, 0.0, 2.0]}
    assert yaml.safe_load(text) == {'/**': {'ros__parameters': values}}


WRITERS = {  # what each command writes into a folder or to a file; every command must be here
    'run': (('IN', '--report', '--now', '--out', 'OUT'), 'in/steps.csv'),
    'convert': (('IN', '--out', 'OUT'), 'imu.csv'),
    'simulate': ((*LINE[1:], '--out', 'OUT'), 'meta.json'),
    'train': (('cadence', 'IN', '--out', 'OUT/m.json'), 'm.json'),
    'survey': (('IN', '--report', '--out', 'OUT/m.npz'), 'm.npz'),
    'calibrate': (('steps', 'IN', '--distance', 45, '--out', 'OUT/me.yaml'), 'me.yaml'),
}


def test_every_command_that_writes_is_listed():
    commands = pdr_command.commands.items()
    assert {n for n, c in commands if any(p.name == 'out' for p in c.params)} == WRITERS.keys()


@pytest.mark.slow
@pytest.mark.parametrize('command', WRITERS)
def test_a_command_replaces_its_own_files_and_no_others(tmp_path, command):
    pdr(*LINE, '--out', tmp_path / 'in')
    arguments, name = WRITERS[command]
    place = {'IN': str(tmp_path / 'in'), 'OUT': str(tmp_path / 'out')}
    call = [command, *(re.sub('^(IN|OUT)', lambda m: place[m[0]], str(a)) for a in arguments)]
    (mine := tmp_path / 'out' / name).parent.mkdir(parents=True)
    mine.write_text('my own notes')
    assert pdr(*call).exit_code == 1
    assert contents(mine.parent) == {mine.name: b'my own notes'}
    if any(option.name == 'force' for option in pdr_command.commands[command].params):
        call_once = [*call, '--force']
    else:
        call_once, _ = call, mine.unlink()
    assert pdr(*call_once).exit_code == 0
    again = pdr(*call)
    assert again.exit_code == 0 and 'another' not in again.stderr


@pytest.mark.parametrize('release', ['1_0', '1_1', ''])
def test_results_are_run_into_again_and_a_user_s_files_beside_them_stay(tmp_path, release):
    folder = tmp_path / 'out' / 'in'
    if release:
        folder.mkdir(parents=True)
        for path in (ROOT / 'test' / f'release_{release}' / 'stored' / 'result').iterdir():
            content = (
                gzip.decompress(path.read_bytes()) if path.suffix == '.gz' else path.read_bytes()
            )
            (folder / path.name.removesuffix('.gz')).write_bytes(content)
    else:
        pdr(*LINE, '--gnss', '--seed', 1, '--out', tmp_path / 'in')
        pdr('run', tmp_path / 'in', '--now', '--out', tmp_path / 'out')
    mine = dict.fromkeys(['report.html', 'track.geojson'], b'{"mine": 1}')
    for name, content in mine.items():
        (folder / name).write_bytes(content)
    pdr(*LINE, '--force', '--out', tmp_path / 'in')
    done = pdr('run', tmp_path / 'in', '--out', tmp_path / 'out')
    assert done.exit_code == 0 and 'results of another recording' in done.stderr
    assert mine.items() <= contents(folder).items()
    assert not {'track.gpx', 'track_now.csv'} & contents(folder).keys()
    write_result(estimate(read_recording(tmp_path / 'in'), 'carried'), folder)
    assert mine.items() <= contents(folder).items()
    assert pdr('run', tmp_path / 'in', '--out', tmp_path / 'out').stderr == ''
