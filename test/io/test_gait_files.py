"""The gait's files in a result."""

import csv
import dataclasses

import numpy as np
import pytest
from helpers import LINE, estimate, pdr, walk

from pdr_ros.io import write_recording, write_result
from pdr_ros.io.gait_files import write_phases
from pdr_ros.io.results import result_files
from pdr_ros.pipeline import spool
from pdr_ros.records import Phases

FILES = ('gait_events.csv', 'strides.csv', 'phases.csv', 'gait_now.csv')


def columns(path):
    with path.open() as file:
        return {name: list(values) for name, *values in zip(*csv.reader(file))}


def numbers(cells):
    return np.array([cell or 'nan' for cell in cells], float)


def test_the_files_hold_the_result(tmp_path):
    result = estimate(walk(LINE, 'foot').recording, 'foot', {'gait.side': 'right'}, now=True)
    write_result(result, tmp_path)
    events, strides, _, now = (columns(tmp_path / name) for name in FILES)
    assert set(events['event']) == {'initial_contact', 'toe_off'}
    assert set(events['side']) == set(strides['side']) == {'right'}
    np.testing.assert_allclose(numbers(events['t_known']), result.gait_events.known_ns / 1e9)
    for name in ('duration_s', 'stance_s', 'swing_s', 'length_m', 'speed_m_s'):
        np.testing.assert_allclose(numbers(strides[name]), getattr(result.strides, name), atol=1e-5)
    assert now['cycle'][0] == ''
    np.testing.assert_allclose(numbers(now['cycle']), result.gait_cycles.cycle, atol=1e-5)
    np.testing.assert_array_equal(numbers(now['in_contact']), result.gait_cycles.in_contact)
    assert set(FILES) <= set(result_files(tmp_path))


def test_a_result_on_disk_gives_the_same_files(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, 'BLOCK_ROWS', 7)
    for on_disk in (False, True):
        result = estimate(walk(LINE, 'foot').recording, 'foot', now=True, on_disk=on_disk)
        assert spool.is_on_disk(result.strides.t_ns) == on_disk
        write_result(result, tmp_path / str(on_disk))
    for name in FILES:
        assert (tmp_path / 'True' / name).read_text() == (tmp_path / 'False' / name).read_text()


@pytest.mark.parametrize('count, row_count', [(0, 0), (4, 3)])
def test_spans_of_a_phase_are_joined_but_not_across_a_gap(tmp_path, count, row_count):
    starts_ns = np.array([0, 1, 2, 7]) * 10**8
    phases = Phases(starts_ns + 10**8, starts_ns, np.array([1, 1, 3, 3], np.uint8))
    write_phases(tmp_path / 'phases.csv', phases[:count])
    lines = ['t,t_start,phase', '0.2,0.0,stance', '0.3,0.2,swing', '0.8,0.7,swing']
    assert (tmp_path / 'phases.csv').read_text().split() == lines[: row_count + 1]


def test_a_users_file_of_such_a_name_is_kept_and_a_stale_one_of_ours_goes(tmp_path):
    recording = walk(LINE, 'foot').recording
    write_recording(dataclasses.replace(recording, imu=recording.imu[:600]), tmp_path / 'in')
    command = ('run', tmp_path / 'in', '--preset', 'foot', '--out', tmp_path / 'out')
    folder = tmp_path / 'out/in'
    assert pdr(*command, '--now').exit_code == 0 and (folder / 'gait_now.csv').exists()
    assert pdr(*command).exit_code == 0 and not (folder / 'gait_now.csv').exists()
    (folder / 'strides.csv').write_text('from the lab')
    assert 'strides.csv' in pdr(*command).stderr
    assert (folder / 'strides.csv').read_text() == 'from the lab'
