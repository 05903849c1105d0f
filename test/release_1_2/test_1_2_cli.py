"""The commands and flags that release 1.2 added, through the installed `pdr`."""

import json
import re
import shutil

import pytest
from files_1_0 import pdr, read_json
from files_1_2 import FLOORS, NEAR_M, SURFACE, from_the_end_m, read_map, read_table, stored

from pdr_ros.io import read_building, read_recording


@pytest.mark.parametrize('command', SURFACE['commands'])
def test_a_command_takes_its_flags_and_offers_its_choices(command):
    """All flags are parsed before the help is shown, but their values are not checked."""
    old = SURFACE['commands'][command]
    flags = [word for flag, count in old['flags'].items() for word in (flag, *['1'] * count)]
    text = pdr(command, *flags, '-h')
    words = re.findall(r'\w+', text) + re.findall(r'\w+', re.sub(r'\n *', '', text))
    assert {command, *old.get('choices', ())} - set(words) == set()


def test_the_version_is_printed():
    assert re.match(r'pdr \d+\.\d+', pdr('--version'))


def test_inspect_describes_a_magnetic_map():
    found = json.loads(pdr('inspect', stored('corridor.npz'), '--json'))['magnetic_map']
    old = SURFACE['magnetic_map']['inspect']
    assert {key: found[key] for key in old} == old
    assert 0 <= found['dull_share'] <= 1


@pytest.mark.slow
def test_run_closes_loops_and_finds_the_walker_on_a_magnetic_map(tmp_path):
    flags = ('--preset', 'handheld', '--slam', '--magnetic-map', stored('corridor.npz'))
    pdr('run', stored('guest'), '--out', tmp_path, *flags)
    summary = read_json(tmp_path / 'guest/summary.json')
    assert summary['loop_closures'] > 0 and summary['parameters']['slam.enabled']
    assert summary['notes']['magnetic map'].startswith('placed')
    track = read_table(tmp_path / 'guest/track.csv')
    assert from_the_end_m('guest', track['x'][-1], track['y'][-1]) < NEAR_M


@pytest.mark.slow
def test_run_takes_a_building_and_replaces_a_changed_result_only_by_force(tmp_path):
    folder = shutil.copytree(stored('result'), tmp_path / 'upstairs')
    command = ('run', stored('upstairs'), '--out', tmp_path, '--config', stored('parameters.yaml'))
    pdr(*command)  # by the stored `.pdr-written.json`
    assert 'floor' not in read_table(folder / 'track.csv').dtype.names
    (folder / 'track.csv').write_text('mine')
    pdr(*command, status=1)
    assert (folder / 'track.csv').read_text() == 'mine'
    pdr(*command, '--force', '--map', stored('building/building.yaml'))
    assert read_table(folder / 'track.csv')['floor'][-1] == 'first'


@pytest.mark.slow
def test_eval_gives_the_error_in_place():
    setting = f'slam.map_file={stored("corridor.npz")}'
    found = pdr('eval', stored('guest'), '--preset', 'handheld', '--set', setting, '--json')
    assert json.loads(found)['error_in_place_m'] < NEAR_M


@pytest.mark.slow
def test_survey_replaces_a_stored_map_and_its_report(tmp_path):
    path, page = (tmp_path / name for name in ('corridor.npz', 'corridor.html'))
    for target in (path, page):
        shutil.copy(stored(target.name), target)
    flags = ('--preset', 'handheld', '--map', stored('building/building.yaml'), '--report')
    pdr('survey', stored('upstairs'), '--out', path, *flags)
    header, samples = read_map(path)
    assert set(SURFACE['magnetic_map']['header']) <= header.keys()
    assert set(SURFACE['magnetic_map']['samples']) <= set(samples.dtype.names)
    assert header['frame'] == 'positions'
    end = samples[-1]
    assert from_the_end_m('upstairs', end['place'].real, end['place'].imag) < NEAR_M
    assert end['z'] == pytest.approx(FLOORS['first'], abs=2.0)
    assert page.read_bytes() != stored(page.name).read_bytes()


@pytest.mark.slow
def test_simulate_writes_floors_with_a_building_and_the_start(tmp_path):
    folder = tmp_path / 'walk'
    pdr('simulate', '--route', 'floors', '--mount', 'handheld', '--rate', 20, '--out', folder)
    read_building(folder / 'building.yaml')
    found = read_recording(folder)
    assert len(found.positions) and len(found.baro) and len(found.mag)
