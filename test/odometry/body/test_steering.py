"""A better north turns `map` and a smoothed walk, and does not bend `odom`."""

import dataclasses

import numpy as np
import pytest
from helpers import (
    ALL_SENSORS,
    TRUE_NORTH,
    degrees_between,
    errors_m,
    estimate,
    plane,
    walk,
    yaw_errors,
)

from pdr_ros.records import Mag, Recording, Reference, Velocities
from pdr_ros.tools.simulation.plan import Leg
from pdr_ros.tools.simulation.sensors import Place

TURN = Leg(4, turn_deg=90)
BLOCK = (Leg(stand_s=1), Leg(60), TURN, Leg(40), TURN, Leg(60))


def turned_field(angle_deg, from_s=0, until_s=10):
    """Return a walk, and its sensors with the field turned for a while."""
    made = walk(BLOCK, 'handheld', rate_hz=50, with_sensors=ALL_SENSORS)
    imu, mag = made.recording.imu, made.recording.mag
    up = imu.accel[:20].mean(0) / np.linalg.norm(imu.accel[:20].mean(0))
    level = mag.field - np.outer(mag.field @ up, up)
    angle = np.radians(angle_deg) * ((mag.t_s >= from_s) & (mag.t_s < until_s))[:, None]
    field = mag.field + level * (np.cos(angle) - 1) + np.cross(up, level) * np.sin(angle)
    return made, Recording(imu, Mag(mag.t_ns, field))


@pytest.mark.parametrize('angle_deg', [60, -90])
def test_a_disturbed_start_leaves_the_shape_alone_and_the_covariance_says_so(angle_deg):
    made, recording = turned_field(angle_deg)
    odom = estimate(recording, 'handheld', TRUE_NORTH).odom
    gyro = estimate(recording, 'handheld', {'heading.use_magnetometer': False}).odom
    a, b = (plane(track) - plane(track).mean() for track in (odom, gyro))
    assert np.abs(a * np.exp(1j * np.angle(np.vdot(a, b))) - b).mean() < 1.5
    assert errors_m(odom, made.truth)[-1] < 3 * np.sqrt(np.trace(odom.covariance[-1, :2, :2]))
    assert degrees_between(odom.yaw[-1], made.yaw[-1]) < 1.2 * np.degrees(
        odom.yaw_variance[-1] ** 0.5
    )


def test_smoothing_turns_the_whole_walk_to_the_last_north():
    made, recording = turned_field(60)
    live, smooth = (estimate(recording, 'handheld', TRUE_NORTH, smooth=s) for s in (False, True))
    assert errors_m(smooth.odom, made.truth).mean() < 0.4 * errors_m(live.odom, made.truth).mean()
    assert degrees_between(smooth.steps.yaw[3], smooth.steps.yaw[50]) < 4
    assert smooth.odom.yaw_variance[-1] < np.radians(20) ** 2 < live.odom.yaw_variance[-1]


def test_smoothing_does_not_turn_the_walk_by_the_field_at_its_end():
    made, recording = turned_field(35, 70, np.inf)
    smooth = estimate(recording, 'handheld', TRUE_NORTH, smooth=True)
    assert yaw_errors(smooth, made)[:50].mean() < 4


@pytest.mark.parametrize('iron_ut', [(-20, 0, 0), (20, 0, 0)])
def test_iron_at_the_start_is_not_taken_for_the_sensors_own(iron_ut):
    """The second cancels the level field, so there is no north to start from."""
    made = walk(BLOCK, 'handheld', rate_hz=50, with_sensors=ALL_SENSORS)
    imu, mag = made.recording.imu, made.recording.mag
    field = mag.field + np.outer(mag.t_s < 8, iron_ut) * 1e-6
    result = estimate(Recording(imu, Mag(mag.t_ns, field)), 'handheld', TRUE_NORTH)
    relative = result.headings.reference[-1] == Reference.RELATIVE
    assert relative == ('north' in result.notes) == (iron_ut[0] > 0)
    assert relative or yaw_errors(result, made)[85:100].max() < 5


def test_a_better_north_turns_the_map_when_no_fix_can():
    made, recording = turned_field(60)
    fixes, here = made.recording.fixes, Place()
    recording = dataclasses.replace(
        recording, fixes=fixes[fixes.t_s < 3.5], velocities=Velocities.zeros()
    )
    result = estimate(recording, 'handheld', {'fusion.datum': (here.lat, here.lon, here.alt)})
    in_map, in_odom = (errors_m(t, made.truth)[-1] for t in (result.global_odom, result.odom))
    assert in_map < 0.5 * in_odom
    assert degrees_between(result.global_odom.yaw[-200], np.pi) < 20
