"""Columns and rows that look like trouble and are none, and the headers that are written."""

import numpy as np
import pytest

from pdr_ros.errors import InputError
from pdr_ros.io import ReadOptions, read_recording, write_recording
from pdr_ros.io.atomic import write_text
from pdr_ros.records import GRAVITY, Baro, Fixes, Imu, Mag, Positions, Recording

N = np.arange(200)
T = 100 + N / 100
READINGS = np.sin(N[:, None] / 9 + np.arange(6)) + (0, 0, GRAVITY, 0, 0, 0)
RANDOM = np.random.default_rng(0).integers(0, 4, len(N))


def read(folder, columns, readings=READINGS, **options):
    cells = {**dict(zip(['ax', 'ay', 'az', 'gx', 'gy', 'gz'], readings.T)), **columns}
    rows = [cells, *zip(*cells.values())]
    (folder / 'imu.csv').write_text(''.join(','.join(map(str, row)) + '\n' for row in rows))
    return read_recording(folder, ReadOptions(**options))


@pytest.mark.parametrize('t', [T, T[N // 4 * 4], T - 0.025 * (N == 100)])
@pytest.mark.parametrize(
    'column',
    [
        {'i': N % 4},
        {'i': N % 20},
        {'id': N % 8},
        {'I': 41 + RANDOM},
        {'i': np.round(0.1 * np.sin(N / 9), 2)},
        {'dev': RANDOM / 10},
        {'led': np.where(N % 2, 'on', 'off')},
    ],
)
def test_one_imu_is_not_taken_for_several(tmp_path, t, column):
    assert len(read(tmp_path, {'t': t, **column}).imu) == len(N)


@pytest.mark.parametrize(
    ('name', 't', 'offset'), [('i', T, 1), ('id', T - N % 2 / 20, 0), ('imu_id', T[N // 2], 0)]
)
def test_devices_are_told_by_readings_or_stamps_unless_all_are_asked_for(tmp_path, name, t, offset):
    readings = READINGS[N // 2] + np.outer(N % 2, [0, offset, 0, 0, 0, 0])
    with pytest.raises(InputError, match=r'2 devices.*--device all'):
        read(tmp_path, {'t': t, name: N % 2}, readings)
    assert len(read_recording(tmp_path, ReadOptions(device='all')).imu) == len(N)


@pytest.mark.parametrize('name', ['source', 'tag_id', 'device'])
def test_places_may_come_from_several_sources(tmp_path, name):
    body = ''.join(f'{100 + n // 2 / 10},{47 + n % 2},8,3,{n % 2}\n' for n in range(20))
    (tmp_path / 'gnss.csv').write_text(f't,lat,lon,h_acc,{name}\n{body}')
    (tmp_path / 'position.csv').write_text(f't,x,y,h_acc,{name}\n{body}')
    found = read(tmp_path, {'t': T})
    assert len(found.fixes) == len(found.positions) == 20 and not found.warnings
    picked = read(tmp_path, {'t': T}, device='1')
    assert len(picked.fixes) == (10 if name == 'device' else 20)


@pytest.mark.parametrize('on_disk', [False, True])
@pytest.mark.parametrize('altitude', [{}, {'altitude': 400 + N / 100}])
@pytest.mark.parametrize('lat', [47 + N // 10 * 1e-5, np.where(N % 10, '', '47')])
def test_each_of_the_receivers_fixes_counts_once(tmp_path, lat, altitude, on_disk):
    found = read(tmp_path, {'t': T, 'lat': lat, 'lon': lat, **altitude}, on_disk=on_disk)
    assert np.array_equal(found.fixes.t_ns, found.imu.t_ns[::10])


@pytest.mark.parametrize(('early_s', 'warned'), [(3, False), (10, False), (11, True)])
def test_a_start_shortly_before_the_imu_is_on_its_clock(tmp_path, early_s, warned):
    (tmp_path / 'position.csv').write_text(f't,x,y,h_acc\n{100 - early_s},0,0,0.3\n')
    assert bool(read(tmp_path, {'t': T}).warnings) == warned


@pytest.mark.parametrize('on_disk', [False, True])
@pytest.mark.parametrize('ms', [9 + RANDOM, 10 + 0 * N])
def test_intervals_are_summed(tmp_path, ms, on_disk):
    for column in ({'deltaTime': ms / 1e3}, {'time_diff (ms)': ms}):
        found = read(tmp_path, column, on_disk=on_disk)
        assert np.allclose(np.diff(found.imu.t_ns), ms[1:] * 1e6) and 'summed' in found.warnings[0]
    for clock in ({'delta time': T}, {'delta time': ms, 'system time': T}):
        assert np.allclose(read(tmp_path, clock, on_disk=on_disk).imu.t_s, T)


def test_intervals_under_another_name_are_warned_of(tmp_path):
    found = read(tmp_path, {'loop time': (9 + RANDOM) / 1e3})
    assert len(found.imu) == len(N) and "'loop time' does not advance" in found.warnings[0]
    assert len(read_recording(tmp_path, ReadOptions(rate_hz=100)).imu) == len(N)


def test_a_plain_recording_has_the_documented_columns_only(tmp_path):
    t_ns, one, three = np.array([1, 2]) * 10**7, np.ones(2), READINGS[:2, :3]
    recording = Recording(Imu(t_ns, three, three), Mag(t_ns, three * 1e-5), Baro(t_ns, one * 1e5))
    recording.fixes = Fixes(t_ns, one, one, one, one, one, np.array([False, True]))
    recording.positions = Positions(t_ns, three, one, one, one, one)
    write_recording(recording, tmp_path)
    assert {path.stem: path.read_text().split()[0] for path in tmp_path.iterdir()} == {
        'imu': 't,ax,ay,az,gx,gy,gz',
        'mag': 't,mx,my,mz',
        'baro': 't,pressure_pa',
        'gnss': 't,lat,lon,alt,h_acc,v_acc,speed,course',
        'position': 't,x,y,h_acc,z,v_acc,yaw,yaw_acc',
    }
    assert np.isnan(read_recording(tmp_path).fixes.lat).tolist() == [False, True]


def test_a_file_is_written_through_its_link(tmp_path):
    real, link = tmp_path / 'real.yaml', tmp_path / 'link.yaml'
    real.touch(0o600)
    link.symlink_to(real.name)
    write_text(link, 'new')
    assert link.is_symlink() and real.read_text() == 'new' and real.stat().st_mode & 0o777 == 0o600
