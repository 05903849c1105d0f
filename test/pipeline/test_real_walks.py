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
