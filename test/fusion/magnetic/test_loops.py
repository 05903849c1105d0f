"""Loop closure on the magnetic field, on simulated walks."""

import dataclasses
from functools import cache

import numpy as np
import pytest
from helpers import (
    MOUNTS,
    TRUE_NORTH,
    assert_same,
    assert_sound,
    errors_m,
    estimate,
    plane,
    preset,
    slow,
    until,
    walk,
)
from odometries import nees

from pdr_ros.errors import InputError
from pdr_ros.fusion.sources import loops
from pdr_ros.parameters import load_config
from pdr_ros.pipeline import Pipeline
from pdr_ros.records import GlobalTrack, Motion, Plans, Positions
from pdr_ros.tools.simulation import building
from pdr_ros.tools.simulation.field import Iron, steel
from pdr_ros.tools.simulation.plan import Leg
from pdr_ros.tools.simulation.sensors import Place, PositionErrors

SLAM = {'slam.enabled': True}
GYRO_ONLY = SLAM | {'heading.use_magnetometer': False}
STEEL = steel()
UNCALIBRATED = Iron((120e-6, -60e-6, 200e-6), ((1.04, 0.02, 0), (0.02, 0.97, 0.02), (0, 0.02, 1)))
RING = building.RING


def tour(*corners, name='handheld', **options):
    route = (Leg(stand_s=3), Leg(path=corners), Leg(stand_s=1))
    return walk(route, MOUNTS[name], rate_hz=100, **{'anomaly': STEEL, **options})


def drifting(made, rad_s=0.002):
    """Return the recording with a gyro that begins to drift about the vertical after the start."""
    imu = made.recording.imu
    up = imu.accel[:200].mean(axis=0) / 9.81
    gyro = imu.gyro + rad_s * np.outer(imu.t_s > 6, up)
    return dataclasses.replace(made.recording, imu=dataclasses.replace(imu, gyro=gyro))


def shape_error_m(track, made):
    ours, true = plane(track), np.interp(track.t_s, made.truth.t_s, plane(made.truth))
    ours, true = ours - ours.mean(), true - true.mean()
    return np.sqrt(np.mean(abs(ours * np.vdot(ours, true) / np.vdot(ours, ours) - true) ** 2))


def true_gaps_m(result, made):
    """Return how far apart the two ends of each loop really are."""
    path = result.global_path
    rows = [
        np.abs(path.path[0][:, :3] - end).sum(axis=1).argmin()
        for end in path.loops[0].reshape(-1, 3)
    ]
    t_s = path.stamps[0][rows] / 1e9
    true = np.column_stack([np.interp(t_s, made.truth.t_s, axis) for axis in made.truth.position.T])
    return np.linalg.norm(true[::2] - true[1::2], axis=1)


@cache
def laps(name='handheld', iron=Iron(), smooth=False):
    made = tour(*3 * RING, name=name, iron=iron)
    return made, estimate(drifting(made), name, GYRO_ONLY, smooth=smooth)


@pytest.mark.parametrize('iron', [Iron(), UNCALIBRATED], ids=['calibrated', 'uncalibrated'])
@pytest.mark.parametrize('name', ['handheld', 'foot', 'carried', slow('waist'), slow('head')])
def test_laps_close_on_every_mount(name, iron):
    made, result = laps(name, iron)
    assert result.loop_closures > 20 and true_gaps_m(result, made).max() < 2.5
    last = result.global_odom.t_s > 0.7 * made.truth.t_s[-1]
    first = result.global_path.path[0][:115, :2] @ [1, 1j]
    assert np.abs(plane(result.global_odom)[last][::20, None] - first).min(axis=1).mean() < 1.0
    assert not [line for line in result.warnings if line.startswith('loops')]
    assert result.notes['loop closures'] == f'on, {result.loop_closures} in force'
    assert_sound(result.global_odom)


def test_odom_never_changes_and_smoothing_corrects_the_whole_walk():
    made, live = laps()
    plain = estimate(drifting(made), 'handheld', {'heading.use_magnetometer': False})
    assert_same(live.odom, plain.odom, tolerance=0)
    odom, found, smoothed = (
        shape_error_m(r.track, made) for r in (plain, live, laps(smooth=True)[1])
    )
    assert found < 0.6 * odom and smoothed < min(0.25 * odom, 0.7)


@pytest.mark.parametrize('smooth', [False, True])
def test_the_covariance_holds_the_error_and_stops_growing(smooth):
    made, result = laps(smooth=smooth)
    track = result.global_odom[::25]
    true = np.interp(track.t_s, made.truth.t_s, plane(made.truth)) * np.exp(1j * track.yaw[4])
    assert nees(track, plane(track) - true)[10:].max() < 9
    second, third = np.array_split(np.trace(track.covariance[:, :2, :2], axis1=1, axis2=2), 3)[1:]
    assert third.mean() < 1.1 * second.mean()
    assert track.covariance[-1, 0, 0] < 0.2 * result.odom.covariance[-1, 0, 0]


def test_a_corridor_is_known_the_other_way_and_at_another_pace():
    there, back = (
        (Leg(stand_s=3), Leg(70)),
        (Leg(6, Motion.TURN, turn_deg=180), Leg(46, Motion.RUN)),
    )
    made = walk(there + back, 'waist', rate_hz=100, anomaly=STEEL, iron=UNCALIBRATED)
    result = estimate(made.recording, 'waist', SLAM)
    assert result.loop_closures > 3 and true_gaps_m(result, made).max() < 2.5


@pytest.mark.parametrize('name', ['handheld', 'foot'])
def test_without_a_loop_map_is_odom(name):
    result = estimate(tour(40, 40 + 30j, name=name, yaw_deg=100).recording, name, SLAM)
    assert result.loop_closures == 0 and not result.warnings
    np.testing.assert_allclose(result.track.position, result.odom.position, atol=1e-6)
    np.testing.assert_allclose(result.track.covariance, result.odom.covariance)


def alike(t, position):
    """The same in corridors that lie 8 m apart."""
    return STEEL(t, np.column_stack((position[:, 0], (position[:, 1] + 4) % 8, position[:, 2])))


def magnet(t, position):
    """It passes the walker twice, on two corridors."""
    return sum(np.outer(80e-6 / (1 + (t - at_s) ** 2) ** 1.5, [0.5, 0.3, 0.8]) for at_s in (25, 58))


def motor(t, position):
    return np.outer(8e-6 * np.sin(1.3 * t) + 4e-6 * np.sin(2.6 * t), [0.6, 0.0, 0.8])


def upstairs(t, position):
    return STEEL(t, position * [1, 1, 0])


SNAKE = (50, 50 + 8j, 8j, 16j, 50 + 16j, 50 + 24j, 24j)
ONE_FLOOR_UP = (Leg(12, Motion.STAIRS_UP), Leg(6, Motion.TURN, turn_deg=180)) * 2
LAP = (Leg(30), Leg(4, turn_deg=90), Leg(14), Leg(4, turn_deg=90)) * 2
DECOYS = {
    'parallel corridors': lambda seed: tour(*SNAKE, anomaly=alike, seed=seed),
    'hard iron': lambda seed: tour(*3 * RING, anomaly=None, iron=UNCALIBRATED, seed=seed),
    'an even field': lambda seed: tour(*2 * RING, anomaly=None, seed=seed),
    'a magnet': lambda seed: tour(50, 50 + 5j, 5j, anomaly=magnet, seed=seed),
    'a treadmill': lambda seed: tour(200, anomaly=motor, seed=seed),
    'one floor up': lambda seed: walk(
        (Leg(stand_s=3), *LAP, *ONE_FLOOR_UP, *LAP),
        'handheld',
        rate_hz=100,
        anomaly=upstairs,
        seed=seed,
    ),
}


@pytest.mark.parametrize('seed', [0, slow(1), slow(2)])
@pytest.mark.parametrize('decoy', DECOYS)
def test_no_false_loop_closes(decoy, seed):
    result = estimate(DECOYS[decoy](seed).recording, 'handheld', SLAM)
    assert result.loop_closures == 0
    if decoy in ('hard iron', 'an even field'):
        assert any('too even' in line for line in result.warnings)


def test_the_floor_above_would_match_but_for_its_height():
    recording = DECOYS['one floor up'](0).recording
    assert estimate(recording, 'handheld', SLAM | {'baro.enabled': False}).loop_closures > 0


def test_later_loops_overrule_a_false_one():
    def copied(t, position):
        """On the second lap, the first corridor shows for a while what lies 6 m further on."""
        shift = 6 * ((t > 86) & (t < 99))
        return STEEL(t, position + np.outer(shift, [1, 0, 0]))

    made = tour(*3 * RING, anomaly=copied)
    early = estimate(until(made.recording, 101 * 10**9), 'handheld', SLAM)
    assert true_gaps_m(early, made).max() > 3.5
    assert true_gaps_m(estimate(made.recording, 'handheld', SLAM), made).max() < 2.5


def test_no_magnetometer_is_said():
    (line,) = estimate(tour(30, with_sensors=()).recording, 'handheld', SLAM).warnings
    assert 'without a magnetometer' in line


def test_loops_need_the_graph():
    with pytest.raises(InputError, match='slam.enabled needs'):
        load_config('waist_gps', values=SLAM)


@pytest.mark.slow
@pytest.mark.parametrize('aid', ['gnss', 'gnss with a datum', 'positions', 'a plan'])
def test_loops_work_beside_what_places_the_walker(aid):
    """The aid is there from the tenth second to the end of the first lap."""
    sensors, values = ('mag', 'gnss')[: 1 + aid.startswith('gnss')], GYRO_ONLY
    made = tour(*3 * RING, with_sensors=sensors, positions=PositionErrors(outliers=0))
    recording = drifting(made)
    for name in ('fixes', 'velocities', 'positions'):
        rows = getattr(recording, name)
        setattr(recording, name, rows[(rows.t_s > 10) & (rows.t_s < 80)])
    if aid.startswith('gnss'):
        recording.positions = Positions.zeros()
    if 'datum' in aid:
        values = values | {'fusion.datum': (Place.lat, Place.lon, Place.alt)}
    if aid == 'a plan':
        recording.plans = Plans.of(building.floor_plan())
    result = estimate(recording, 'handheld', values)
    assert result.loop_closures > 20 and len(result.global_odom) == len(result.odom)
    assert errors_m(result.global_odom[-3000:], made.truth).mean() < {
        'gnss': 14.0,
        'gnss with a datum': 2.5,
    }.get(aid, 1.2)
    assert np.isfinite(result.geodetic[-1, 0]) == aid.startswith('gnss')


def test_loops_go_on_closing_after_a_start_far_away_and_turned():
    made, origin = tour(*2 * RING, positions=PositionErrors(outliers=0)), 566_500 + 5_932_800j
    seen = made.recording.positions[60:70]
    moved = origin + np.exp(2j) * plane(seen)
    seen.position = np.column_stack((moved.real, moved.imag, seen.position[:, 2]))
    recording = dataclasses.replace(made.recording, positions=seen)
    result = estimate(recording, 'handheld', SLAM | {'map.north_known': False})
    assert result.loop_closures > 15
    assert abs(plane(result.global_odom)[-1] - origin - np.exp(2j) * plane(made.truth)[-1]) < 3


def test_the_result_does_not_depend_on_the_blocks_and_a_reset_clears_the_loops():
    made = tour(*RING, 36, 36 + 16j)
    streams, config = made.recording.streams(), preset('handheld').updated(SLAM | TRUE_NORTH)
    whole, pipeline, blocks = Pipeline(config).push(**streams), Pipeline(config), []
    for k in range(int(made.truth.t_s[-1] / 0.7) + 1):
        blocks.append(pipeline.push(**{n: r[r.t_s // 0.7 == k] for n, r in streams.items()}))
    assert len(whole['global_paths'].loops[-1]) > 5
    assert_same(GlobalTrack.join([b['global_odom'] for b in blocks]), whole['global_odom'], 1e-6)
    pipeline.reset()
    again = pipeline.push(**until(made.recording, 40 * 10**9).streams())
    assert len(again['global_paths'].loops[-1]) == 0
    assert pipeline.health.notes['loop closures'] == 'on, 0 in force'


@pytest.mark.slow
def test_repeated_laps_are_dropped_and_the_walker_stays_on_the_first(monkeypatch):
    monkeypatch.setattr(loops, 'THIN_FROM', 200)
    made = tour(*16 * (20, 20 + 10j, 10j, 0j))
    result = estimate(drifting(made), 'handheld', GYRO_ONLY)
    assert len(result.global_path.path[0]) < 0.6 * result.distance_m
    first, last = plane(result.global_odom)[:3000:20], plane(result.global_odom)[-3000::20]
    assert np.abs(last[:, None] - first).min(axis=1).mean() < 1.0
    assert np.sqrt(result.global_odom.covariance[-1, 0, 0]) < 2.5


@pytest.mark.slow
@pytest.mark.parametrize('limit', [False, True])
def test_a_position_outlasts_the_keyframes_that_are_dropped(monkeypatch, limit):
    monkeypatch.setattr(loops, 'THIN_FROM', 200)
    corners = (400, 400 + 400j) if limit else 16 * (20, 20 + 10j, 10j, 0j)
    made = tour(*corners, positions=PositionErrors(outliers=0))
    seen = made.recording.positions
    recording = dataclasses.replace(
        made.recording, positions=seen[seen.t_s > 20 + 280 * (not limit)][:1]
    )
    result = estimate(
        recording, 'handheld', SLAM | TRUE_NORTH | {'slam.most_keyframes': 200 if limit else 1000}
    )
    assert np.sqrt(result.global_odom.covariance[-1, 0, 0]) < (150 if limit else 10)
    assert 'direction' not in result.notes


def test_at_the_limit_the_oldest_ground_goes_and_that_is_said():
    result = estimate(
        tour(400, 400 + 400j).recording, 'handheld', SLAM | {'slam.most_keyframes': 200}
    )
    assert len(result.global_path.path[0]) < 550 and 'slam.most_keyframes' in result.warnings[0]
    np.testing.assert_allclose(result.track.position, result.odom.position, atol=1e-3)
