"""A better north turns `map` and a smoothed walk, and does not bend `odom`."""

import dataclasses

import numpy as np
import pytest
from helpers import ALL_SENSORS, TRUE_NORTH, degrees_between, errors_m, estimate, plane, walk

from pdr_ros.records import Mag, Recording, Velocities
from pdr_ros.simulation.plan import Leg
from pdr_ros.simulation.sensors import Place

TURN = Leg(4, turn_deg=90)
BLOCK = (Leg(stand_s=1), Leg(60), TURN, Leg(40), TURN, Leg(60))


def bad_start(angle_deg):
    """Return a walk, and its sensors with the field turned for the first ten seconds."""
    made = walk(BLOCK, 'handheld', rate_hz=50, with_sensors=ALL_SENSORS)
    imu, mag = made.recording.imu, made.recording.mag
    up = imu.accel[:20].mean(0) / np.linalg.norm(imu.accel[:20].mean(0))
    level = mag.field - np.outer(mag.field @ up, up)
    angle = np.radians(angle_deg) * (mag.t_s < 10)[:, None]
    field = mag.field + level * (np.cos(angle) - 1) + np.cross(up, level) * np.sin(angle)
    return made, Recording(imu, Mag(mag.t_ns, field))


@pytest.mark.parametrize('angle_deg', [60, -90])
def test_a_disturbed_start_leaves_the_shape_alone_and_the_covariance_says_so(angle_deg):
    made, recording = bad_start(angle_deg)
    odom = estimate(recording, 'handheld', TRUE_NORTH).odom
    gyro = estimate(recording, 'handheld', {'heading.use_magnetometer': False}).odom
    a, b = (plane(track) - plane(track).mean() for track in (odom, gyro))
    assert np.abs(a * np.exp(1j * np.angle(np.vdot(a, b))) - b).mean() < 1.5
    assert errors_m(odom, made.truth)[-1] < 3 * np.sqrt(np.trace(odom.covariance[-1, :2, :2]))


def test_smoothing_turns_the_whole_walk_to_the_last_north():
    made, recording = bad_start(60)
    live, smooth = (estimate(recording, 'handheld', TRUE_NORTH, smooth=s) for s in (False, True))
    assert errors_m(smooth.odom, made.truth).mean() < 0.4 * errors_m(live.odom, made.truth).mean()
    assert degrees_between(smooth.steps.yaw[3], smooth.steps.yaw[50]) < 4


def test_a_better_north_turns_the_map_when_no_fix_can():
    made, recording = bad_start(60)
    fixes, here = made.recording.fixes, Place()
    recording = dataclasses.replace(
        recording, fixes=fixes[fixes.t_s < 3.5], velocities=Velocities.zeros()
    )
    result = estimate(recording, 'handheld', {'fusion.datum': (here.lat, here.lon, here.alt)})
    in_map, in_odom = (errors_m(t, made.truth)[-1] for t in (result.global_odom, result.odom))
    assert in_map < 0.5 * in_odom
    assert degrees_between(result.global_odom.yaw[-200], np.pi) < 20
