"""Peaks are restored only for a sensor that has shown a limit."""

import numpy as np
import pytest
from helpers import estimate, needs_shared, recording, walk, with_imu

from pdr_ros.sensors.clipping import clipped_amount_at, range_state
from pdr_ros.sensors.resampling import Resampler
from pdr_ros.tools.simulation.sensors import SensorErrors


def restored_ticks(source):
    gyro, state = Resampler(0.12).process(source.imu).gyro, range_state('gyro')
    return sum(
        any(clipped_amount_at(state, gyro, i)) for i in np.flatnonzero(np.abs(gyro).max(axis=1) > 3)
    )


@pytest.mark.parametrize('route', ['loop', 'run'])
def test_only_a_gyro_that_clips_is_repaired(route):
    assert restored_ticks(walk(route).recording) == 0
    assert restored_ticks(walk(route, errors=SensorErrors(gyro_range=4.4)).recording) > 100


@pytest.mark.parametrize('at_s', [1.0, 10.0])
def test_a_glitch_neither_ends_the_repair_nor_passes_for_the_limit(at_s):
    clean = walk('run', errors=SensorErrors(gyro_range=4.4)).recording
    gyro, row = clean.imu.gyro.copy(), clean.imu.t_s.searchsorted(at_s)
    gyro[row : row + 4] = 15.0
    source = with_imu(clean, gyro=gyro)
    assert restored_ticks(source) > 0.6 * restored_ticks(clean)
    assert 'gyro clips at 4.4' in ' '.join(estimate(source, 'foot').warnings)


@needs_shared
@pytest.mark.parametrize(
    'name', ['posmat-floor7-board3', 'posmat-treadmill-04', 'xio-long-walk', 'gaitmap-stairs-up']
)
def test_a_real_gyro_that_never_clips_is_left_alone(name):
    assert restored_ticks(recording(name)) == 0
