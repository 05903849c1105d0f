"""A vendor's habits, file names, prefixes and blanks; and that advised flags work."""

import json
import re
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from helpers import CORNER, pdr, walk

from pdr_ros.errors import InputError
from pdr_ros.io import read_recording

WALK = walk(CORNER, 'handheld', rate_hz=50, with_sensors=('mag',)).recording
IMU, COUNT, G = WALK.imu, len(WALK.imu), 9.80665
T_S, FIELD_UT = 0.02 * np.arange(COUNT), np.resize(WALK.mag.field, (COUNT, 3)) * 1e6
XSENS = 'PacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z'


def table(path, header, *columns, gap=','):
    rows = (gap.join(f'{value:.12g}' for value in row) for row in np.column_stack(columns))
    path.write_text('\n'.join([header, *rows]).lstrip('\n') + '\n', encoding='utf-8')
    return path


def assert_is_the_walk(found, with_field=False):
    np.testing.assert_allclose(np.diff(found.imu.t_ns), 2e7, rtol=1e-3)
    np.testing.assert_allclose(found.imu.accel, IMU.accel, atol=1e-5)
    np.testing.assert_allclose(found.imu.gyro, IMU.gyro, atol=1e-6)
    assert not with_field or np.allclose(found.mag.field * 1e6, FIELD_UT, atol=1e-4)


@pytest.mark.parametrize('ticks_hz, gyro', [(1e4, IMU.gyro), (1e6, np.degrees(IMU.gyro))])
def test_an_mti_is_told_from_a_dot_by_its_clock(tmp_path, ticks_hz, gyro):
    path = table(tmp_path / 'a.txt', XSENS, range(COUNT), np.rint(T_S * ticks_hz), IMU.accel, gyro)
    assert_is_the_walk(found := read_recording(path))
    assert not found.warnings


def test_a_habit_that_the_values_rule_out_is_overruled_aloud(tmp_path):
    columns = range(COUNT), np.rint(T_S * 1e6), IMU.accel / G, IMU.gyro
    assert_is_the_walk(found := read_recording(table(tmp_path / 'a.csv', XSENS, *columns)))
    assert 'accel to be in g' in found.warnings[0] and 'gyro to be in rad/s' in found.warnings[1]


@pytest.mark.parametrize(
    'header, gap',
    [
        *(
            (','.join(p + n for n in ['t', 'ax', 'ay', 'az', 'gx', 'gy', 'gz']), ',')
            for p in ('IMU1_', 'left foot.', 'A-')
        ),
        ('time,' + ','.join(f'gyro_board/{s}_{a}' for s in ('acc', 'gyr') for a in 'xyz'), ','),
        (
            'Time (s) '
            + ' '.join(
                f'{s} {a} ({u})' for s, u in (('Acc', 'm/s^2'), ('Gyro', 'rad/s')) for a in 'XYZ'
            ),
            ' ',
        ),
        (
            'Sample time  '
            + '  '.join(f'{s} {a}' for s in ('Raw acceleration', 'Angular rate') for a in 'XYZ'),
            '  ',
        ),
    ],
)
def test_prefixes_and_blanks_in_names_are_ordinary(tmp_path, header, gap):
    assert_is_the_walk(
        read_recording(table(tmp_path / 'a.txt', header, T_S, IMU.accel, IMU.gyro, gap=gap))
    )


@pytest.mark.parametrize(
    'header, gap',
    [
        (
            'time\tAccX(g)\tAccY(g)\tAccZ(g)\tAsX(°/s)\tAsY(°/s)\tAsZ(°/s)\tHX(uT)\tHY(uT)\tHZ(uT)',
            '\t',
        ),
        (
            '时间,加速度X(g),加速度Y(g),加速度Z(g),角速度X(°/s),角速度Y(°/s),角速度Z(°/s),磁场X(uT),磁场Y(uT),磁场Z(uT)',
            ',',
        ),
        ('time,gFx,gFy,gFz,wx,wy,wz,Bx(µT),By(µT),Bz(µT)', ','),
    ],
)
def test_the_headers_of_witmotion_and_physics_toolbox(tmp_path, header, gap):
    gyro = IMU.gyro if 'wx' in header else np.degrees(IMU.gyro)
    path = table(tmp_path / 'a.txt', header, T_S, IMU.accel / G, gyro, FIELD_UT, gap=gap)
    assert_is_the_walk(read_recording(path), with_field=True)


def test_gnss_logger_s_uncalibrated_field_loses_its_bias(tmp_path):
    lines, units = [], {'Accel': 'Mps2', 'Gyro': 'RadPerSec', 'Mag': 'MicroT'}
    for kind, unit in units.items():
        names = [f'{what}{axis}{unit}' for what in (f'Uncal{kind}', 'Bias') for axis in 'XYZ']
        lines.append(f'# Uncal{kind},utcTimeMillis,elapsedRealtimeNanos,' + ','.join(names))
    for n, rows in enumerate(zip(IMU.accel, IMU.gyro, FIELD_UT + (200, -90, 5))):
        for kind, row, bias in zip(units, rows, ('0,0,0', '0,0,0', '200,-90,5')):
            lines.append(f'Uncal{kind},{1700000000000 + 20 * n},1,{",".join(map(str, row))},{bias}')
    (path := tmp_path / 'gnss_log.txt').write_text('\n'.join(lines) + '\n')
    assert_is_the_walk(read_recording(path), with_field=True)


def test_files_without_headers_go_by_their_names_and_advised_flags_work(tmp_path):
    (bare := tmp_path / 'bare').mkdir(), (wide := tmp_path / 'wide').mkdir()
    for name, values in (('acce', IMU.accel), ('gyro', IMU.gyro)):
        table(bare / f'{name}.txt', '# Created today', T_S, values, gap=' ')
        table(wide / f'{name}.txt', '', T_S, values, 0 * T_S + 3, gap=' ')
    assert_is_the_walk(read_recording(bare))
    for path in (wide, table(tmp_path / 'log.csv', '', T_S, IMU.accel, IMU.gyro)):
        advice = re.search('--column.*', pdr('inspect', path).stderr)[0].split()
        assert pdr('convert', path, *advice, '--out', tmp_path / f'{path.stem}-out').exit_code == 0
        assert_is_the_walk(read_recording(tmp_path / f'{path.stem}-out'))


def test_sensor_logger_s_other_exports(tmp_path):
    stamps = 1_700_000_000 * 10**9 + 20_000_000 * np.arange(COUNT)
    entries = [
        {'sensor': name, 'time': str(t), 'seconds_elapsed': '0', **dict(zip('xyz', map(str, row)))}
        for t, *rows in zip(stamps, -IMU.accel / G, IMU.gyro)
        for name, row in zip(('AccelerometerUncalibrated', 'Gyroscope'), rows)
    ]
    entries.append({'sensor': 'Metadata', 'platform': 'ios', 'standardisation': 'false'})
    for indent in (None, 1):
        (tmp_path / 'walk.json').write_text(json.dumps(entries, indent=indent))
        assert_is_the_walk(read_recording(tmp_path / 'walk.json'))
    with closing(sqlite3.connect(tmp_path / 'walk.sqlite')) as database:
        database.execute('CREATE TABLE Gyroscope (time, x, y, z)')
    with pytest.raises(InputError, match='export zipped CSV or JSON'):
        read_recording(tmp_path / 'walk.sqlite')


@pytest.mark.parametrize('content', ['', 't,x,y,h_acc\n'])
def test_an_empty_position_file_is_named(tmp_path, content):
    table(tmp_path / 'imu.csv', 't,ax,ay,az,gx,gy,gz', T_S, IMU.accel, IMU.gyro)
    (tmp_path / 'position.csv').write_text(content)
    assert read_recording(tmp_path).warnings == ['position.csv: holds no positions']


@pytest.mark.slow
@pytest.mark.parametrize(
    'name, call',
    [
        ('deep.json', ('inspect', 'deep.json')),
        ('deep.yaml', ('run', 'in', '--out', 'out', '--config', 'deep.yaml')),
        ('deep.yaml', ('run', 'in', '--out', 'out', '--map', 'deep.yaml')),
        ('in/meta.json', ('eval', 'in')),
        ('in/metadata.yaml', ('inspect', 'in')),
    ],
)
def test_nesting_that_is_too_deep_is_called_that(tmp_path, monkeypatch, name, call):
    monkeypatch.chdir(tmp_path)
    pdr('simulate', '--route', 'line', '--rate', 50, '--to', 'mcap', '--out', 'in')
    (tmp_path / name).write_text('[' * 20_000)
    assert 'nesting is too deep' in pdr(*call).stderr
