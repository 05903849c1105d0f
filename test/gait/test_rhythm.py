"""Our step detector, on simulated walks."""

import numpy as np
import pytest
from helpers import (
    estimate,
    walk,
    with_imu,
)
from scipy.spatial.transform import Rotation

from pdr_ros.records import Motion, Recording
from pdr_ros.simulation.plan import Leg, Person
from pdr_ros.simulation.sensors import SensorErrors, read_imu


@pytest.mark.parametrize('cadence_hz', [0.9, 1.3, 2.2])
def test_steps_at_any_walking_pace(cadence_hz):
    made = walk('line', 'handheld', rate_hz=50, person=Person(cadence_hz=cadence_hz, vigour=1.2))
    assert 57 <= len(estimate(made.recording, 'handheld').steps) <= 60


def test_a_jog_is_counted_and_named():
    made = walk('run', 'handheld', rate_hz=100)
    steps = estimate(made.recording, 'handheld').steps
    assert len(steps) == len(made.step_t_s)
    assert np.mean((steps.motion == Motion.RUN) == (made.step_motion == Motion.RUN)) > 0.93


def test_fumbling_after_a_stop_is_not_walking():
    made = walk((Leg(stand_s=2), Leg(20), Leg(stand_s=6)), 'handheld', rate_hz=100)
    imu = made.recording.imu
    bump = np.exp(-(((imu.t_s - made.step_t_s[-1] - 1.1) / 0.1) ** 2))
    fumbled = with_imu(made.recording, accel=imu.accel * (1 + 0.13 * bump[:, None]))
    assert len(estimate(fumbled, 'handheld').steps) == 20


@pytest.mark.parametrize('swing_rad', [0.0, 2.0])
def test_no_steps_from_standing_or_waving(swing_rad):
    def pose(t):
        turns = Rotation.from_rotvec(
            swing_rad * np.column_stack((np.sin(5 * t), np.sin(3.1 * t), t * 0))
        )
        return turns.apply([0, 0.15, 0]), turns.as_quat(), t * 0

    imu = read_imu(pose, 30, 100, SensorErrors(), np.random.default_rng(0))
    assert len(estimate(Recording(imu), 'handheld').steps) == 0
