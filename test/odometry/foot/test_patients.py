"""Slow, short and irregular strides: each is reported once, with steady phases."""

import dataclasses

import numpy as np
import pytest
from helpers import estimate, needs_shared, preset, recording, walk, with_imu

from pdr_ros.odometry.foot.motion import classify_stride
from pdr_ros.pipeline import Pipeline
from pdr_ros.records import Motion, Phase
from pdr_ros.tools.simulation.plan import Leg, Person

ROUTE = (Leg(stand_s=2), Leg(20), Leg(stand_s=2))


@needs_shared
@pytest.mark.parametrize('name', ['llio-36', 'llio-65', 'gait/ipol19-neuro-s097'])
def test_each_phase_comes_once_a_stride(name):
    stage = Pipeline(preset('foot'), ('gait',))
    phase = stage.push(imu=recording(name).imu, flush=True)['phases'].phase
    runs = phase[np.r_[True, phase[1:] != phase[:-1]]]
    returns = (runs[:-1] == Phase.PUSH_OFF) & (runs[1:] == Phase.STANCE)
    assert returns.sum() <= 1
    assert np.sum(runs == Phase.SWING) == len(estimate(recording(name), 'foot').steps)


def test_a_stride_with_a_false_velocity_is_reported_as_uncertain():
    made = walk(ROUTE, rate_hz=100).recording
    clean = estimate(made, 'foot').steps
    in_swing = np.abs(made.imu.t_s - (clean.t_s[4] - 0.5)) < 0.1
    accel = made.imu.accel + np.outer(in_swing, [8.0, 0.0, 0.0])
    steps = estimate(with_imu(made, accel=accel), 'foot').steps
    assert steps.t_s == pytest.approx(clean.t_s, abs=0.15)
    sigma_m = np.sqrt(steps.covariance[:, 0, 0])
    assert np.linalg.norm(steps.displacement[4] - clean.displacement[4]) < 3 * sigma_m[4]
    assert sigma_m[4] > 5 * sigma_m[3]


def test_a_first_stride_that_the_filter_lost_is_reported_with_an_unknown_length():
    made = walk(ROUTE, rate_hz=100).recording
    clean = estimate(made, 'foot').steps
    kept = np.abs(made.imu.t_s - (clean.t_s[0] - 0.62)) > 0.1
    steps = estimate(dataclasses.replace(made, imu=made.imu[kept]), 'foot').steps
    assert steps.t_s == pytest.approx(clean.t_s, abs=0.15)
    assert steps.motion[0] == Motion.WALK
    assert steps.covariance[0, 0, 0] >= 1.0


def test_short_strides_are_walking_only_if_they_add_up():
    steps = estimate(walk(ROUTE, person=Person(step_m=0.1)).recording, 'foot').steps
    assert np.median(steps.length_m) < 0.25
    assert np.mean(steps.motion == Motion.WALK) >= 0.8
    assert classify_stride(0.2, 0.0, 1.0, 0.0, progress_m=0.05) == Motion.MARKING_TIME
