"""The foot finds its way back after a gap, a start in motion and corrupt samples."""

import dataclasses
from functools import cache

import numpy as np
import pytest
from helpers import assert_sound, estimate, needs_shared, plane, recording, walk, with_imu
from hypothesis import given, settings
from hypothesis import strategies as st

from pdr_ros.records import Motion, Recording
from pdr_ros.tools.simulation.plan import Leg

gaits = pytest.mark.parametrize('motion', [Motion.WALK, Motion.RUN])
STRIDE_PHASES = np.arange(0.0, 1.12, 0.07)


@cache
def straight(motion):
    made = walk((Leg(stand_s=2), Leg(60, motion), Leg(stand_s=2)), with_sensors=())
    return made.recording, estimate(made.recording, 'foot').odom


def without(source, start_s, end_s):
    return Recording(source.imu[(source.imu.t_s < start_s) | (source.imu.t_s > end_s)])


def mahalanobis(odom, error):
    vector = np.array([error.real, error.imag])
    return np.sqrt(vector @ np.linalg.solve(odom.covariance[-1, :2, :2], vector))


def assert_humanly_possible(odom):
    assert_sound(odom)
    assert np.ptp(odom.position[:, 2]) < 0.8
    assert np.linalg.norm(odom.velocity, axis=1).max() < 6


@pytest.mark.slow
@gaits
@settings(max_examples=8)
@given(length_s=st.sampled_from([0.05, 0.1, 0.15, 0.3, 0.6, 1.2, 3.0, 10.0]) | st.floats(0.05, 10))
def test_a_gap_at_any_phase_of_a_stride(motion, length_s):
    source, whole = straight(motion)
    for start_s in 8 + STRIDE_PHASES:
        odom = estimate(without(source, start_s, start_s + length_s), 'foot').odom
        error = plane(odom)[-1] - plane(whole)[-1]
        assert_humanly_possible(odom)
        assert mahalanobis(odom, error) < 3
        assert length_s > 2.5 or abs(error) < 0.06 * abs(plane(whole)[-1])


@gaits
def test_a_start_at_any_phase_of_a_stride(motion):
    source, whole = straight(motion)
    for start_s in 8 + STRIDE_PHASES:
        odom = estimate(without(source, -1, start_s), 'foot').odom
        left = plane(whole)[-1] - plane(whole)[whole.count_until(odom.t_ns[0])]
        assert_humanly_possible(odom)
        assert abs(plane(odom)[-1]) == pytest.approx(abs(left), abs=3.5)


def test_a_gap_in_a_curve_carries_the_turn_on():
    made = walk('circle', with_sensors=())
    whole = estimate(made.recording, 'foot').odom
    odom = estimate(without(made.recording, 15.0, 17.0), 'foot').odom
    assert abs(np.degrees(odom.yaw[-1] - whole.yaw[-1])) < 4  # of the 20 in the gap


@pytest.mark.parametrize('sensors', [(), ('mag',)], ids=['allowed for', 'mended by the field'])
def test_a_gap_that_hides_a_corner(sensors):
    legs = Leg(stand_s=3), Leg(60), Leg(2, turn_deg=90), Leg(60)
    source = walk(legs, rate_hz=100, with_sensors=sensors).recording
    cut = dataclasses.replace(source, imu=without(source, 36.5, 37.0).imu)
    whole, odom = estimate(source, 'foot').odom, estimate(cut, 'foot').odom
    error, sigma = abs(odom.yaw[-1] - whole.yaw[-1]), np.sqrt(odom.yaw_variance[-1])
    assert error < 3 * sigma and mahalanobis(odom, plane(odom)[-1] - plane(whole)[-1]) < 3
    assert not sensors or (np.degrees(error) < 3 and np.degrees(sigma) < 15)


def test_a_false_turn_of_the_gyro_is_found_out_and_taken_back():
    source, whole = straight(Motion.WALK)
    gyro = source.imu.gyro.copy()
    gyro[(source.imu.t_s > 10.1) & (source.imu.t_s < 10.2), 1] += 8.0
    result = estimate(with_imu(source, gyro=gyro), 'foot')
    assert result.warnings == [
        'inertial: lost the foot 1 ×, and started again from the next stance'
    ]
    assert abs(result.odom.position[-1, 2]) < 0.1
    assert mahalanobis(result.odom, plane(result.odom)[-1] - plane(whole)[-1]) < 3
    assert abs(plane(result.odom)[-1]) == pytest.approx(abs(plane(whole)[-1]), rel=0.04)


@pytest.mark.parametrize('name', ['foot', 'foot_hmm', 'foot_dual_zupt'])
def test_a_gyro_that_never_agrees_makes_the_track_unreliable(name):
    source, _ = straight(Motion.WALK)
    result = estimate(with_imu(source, gyro=source.imu.gyro.clip(-1.5, None) * 1.2), name)
    assert any('the track is unreliable' in warning for warning in result.warnings)


def test_the_nine_state_filter_takes_a_large_bias_from_a_rest():
    source, _ = straight(Motion.WALK)
    biased = with_imu(source, gyro=source.imu.gyro + 0.03)
    clean, found = (estimate(s, 'foot_hmm', {'gait.method': 'threshold'}) for s in (source, biased))
    assert abs(plane(found.odom)[-1] - plane(clean.odom)[-1]) < 2 and found.warnings == []


@needs_shared
@pytest.mark.parametrize('length_s', [0.1, 0.31, 15.0])
def test_a_real_walk_with_a_gap_or_a_late_start(length_s):
    source = recording('llio-36')
    for end_s in 15.19 + STRIDE_PHASES:
        cut = without(source, end_s - length_s if length_s < 10 else -1, end_s)
        assert_humanly_possible(estimate(cut, 'foot').odom)
