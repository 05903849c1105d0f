"""Our step detector, on simulated walks."""

import numpy as np
import pytest
from helpers import (
    estimate,
    needs_shared,
    recording,
    walk,
    with_imu,
)
from scipy.spatial.transform import Rotation

from pdr_ros.records import Motion, Recording
from pdr_ros.tools.simulation.plan import Leg, Person
from pdr_ros.tools.simulation.sensors import SensorErrors, read_imu


@pytest.mark.parametrize('cadence_hz', [0.9, 1.3, 2.2])
def test_steps_at_any_walking_pace(cadence_hz):
    made = walk('line', 'handheld', rate_hz=50, person=Person(cadence_hz=cadence_hz, vigour=1.2))
    assert 57 <= len(estimate(made.recording, 'handheld').steps) <= 60


def test_a_jog_is_counted_and_named():
    made = walk('run', 'handheld', rate_hz=100)
    steps = estimate(made.recording, 'handheld').steps
    assert len(steps) == len(made.step_t_s)
    assert np.mean((steps.motion == Motion.RUN) == (made.step_motion == Motion.RUN)) > 0.93


@needs_shared
@pytest.mark.parametrize('subject', ['s01', 's09', 's11', 's15', 's21'])
def test_the_impacts_in_a_joggers_pocket_are_not_handling(subject):
    steps = estimate(recording(f'gait/msense-{subject}-run'), 'carried').steps
    assert 55 <= len(steps) <= 75
    assert np.mean(steps.motion == Motion.RUN) > 0.5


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


@pytest.mark.parametrize('cadence_hz', [1.6, 2.0])
def test_a_hand_that_rises_once_a_stride_hides_no_step(cadence_hz):
    """The arm swings mostly ahead of the body, so every second step is only a shoulder."""

    def pose(t):
        stride = np.pi * cadence_hz * t
        arm = 0.7 + 0.55 * np.clip((t - 2) / 2, 0, 1) * np.sin(stride)
        turns = Rotation.from_rotvec(np.outer(arm, [0, -1, 0]))
        body = np.column_stack((1.3 * t, 0 * t, 0.02 * np.cos(2 * stride)))
        return body + turns.apply([0, 0, -0.55]), turns.as_quat(), t * 0

    swinging = Recording(read_imu(pose, 25, 100, SensorErrors(), np.random.default_rng(0)))

    def count(values):
        t_s = estimate(swinging, 'carried', values).steps.t_s
        return np.sum((t_s > 8) & (t_s < 23))

    assert count({}) == pytest.approx(15 * cadence_hz, abs=1)
    assert count({'rhythm.swing_rad_s': 100.0}) < 10 * cadence_hz


@pytest.mark.parametrize(('jitter_s', 'least', 'most'), [(0.0, 34, 40), (0.11, 0, 4)])
def test_gentle_peaks_are_steps_only_on_an_even_beat(jitter_s, least, most):
    peaks_s = 3 + 0.55 * np.arange(40) + jitter_s * (np.arange(40) % 2)
    imu = read_imu(
        lambda t: (np.zeros((len(t), 3)), np.tile([0.0, 0, 0, 1], (len(t), 1)), t * 0),
        28,
        100,
        SensorErrors(),
        np.random.default_rng(0),
    )
    imu.accel[:, 2] += 0.7 * np.exp(-(((imu.t_s[:, None] - peaks_s) / 0.09) ** 2)).sum(axis=1)
    assert least <= len(estimate(Recording(imu), 'handheld').steps) <= most
    assert not len(estimate(Recording(imu), 'handheld', {'rhythm.gentle': 1.0}).steps)
