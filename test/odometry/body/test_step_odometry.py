"""The track that is made of steps."""

import numpy as np
import pytest
from helpers import (
    TRUE_NORTH,
    errors_m,
    estimate,
    walk,
)

from pdr_ros.records import Mag, Recording
from pdr_ros.tools.simulation.plan import Leg


def test_the_way_walked_by_a_wrong_north_is_made_up_for():
    made = walk((Leg(stand_s=0.1), Leg(100)), 'handheld', rate_hz=50)
    mag = made.recording.mag
    near_iron = (mag.t_s < 5)[:, None] * np.array([0, 12e-6, 0])
    recording = Recording(made.recording.imu, Mag(mag.t_ns, mag.field + near_iron))
    amended = estimate(recording, 'handheld', TRUE_NORTH).odom
    plain = estimate(recording, 'handheld', TRUE_NORTH | {'odometry.hindsight_m': 0}).odom
    assert errors_m(amended, made.truth)[-1] < 0.8 * errors_m(plain, made.truth)[-1]
    assert np.linalg.norm(np.diff(amended.position, axis=0), axis=1).max() < 0.06


def test_twist_is_the_walking_speed_and_the_covariance_grows():
    odom = estimate(walk('circle', 'handheld', rate_hz=100).recording, 'handheld').odom
    walking = odom[(odom.t_s > 7) & (odom.t_s < 37)]
    np.testing.assert_allclose(walking.velocity[:, 0], 1.3, atol=0.12)
    assert walking.yaw_rate.mean() == pytest.approx(0.177, abs=0.02)
    assert (odom.velocity[odom.t_s > 40] == 0).all()
    assert (np.diff(np.trace(walking.covariance[:500], axis1=1, axis2=2)) > 0).all()
