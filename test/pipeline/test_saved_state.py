"""A pipeline that goes on from what an earlier one saved, with no ROS."""

import dataclasses
import json

import numpy as np
import pytest
from helpers import MOUNTS, plane, preset, walk
from odometries import DATUM, drive, gnss, poses

from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.saved_state import SavedState
from pdr_ros.records import SECOND_NS, Building, Floor, FloorPlan, Plans, Positions
from pdr_ros.tools.simulation.plan import Leg

LINE = (Leg(stand_s=3), Leg(80))


def part(streams, after_s, until_s):
    span_ns = int(after_s * SECOND_NS), int(until_s * SECOND_NS)
    return {name: rows.between(*span_ns) for name, rows in streams.items()}


def saved_by(pipeline, streams, name='handheld'):
    """Return the sections as they come out of a file."""
    state = SavedState(pipeline, name)
    state.record(pipeline.push(**streams))
    return json.loads(json.dumps(state.save()))


def restored(pipeline, sections, streams, name='handheld'):
    SavedState(pipeline, name).restore(sections)
    return pipeline.push(flush=True, **streams)


def sigmas_off(track, truth):
    return abs(plane(track)[-1] - truth) / np.sqrt(
        np.linalg.eigvalsh(track.covariance[-1, :2, :2])[-1]
    )


@pytest.mark.parametrize('sensors', [(), ('mag',)])
@pytest.mark.parametrize('name', ['foot', 'handheld', 'carried', 'foot_hmm', 'handheld_marg'])
def test_both_tracks_go_on_with_a_covariance_that_covers_the_time_missed(name, sensors):
    made = walk(LINE, MOUNTS[name], rate_hz=100, with_sensors=sensors, yaw_deg=70)
    start = Positions(np.array([10**8]), np.array([[100.0, -50, 0]]), *np.c_[[0.2, 0, 0, 0]])
    start.yaw[:], start.yaw_acc[:] = np.radians(70), 0.05
    streams = made.recording.streams() | {'positions': start}
    whole = Pipeline(preset(name)).push(flush=True, **streams)
    sections = saved_by(Pipeline(preset(name)), part(streams, -1, 30), name)
    again = restored(pipeline := Pipeline(preset(name)), sections, part(streams, 34, 999), name)
    for stream in ('odom', 'global_odom'):
        track, then = again[stream], whole[stream].between(0, 30 * SECOND_NS)
        assert abs(plane(track)[0] - plane(then)[-1]) < 2.0
        growth = track.covariance[0, 0, 0] - then.covariance[-1, 0, 0]
        assert 4.0**2 < growth < 12.0**2
        assert abs(plane(track)[-1] - plane(whole[stream])[-1]) < 16
        assert sigmas_off(track, plane(whole[stream])[-1]) < 2.5
    assert 'state restored' in pipeline.health.findings


@pytest.mark.parametrize('name', ['foot', 'handheld'])
def test_a_gyro_bias_that_was_learned_at_rest_is_known_at_once(name):
    imu = walk((Leg(stand_s=8), Leg(80)), MOUNTS[name], rate_hz=100).recording.imu
    streams = {'imu': dataclasses.replace(imu, gyro=imu.gyro + np.radians(1.0))}
    sections = saved_by(Pipeline(preset(name)), part(streams, -1, 20), name)
    turns = []
    for given in (sections, {'track': sections['track']}):
        headings = restored(Pipeline(preset(name)), given, part(streams, 22, 999), name)['headings']
        turns.append(np.degrees(np.ptp(np.unwrap(headings.yaw[300:]))))
    assert turns[0] < turns[1] / 2


def test_a_restarted_fusion_keeps_map_the_earth_and_the_step_scale():
    random = np.random.default_rng(0)
    made = drive(random, 200, 1.0, exact=True)
    made.odom.position *= 1.1
    streams = {'odom': made.odom, **gnss(random, made, np.arange(0.5, 150), 1.0)}
    before = Pipeline(preset('handheld'), ('fusion',))
    sections = saved_by(before, part(streams, -1, 160))
    expected = before.push(flush=True, **part(streams, 160, 999))
    again = restored(Pipeline(preset('handheld'), ('fusion',)), sections, part(streams, 170, 999))
    track = again['global_odom']
    assert abs(plane(track)[-1] - plane(expected['global_odom'])[-1]) < 1.0
    np.testing.assert_allclose(track.geodetic[-1], expected['global_odom'].geodetic[-1], atol=1e-5)
    assert again['statuses'].step_scale[0] == pytest.approx(
        expected['statuses'].step_scale[0], abs=0.005
    )
    assert again['statuses'].step_scale[0] < 0.96
    assert np.sqrt(track.covariance[0, 0, 0]) < 4  # The odometry followed the 10 s between.


def test_a_restarted_fusion_stays_placed_although_the_odometry_began_afresh():
    random = np.random.default_rng(0)
    made = drive(random, 100, exact=True)
    made.odom.covariance[:600] += np.eye(3)
    made.odom.position[600:] -= made.odom.position[640]
    streams = {'odom': made.odom, 'positions': poses(random, made, np.arange(0.5, 50))}
    sections = saved_by(Pipeline(preset('handheld'), ('fusion',)), part(streams, -1, 59.9))
    again = restored(Pipeline(preset('handheld'), ('fusion',)), sections, part(streams, 64, 66))
    assert sigmas_off(again['global_odom'], made.place[660]) < 2
    assert abs(made.errors(again['global_odom'])[0][-1]) < 8


@pytest.mark.parametrize('climb_m, floor', [(0.0, 'first'), (4.0, 'second')])
def test_the_floor_is_kept_and_a_climb_meanwhile_is_counted(climb_m, floor):
    empty = FloorPlan(np.zeros((50, 50), np.int8), 20.0, (-500, -500, 0))
    names = 'ground', 'first', 'second'
    building = Plans.of(
        Building(tuple(Floor(n, 4.0 * k, lambda: empty) for k, n in enumerate(names)))
    )
    config = preset('handheld').updated({'map.floor': 'ground', 'map.particles': 100})
    random = np.random.default_rng(0)
    made = drive(random, 100, exact=True)
    made.odom.position[:, 2] = np.interp(made.odom.t_s, [10, 25, 50, 60], [0, 4, 4, 4 + climb_m])
    streams = {'odom': made.odom, 'positions': poses(random, made, np.arange(0.5, 5))}
    sections = saved_by(Pipeline(config, ('fusion',)), part(streams, -1, 48) | {'plans': building})
    pipeline = Pipeline(config, ('fusion',))
    again = restored(pipeline, sections, part(streams, 62, 999) | {'plans': building})
    assert 'ground' not in again['floors'].name and again['floors'].name[-1] == floor
    assert again['global_odom'].position[-1, 2] == pytest.approx(4 + climb_m, abs=0.3)
    assert list(pipeline.health.findings) == ['state restored']


@pytest.mark.parametrize(
    'name, shift_s, reason',
    [
        ('carried', 0, "of the preset 'handheld'"),
        ('handheld', -20, 's later than the new data'),
        ('handheld', 400, 'exceeds state.max_age_s'),
    ],
)
def test_a_state_that_does_not_fit_is_named_and_not_used(name, shift_s, reason):
    streams = {'imu': walk(LINE, 'handheld', rate_hz=100).recording.imu}
    sections = saved_by(Pipeline(preset('handheld')), part(streams, -1, 30))
    imu = part(streams, 32, 40)['imu']
    imu = dataclasses.replace(imu, t_ns=imu.t_ns + shift_s * SECOND_NS)
    track = restored(pipeline := Pipeline(preset(name)), sections, {'imu': imu}, name)['odom']
    assert plane(track)[0] == 0
    (line,) = pipeline.warnings
    assert reason in line


def test_a_place_on_another_datum_is_named_and_not_used():
    random = np.random.default_rng(0)
    made = drive(random, 40)
    streams = {'odom': made.odom, **gnss(random, made, np.arange(0.5, 20))}
    first = Pipeline(preset('handheld').updated(DATUM), ('fusion',))
    sections = saved_by(first, part(streams, -1, 25))
    second = Pipeline(preset('handheld').updated({'fusion.datum': (48.0, 8.0, 0.0)}), ('fusion',))
    assert not len(restored(second, sections, part(streams, 27, 99))['global_odom'])
    assert 'fusion.datum has changed' in second.warnings[0]
