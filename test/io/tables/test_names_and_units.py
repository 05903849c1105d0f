"""Vendors' names, units that no header states, signs and scales, and degrees and minutes."""

import json

import numpy as np
import pytest
from helpers import CORNER, SHARED, estimate, needs_shared, pdr, walk, with_imu

from pdr_ros.errors import InputError
from pdr_ros.io import ReadOptions, read_recording
from pdr_ros.tools.analysis.inspection import inspect_recording

G, DEGREE = 9.80665, np.pi / 180
UP = np.array([0.0, 0.0, G])


def clean(mount='handheld'):
    return walk(CORNER, mount).recording


def xyz(form):
    return ','.join(form.replace('#', axis).replace('@', axis.upper()) for axis in 'xyz')


def save(folder, files, encoding='utf-8'):
    for name, (header, *columns) in files.items():
        rows = np.column_stack(columns)
        np.savetxt(folder / name, rows, '%.15g', ',', header=header, comments='', encoding=encoding)
    return folder


def ways(t, a, w):
    def one(time, stamps, *parts):
        header = ','.join([time, *map(xyz, parts[::2])])
        return {'log.csv': (header, stamps, *parts[1::2])}

    ms, g, dps = np.rint(t * 1e3), a / G, w / DEGREE
    wear = 'epoch (ms),elapsed (s),'
    return {
        'physics toolbox': one('time', t, 'gF#', g, 'a#', a - UP, 'w#', w),
        'ang vel': one('millis', ms, 'acc_#[m/s^2]', a, 'ang_vel_#[rad/s]', w),
        'witmotion': one('time', t, 'Acc@(g)', g, 'As@(°/s)', dps, 'Angle@(°)', a),
        'chinese': one('时间', t, '加速度@(g)', g, '角速度@(°/s)', dps),
        'bare SI': one('time', t, 'Acc@', a, 'Gyro@', w),
        'bare g': one('time', t, 'Acc@', g, 'Gyro@', dps),
        'bare mg': one('time', t, 'Acc@', g * 1e3, 'Gyro@', dps),
        'also linear': one('time', t, 'linear_acc_#', a - UP, 'acc_#', a, 'gyro_#', w),
        'plotjuggler': one(
            '__time', t, '/gyro/linear_acceleration/#', a, '/gyro/angular_velocity/#', w
        ),
        'sensor logger': one(
            'seconds_elapsed',
            t,
            'accelerometer_#',
            a - UP,
            'totalAcceleration_#',
            a,
            'gyroscope_#',
            w,
        ),
        'sensorlog': one('time', t, 'accelerometerAcceleration@(G)', -g, 'gyroRotation@(rad/s)', w),
        'core motion': one(
            'time',
            t,
            'userAcceleration.#',
            (UP - a) / G,
            'gravity.#',
            0 * a - UP / G,
            'rotationRate.#',
            w,
        ),
        'metawear': {
            'a_T16.10.08_Accelerometer_1.4.csv': (wear + xyz('#-axis (g)'), ms, t, g),
            'a_T16.10.08_Gyroscope_1.4.csv': (wear + xyz('#-axis (deg/s)'), ms, t, dps),
        },
        'matlab': {
            'sensorlog_accel_1.csv': ('timestamp,X,Y,Z', ms + 1.7e12, a),
            'sensorlog_angvel_1.csv': ('timestamp,X,Y,Z', ms + 1.7e12, w),
        },
    }


@pytest.mark.parametrize('way', ways(np.zeros(1), np.zeros((1, 3)), np.zeros((1, 3))))
def test_a_walk_saved_in_each_way_is_the_same_walk(tmp_path, way):
    imu = clean().imu
    encoding = 'gbk' if way in ('chinese', 'witmotion') else 'utf-8'
    found = read_recording(save(tmp_path, ways(imu.t_s, imu.accel, imu.gyro)[way], encoding))
    np.testing.assert_allclose(found.imu.accel, imu.accel, atol=1e-6)
    np.testing.assert_allclose(found.imu.gyro, imu.gyro, atol=1e-6)
    expected_m = estimate(clean(), 'handheld').distance_m
    assert estimate(found, 'handheld').distance_m == pytest.approx(expected_m, rel=0.01)
    said = ' '.join(found.warnings)
    assert ('took accel' in said) == way.startswith(('bare', 'also'))
    assert ('reversed the sign' in said) == (way in ('sensorlog', 'core motion'))


def test_a_flag_overrules_the_sign_of_ios(tmp_path):
    imu = clean().imu
    save(tmp_path, ways(imu.t_s, imu.accel, imu.gyro)['sensorlog'])
    found = read_recording(tmp_path, ReadOptions(units={'accel': '-g'}))
    np.testing.assert_allclose(found.imu.accel, imu.accel, atol=1e-6)


@pytest.mark.parametrize(
    'change, asked',
    [
        (lambda a, w: (a - a.mean(axis=0), w), 'accel'),
        (lambda a, w: (a * 16384 / G, w), 'accel'),
        (lambda a, w: (a, np.rint(w / DEGREE * 16.4)), 'gyro'),
        (lambda a, w: (0 * a + UP, w), 'gyro'),
    ],
)
def test_doubtful_units_are_asked_for(tmp_path, change, asked):
    imu = clean().imu
    save(tmp_path, ways(imu.t_s, *change(imu.accel, imu.gyro))['bare SI'])
    with pytest.raises(InputError, match=f'--unit {asked}='):
        read_recording(tmp_path)


def beside(tmp_path, header, cells):
    rows = ''.join(f'{n / 100},0,0,9.8,{cells}\n' for n in range(9))
    (tmp_path / 'log.csv').write_text(f'time,{xyz("Acc@")},{header}\n{rows}', encoding='utf-8')
    return read_recording(tmp_path)


@pytest.mark.parametrize(
    'tesla, pascal', [(1, 1), (1e-6, 100), (1e-4, 1e3), (1e-7, 1e5), (1e-9, 1)]
)
def test_field_and_pressure_are_inferred(tmp_path, tesla, pascal):
    cells = f'{3e-5 / tesla},0,{-4e-5 / tesla},{98000 / pascal}'
    found = beside(tmp_path, xyz('Mag@') + ',Pressure', cells)
    np.testing.assert_allclose(found.mag.field[0], [3e-5, 0, -4e-5])
    assert found.baro.pressure_pa[0] == pytest.approx(98000)


def test_a_field_in_doubt_is_left_out_and_named(tmp_path):
    found = beside(tmp_path, xyz('Mag@'), '3000,0,4000')
    assert not len(found.mag)
    assert 'left out mag' in found.warnings[-1]


@pytest.mark.parametrize(
    'header, cells',
    [
        ('lat,lon', '-3351.0000,-7039.0000'),
        ('lat,NS,lon,EW', '3351.0000,S,07039.0000,W'),
        ('lat,a,lon,b', '3351.0000,S,07039.0000,W'),
        ('latitude,longitude,lat_dir,lon_dir', '33.85,70.65,S,W'),
        ('gps_lat,gps_lon', '3351.0000S,07039.0000 W'),
        ('lat,lon', 'S33.85,70.65°W'),
    ],
)
def test_degrees_minutes_and_hemispheres(tmp_path, header, cells):
    found = beside(tmp_path, header, cells)
    assert (found.fixes.lat[0], found.fixes.lon[0]) == pytest.approx((-33.85, -70.65))
    assert any('ddmm' in warning for warning in found.warnings) == ('3351' in cells)


@pytest.mark.parametrize('mount', ['handheld', 'foot'])
def test_a_gyro_scaled_far_too_small_is_warned_of_and_keeps_its_mount(mount):
    for scale in (1, DEGREE):
        found = inspect_recording(with_imu(clean(mount), gyro=clean(mount).imu.gyro * scale))
        assert found['preset'] == mount
        assert any("gyro's scale" in warning for warning in found['warnings']) == (scale != 1)


def test_inspect_shows_what_each_column_was_taken_for(tmp_path):
    beside(tmp_path, 'Battery', '3.7')
    columns = json.loads(pdr('inspect', tmp_path, '--json').stdout)['columns']
    assert columns[1] == {'file': 'log.csv', 'name': 'AccX', 'role': 'ax', 'unit': 'm/s^2'}
    assert 'not used: Battery' in pdr('inspect', tmp_path).stdout


@needs_shared
@pytest.mark.parametrize(
    'name, rate_hz, force, others',
    [
        ('physics-toolbox', 44, 10.19, ''),
        ('ang-vel-gyro', 500, 9.85, ''),
        ('witmotion-pc', 10, 9.81, ''),
        ('metawear', 25, 9.57, ''),
        ('matlab-mobile', 49.7, 9.89, 'mag'),
        ('sensorlogger-single-csv', 49.7, 9.89, ''),
        ('sensorlog-ios-sign', 49.7, 9.89, ''),
        ('no-units', 167, 11.95, 'mag baro'),
        ('gbk-degree', 100, 9.83, ''),
    ],
)
def test_real_files(name, rate_hz, force, others):
    found = read_recording(SHARED / 'files' / name)
    assert 1 / np.diff(found.imu.t_s).mean() == pytest.approx(rate_hz, rel=0.05)
    assert np.nanmean(np.linalg.norm(found.imu.accel, axis=1)) == pytest.approx(force, abs=0.05)
    assert 0 < np.nanmax(found.imu.gyro) < 15
    assert [key for key, rows in found.streams().items() if len(rows)] == ['imu', *others.split()]
    if rate_hz == 49.7:
        assert found.imu.accel.mean(axis=0) == pytest.approx([-0.59, 0.46, 9.78], abs=0.01)


@needs_shared
def test_a_real_gyro_that_is_too_small():
    found = inspect_recording(read_recording(SHARED / 'files' / 'gyro-too-small'))
    assert found['preset'] == 'handheld'
    assert any("gyro's scale" in warning for warning in found['warnings'])


def test_plain_names_in_a_log_of_ones_own_are_not_taken_for_si_against_the_values(tmp_path):
    imu = walk(CORNER, 'foot', rate_hz=100, with_sensors=()).recording.imu
    rows, header = np.c_[imu.t_s, imu.accel / 9.80665, np.degrees(imu.gyro)], 't,ax,ay,az,gx,gy,gz'
    np.savetxt(tmp_path / 'log.csv', rows, delimiter=',', header=header, comments='')
    found = read_recording(tmp_path / 'log.csv')
    np.testing.assert_allclose(np.c_[found.imu.accel, found.imu.gyro], np.c_[imu.accel, imu.gyro])
    assert len(found.warnings) == 2
