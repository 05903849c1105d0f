"""Steps and their lengths."""

import numpy as np
import pytest
from helpers import (
    CORNER,
    assert_sound,
    estimate,
    walk,
    with_imu,
)

from pdr_ros.records import Motion
from pdr_ros.tools.simulation.plan import Leg, Person


def test_an_accelerometer_alone_gives_steps_and_distance():
    made = walk(CORNER, 'handheld', rate_hz=100)
    result = estimate(with_imu(made.recording, gyro=made.recording.imu.gyro * np.nan), 'handheld')
    assert len(result.steps) == 32
    assert result.distance_m == pytest.approx(made.step_length_m.sum(), rel=0.1)
    assert np.abs(result.odom.position).max() == 0 and result.odom.covariance[-1, 0, 0] > 100
    assert 'no gyro' in result.warnings[0]
    assert_sound(result.odom)


def test_steps_shorten_where_the_path_keeps_turning_but_not_after_one_corner():
    def share(*legs):
        recording = walk((Leg(stand_s=2), *legs), 'handheld', rate_hz=50).recording
        plain = estimate(recording, 'handheld', {'length.winding_loss': 0.0}).steps
        return (estimate(recording, 'handheld').steps.length_m / plain.length_m)[-10:]

    assert share(Leg(10), Leg(4, turn_deg=180), Leg(10)) == pytest.approx(1.0)
    room = [Leg(4), Leg(4, turn_deg=170), Leg(4), Leg(4, turn_deg=-170)] * 3
    assert share(*room) == pytest.approx(0.87, abs=0.02)


def test_a_quick_shuffle_is_no_longer_than_its_bounce_allows():
    person = Person(step_m=0.5, cadence_hz=2.6)
    made = walk('line', 'handheld', rate_hz=100, person=person)
    assert estimate(made.recording, 'handheld').distance_m == pytest.approx(
        made.step_length_m.sum(), rel=0.15
    )


@pytest.mark.parametrize('mount', ['handheld', 'waist'])
def test_a_runner_who_flies_higher_goes_no_farther(mount):
    route = (Leg(stand_s=2), Leg(30, Motion.RUN))
    low, high = (walk(route, mount, rate_hz=100, person=Person(vigour=v)) for v in (1.0, 1.3))
    low_m, high_m = (np.median(estimate(m.recording, mount).steps.length_m) for m in (low, high))
    assert low_m == pytest.approx(low.step_length_m.mean(), rel=0.1)
    assert high_m == pytest.approx(low_m, rel=0.02)


def test_the_setting_for_hills_takes_no_noise_for_stairs():
    recording = walk('line', 'handheld', rate_hz=100, with_sensors=('baro',)).recording
    hills = estimate(recording, 'handheld', {'baro.climb_m': 0.0, 'baro.least_climb_m': 0.0})
    assert hills.distance_m == pytest.approx(estimate(recording, 'handheld').distance_m, rel=0.02)
