"""Steps and their lengths."""

import numpy as np
import pytest
from helpers import (
    CORNER,
    assert_sound,
    estimate,
    walk,
    with_imu,
)


def test_an_accelerometer_alone_gives_steps_and_distance():
    made = walk(CORNER, 'handheld', rate_hz=100)
    result = estimate(with_imu(made.recording, gyro=made.recording.imu.gyro * np.nan), 'handheld')
    assert len(result.steps) == 32
    assert result.distance_m == pytest.approx(made.step_length_m.sum(), rel=0.1)
    assert np.abs(result.odom.position).max() == 0 and result.odom.covariance[-1, 0, 0] > 100
    assert 'no gyro' in result.warnings[0]
    assert_sound(result.odom)
