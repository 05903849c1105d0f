"""A foot's gyro bias keeps being learned."""

import numpy as np
from helpers import degrees_between, estimate, walk, with_imu

from pdr_ros.gait.spans import phase_at
from pdr_ros.odometry.foot.inertial.foot_filter import FootFilter
from pdr_ros.parameters import Config
from pdr_ros.records import Recording
from pdr_ros.sensors.resampling import Resampler
from pdr_ros.tools.simulation.plan import Leg, Person


def test_a_later_rest_overrules_a_long_first_one():
    made = walk(
        (Leg(stand_s=20), Leg(10), Leg(stand_s=3.5), Leg(100)), rate_hz=100, with_sensors=()
    )
    imu = made.recording.imu
    warmed = imu.gyro + 0.01 * np.outer(imu.t_s > 22, imu.accel[0] / 9.8)
    yaw = estimate(with_imu(made.recording, gyro=warmed), 'foot').steps.yaw
    assert degrees_between(yaw[-1], yaw[8]) < 4  # of 27 unlearned


def test_without_a_rest_tilt_shows_a_large_bias_and_the_covariance_the_rest():
    made = walk('line', person=Person(cadence_hz=2.3), rate_hz=100, with_sensors=())
    imu = made.recording.imu[(made.recording.imu.t_s > 5) & (made.recording.imu.t_s < 28)]
    level = np.cross(made.recording.imu.accel[0], [1.0, 0.0, 0.0])
    bias = 0.1 * level / np.linalg.norm(level)
    plain, biased = Recording(imu), with_imu(Recording(imu), gyro=imu.gyro + bias)
    result, ticks = estimate(biased, 'foot'), Resampler(0.1).process(biased.imu)
    spans, foot = result.phases, FootFilter(Config().inertial)
    phase = phase_at(ticks.t_ns, spans.start_ns, spans.t_ns, spans.phase)
    foot.integrate(ticks, slice(0, len(ticks)), phase, True)
    assert np.linalg.norm(foot.biases[1] - bias) < 0.05
    assert result.odom.yaw_variance[-1] > 4 * estimate(plain, 'foot').odom.yaw_variance[-1]
