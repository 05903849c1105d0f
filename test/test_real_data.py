"""Regressions on real recordings and files, which are not part of this repository."""

import importlib
import json
from functools import cache

import numpy as np
import pytest
from helpers import SHARED, estimate, needs_shared, plane, with_imu

from pdr_ros.analysis.mount import recognise_mount
from pdr_ros.errors import InputError
from pdr_ros.io import ReadOptions, read_recording
from pdr_ros.records import Motion
from pdr_ros.sensors.monitor import sample_rate_hz

pytestmark = needs_shared
RECORDINGS = SHARED / 'recordings'
recording = cache(lambda name: read_recording(RECORDINGS / name))

# A little above the figures in docs/accuracy.md.
CEILINGS = {
    '': {
        'foot_walk': 0.18,
        'foot_loop': 0.55,
        'foot_level': 0.05,
        'foot_strides': 0.3,
        'foot_distance': 1.5,
        'foot_sigma': 1.6,
        'foot_run': 0.85,
        'foot_odd': 0.08,
        'foot_stairs': 0.6,
        'phone_steps': 1.3,
        'phone_false_steps': 2.5,
        'phone_distance': 5.5,
        'phone_track': 5.9,
        'phone_shape': 2.5,
        'phone_attitude': 4.9,
        'phone_sigma': 1.4,
        'waist_steps': 2.5,
        'waist_distance': 3.0,
        'baro_height': 0.5,
        'gnss_outage': 7.0,
        'gnss_long_outage': 24.0,
        'gnss_indoor': 4.7,
        'gnss_sigma': 1.5,
    },
    'foot_hmm': {'foot_strides': 1.0, 'foot_distance': 3.0},
    'foot_marking_time': {'foot_strides': 2.0, 'foot_distance': 6.0},
    'foot_dual_zupt': {'foot_distance': 6.0},
    'handheld_marg': {'phone_steps': 4.0, 'phone_track': 9.0},
    'waist_gps': {'waist_steps': 10.0, 'waist_distance': 4.0, 'gnss_outage': 20.0},
}


@cache
def metas():
    return {
        p.parent.name: json.loads(p.read_text(encoding='utf-8'))
        for p in sorted(RECORDINGS.glob('*/meta.json'))
    }


@cache
def tables(name, preset, withheld):
    """Return the track and the steps, with the columns of their files."""
    meta, source = metas()[name], recording(name)
    kept = {
        stream: rows[
            ~np.any([(rows.t_s > a + 1e-6) & (rows.t_s < b + 1e-6) for a, b in withheld], axis=0)
        ]
        for stream, rows in source.streams().items()
        if withheld and stream in ('fixes', 'velocities')
    }
    values = {'user.height_m': meta['height_m']} if meta.get('height_m') else {}
    result = estimate(type(source)(**source.streams() | kept), preset or meta['preset'], values)
    track = result.track
    columns = [
        track.t_s,
        *track.position.T,
        *track.covariance[:, (0, 0, 1), (0, 1, 1)].T,
        *track.orientation.T,
        *result.geodetic.T[:2],
    ]
    return (
        np.rec.fromarrays(columns, names='t,x,y,z,var_x,cov_xy,var_y,qx,qy,qz,qw,lat,lon'),
        np.rec.fromarrays([result.steps.t_s, result.steps.length_m], names='t,length_m'),
    )


@pytest.mark.parametrize(
    'preset, suite', [(p, s) for p, suites in CEILINGS.items() for s in suites]
)
def test_accuracy(monkeypatch, preset, suite):
    monkeypatch.syspath_prepend(SHARED / 'bench')
    bench = importlib.import_module('suites')
    errors = []
    for name in (name for name, meta in metas().items() if suite in meta['suites']):
        case = bench.Recording(RECORDINGS / name)
        for withheld in bench.SUITES[suite].passes(case):
            errors += bench.SUITES[suite].errors(
                bench.Run(case, withheld, *tables(name, preset, withheld))
            )
    assert bench.SUITES[suite].figure(errors) <= CEILINGS[preset][suite]


@pytest.mark.parametrize('name', ['gaitmap-2x20m-left', 'xio-long-walk', 'pyshoe-26-run'])
def test_a_gyro_cut_to_a_narrow_range_gives_nearly_the_same_track(name):
    whole = recording(name)
    cut = with_imu(whole, gyro=whole.imu.gyro.clip(-5, 5))
    tracks = [plane(estimate(source, 'foot').odom) for source in (whole, cut)]
    assert 0 < np.abs(np.subtract(*tracks)).mean() < 1.0


def test_an_accelerometer_cut_to_2_g_gives_nearly_the_same_distance():
    whole = recording('llio-36')
    cut = with_imu(whole, accel=whole.imu.accel.clip(-19.6, 19.6))
    distances_m = [estimate(source, 'foot').distance_m for source in (whole, cut)]
    assert distances_m[1] == pytest.approx(distances_m[0], rel=0.035)


def test_a_foot_is_told_from_the_rest():
    for name, meta in metas().items():
        imu = recording(name).imu
        if 'phone_false_steps' not in meta['suites'] and not np.isnan(imu.gyro).all():
            assert (recognise_mount(imu) == 'foot') == (meta['preset'] == 'foot'), name


def test_real_walking_is_not_called_marking_time():
    names = [
        name for name, meta in metas().items() if {'foot_walk', 'foot_loop'} & set(meta['suites'])
    ]
    motions = np.concatenate(
        [estimate(recording(name), 'foot_marking_time').steps.motion for name in names]
    )
    assert np.mean(motions == Motion.MARKING_TIME) < 0.01


UNITS = ReadOptions(units={'accel': 'm/s^2', 'gyro': 'rad/s', 'pressure': 'hPa'})
READS = {
    'euroc': (200, ''),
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
    'phyphox-custom-headers': '--unit',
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
