"""The check of the steps against the integrated acceleration, on simulated movement."""

from functools import cache

import numpy as np
import pytest
from helpers import MOUNTS, assert_same, assert_sound, estimate, plane, preset, walk
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from pdr_ros.odometry.body.steps.inertial_check import UNEXPLAINED
from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.playback import time_blocks
from pdr_ros.records import Imu, Recording, StepErrors, Track
from pdr_ros.tools.simulation.sensors import SensorErrors, read_imu
from pdr_ros.tools.simulation.shapes import ease

DURATION_S = 40
CHI_SQUARE_99 = 9.21


@cache
def movement(speed_m_s, bounce_m, course_deg=0):
    """Return an upright phone's samples and its true distance, from 5 s to 30 s with one corner."""

    def envelope(t):
        return ease(t - 5) - ease(t - 30)

    def yaw(t):
        return np.pi / 2 * ease((t - 16) / 3)

    grid = np.arange(-1, DURATION_S + 1, 0.02)
    velocity = speed_m_s * envelope(grid) * np.exp(1j * (yaw(grid) + np.radians(course_deg)))
    path = CubicSpline(grid, velocity).antiderivative()

    def pose(t):
        height = bounce_m * envelope(t) * np.cos(2 * np.pi * 1.8 * t)
        twist = 2 * bounce_m * envelope(t) * np.sin(np.pi * 1.8 * t)
        orientation = Rotation.from_rotvec(np.outer(yaw(t) + twist - np.pi / 2, [0, 0, 1]))
        return np.column_stack((path(t).real, path(t).imag, height)), orientation.as_quat(), yaw(t)

    imu = read_imu(pose, DURATION_S, 100, SensorErrors(), np.random.default_rng(0))
    return imu, abs(path(DURATION_S))


def outputs(imu, name='handheld'):
    pipeline = Pipeline(preset(name))
    return pipeline.push(flush=True, imu=imu), pipeline.warnings


def added_sigma_m(out):
    return np.sqrt(out['step_errors'].variance.sum())


@pytest.mark.parametrize(
    ('speed_m_s', 'bounce_m'), [(1.0, 0.0), (0.0, 0.025)], ids=['push', 'spot']
)
def test_wrong_steps_are_named_and_covered_by_the_covariance(speed_m_s, bounce_m):
    imu, distance_m = movement(speed_m_s, bounce_m)
    out, warnings = outputs(imu)
    odom = out['odom']
    error_m = abs(abs(plane(odom)[-1]) - distance_m)
    variance = np.linalg.eigvalsh(odom.covariance[-1, :2, :2]).min()
    assert error_m > 15
    assert 0.5 < error_m**2 / variance < CHI_SQUARE_99
    assert warnings == [UNEXPLAINED]
    assert out['increments'].extra_variance.sum() == pytest.approx(added_sigma_m(out) ** 2)
    assert odom.covariance[-1, 2, 2] < 0.2**2
    assert_sound(odom)


def test_a_start_to_the_side_widens_the_covariance():
    sideways, _ = outputs(movement(1.2, 0.025, 90)[0])
    forwards, warnings = outputs(movement(1.2, 0.025)[0])
    assert added_sigma_m(sideways) > 1.5
    assert added_sigma_m(forwards) < 0.3
    assert warnings == []


@pytest.mark.parametrize('name', ['handheld', 'carried', 'waist', 'head'])
def test_an_ordinary_walk_keeps_its_covariance(name):
    out, warnings = outputs(walk('loop', MOUNTS[name], rate_hz=100).recording.imu, name)
    # The first steps may add a little, unless their direction is known from the start.
    assert added_sigma_m(out) < (0.5 if name == 'handheld' else 1.3)
    assert (out['step_errors'].t_s < 7).all()
    assert warnings == []


@pytest.mark.parametrize(('swing_rad', 'arm_m'), [(2.0, 0.15), (1.0, 0.4), (0.05, 0.6)])
def test_waving_for_minutes_adds_nothing(swing_rad, arm_m):
    def pose(t):
        turns = Rotation.from_rotvec(swing_rad * np.sin(np.outer(t, [5.0, 3.1, 0.7])))
        return turns.apply([0, arm_m, 0]), turns.as_quat(), t * 0

    out, warnings = outputs(read_imu(pose, 300, 100, SensorErrors(), np.random.default_rng(0)))
    assert added_sigma_m(out) < 0.5
    assert warnings == []


def test_a_large_gyro_bias_is_not_movement():
    imu = movement(0.0, 0.0)[0]
    out, _ = outputs(Imu(imu.t_ns, imu.accel, imu.gyro + [0.05, -0.04, 0.05]))
    assert added_sigma_m(out) < 0.5


def test_a_turn_during_a_gap_is_not_movement():
    imu = movement(0.0, 0.0)[0]
    after = imu[imu.t_s > 21]
    tilt = Rotation.from_rotvec([0.8, 0, 0])
    tilted = Imu(after.t_ns, tilt.apply(after.accel), tilt.apply(after.gyro))
    out, _ = outputs(imu[imu.t_s < 20] + tilted)
    assert added_sigma_m(out) < 0.5


def test_separate_stages_in_small_blocks_give_the_offline_result():
    imu = movement(0.0, 0.025)[0]
    imu = imu[(imu.t_s < 12) | (imu.t_s > 13)]
    nodes = [
        Pipeline(preset('handheld'), (name,)) for name in ('gait', 'heading', 'step', 'odometry')
    ]
    odom = Track.zeros()
    errors = StepErrors.zeros()
    for block in [*time_blocks({'imu': imu}, 7), {}]:
        topics = dict(block)
        for node in nodes:
            heard = {name: rows for name, rows in topics.items() if name in node.inputs}
            topics |= node.push(flush=not block, **heard)
        odom += topics['odom']
        errors += topics['step_errors']
    whole, _ = outputs(imu)
    assert len(errors) > 10
    assert_same(errors, whole['step_errors'])
    assert_same(odom, whole['odom'])


def test_smoothing_keeps_the_check():
    result = estimate(Recording(movement(1.0, 0.0)[0]), 'handheld', smooth=True)
    assert result.odom.covariance[-1, 0, 0] > 10**2
