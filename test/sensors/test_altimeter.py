"""Height from air pressure."""

import dataclasses

import numpy as np
import pytest
from helpers import (
    MOUNTS,
    estimate,
    walk,
)

from pdr_ros.records import Motion
from pdr_ros.simulation.plan import Leg


@pytest.mark.parametrize('name', ['handheld', 'waist_gps'])
def test_stairs_by_the_barometer(name):
    made = walk('stairs', MOUNTS[name], rate_hz=100)
    result = estimate(made.recording, name)
    assert result.odom.position[:, 2].max() == pytest.approx(3.4, abs=0.5)
    assert abs(result.odom.position[-1, 2]) < 0.5
    counts = np.bincount(result.steps.motion, minlength=6)
    assert 14 <= counts[Motion.STAIRS_UP] <= 23 and 14 <= counts[Motion.STAIRS_DOWN] <= 23
    assert counts[Motion.TURN] >= 4


def test_a_lift_counts_without_steps_and_weather_does_not():
    made = walk(
        (Leg(stand_s=60), Leg(stand_s=15, lift_m=12), Leg(stand_s=60)), 'handheld', rate_hz=50
    )
    baro = made.recording.baro
    falling = dataclasses.replace(baro, pressure_pa=baro.pressure_pa - 0.1 * baro.t_s)
    result = estimate(dataclasses.replace(made.recording, baro=falling), 'handheld')
    assert len(result.steps) == 0
    assert np.abs(result.odom.position[result.odom.t_s < 60, 2]).max() == 0
    assert result.odom.position[-1, 2] == pytest.approx(12, abs=0.7)
