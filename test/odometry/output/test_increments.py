"""The increments that both odometries report beside their track."""

import dataclasses

import numpy as np
import pytest
from helpers import CORNER, LINE, MOUNTS, degrees_between, plane, preset, walk

from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.graph import stages_of
from pdr_ros.records import SECOND_NS, Mag, Norths, Reference, StepErrors
from pdr_ros.tools.simulation.plan import Leg

both = pytest.mark.parametrize('name', ['foot', 'handheld'])


def outputs(name, streams, values=None, smooth=False):
    config = preset(name).updated({'fusion.method': 'none'} | (values or {}))
    return Pipeline(config, stages_of(config), smooth=smooth).push(flush=True, **streams)


def simulated(name, route=CORNER, **options):
    return walk(route, MOUNTS[name], rate_hz=100, **options).recording.streams()


def summed(increments):
    return (increments.displacement + increments.correction).cumsum(axis=0)


@both
@pytest.mark.parametrize('rate_hz, smooth', [(50, False), (13, False), (170, False), (50, True)])
def test_they_add_up_to_the_track_on_its_stamps(name, rate_hz, smooth):
    streams = simulated(name, with_sensors=('mag', 'baro'))
    out = outputs(name, streams, {'output.rate_hz': rate_hz}, smooth)
    increments, odom = out['increments'], out['odom']
    np.testing.assert_array_equal(increments.t_ns, odom.t_ns)
    np.testing.assert_allclose(summed(increments), odom.position, atol=0.1)
    assert degrees_between(odom.yaw[0] + increments.rotation.sum(), odom.yaw[-1]) < 1e-6
    height_variance = odom.covariance[:, 2, 2]
    np.testing.assert_allclose(increments.height_variance[1:], np.diff(height_variance), atol=1e-12)
    assert 0 <= increments.extra_variance.min() <= increments.extra_variance.sum() < 0.1
    assert not increments.is_carried.any() and not increments.restarts.any()
    assert increments.facing_known[-1] and increments.reference[-1] == Reference.MAGNETIC


@both
def test_finding_north_turns_the_frame_in_one_row(name):
    streams = simulated(name, LINE, with_sensors=('mag',), yaw_deg=-150)
    streams['mag'] = streams['mag'][streams['mag'].t_s > 0.5]
    out = outputs(name, streams, {'output.rate_hz': 30})
    increments, odom = out['increments'], out['odom']
    (row,) = np.flatnonzero(increments.north_rotation)
    assert row == np.flatnonzero(increments.reference)[0]
    turn = odom.yaw[row] - odom.yaw[0]
    assert degrees_between(turn, 0) > 45
    assert degrees_between(increments.north_rotation[row], turn) < 3
    assert np.abs(odom.yaw_rate).max() == 4.0


def test_a_foot_s_yaw_variance_leaves_out_the_facing():
    out = outputs('foot', simulated('foot'))
    increments = out['increments']
    assert not increments.facing_known[0] and out['odom'].yaw_variance[0] > 3
    assert increments.yaw_variance.max() < 0.04  # North alone has a σ of 10°.


def test_the_compass_settles_the_frame_and_corrects_the_path_at_once():
    streams = simulated('handheld', (Leg(stand_s=0.1), Leg(100)), with_sensors=('mag',))
    mag = streams['mag']
    streams['mag'] = Mag(mag.t_ns, mag.field + (mag.t_s < 5)[:, None] * np.array([0, 12e-6, 0]))
    out = outputs('handheld', streams)
    increments = out['increments']
    assert increments.settling_rotation.sum() == pytest.approx(out['headings'].correction[-1])
    assert np.linalg.norm(increments.correction.sum(axis=0)) > 1
    assert not increments.correction[increments.settling_rotation == 0].any()
    np.testing.assert_allclose(summed(increments)[-1], out['odom'].position[-1], atol=0.1)


def test_the_pending_north_is_an_offset_and_no_variance():
    headings = outputs('handheld', simulated('handheld', with_sensors=('mag',)))['headings']
    headings.variance[:] = 0.01
    offset = np.interp(headings.t_s, [5, 15], [0, 0.5]) * (headings.t_s >= 7)
    headings = dataclasses.replace(headings, variance=headings.variance + offset**2)
    norths = Norths(headings.t_ns, offset)[::50]
    node = Pipeline(preset('handheld'), ('odometry',))
    increments = node.push(flush=True, headings=headings, norths=norths)['increments']
    np.testing.assert_array_equal(increments.north_offset[::50], norths.turn)
    np.testing.assert_allclose(increments.yaw_variance[increments.t_s > 8], 0.01)


@both
def test_a_gap_is_extra_variance(name):
    imu = simulated(name)['imu']
    increments = outputs(name, {'imu': imu[(imu.t_s < 6) | (imu.t_s > 9)]})['increments']
    row = increments.count_until(8 * SECOND_NS)
    assert increments.extra_variance[row] > 8 and increments.extra_variance[:row].sum() < 0.1


@both
def test_an_escalator_carries_the_walker(name):
    route = Leg(stand_s=3), Leg(20), Leg(stand_s=20, escalator_m=4.5), Leg(10), Leg(stand_s=3)
    out = outputs(name, simulated(name, route))
    increments = out['increments']
    ride = increments[increments.is_carried]
    assert 8 < ride.t_s[-1] - ride.t_s[0] < 20
    # On the body, the IMU also senses that the ride is not made of steps.
    sensed = out.get('step_errors', StepErrors.zeros()).between(*ride.t_ns[[0, -1]]).variance.sum()
    assert ride.extra_variance.sum() - sensed == pytest.approx(0.24 * len(ride) / 50, rel=0.05)
    assert np.linalg.norm(summed(ride)[-1, :2]) > 6
    np.testing.assert_allclose(summed(increments)[-1], out['odom'].position[-1], atol=0.1)


@pytest.mark.parametrize('name, stage', [('foot', 'inertial'), ('handheld', 'odometry')])
def test_after_a_restart_they_go_on_from_the_last_pose(name, stage):
    imu = simulated(name, 'line', yaw_deg=50)['imu']
    whole = outputs(name, {'imu': imu})
    last = whole['odom'][whole['odom'].t_s < 15][-1:]
    last.yaw += name == 'foot'  # The new frame of a foot is turned to match this.
    node = Pipeline(preset(name), (stage,))
    node.resume(last, last)
    given = {'imu': imu} | {stream: whole[stream] for stream in ('phases', 'headings', 'steps')}
    out = node.push(flush=True, **{stream: rows[rows.t_s > 17] for stream, rows in given.items()})
    increments, odom = out['increments'], out['odom']
    assert abs(plane(odom)[-1] - plane(last)[0]) > 5
    np.testing.assert_allclose(last.position + summed(increments), odom.position, atol=0.1)
    assert degrees_between(last.yaw[0] + increments.rotation.sum(), odom.yaw[-1]) < 1e-6
    added_variance = odom.covariance[0, 0, 0] - last.covariance[0, 0, 0]
    assert increments.extra_variance[0] == pytest.approx(added_variance, abs=0.01)
