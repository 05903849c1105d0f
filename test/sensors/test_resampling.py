"""Ticks keep the detail of a fast sensor."""

import numpy as np
from helpers import walk

from pdr_ros.odometry.foot.inertial import strapdown
from pdr_ros.sensors.resampling import Resampler
from pdr_ros.tools.simulation.sensors import PERFECT


def test_ticks_of_a_perfect_imu_integrate_to_the_true_path():
    made = walk('loop', errors=PERFECT, rate_hz=1000, with_sensors=())
    ticks, state = Resampler(0.1).process(made.recording.imu), strapdown.initial_state(0, 0)
    state.orientation[:] = made.pose(ticks.t_s[:1])[1][0]
    for accel, gyro in zip(ticks.accel[1:1200], ticks.gyro[1:1200]):
        strapdown.propagate(state, accel, gyro)
    np.testing.assert_allclose(state.position, made.pose(ticks.t_s[1199:1200])[0][0], atol=0.05)
