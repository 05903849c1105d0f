"""Columns on disk give what arrays give, and `pdr run`'s usual inputs never load one whole."""

import dataclasses
import tempfile
import tracemalloc

import numpy as np
import psutil
import pytest
from helpers import preset
from hypothesis import given
from hypothesis import strategies as st

from pdr_ros import io
from pdr_ros.errors import InputError
from pdr_ros.io.tables.meaning.stamps import (
    infer_time_unit,
    look_like_intervals,
    unwrap,
    wrap_period,
)
from pdr_ros.io.tables.text.csv_writer import named_columns, write_csv
from pdr_ros.pipeline import run, spool
from pdr_ros.pipeline.playback import arrival_ns, split_passes, time_blocks
from pdr_ros.records import Imu, Recording
from pdr_ros.tools.analysis.mount import recognise_mount
from pdr_ros.tools.simulation.walk import simulate

ON_DISK = io.ReadOptions(on_disk=True)
LIKE_NUMPY = (
    (lambda a: spool.sample(a, 3), lambda a: a[::3]),
    (lambda a: spool.select(a > 0, a)[0], lambda a: a[a > 0]),
    (lambda a: spool.blockwise(np.multiply, a[1:], a[:-1]), lambda a: a[1:] * a[:-1]),
    (lambda a: spool.total(np.abs, a), lambda a: np.abs(a).sum()),
    (lambda a: spool.concatenate((a[:0], a, a[-1:])), lambda a: np.append(a, a[-1])),
    (lambda a: spool.accumulate(np.add, a), np.cumsum),
    (spool.differences, np.diff),
    (spool.extent, lambda a: (a.min(), a.max())),
    (spool.median, np.median),
    (lambda a: spool.median(spooled(a + 17 * 10**17)), lambda a: np.median(a + 17 * 10**17)),
)
ON_STAMPS = (
    lambda a: arrival_ns(spooled(a * 3 * 10**8)),
    lambda a: unwrap(a, 16.0),
    lambda a: wrap_period(spooled(np.cumsum(np.abs(a) + 5) % 256)),
    lambda a: look_like_intervals(spooled(np.abs(a)), 2),
    lambda a: infer_time_unit(a, True),
)


def spooled(values):
    collector = spool.Collector()
    for part in np.array_split(values, 3):
        collector.add(part)
    return collector.whole()


@given(st.lists(st.integers(-9, 9), min_size=8, max_size=60), st.integers(1, 7))
def test_columns_on_disk_give_what_arrays_give(numbers, block_rows):
    values = np.array(numbers)
    pairs = [*LIKE_NUMPY, *zip(ON_STAMPS, ON_STAMPS)]
    expected = [np.asarray(reference(values)).tolist() for _, reference in pairs]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spool, 'BLOCK_ROWS', block_rows)
        column = spooled(values)
        assert spool.is_on_disk(column)
        assert [np.asarray(function(column)).tolist() for function, _ in pairs] == expected


def test_pages_that_were_read_do_not_stay_resident():
    column, process = spooled(np.ones(8_000_000)), psutil.Process()
    before = process.memory_info().rss
    resident = [process.memory_info().rss for _ in spool.blocks(column)]
    assert max(resident) - before < column.nbytes / 4


def test_changes_to_a_callers_own_mapping_are_kept(tmp_path):
    np.save(tmp_path / 'own.npy', np.zeros(10))
    column = np.load(tmp_path / 'own.npy', mmap_mode='c')
    column[:] = 1
    spool.release(column)
    assert column.all()


def write_phone_files(recording, folder):
    """One file for each sensor, each with stamps of its own, and no stated unit."""
    folder.mkdir()
    imu = recording.imu
    write_csv(folder / 'accelerometer.csv', imu.t_ns, named_columns('x y z', imu.accel, '%.5f'))
    write_csv(folder / 'gyroscope.csv', imu.t_ns + 10**6, named_columns('x y z', imu.gyro, '%.5f'))


def write_twice(recording, folder):
    io.write_recording(Recording(**{n: r + r for n, r in recording.streams().items()}), folder)


def write_bag(recording, folder):
    io.write_recording(recording, folder, to='mcap')


@pytest.mark.slow
@pytest.mark.parametrize('write', [io.write_recording, write_twice, write_phone_files, write_bag])
def test_blocks_give_the_same_files(write, tmp_path, monkeypatch):
    walk = simulate('loop', 'foot', rate_hz=100, with_sensors=('mag', 'baro', 'gnss')).recording
    write(dataclasses.replace(walk, fixes=walk.fixes[5:]), tmp_path / 'walk')
    whole = io.read_recording(tmp_path / 'walk')
    io.write_result(run(whole, preset('foot'), now=True), tmp_path / 'whole')

    block_rows = 300
    monkeypatch.setattr(spool, 'BLOCK_ROWS', block_rows)
    monkeypatch.setattr('pdr_ros.pipeline.offline.BLOCK_SAMPLES', block_rows)
    monkeypatch.setattr('pdr_ros.io.tables.text.csv_writer.CHUNK_ROWS', block_rows)
    recording = io.read_recording(tmp_path / 'walk', ON_DISK)
    assert spool.is_on_disk(recording.imu.accel)
    assert recognise_mount(recording.imu) == 'foot'
    result = run(recording, preset('foot'), now=True, on_disk=True)
    io.write_result(result, tmp_path / 'blocks')
    files = [
        {p.name: p.read_bytes() for p in (tmp_path / n).iterdir()} for n in ('whole', 'blocks')
    ]
    assert [name for name in files[0] | files[1] if files[0][name] != files[1][name]] == []


@pytest.mark.slow
@pytest.mark.parametrize('write', [io.write_recording, write_twice, write_phone_files])
def test_reading_and_playback_allocate_no_whole_column(write, tmp_path, monkeypatch):
    monkeypatch.setattr(spool, 'BLOCK_ROWS', 500)
    monkeypatch.setattr('pdr_ros.io.tables.text.delimited.CHUNK_ROWS', 100)
    monkeypatch.setattr('pdr_ros.io.tables.meaning.inference.MAX_INFERENCE_SAMPLES', 500)
    imu, peaks = simulate('loop', 'foot', rate_hz=100).recording.imu, {}
    for laps in (1, 2, 6):  # the first fills the caches
        accel, gyro = (np.tile(values, (laps, 1)) for values in (imu.accel, imu.gyro))
        write(Recording(Imu(np.arange(len(gyro)) * 10**7, accel, gyro)), tmp_path / str(laps))
        tracemalloc.start()
        for streams in split_passes(io.read_recording(tmp_path / str(laps), ON_DISK)):
            assert sum(len(block['imu']) for block in time_blocks(streams, 500)) >= len(gyro) - 1
        peaks[laps] = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peaks[6] - peaks[2] < 2 * imu.t_ns.nbytes


def test_no_room_for_temporary_files_is_told(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, 'tempdir', str(tmp_path / 'missing'))
    with pytest.raises(InputError, match='TMPDIR'):
        spooled(np.zeros(2 * spool.BLOCK_ROWS))
