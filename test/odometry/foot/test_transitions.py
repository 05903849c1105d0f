"""The transitions of the foot filters, against numerical derivatives."""

import numpy as np
import pytest
from helpers import jacobian, seeds
from hypothesis import given
from scipy.spatial.transform import Rotation

from pdr_ros.core.jit.compiled import struct
from pdr_ros.odometry.foot.inertial import strapdown
from pdr_ros.odometry.published import nine_state_foot as nine_state_filter
from pdr_ros.records import TICK_S


def attitude(random):
    return Rotation.from_quat(random.normal(size=4))


@pytest.mark.slow
@given(seeds)
def test_fifteen_state_transition(random):
    start, accel, gyro = attitude(random), random.normal(0, 10, 3), random.normal(0, 1, 3)

    def after(error, covariance=0.0):
        s = strapdown.initial_state(0, 0)
        s.orientation[:], s.error[:], s.covariance[:] = start.as_quat(), error, covariance
        strapdown.apply_error(s)
        strapdown.propagate(s, accel, gyro)
        return s

    def errors(error):
        s, turn = after(error), Rotation.from_quat(after(np.zeros(15)).orientation.copy()).inv()
        angle = (Rotation.from_quat(s.orientation.copy()) * turn).as_rotvec()
        return np.concatenate((s.position, s.velocity, angle, s.accel_bias, s.gyro_bias))

    f = jacobian(errors, np.zeros(15))
    np.testing.assert_allclose(after(np.zeros(15), np.eye(15)).covariance, f @ f.T, atol=3e-3)


@given(seeds)
def test_nine_state_foot_transition_is_eq_5(random):
    turn, still = attitude(random), np.zeros(3)
    s = struct(
        orientation=turn.as_quat(),
        position=still,
        velocity=still,
        accel_error=still,
        covariance=np.eye(9),
    )
    nine_state_filter.propagate(
        s, struct(velocity_noise=0.0, accel_walk=0.0), random.normal(size=3), still
    )
    phi = np.eye(9)
    phi[0:3, 3:6], phi[3:6, 6:9] = TICK_S * np.eye(3), TICK_S * turn.as_matrix()
    np.testing.assert_allclose(s.covariance, phi @ phi.T, atol=1e-12)
