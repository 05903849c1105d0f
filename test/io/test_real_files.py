"""Logs and bags as their users saved them, which are not part of this repository."""

import numpy as np
import pytest
from helpers import SHARED, estimate, needs_shared, recording

from pdr_ros.errors import InputError
from pdr_ros.io import ReadOptions, read_recording
from pdr_ros.sensors.monitor import sample_rate_hz
from pdr_ros.tools.analysis.mount import recognise_mount

pytestmark = needs_shared


UNITS = ReadOptions(units={'accel': 'm/s^2', 'gyro': 'rad/s', 'pressure': 'hPa'})
READS = {
    'euroc': (200, ''),
    'gnsslogger-uncal-mag/gnss_log.txt': (50, 'mag'),
    'mars-nanosec': (50, ''),
    'mcap-cut-definition': (50, ''),
    'mcap-foreign-schema/jsonschema.mcap': (50, ''),
    'mcap-foreign-schema/unknown.mcap': (50, ''),
    'ronin-headerless-folder': (50, ''),
    'sensorlogger-other-exports/ios-uncalibrated': (50, ''),
    'sensorlogger-other-exports/walk.json': (50, ''),
    'xsens-mt-no-preamble': (100, 'mag'),
    'phyphox-android': (50, 'mag baro fixes'),
    'phyphox-android-semicolon': (406, 'mag'),
    'phyphox-custom-headers': (5, 'baro', UNITS),
    'phyphox-ios': (50, 'mag baro fixes'),
    'ros1-husky-imu-fix': (30, 'fixes'),
    'ros1-phidgets-imu-mag': (250, 'mag'),
    'ros2-DERIVED-db3-imu-mag': (67, 'mag'),
    'ros2-DERIVED-mcap-imu-fix': (30, 'fixes'),
    'sensorlogger-android': (59, 'baro fixes'),
    'sensorlogger-ios': (100, 'baro fixes'),
    'shimmer': (73, 'mag'),
    'xio-gait-tracking': (398, ''),
    'xio-ngimu': (50, 'mag baro'),
    'xio-ximu': (256, 'mag', ReadOptions(rate_hz=256)),
    'xio-ximu3': (50, 'mag'),
    'xsens-mtmanager-comma': (100, 'mag'),
}


REFUSALS = {
    'phyphox-tab': 'only a magnetometer',
    'ros2-db3-imu-nested-in-custom-msg': 'no Imu topic.*/gps.*/imu',
    'sensorlogger-partial-mit': 'Gravity.csv is missing',
    'witmotion-script-csv': '11 cells, but the header has 14',
    'xio-ximu': '--rate',
    'xsens-dot': 'no gyro, and gravity',
}


@pytest.mark.parametrize('name', READS)
def test_a_real_file_reads(name):
    rate_hz, sensors, *options = READS[name]
    found = read_recording(SHARED / 'files' / name, *options)
    assert sample_rate_hz(found.imu.t_ns) == pytest.approx(rate_hz, rel=0.05)
    assert [s for s in ('mag', 'baro', 'fixes') if len(getattr(found, s))] == sensors.split()
    assert 8.5 < np.median(np.linalg.norm(found.imu.accel, axis=1)) < 11.5
    assert np.median(np.abs(found.imu.gyro)) < 3


@pytest.mark.parametrize('name', REFUSALS)
def test_a_real_file_is_refused(name):
    with pytest.raises(InputError, match=REFUSALS[name]):
        read_recording(SHARED / 'files' / name)


def test_the_vendors_file_gives_the_track_of_its_plain_copy():
    raw = estimate(read_recording(SHARED / 'files/xio-gait-tracking'), 'foot').odom
    np.testing.assert_allclose(
        raw.position, estimate(recording('xio-short-walk'), 'foot').odom.position, atol=0.01
    )


@pytest.mark.parametrize('name', ['openlog-mag-axes', 'gnsslogger-uncal-mag'])
def test_a_vendor_s_field_is_that_of_the_walk_it_holds(name):
    found, plain = read_recording(SHARED / 'files' / name), recording('ilc-site1-B1-5dda257f')
    np.testing.assert_allclose(found.mag.field[:50], plain.mag.field[:50], atol=1e-6)


def test_a_few_seconds_in_the_hand_are_no_foot():
    assert (
        recognise_mount(read_recording(SHARED / 'files/short-handheld-as-foot').imu) == 'handheld'
    )
