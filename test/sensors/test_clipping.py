"""Peaks are restored only for a sensor that has shown a limit."""

import numpy as np
import pytest
from helpers import needs_shared, recording, walk

from pdr_ros.sensors.clipping import lost_at, range_state
from pdr_ros.sensors.resampling import Resampler
from pdr_ros.simulation.sensors import SensorErrors


def restored_ticks(source):
    gyro, state = Resampler(0.12).process(source.imu).gyro, range_state('gyro')
    return sum(any(lost_at(state, gyro, i)) for i in np.flatnonzero(np.abs(gyro).max(axis=1) > 3))


@pytest.mark.parametrize('route', ['loop', 'run'])
def test_only_a_gyro_that_clips_is_repaired(route):
    assert restored_ticks(walk(route).recording) == 0
    assert restored_ticks(walk(route, errors=SensorErrors(gyro_range=4.4)).recording) > 100


@needs_shared
@pytest.mark.parametrize(
    'name', ['posmat-floor7-board3', 'posmat-treadmill-04', 'xio-long-walk', 'gaitmap-stairs-up']
)
def test_a_real_gyro_that_never_clips_is_left_alone(name):
    assert restored_ticks(recording(name)) == 0
