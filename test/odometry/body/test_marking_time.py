"""Stepping on the spot with a sensor on the body, on simulated and real movement."""

import numpy as np
import pytest
from helpers import assert_same, estimate, needs_shared, plane, preset, recording
from scipy.spatial.transform import Rotation

from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.playback import time_blocks
from pdr_ros.records import Imu, Motion, Recording, StepErrors, Steps
from pdr_ros.tools.simulation.sensors import SensorErrors, read_imu
from pdr_ros.tools.simulation.shapes import ease

CADENCE_HZ = 1.4
UNCHECKED = {'step.detect_marking_time': False}


def trunk(bounce_m, surge_m=0.0):
    """Return the samples of a trunk that bounces by this range, and is fastest where lowest."""

    def pose(t):
        phase = 2 * np.pi * CADENCE_HZ * t
        position = np.column_stack((surge_m * np.sin(phase), 0 * t, -bounce_m / 2 * np.cos(phase)))
        return ease(t - 2)[:, None] * position, np.tile([0.0, 0, 0, 1], (len(t), 1)), 0 * t

    return read_imu(pose, 20, 100, SensorErrors(), np.random.default_rng(0))


def thigh(rests):
    """Return the samples of a thigh that is lifted and then rests, or that swings evenly."""

    def pose(t):
        phase = np.pi * 1.8 * t
        envelope = ease(t - 2)
        lift = np.maximum(np.sin(phase), 0) ** 2 if rests else np.sin(phase) / 2
        turns = Rotation.from_rotvec(np.outer(0.7 * envelope * lift, [0, -1, 0]))
        hip = np.outer(0.015 * envelope * np.cos(2 * phase), [0, 0, -1])
        return hip + turns.apply([0, 0, -0.15]), turns.as_quat(), 0 * t

    return read_imu(pose, 20, 100, SensorErrors(), np.random.default_rng(0))


def share_on_the_spot(steps):
    assert len(steps) > 12
    return np.mean(steps.motion == Motion.MARKING_TIME)


@pytest.mark.parametrize('mounting', [(0, 0, 0), (1.0, -2.0, 0.5)])
def test_a_high_bounce_without_braking_moves_nowhere(mounting):
    imu = trunk(0.13)
    turn = Rotation.from_rotvec(mounting)
    turned = Recording(Imu(imu.t_ns, turn.apply(imu.accel), turn.apply(imu.gyro)))
    result = estimate(turned, 'waist')
    assert share_on_the_spot(result.steps) > 0.85
    assert not result.steps.length_m[result.steps.motion == Motion.MARKING_TIME].any()
    assert abs(plane(result.odom)[-1]) < 3
    assert estimate(turned, 'waist', UNCHECKED).steps.length_m.sum() > 20


@pytest.mark.parametrize(('bounce_m', 'surge_m'), [(0.13, 0.04), (0.04, 0.0)])
def test_one_sign_alone_keeps_the_steps(bounce_m, surge_m):
    assert share_on_the_spot(estimate(Recording(trunk(bounce_m, surge_m)), 'waist').steps) == 0


def test_a_thigh_marks_time_only_if_it_rests_between_lifts():
    assert share_on_the_spot(estimate(Recording(thigh(rests=True)), 'carried').steps) > 0.8
    assert share_on_the_spot(estimate(Recording(thigh(rests=False)), 'carried').steps) == 0


def test_a_long_step_with_a_phone_in_the_hand_keeps_its_covariance():
    checked, unchecked = (
        estimate(Recording(trunk(0.07)), 'handheld', {'step.detect_marking_time': on})
        for on in (True, False)
    )
    np.testing.assert_array_equal(checked.odom.covariance, unchecked.odom.covariance)


def test_a_doubtful_step_keeps_its_length_and_is_less_certain():
    doubtful = estimate(Recording(trunk(0.07)), 'waist')
    unchecked = estimate(Recording(trunk(0.07)), 'waist', UNCHECKED)
    assert np.array_equal(doubtful.steps.length_m, unchecked.steps.length_m)
    assert np.trace(doubtful.steps.covariance[-2]) > np.trace(unchecked.steps.covariance[-2]) + 0.1
    assert doubtful.odom.covariance[-1, 0, 0] > unchecked.odom.covariance[-1, 0, 0] + 1


@pytest.mark.parametrize('bounce_m', [0.07, 0.13])
def test_the_size_of_the_blocks_does_not_matter(bounce_m):
    imu = trunk(bounce_m)
    pipeline = Pipeline(preset('waist'))
    steps = Steps.zeros()
    errors = StepErrors.zeros()
    for block in [*time_blocks({'imu': imu}, 7), {}]:
        out = pipeline.push(flush=not block, **block)
        steps += out['steps']
        errors += out['step_errors']
    whole = Pipeline(preset('waist')).push(flush=True, imu=imu)
    assert_same(steps, whole['steps'])
    assert_same(errors, whole['step_errors'])


@needs_shared
@pytest.mark.parametrize(
    ('name', 'preset_name', 'least', 'most'),
    [
        ('utd-s1-walk-in-place', 'carried', 0.7, 1.0),
        ('dsads-s6-stepper', 'waist', 0.9, 1.0),
        ('msense-s01-walk', 'carried', 0.0, 0.0),
        ('dsads-s6-walk', 'waist', 0.0, 0.0),
        ('dsads-s6-run', 'waist', 0.0, 0.0),
    ],
)
def test_real_steps(name, preset_name, least, most):
    steps = estimate(recording(f'gait/{name}'), preset_name).steps
    assert least <= share_on_the_spot(steps) <= most
