"""The walking direction, whichever way the sensor points."""

import numpy as np
import pytest
from helpers import (
    CORNER,
    MOUNTS,
    TRUE_NORTH,
    degrees_between,
    estimate,
    plane,
    walk,
    with_imu,
    yaw_errors,
)


@pytest.mark.parametrize(
    'mount, seat_deg',
    [
        ('pocket', None),
        ('pocket', (200, 10, 80)),
        ('swinging', None),
        ('handheld', (-90, 0, 88)),
        ('waist', (30, 0, 170)),
    ],
)
def test_walking_direction_is_not_device_direction(mount, seat_deg):
    made = walk('line', mount, rate_hz=100, yaw_deg=40, seat_deg=seat_deg)
    assert yaw_errors(estimate(made.recording, 'carried', TRUE_NORTH), made)[5:].max() < 10


@pytest.mark.parametrize('name', ['handheld', 'carried'])
def test_a_change_of_grip_is_not_a_turn(name):
    made = walk('line', 'handheld', rate_hz=100, regrip=(15, (40, 80, 10)))
    assert yaw_errors(estimate(made.recording, name, TRUE_NORTH), made)[5:].max() < 20


def test_a_flat_phone_turned_sideways_is_found_out():
    made = walk('line', 'handheld', rate_hz=100, regrip=(15, (0, 0, 25)))
    assert yaw_errors(estimate(made.recording, 'handheld', TRUE_NORTH), made)[-22:].max() < 15


def test_a_phone_held_sideways_from_the_start_is_found_out():
    made = walk('line', 'handheld', rate_hz=100, seat_deg=(0, 0, 25))
    assert yaw_errors(estimate(made.recording, 'handheld', TRUE_NORTH), made)[-40:].max() < 15


def travel_errors(result, made):
    """Degrees between our way over each second and the true one, at the same stamps."""
    t = np.arange(made.step_t_s[5], made.step_t_s[-3], 0.1)
    ours, true = (
        np.interp(t + 0.55, rows.t_s, plane(rows)) - np.interp(t - 0.55, rows.t_s, plane(rows))
        for rows in (result.odom, made.truth)
    )
    return degrees_between(np.angle(ours), np.angle(true))


@pytest.mark.parametrize('name', ['handheld', 'carried', 'waist', 'head'])
def test_a_row_describes_its_own_stamp(name):
    made = walk(CORNER, MOUNTS[name], rate_hz=100)
    assert travel_errors(estimate(made.recording, name, TRUE_NORTH), made).max() < 17  # 1 s is 40


def test_turns_overrule_a_sway_that_points_backwards():
    """A bag bounces out of step with the body."""
    made = walk('loop', 'waist', rate_hz=100, seat_deg=(0, 0, 0))
    accel = made.recording.imu.accel.copy()
    accel[:, 2] = 2 * 9.81 - accel[:, 2]
    result = estimate(with_imu(made.recording, accel=accel), 'carried', TRUE_NORTH)
    assert np.median(travel_errors(result, made)[-150:]) < 20


@pytest.mark.parametrize('degrees, seconds', [(70, 1.0), (-60, 3.0)])
def test_a_glance_does_not_turn_the_track(degrees, seconds):
    made = walk('line', 'head', rate_hz=100, glances=((15, 15 + seconds, degrees),))
    assert travel_errors(estimate(made.recording, 'head', TRUE_NORTH), made).max() < 15
