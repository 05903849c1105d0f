"""`pdr survey`, its file, and what `run` and `inspect` make of that."""

import dataclasses
import io
import json
import pickle
import zipfile

import numpy as np
import pytest
from helpers import ROOT, pdr, seeds
from hypothesis import given
from surveys import RING, ring_map, visit

from pdr_ros.errors import InputError
from pdr_ros.fusion.magnetic.survey import map_file
from pdr_ros.io import read_magnetic_map, write_magnetic_map, write_recording

GUEST = (30 + 16j, 36 + 16j, 36 + 0j, 0j)
STORED = ROOT / 'test/cli/ring_version_1.npz'


def test_from_a_survey_walk_to_being_found(tmp_path):
    guest, out = visit(*GUEST, seed=1), tmp_path / 'floor.npz'
    write_recording(visit(*RING).marked(), tmp_path / 'ring')
    write_recording(guest.recording, tmp_path / 'guest')
    (tmp_path / 'notes.csv').write_text('a,b\n')
    arguments = 'survey', tmp_path / 'ring', tmp_path / 'notes.csv', '--preset', 'handheld'
    for _ in range(2):  # the second time over its own files
        done = pdr(*arguments, '--out', out, '--report')
        assert done.exit_code == 0 and '1 of 2 walks' in done.stdout
        assert 'notes: left out' in done.stderr
    assert 'too dull' in (tmp_path / 'floor.html').read_text().lower()
    described = pdr('inspect', out).stdout
    assert 'magnetic map' in described and 'positions' in described
    flags = '--preset', 'handheld', '--magnetic-map', out, '--out', tmp_path / 'out'
    assert pdr('run', tmp_path / 'guest', *flags).exit_code == 0
    track = np.genfromtxt(tmp_path / 'out/guest/track.csv', delimiter=',', names=True)
    places = track['x'] + 1j * track['y']
    assert abs(places[0]) < 0.1 and abs(places[-1] - guest.at(track['t'][-1])) < 2.5


@pytest.mark.parametrize('name', ['floor.npz', 'floor.html'])
def test_a_users_file_is_never_replaced(tmp_path, name):
    write_recording(visit(*RING).marked(), tmp_path / 'ring')
    (tmp_path / name).write_text('mine')
    done = pdr('survey', tmp_path / 'ring', '--out', tmp_path / 'floor.npz', '--report')
    assert done.exit_code and 'exists and is not' in done.stderr
    assert (tmp_path / name).read_text() == 'mine' and len(list(tmp_path.iterdir())) == 2


def test_a_map_comes_back_as_it_was_and_holds_no_pickle(tmp_path):
    made = dataclasses.replace(ring_map(), datum=(47.0, 8.0, 400.0), walks=('Straße',))
    write_magnetic_map(made, path := tmp_path / 'map.npz')
    read = read_magnetic_map(path)
    for field in dataclasses.fields(made):
        np.testing.assert_array_equal(getattr(read, field.name), getattr(made, field.name))
    with np.load(path, allow_pickle=False) as plain:
        assert json.loads(plain['header'].tobytes())['format_version'] == 1
        assert len(plain['samples']) == len(made.samples)


def test_a_stored_map_of_version_1_finds_a_walker(tmp_path):
    write_recording(visit(*GUEST, seed=1).recording, tmp_path / 'guest')
    flags = '--preset', 'handheld', '--magnetic-map', STORED, '--out', tmp_path / 'out'
    assert pdr('run', tmp_path / 'guest', *flags).exit_code == 0
    notes = json.loads((tmp_path / 'out/guest/summary.json').read_text())['notes']
    assert notes['magnetic map'].startswith('placed')


def rewritten(header=(), samples=None):
    with np.load(STORED) as stored:
        text = json.dumps(json.loads(stored['header'].tobytes()) | dict(header))
        samples = stored['samples'] if samples is None else samples
    np.savez_compressed(
        file := io.BytesIO(), header=np.frombuffer(text.encode(), np.uint8), samples=samples
    )
    return file.getvalue()


def with_nan():
    samples = read_magnetic_map(STORED).samples.copy()
    samples['up'][7] = np.nan
    return rewritten(samples=samples)


def other_archive():
    with zipfile.ZipFile(file := io.BytesIO(), 'w') as archive:
        archive.writestr('imu.csv', 't\n')
    return file.getvalue()


@pytest.mark.parametrize(
    'content, cause',
    [
        (lambda: b'', 'not a magnetic map'),
        (lambda: pickle.dumps({}), 'not a magnetic map'),
        (other_archive, 'not a magnetic map'),
        (lambda: rewritten({'format': 'weights'}), 'not a magnetic map'),
        (lambda: rewritten({'format_version': 2}), 'format version 2'),
        (lambda: rewritten({'datum': [91, 0, 0]}), 'damaged'),
        (lambda: rewritten({'walks': []}), 'damaged'),
        (lambda: rewritten(samples=np.array([{}])), 'damaged'),
        (with_nan, 'damaged'),
        (lambda: STORED.read_bytes()[:3000], 'damaged'),
        (lambda: rewritten(samples=np.zeros(200_001, map_file.MAP_SAMPLE)), 'limit of 100 km'),
    ],
)
def test_a_bad_map_is_refused_in_one_line(tmp_path, content, cause):
    (path := tmp_path / 'map.npz').write_bytes(content())
    done = pdr('run', tmp_path, '--magnetic-map', path, '--out', tmp_path / 'out')
    (line,) = done.stderr.splitlines()
    assert done.exit_code and str(path) in line and cause in line


@given(seeds)
def test_a_changed_byte_is_refused_or_changes_nothing(tmp_path_factory, random):
    content = bytearray(STORED.read_bytes())
    ends = (0, 300), (len(content) - 200, len(content)), (0, len(content))
    content[random.integers(*ends[random.integers(3)])] ^= random.integers(1, 256)
    (path := tmp_path_factory.mktemp('map') / 'map.npz').write_bytes(content)
    try:
        read = read_magnetic_map(path)
    except InputError as fault:
        assert str(path) in str(fault)
    else:
        np.testing.assert_array_equal(read.samples, read_magnetic_map(STORED).samples)
