"""The turn from `odom` to `map`: unknown, found late, contradicted or lost. Simulated walks."""

import dataclasses

import numpy as np
import pytest
from helpers import (
    MOUNTS,
    TRUE_NORTH,
    assert_sound,
    degrees_between,
    errors_m,
    estimate,
    plane,
    walk,
    with_imu,
)
from odometries import nees

from pdr_ros.records import Positions, to_ns
from pdr_ros.tools.simulation.plan import Leg
from pdr_ros.tools.simulation.sensors import Place, SensorErrors

BEND = (Leg(stand_s=3), Leg(40), Leg(4, turn_deg=90), Leg(40))


def start_pose(made, t_s=0.1, yaw_acc=0.05):
    row = {'position': (0, 0, np.nan), 'h_acc': 0.4, 'v_acc': np.nan, 'yaw_acc': yaw_acc}
    return Positions.from_rows([{'t_ns': to_ns(t_s), 'yaw': made.yaw[0], **row}])


def way_m(track):
    return np.abs(np.diff(plane(track)[::100])).sum()


@pytest.mark.parametrize('name', ['handheld', 'waist_gps'])
@pytest.mark.parametrize('smooth', [False, True])
def test_coarse_fixes_without_north_leave_the_walk_its_shape(name, smooth):
    errors = SensorErrors(gnss_m=5.0)
    made = walk(BEND, MOUNTS[name], rate_hz=100, errors=errors, with_sensors=('gnss',))
    fixes = made.recording.fixes[::10]
    fixes = dataclasses.replace(fixes, h_acc=np.full(len(fixes), 65.0))
    recording = dataclasses.replace(
        made.recording, fixes=fixes, velocities=made.recording.velocities[:0]
    )
    result = estimate(recording, name, smooth=smooth)
    assert way_m(result.track) == pytest.approx(way_m(result.odom), rel=0.05)
    assert result.global_odom.yaw_variance[-1] > 1 and 'unknown' in result.notes['direction']
    assert_sound(result.global_odom)


@pytest.mark.parametrize('yaw_deg', [0, 90, 180])
def test_a_lone_position_gives_a_covariance_that_holds_any_direction(yaw_deg):
    made = walk(BEND, 'handheld', rate_hz=100, yaw_deg=yaw_deg, with_sensors=())
    seen = start_pose(made, yaw_acc=np.nan)
    result = estimate(dataclasses.replace(made.recording, positions=seen), 'handheld')
    track = result.global_odom
    assert way_m(track) == pytest.approx(way_m(result.odom), rel=0.03)
    error = plane(track) - np.interp(track.t_s, made.truth.t_s, plane(made.truth))
    assert nees(track, error).max() < 9


@pytest.mark.parametrize('name', ['handheld', 'foot', 'waist'])
@pytest.mark.parametrize('north_known', [True, False])
def test_a_magnetometer_that_begins_after_the_start_pose_does_not_turn_the_map(name, north_known):
    made = walk(BEND, MOUNTS[name], rate_hz=100, yaw_deg=-130)
    mag = made.recording.mag
    recording = dataclasses.replace(made.recording, mag=mag[mag.t_s > 0.6])
    recording.positions = start_pose(made)
    result = estimate(recording, name, TRUE_NORTH | {'map.north_known': north_known})
    assert result.headings.reference[0] == 0 and result.headings.reference[-1] != 0
    assert errors_m(result.global_odom, made.truth)[-1] < 5 and not result.warnings


@pytest.mark.parametrize('name', ['handheld', 'foot'])
def test_a_compass_that_contradicts_the_start_yaw_is_left_out_and_named(name):
    made = walk(BEND, MOUNTS[name], rate_hz=100, yaw_deg=20)
    recording = dataclasses.replace(made.recording, positions=start_pose(made, yaw_acc=0.15))
    result = estimate(recording, name, {'heading.declination_deg': Place().declination_deg + 62})
    assert errors_m(result.global_odom, made.truth)[-1] < 5
    (line,) = result.warnings
    assert line.startswith('north: the compass is 6')


def test_a_standing_foot_does_not_know_which_way_the_walker_faces():
    made = walk((Leg(stand_s=8), Leg(10)), 'foot', rate_hz=100, seat_deg=(100, 25, 5))
    seen = start_pose(made, yaw_acc=np.nan)
    track = estimate(dataclasses.replace(made.recording, positions=seen), 'foot').global_odom
    errors = degrees_between(track.yaw, np.interp(track.t_s, made.truth.t_s, made.yaw))
    assert errors[track.t_s < 7].min() > 80
    assert (errors < 3 * np.degrees(np.sqrt(track.yaw_variance)))[track.t_s < 7].all()
    assert np.degrees(np.sqrt(track.yaw_variance[-1])) < 20


@pytest.mark.parametrize('name', ['handheld', 'foot'])
def test_a_gap_that_hides_a_corner_widens_the_yaw_in_map_too(name):
    made = walk(BEND, MOUNTS[name], rate_hz=100, with_sensors=())
    turning = made.truth.t_s[(made.yaw > 0.01) & (made.yaw < np.pi / 2 - 0.01)]
    imu = made.recording.imu
    kept = imu[(imu.t_s < turning[0] - 0.3) | (imu.t_s > turning[-1] + 0.3)]
    recording = with_imu(made.recording, **vars(kept))
    recording.positions = start_pose(made)
    result = estimate(recording, name)
    track = result.global_odom[-1:]
    assert degrees_between(track.yaw[0], made.yaw[-1]) > 60
    assert track.yaw_variance[0] > 0.8 * result.odom.yaw_variance[-1]
    assert degrees_between(track.yaw[0], made.yaw[-1]) < 3 * np.degrees(
        track.yaw_variance[0] ** 0.5
    )
    assert nees(track, plane(track) - plane(made.truth)[-1])[0] < 12
