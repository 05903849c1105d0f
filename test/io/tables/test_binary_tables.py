"""MATLAB files and spreadsheets."""

import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io
import xlwt
from helpers import CORNER, estimate, walk

from pdr_ros.errors import InputError
from pdr_ros.io import ReadOptions, read_recording

SI = ReadOptions(units={'accel': 'm/s^2', 'gyro': 'rad/s'})
PLAIN = ['t', 'ax', 'ay', 'az', 'gx', 'gy', 'gz']


def clean():
    return walk(CORNER, 'foot', rate_hz=100, with_sensors=()).recording


def assert_is_the_walk(found):
    np.testing.assert_allclose(found.imu.gyro, clean().imu.gyro, atol=1e-9)
    distance_m = estimate(clean(), 'foot').distance_m
    assert estimate(found, 'foot').distance_m == pytest.approx(distance_m, rel=0.01)


def phyphox_sheets():
    imu = clean().imu
    for name, unit, values in (
        ('Acceleration', 'm/s^2', imu.accel),
        ('Gyroscope', 'rad/s', imu.gyro),
    ):
        header = ['Time (s)', *(f'{name} {axis} ({unit})' for axis in 'xyz')]
        yield name, [header, *np.c_[imu.t_s, values].tolist()]


@pytest.mark.parametrize(
    'layout',
    [
        lambda t, a, g: {'t': t, 'acc': a, 'gyro': g},
        lambda t, a, g: {'imu': {'time': t, 'accel': a.T, 'gyr': g.T}, 'note': 'left foot'},
        lambda t, a, g: dict(zip(PLAIN, np.c_[t, a, g].T)),
        lambda t, a, g: {'acc': a, 'gyro': g, 'fs': 100},
        lambda t, a, g: {k: dict(zip('txyz', np.c_[t, v].T)) for k, v in (('acc', a), ('gyro', g))},
    ],
)
def test_matlab_layouts(tmp_path, layout):
    imu = clean().imu
    scipy.io.savemat(tmp_path / 'a.mat', layout(imu.t_s, imu.accel, imu.gyro), do_compression=True)
    assert_is_the_walk(read_recording(tmp_path / 'a.mat', SI))


def test_xlsx_with_a_sheet_for_each_sensor(tmp_path):
    book = openpyxl.Workbook()
    for name, rows in phyphox_sheets():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / 'a.xlsx')
    assert_is_the_walk(read_recording(tmp_path / 'a.xlsx'))


def test_xls(tmp_path):
    book = xlwt.Workbook()
    for name, rows in phyphox_sheets():
        sheet = book.add_sheet(name)
        for place, value in np.ndenumerate(np.array(rows, object)):
            sheet.write(*place, value)
    book.save(tmp_path / 'a.xls')
    assert_is_the_walk(read_recording(tmp_path / 'a.xls'))


def test_a_matlab_file_beyond_the_limit_is_refused(tmp_path):
    scipy.io.savemat(tmp_path / 'a.mat', {'s': {'a': np.zeros(9 << 20)}}, do_compression=True)
    with pytest.raises(InputError, match='limit of 64 MB'):
        read_recording(tmp_path / 'a.mat')


def test_a_workbook_beyond_the_limits_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active['XFD2'] = 1
    book.save(path := tmp_path / 'a.xlsx')
    with pytest.raises(InputError, match='limit of 1000 columns'):
        read_recording(path)
    with zipfile.ZipFile(path, 'a', zipfile.ZIP_DEFLATED) as archive:
        archive.writestr('xl/more.xml', bytes(70 << 20))
    with pytest.raises(InputError, match='limit of 64 MB'):
        read_recording(path)


@pytest.mark.parametrize(
    'content, cause',
    [
        (b'MATLAB 7.3 MAT-file' + bytes(200), 'save it with -v7'),
        (b'MATLAB 5.0 MAT-file' + bytes(20), 'cannot be read'),
        (b'\xd0\xcf\x11\xe0' + bytes(600), 'cannot be read'),
    ],
)
def test_what_cannot_be_read_gets_one_line(tmp_path, content, cause):
    (tmp_path / 'a').write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_recording(tmp_path / 'a')
