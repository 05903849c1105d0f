"""Columns on disk give what arrays give, and `pdr run`'s usual inputs never load one whole."""

import dataclasses
import tempfile

import numpy as np
import pytest
from helpers import preset
from hypothesis import given
from hypothesis import strategies as st

from pdr_ros import io
from pdr_ros.analysis.mount import recognise_mount
from pdr_ros.errors import InputError
from pdr_ros.io.tables.csv_writer import named, write_csv
from pdr_ros.pipeline import run, spool
from pdr_ros.pipeline.playback import arrival_ns
from pdr_ros.records import Recording
from pdr_ros.simulation.walk import simulate

ON_DISK = io.ReadOptions(on_disk=True)
OPERATIONS = (
    lambda a: a[3:-2:3],
    lambda a: a[::-1],
    lambda a: a[a > 0] * 2.5,
    lambda a: a[[0, -1, 2]],
    lambda a: np.column_stack((a, -a))[:, 1],
    lambda a: (np.column_stack((a, a)) > np.array([0, 3])).all(axis=1),
    lambda a: np.concatenate(([0.5], np.diff(a), a[-1:])),
    lambda a: np.where(a > 0, a, 0).clip(2).astype(float),
    lambda a: np.flatnonzero(np.isin(a, [1, 2])),
    lambda a: (a.min(), a.max(), a.sum(), np.ptp(a), np.mean(a), np.median(a)),
    lambda a: np.cumsum(a > 0),
    lambda a: [np.maximum.accumulate(a).searchsorted(5, side) for side in ('left', 'right')],
    lambda a: arrival_ns(a * 10**9),
    lambda a: (np.array_equal(a, a + 0), np.array_equal(a, a[1:]), np.array_equal(a, abs(a))),
    np.sort,
)


def spooled(values):
    collector = spool.Collector()
    for part in np.array_split(values, 3):
        collector.add(part)
    return collector.whole()


@given(st.lists(st.integers(-9, 9), min_size=8, max_size=60), st.integers(1, 7))
def test_a_spool_acts_as_its_array(numbers, block_rows):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spool, 'BLOCK_ROWS', block_rows)
        column = spooled(np.array(numbers))
        assert isinstance(column, spool.Spool)
        for operation in OPERATIONS:
            assert np.asarray(operation(column)).tolist() == (
                np.asarray(operation(np.array(numbers))).tolist()
            )


def write_phone_files(recording, folder):
    """One file for each sensor, each with stamps of its own, and no stated unit."""
    folder.mkdir()
    imu = recording.imu
    write_csv(folder / 'accelerometer.csv', imu.t_ns, named('x y z', imu.accel, '%.5f'))
    write_csv(folder / 'gyroscope.csv', imu.t_ns + 10**6, named('x y z', imu.gyro, '%.5f'))


def write_twice(recording, folder):
    io.write_recording(Recording(**{n: r + r for n, r in recording.streams().items()}), folder)


def write_bag(recording, folder):
    io.write_recording(recording, folder, to='mcap')


@pytest.mark.parametrize('write', [io.write_recording, write_twice, write_phone_files, write_bag])
def test_blocks_give_the_same_files_and_load_no_column_whole(write, tmp_path, monkeypatch):
    walk = simulate('loop', 'foot', rate_hz=100, with_sensors=('mag', 'baro', 'gnss')).recording
    write(dataclasses.replace(walk, fixes=walk.fixes[5:]), tmp_path / 'walk')
    whole = io.read_recording(tmp_path / 'walk')
    io.write_result(run(whole, preset('foot'), now=True), tmp_path / 'whole')

    block_rows, longest, read = 300, [], spool._File.read
    monkeypatch.setattr(spool, 'BLOCK_ROWS', block_rows)
    monkeypatch.setattr('pdr_ros.pipeline.offline.BLOCK_SAMPLES', block_rows)
    monkeypatch.setattr('pdr_ros.io.tables.csv_writer.CHUNK_ROWS', block_rows)
    monkeypatch.setattr('pdr_ros.io.tables.inference.JUDGED_SAMPLES', 10**6)
    recording = io.read_recording(tmp_path / 'walk', ON_DISK)
    assert isinstance(recording.imu.accel, spool.Spool)
    assert recognise_mount(recording.imu) == 'foot'
    monkeypatch.setattr(spool._File, 'read', lambda *a: longest.append(a[2]) or read(*a))
    result = run(recording, preset('foot'), now=True, on_disk=True)
    io.write_result(result, tmp_path / 'blocks')
    files = [
        {p.name: p.read_bytes() for p in (tmp_path / n).iterdir()} for n in ('whole', 'blocks')
    ]
    assert [name for name in files[0] | files[1] if files[0][name] != files[1][name]] == []

    monkeypatch.setattr('pdr_ros.io.tables.inference.JUDGED_SAMPLES', block_rows)
    io.read_recording(tmp_path / 'walk', ON_DISK)
    assert max(longest) < 2 * block_rows


def test_no_room_for_temporary_files_is_told(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, 'tempdir', str(tmp_path / 'missing'))
    with pytest.raises(InputError, match='TMPDIR'):
        spooled(np.zeros(2 * spool.BLOCK_ROWS))
