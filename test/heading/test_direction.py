"""The walking direction, whichever way the sensor points."""

import pytest
from helpers import (
    TRUE_NORTH,
    estimate,
    walk,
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
