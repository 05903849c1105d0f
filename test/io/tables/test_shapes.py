"""Tables with odd clocks, no header, damaged lines, several devices or several kinds of row."""

import functools
from datetime import datetime, timedelta

import numpy as np
import pytest
from helpers import SHARED, estimate, needs_shared, pdr

from pdr_ros.errors import InputError
from pdr_ros.io import ReadOptions, read_recording
from pdr_ros.records import GRAVITY, Recording
from pdr_ros.sensors.monitor import sample_rate_hz
from pdr_ros.tools.simulation.walk import simulate

HEADER = 'time,ax,ay,az,gx,gy,gz'
NUMBERED = {role: str(n) for n, role in enumerate(['t', 'ax', 'ay', 'az', 'gx', 'gy', 'gz'], 1)}
COUNTS = {'accel': 'g/2048', 'gyro': '16.4 LSB/(deg/s)'}


@functools.cache
def clean():
    imu = simulate('loop', 'handheld', rate_hz=50, with_sensors=()).recording.imu[:1000]
    return imu, estimate(Recording(imu), 'handheld').distance_m


def text(values, between=','):
    return between.join(f'{value:.6f}' for value in values)


def rows(line, header=None):
    imu = clean()[0]
    body = [line(n, a, g) for n, (a, g) in enumerate(zip(imu.accel, imu.gyro, strict=True))]
    return '\n'.join([header] * bool(header) + body) + '\n'


def timed(time, header=HEADER):
    return lambda: rows(lambda n, a, g: f'{time(n)},{text(a)},{text(g)}', header)


def dated(form, *start):
    return timed(lambda n: (datetime(*start) + timedelta(seconds=n / 50)).strftime(form))


def devices(column, first='left', second='right'):
    return rows(
        lambda n, a, g: f'{n / 50},{text(a)},{text(g)},{first}\n{n / 50},0,0,9.8,0,0,0,{second}',
        f'{HEADER},{column}',
    )


def echoed(n, a, g):
    nine = text([0] * 9)
    return (
        f'{5 + n // 50},{n % 50 * 20_000_000},imu,0,0,0,1,{nine},{text(g)},{nine},{text(a)},{nine}'
    )


def read(tmp_path, content, **options):
    (tmp_path / 'log.txt').write_text(content)
    return read_recording(tmp_path, ReadOptions(**options))


# How the walk is saved, what must be said of it, and the flags.
SAVED = {
    'uptime in ns': (timed(lambda n: 1200 * 10**9 + n * 20_000_000), 'in ns', {}),
    'uptime in us': (timed(lambda n: 5 * 10**11 + n * 20_000), 'in us', {}),
    '32 bits': (timed(lambda n: (n - 500) * 20_000 % 2**32), 'wraps', {}),
    'signed': (timed(lambda n: (n - 500) * 20_000 % 2**32 - 2**31), 'wraps', {}),
    '16 bits': (timed(lambda n: (n - 500) * 20 % 2**16), 'wraps', {}),
    'divided': (timed(lambda n: (n - 500) * 20_000 % 2**32 / 1e6), 'wraps', {}),
    'ticks': (timed(lambda n: round(n * 655.36) % 2**16), 'wraps', {'units': {'time': 's/32768'}}),
    'day first': (dated('%d/%m/%Y %H:%M:%S.%f', 2024, 3, 14), '', {}),
    'either first': (dated('%d.%m.%Y %H:%M:%S.%f', 2024, 3, 4), 'day first', {}),
    'month first': (dated('%m/%d/%y %I:%M:%S.%f %p', 2024, 3, 4, 23, 59, 50), '', {}),
    'to the 13th': (dated('%m/%d/%Y %H:%M:%S.%f', 2024, 3, 12, 23, 59, 50), '', {}),
    'month named': (dated('%d-%b-%Y %H:%M:%S.%f', 2024, 3, 4), '', {}),
    'midnight': (dated('%H:%M:%S.%f', 2024, 3, 4, 23, 59, 50), '', {}),
    'error cells': (timed(lambda n: {0: '#DIV/0!', 9: '#WERT!'}.get(n, n / 50)), '2 rows', {}),
    'short line': (lambda: timed(lambda n: n / 50)().replace('\n2.0,', '\n'), '1 damaged', {}),
    'merged lines': (lambda: timed(lambda n: n / 50)().replace('\n2.0,', ','), '1 damaged', {}),
    'two devices': (lambda: devices('Device name'), 'left out right', {'device': 'left'}),
    'counts': (
        lambda: (
            'Starting up, wait\n'
            + rows(
                lambda n, a, g: ','.join(
                    f'{v:.0f}' for v in (20 * n, *a / GRAVITY * 2048, *np.degrees(g) * 16.4)
                )
            )
        ),
        '',
        {'columns': NUMBERED, 'units': COUNTS},
    ),
    'ros2 topic echo': (lambda: rows(echoed), '', {}),
    'GetSensorData': (
        lambda: rows(
            lambda n, a, g: (
                f'ACCE;{n / 50};{n / 50 + 900};{text(a, ";")};3\nLIGH;{n / 50};1;2;3\n'
                f'GYRO;{n / 50};{n / 50 + 900};{text(g, ";")};3'
            ),
            "% Gyroscope data: \t'GYRO;AppTimestamp(s);SensorTimestamp(s);Gyr_X(rad/s)'",
        ),
        'LIGH (1000)',
        {},
    ),
    'Android types': (
        lambda: rows(
            lambda n, a, g: (
                f'{n * 20} TYPE_ACCELEROMETER {text(a, " ")} 3\n'
                f'{n * 20} TYPE_GYROSCOPE_UNCALIBRATED 1 1 1 0 0 0 3\n'
                f'{n * 20} TYPE_GYROSCOPE {text(g, " ")} 3'
            ).replace(' ', '\t')
        ),
        'UNCALIBRATED',
        {},
    ),
    'sensor column': (
        lambda: rows(
            lambda n, a, g: (
                f'Accelerometer,{n / 50},{text(a[::-1])},m/s^2\n'
                f'Linear Acceleration,{n / 50},0,0,0,m/s^2\n'
                f'Gyroscope,{n / 50},{text(g[::-1])},rad/s'
            ),
            'sensor,time,z,y,x,unit',
        ),
        '',
        {},
    ),
}


@pytest.mark.parametrize('name', SAVED)
def test_a_walk_saved_so_keeps_its_distance(tmp_path, name):
    content, said, options = SAVED[name]
    imu, distance_m = clean()
    found = read(tmp_path, content(), **options)
    assert len(imu) - 2 <= len(found.imu) <= len(imu)
    assert np.ptp(found.imu.t_ns) / 1e9 == pytest.approx(19.98, abs=0.021)
    np.testing.assert_allclose(found.imu.accel[-500:], imu.accel[-500:], atol=0.003)
    np.testing.assert_allclose(found.imu.gyro[-500:], imu.gyro[-500:], atol=0.001)
    assert said in ' '.join(found.warnings)
    assert distance_m > 10
    assert estimate(found, 'handheld').distance_m == pytest.approx(distance_m, rel=0.01)


@pytest.mark.parametrize('column', ['DeviceName', 'address', 'imu_id', 'foot', 'Messpunkt'])
def test_two_devices_are_refused_by_name(tmp_path, column):
    with pytest.raises(InputError, match=r'2 devices \(0x50, 0x51\).*--device'):
        read(tmp_path, devices(column, '0x50', '0x51'))
    assert pdr('inspect', tmp_path, '--device', '0x50').exit_code == 0
    with pytest.raises(InputError, match="no device 'c'"):
        read(tmp_path, devices(column), device='c')


@pytest.mark.parametrize('label', [lambda n: n, lambda n: 'LR'[n // 25 % 2], lambda n: 'one'])
def test_a_row_number_or_a_label_is_no_device(tmp_path, label):
    content = rows(lambda n, a, g: f'{n / 50},{text(a)},{text(g)},{label(n)}', HEADER + ',id')
    assert len(read(tmp_path, content).imu) == 1000


def test_a_log_of_several_kinds_gives_its_pressure_and_fixes(tmp_path):
    notes = '% Two clocks; one of the app; one of the sensor; both in s; and so on\n'
    slow = 'PRES;1.0;901.0;940.5;0\nGNSS;1.0;1700000001;40.3;-3.4;600.0;90.0;5.0;1.2;9;7\n'
    found = read(tmp_path, notes + SAVED['GetSensorData'][0]().split('\n', 1)[1] + slow)
    assert found.baro.pressure_pa.tolist() == [94050]
    assert found.fixes.t_ns.tolist() == [10**9] and found.fixes.h_acc.tolist() == [5]
    assert len(found.imu) == 1000 and len(found.velocities) == 1


def test_a_second_clock_is_not_taken_for_an_axis(tmp_path):
    with pytest.raises(InputError, match='no header'):
        read(tmp_path, rows(lambda n, a, g: f'ACC,{n},{n},{text(a)}\nGYR,{n},{n},{text(g)}'))


def test_a_restart_is_no_wrap(tmp_path):
    found = read(tmp_path, timed(lambda n: n % 700 * 20)())
    assert np.diff(found.imu.t_ns).min() == -699 * 20_000_000


def test_a_table_without_a_header_asks_for_numbers(tmp_path):
    with pytest.raises(InputError, match=r'7 columns and no header.*--column ax=2'):
        read(tmp_path, timed(lambda n: n / 50, None)())


FILES = {
    'uptime-ns': (1485, 49.7, {}),
    'micros-wrap': (1485, 49.7, {}),
    'date-day-first': (59, 100, {}),
    'error-cell-time': (58, 49.7, {}),
    'one-short-line': (1484, 49.7, {}),
    'ros2-echo-csv': (1485, 49.7, {}),
    'getsensordata': (1485, 49.7, {}),
    'ilc-trace': (1485, 49.7, {}),
    'two-devices': (1500, 100, {'device': 'WT1'}),
    'no-header-counts': (750, 100, {'columns': NUMBERED, 'units': COUNTS}),
    'no-header-arduino': (
        1500,
        130,
        {'columns': NUMBERED, 'units': {'accel': 'm/s^2', 'gyro': 'rad/s'}},
    ),
}


@needs_shared
@pytest.mark.parametrize('name', FILES)
def test_a_real_file_of_such_a_shape_reads(name):
    count, rate_hz, options = FILES[name]
    imu = read_recording(SHARED / 'files' / name, ReadOptions(**options)).imu
    assert len(imu) == pytest.approx(count, abs=1) and (np.diff(imu.t_ns) >= 0).all()
    assert sample_rate_hz(imu.t_ns) == pytest.approx(rate_hz, rel=0.05)
    assert 8 < np.median(np.linalg.norm(imu.accel[:50], axis=1)) < 11
    assert np.isfinite(imu.gyro).all()
