"""A foot's gyro bias keeps being learned."""

import numpy as np
from helpers import degrees_between, estimate, walk, with_imu

from pdr_ros.tools.simulation.plan import Leg


def test_a_later_rest_overrules_a_long_first_one():
    made = walk(
        (Leg(stand_s=20), Leg(10), Leg(stand_s=3.5), Leg(100)), rate_hz=100, with_sensors=()
    )
    imu = made.recording.imu
    warmed = imu.gyro + 0.01 * np.outer(imu.t_s > 22, imu.accel[0] / 9.8)
    yaw = estimate(with_imu(made.recording, gyro=warmed), 'foot').steps.yaw
    assert degrees_between(yaw[-1], yaw[8]) < 4  # of 27 unlearned
