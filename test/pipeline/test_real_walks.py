"""Regressions on real recordings, which are not part of this repository."""

import numpy as np
import pytest
from helpers import estimate, metas, needs_shared, plane, recording, with_imu

from pdr_ros.records import Motion


@pytest.mark.parametrize('name', ['gaitmap-2x20m-left', 'xio-long-walk', 'pyshoe-26-run'])
@needs_shared
def test_a_gyro_cut_to_a_narrow_range_gives_nearly_the_same_track(name):
    whole = recording(name)
    cut = with_imu(whole, gyro=whole.imu.gyro.clip(-5, 5))
    tracks = [plane(estimate(source, 'foot').odom) for source in (whole, cut)]
    assert 0 < np.abs(np.subtract(*tracks)).mean() < 1.0


@needs_shared
def test_an_accelerometer_cut_to_2_g_gives_nearly_the_same_distance():
    whole = recording('llio-36')
    cut = with_imu(whole, accel=whole.imu.accel.clip(-19.6, 19.6))
    distances_m = [estimate(source, 'foot').distance_m for source in (whole, cut)]
    assert distances_m[1] == pytest.approx(distances_m[0], rel=0.035)


@needs_shared
def test_real_walking_is_not_called_marking_time():
    names = [
        name for name, meta in metas().items() if {'foot_walk', 'foot_loop'} & set(meta['suites'])
    ]
    motions = np.concatenate(
        [estimate(recording(name), 'foot_marking_time').steps.motion for name in names]
    )
    assert np.mean(motions == Motion.MARKING_TIME) < 0.01


@needs_shared
@pytest.mark.parametrize('smooth', [False, True])
def test_a_loop_closes_within_three_sigma_unless_it_is_called_unreliable(smooth):
    for name, meta in metas().items():
        if meta['preset'] == 'foot' and meta['truth'].get('closed_loop'):
            bad = meta.get('notes', '').startswith('BAD DATA')
            if bad and smooth:
                continue
            result = estimate(recording(name), 'foot', smooth=smooth)
            unreliable = any('unreliable' in warning for warning in result.warnings)
            assert bad or not unreliable, name
            assert not bad or unreliable or any('spikes' in w for w in result.warnings), name
            error, covariance = result.odom.position[-1, :2], result.odom.covariance[-1, :2, :2]
            assert unreliable or error @ np.linalg.solve(covariance, error) < 3**2, name


@needs_shared
@pytest.mark.parametrize(
    'name, share',
    [('square-run', 0.9), ('treadmill-08', 0.9), ('square-walk', 0), ('treadmill-04', 0)],
)
def test_a_jog_is_running(name, share):
    running = estimate(recording(f'posmat-{name}'), 'foot').steps.motion == Motion.RUN
    assert running.mean() == pytest.approx(share, abs=0.1)


@needs_shared
@pytest.mark.parametrize(
    'name, span_m',
    [('floor7-right', 0), ('floor7-board3', 0), ('lift-7to1', 25), ('stairs-2to7', 14.5)],
)
def test_only_a_real_climb_changes_the_height(name, span_m):
    height = estimate(recording(f'posmat-{name}'), 'foot').odom.position[:, 2]
    assert np.ptp(height) == pytest.approx(span_m, abs=0.6)
