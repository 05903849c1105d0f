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
from pdr_ros.tools.simulation.plan import Leg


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


@pytest.mark.parametrize('change_m, height_m', [(5.0, 5.0), (-5.0, -5.0), (1.5, 0.0)])
def test_level_strides_deny_a_draught_but_not_a_moving_ramp(change_m, height_m):
    source = walk((Leg(stand_s=2), Leg(70)), 'foot', rate_hz=100).recording
    shown_m = change_m * np.clip((source.baro.t_s - 10) / 20, 0, 1)
    pressure_pa = source.baro.pressure_pa * np.exp(-shown_m / 8580)
    baro = dataclasses.replace(source.baro, pressure_pa=pressure_pa)
    odom = estimate(dataclasses.replace(source, baro=baro), 'foot').odom
    assert odom.position[-1, 2] == pytest.approx(height_m, abs=0.4)
