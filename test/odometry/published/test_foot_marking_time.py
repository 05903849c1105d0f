"""`foot_marking_time` against its paper, and on sensors that it was not fitted to."""

import dataclasses
import math

import numpy as np
import pytest
from helpers import (
    LINE,
    degrees_between,
    estimate,
    needs_shared,
    plane,
    preset,
    recording,
    walk,
    with_imu,
)

from pdr_ros.core.geometry import rotate_all
from pdr_ros.odometry.models import load_model
from pdr_ros.odometry.published.heading.aids import Aids
from pdr_ros.pipeline import Pipeline
from pdr_ros.records import Motion
from pdr_ros.tools.simulation.plan import Leg, Person
from pdr_ros.tools.training.foot import simulate_walker
from pdr_ros.tools.training.recipes import train

NAME = 'foot_marking_time'


def test_gravity_holds_the_tilt_against_a_gyro_that_drifts():
    made = walk((Leg(stand_s=2), Leg(80), Leg(stand_s=1)), rate_hz=100).recording
    drift = np.outer(made.imu.t_s > made.imu.t_s[0] + 3, [0.01, 0.01, 0.0])
    imu = with_imu(made, gyro=made.imu.gyro + drift).imu
    config = preset(NAME).updated({'two_stage.hold_in_stance': False, 'two_stage.flat_deg': 0.0})
    headings = Pipeline(config, ('gait', 'heading')).push(imu=imu, flush=True)['headings']
    up = rotate_all(headings.orientation[-1:], imu.accel[-20:].mean(axis=0)[None])[0]
    assert math.degrees(math.atan2(math.hypot(*up[:2]), up[2])) < 6


def test_chain_takes_each_straight_step_to_a_cardinal_heading():
    given = {'chain.learn_direction': False, 'chain.direction_deg': 0.0}
    aids = Aids(preset(NAME).updated(given))
    aids.set_initial_yaw(math.radians(10))
    yaw, found = math.radians(10), []
    for turn_deg in (1, 35, 2, 60, -3):
        yaw += math.radians(turn_deg)
        yaw += aids.correction(yaw)
        found.append(yaw)
    assert degrees_between(found, np.radians([0, 35, 45, 105, 90])).max() < 1e-6


def test_chain_can_take_turning_steps_too():
    aids = Aids(preset(NAME).updated({'chain.learn_direction': False, 'chain.steps': 0}))
    aids.set_initial_yaw(0.0)
    assert aids.correction(math.radians(35)) == pytest.approx(math.radians(10))


def test_eq_41_keeps_its_form_shipped_and_trained():
    walkers = [simulate_walker(seed, marking_time=False) for seed in range(3)]
    for model in load_model('foot_lengths', {}), train('foot_lengths', walkers, preset(NAME), 0, 0):
        *weights, k = model.arrays['combined']
        assert min(weights) > 0
        assert sum(weights) == pytest.approx(k, rel=1e-3)


@needs_shared
@pytest.mark.parametrize('name', ['pyshoe-13-turns', 'pyshoe-04-walk', 'insapp-walk1'])
def test_lengths_carry_over_to_sensors_unseen_in_training(name):
    assert name not in load_model('foot_lengths', {}).recordings
    ours = estimate(recording(name), 'foot').distance_m
    assert estimate(recording(name), NAME).distance_m == pytest.approx(ours, rel=0.07)


@needs_shared
def test_what_a_real_foot_turns_in_stance_is_kept():
    ours, found = (estimate(recording('llio-76'), name).odom for name in ('foot', NAME))
    a, b = np.interp(found.t_s, ours.t_s, plane(ours)), plane(found)
    a, b = a - a.mean(), b - b.mean()
    assert np.abs(a - b * np.exp(1j * np.angle(np.vdot(b, a)))).mean() < 2.0


def test_it_warns_of_walking_that_its_two_classes_do_not_cover():
    level = walk(LINE).recording
    rising = dataclasses.replace(
        level.baro, pressure_pa=level.baro.pressure_pa - 4 * level.baro.t_s
    )
    assert estimate(level, NAME).warnings == []
    assert 'on stairs' in estimate(dataclasses.replace(level, baro=rising), NAME).warnings[0]


def test_faint_strides_that_move_on_are_walking_with_their_integrated_length():
    made = walk(LINE, person=Person(step_m=0.25, vigour=0.5))
    steps = estimate(made.recording, NAME).steps
    assert np.mean(steps.motion == Motion.MARKING_TIME) < 0.1
    assert np.median(steps.length_m) == pytest.approx(0.5, rel=0.15)
