"""Positions and floor plans, on simulated walks."""

import dataclasses
from functools import cache

import numpy as np
import pytest
from helpers import (
    ALL_SENSORS,
    MOUNTS,
    TRUE_NORTH,
    assert_same,
    assert_sound,
    errors_m,
    estimate,
    plane,
    preset,
    until,
    walk,
)
from scipy.spatial import KDTree

from pdr_ros.fusion.plan.particles import Cloud
from pdr_ros.fusion.plan.summary import summarise
from pdr_ros.fusion.plan.walls import FREE, Walls, kind_at, meets_wall
from pdr_ros.pipeline import Pipeline
from pdr_ros.records import FloorPlan, Placements, Plans, Positions, to_ns
from pdr_ros.tools.simulation.plan import Leg
from pdr_ros.tools.simulation.sensors import Place

LEFT, RIGHT = Leg(2, turn_deg=90), Leg(2, turn_deg=-90)
ROUTE = (Leg(stand_s=3), Leg(30), LEFT, Leg(20), RIGHT, Leg(30), LEFT, Leg(24), LEFT, Leg(40))
ASKEW = {'heading.declination_deg': Place().declination_deg + 5, 'user.step_scale': 1.06}
CELL_M, CORNER = 0.25, -40 - 40j


def office(name='handheld', sensors=('mag',)):
    return walk(ROUTE, MOUNTS[name], rate_hz=100, with_sensors=sensors)


@cache
def corridors(name='handheld', turn=1 + 0j):
    """Solid but for 1.2 m on either side of the walk."""
    y, x = np.mgrid[:480, :480]
    places = (CORNER + CELL_M * (x + 0.5 + 1j * (y + 0.5))).ravel() / turn
    tree = KDTree(office(name).truth.position[::10, :2])
    away_m = tree.query(np.c_[places.real, places.imag], distance_upper_bound=2)[0]
    cells = np.where(away_m < 1.2, 0, 100).astype(np.int8).reshape(x.shape)
    return FloorPlan(cells, CELL_M, (CORNER.real, CORNER.imag, 0.0))


def blocked(plan, x_m, y_m):
    cells = plan.cells.copy()
    rows, columns = (slice(*(int((v + 40) / CELL_M) for v in span)) for span in (y_m, x_m))
    cells[rows, columns] = 100
    return dataclasses.replace(plan, cells=cells)


def positions(t_s, places, h_acc):
    rows = Positions.zeros(len(t_s))
    rows.t_ns, rows.h_acc[:] = to_ns(np.asarray(t_s, float)), h_acc
    rows.position[:, 0], rows.position[:, 1] = np.real(places), np.imag(places)
    return rows


def measured_positions(made, noise_m=0.3, outliers=0.1, every_s=1.0, seed=0):
    random, t_s = np.random.default_rng(seed), np.arange(0.5, made.truth.t_s[-1], every_s)
    errors = noise_m * random.standard_normal((len(t_s), 2)) @ [1, 1j]
    errors += 6 * (random.random(len(t_s)) < outliers) * np.exp(7j * random.random(len(t_s)))
    true = np.interp(t_s, made.truth.t_s, plane(made.truth))
    return positions(t_s, true + errors, noise_m * np.sqrt(2))


START = positions([0.1], [0j], 0.5)


def located(made, seen=START, plan=None, name='handheld', values=ASKEW, **options):
    plans = Plans.of(plan) if isinstance(plan, FloorPlan) else plan or Plans.zeros()
    recording = dataclasses.replace(made.recording, positions=seen, plans=plans)
    return estimate(recording, name, values, **options)


def errors(result, made):
    return errors_m(result.global_odom, made.truth)


def about_the_map(result):
    return [line for line in result.warnings if line.startswith('map')]


@pytest.mark.parametrize('seed', range(3))
@pytest.mark.parametrize('name', ['handheld', 'foot'])
def test_good_positions_with_outliers_keep_the_error_small(name, seed):
    made = office(name)
    result = located(made, measured_positions(made, seed=seed), name=name)
    assert errors(result, made).mean() < 0.6
    assert_sound(result.global_odom)


@pytest.mark.parametrize('h_acc', [0.02, np.nan])
def test_a_wrong_or_missing_accuracy_is_learned(h_acc):
    made = office()
    seen = measured_positions(made, outliers=0)
    seen.h_acc[:] = h_acc
    assert errors(located(made, seen), made)[-2000:].mean() < 0.6


def test_positions_teach_scale_and_yaw_and_leave_odom_alone():
    made = office(sensors=())
    seen, plain = measured_positions(made), estimate(made.recording, 'handheld', ASKEW)
    result = located(made, seen)
    assert_same(result.odom, plain.odom)
    assert np.degrees(result.statuses.yaw_offset[-1]) == pytest.approx(-90, abs=4)
    true_scale = made.step_length_m.sum() / plain.distance_m
    assert result.statuses.step_scale[-1] == pytest.approx(true_scale, abs=0.03)


def test_two_sources_of_which_one_is_nine_seconds_late():
    made = office()
    late, prompt = (
        measured_positions(made, outliers=0),
        measured_positions(made, 5.0, 0, every_s=2.0, seed=1),
    )
    prompt.t_ns += 1
    pipeline, tracks = Pipeline(preset('handheld').updated(ASKEW)), []
    for second in range(int(made.truth.t_s[-1])):

        def due(rows, delay_s=0, second=second):
            return rows[np.floor(rows.t_s) == second - delay_s]

        streams = {'imu': due(made.recording.imu), 'mag': due(made.recording.mag)}
        tracks.append(pipeline.push(**streams, positions=due(prompt) + due(late, 9))['global_odom'])
    assert errors_m(type(tracks[0]).join(tracks[30:]), made.truth).mean() < 1.0
    assert not pipeline.warnings


def test_an_error_that_lasts_is_not_averaged_away():
    made = office()
    seen = measured_positions(made, 1.0, 0, every_s=0.25)
    seen.position[:, 0] += 5.0
    seen.h_acc[:] = 7.0
    track = located(made, seen).global_odom
    assert np.sqrt(track.covariance[-1, 0, 0]) > 1.5  # 0.3 m, were they independent


def test_positions_carry_on_where_gnss_ends():
    made = walk(ROUTE, 'handheld', rate_hz=100, with_sensors=ALL_SENSORS, indoors=((35.0, 200.0),))
    seen, here = measured_positions(made), Place()
    values = {'fusion.datum': (here.lat, here.lon, here.alt)}
    result = located(made, seen[seen.t_s > 45], values=values)
    assert result.global_odom.t_s[0] < 10 and errors(result, made)[-1200:].mean() < 0.6


@pytest.mark.parametrize('name', ['handheld', 'foot', 'waist_gps'])
def test_a_plan_bounds_the_drift(name):
    made = office(name)
    alone, result = located(made, name=name), located(made, plan=corridors(name), name=name)
    assert errors(result, made).mean() < min(1.0, 0.5 * errors(alone, made).mean())
    assert not about_the_map(result)
    assert_sound(result.global_odom)


def test_smoothing_uses_the_whole_walk():
    made = office()
    live, smooth = (located(made, plan=corridors(), smooth=flag) for flag in (False, True))
    assert errors(smooth, made).mean() < 0.8 * errors(live, made).mean()


@pytest.mark.parametrize('has_plan', [False, True])
def test_smoothing_forgets_a_first_position_that_was_an_outlier(has_plan):
    made = office()
    seen = measured_positions(made, outliers=0)[5:]
    seen.position[0, 0] += 6
    result = located(made, seen, plan=corridors() if has_plan else None, smooth=True)
    assert errors_m(result.global_odom, made.truth)[result.global_odom.t_s < 10].max() < 1.5


def test_the_turn_of_a_slam_map_is_found_from_the_walk():
    made, turn = office(), np.exp(1j)
    result = located(made, plan=corridors(turn=turn), values={'map.north_known': False})
    assert abs(plane(result.global_odom)[-1] - turn * plane(made.truth)[-1]) < 2.5


def test_initialpose_starts_the_particles():
    made = office()
    placed = Placements.zeros(1)
    placed.t_ns[:], placed.position[:], placed.yaw[:] = 2 * 10**9, 0.0, 0.1
    placed.position_variance[:], placed.yaw_variance[:] = 0.25, 0.03
    pipeline = Pipeline(preset('handheld').updated(ASKEW))
    streams = made.recording.streams() | {'plans': Plans.of(corridors()), 'placements': placed}
    results = pipeline.push(flush=True, **streams)
    assert errors_m(results['global_odom'], made.truth).mean() < 1.0
    last = results['particles'].poses[-1]
    assert abs(last[:, :2].mean(axis=0) @ [1, 1j] - plane(made.truth)[-1]) < 3.0


def test_a_walk_through_a_shop_is_named_and_recovered_from():
    made = office()
    result = located(made, plan=blocked(corridors(), (28, 38), (5, 25)))
    assert about_the_map(result) and errors(result, made)[-1500:].mean() < 2.0


def test_a_wrong_plan_is_named_and_does_not_double_the_error():
    made = office()
    result = located(made, plan=corridors(turn=np.exp(0.6j)))
    assert errors(result, made).mean() < 2 * errors(located(made), made).mean()
    assert any('contradicts' in line for line in about_the_map(result))


def test_a_new_plan_replaces_the_old():
    made = office()
    first, second = (blocked(corridors(), (-40, 80), y_m) for y_m in ((8, 80), (-40, 3)))
    at_ns = made.truth.t_ns[np.argmax(made.truth.position[:, 1] > 5.5)]
    result = located(made, plan=Plans.of(first) + Plans.of(second, at_ns))
    assert errors(result, made).mean() < 1.0 and not about_the_map(result)
    assert about_the_map(located(made, plan=first))


def test_a_start_inside_a_wall_gets_one_line():
    result = located(office(), positions([0.1], [5 - 8j], 0.5), corridors())
    assert about_the_map(result)[0] == 'map: the start at 5.0, -8.0 lies inside a wall of the plan'


def test_a_row_uses_nothing_later_than_itself():
    made = office()
    both = {'positions': measured_positions(made, 3.0), 'plans': Plans.of(corridors())}
    recording = dataclasses.replace(made.recording, **both)
    whole = estimate(recording, 'handheld').global_odom
    next_ns = int(recording.positions.t_ns[40])
    earlier = until(recording, next_ns + 2 * 10**9)  # the IMU, which settles a second late
    earlier.positions = recording.positions[:40]
    part = estimate(earlier, 'handheld').global_odom
    count = whole.count_until(next_ns - 1)
    assert_same(part[:count], whole[:count])
    assert (part.position[count, :2] != whole.position[count, :2]).all()


def test_the_result_does_not_depend_on_the_blocks():
    made, config = office(), preset('handheld').updated(TRUE_NORTH)
    streams = {
        'imu': made.recording.imu,
        'mag': made.recording.mag,
        'positions': measured_positions(made),
    }
    whole = Pipeline(config).push(**streams, plans=Plans.of(corridors()))['global_odom']
    pipeline = Pipeline(config)
    blocks = [pipeline.push(plans=Plans.of(corridors()))['global_odom']]
    for k in range(int(made.truth.t_s[-1] / 0.7) + 1):
        block = {name: rows[rows.t_s // 0.7 == k] for name, rows in streams.items()}
        blocks.append(pipeline.push(**block)['global_odom'])
    assert_same(type(whole).join(blocks), whole, 1e-6)


def test_a_split_belief_gives_the_likelier_corridor_and_shows_the_doubt():
    cells = np.zeros((10, 10), np.int8)
    cells[3:7] = 100
    walls, cloud = Walls.of(FloorPlan(cells, 1.0)), Cloud(preset('handheld'))
    cloud.position = np.where(
        np.arange(len(cloud.position)) < 0.55 * len(cloud.position), 5 + 8j, 5 + 2j
    )
    cloud.scale_rotation[:] = 1.0
    summary = summarise(cloud, walls)
    assert summary.position == pytest.approx(5 + 8j) and kind_at(walls, summary.position) == FREE
    assert summary.covariance[1, 1] == pytest.approx(0.45 * 6**2, rel=0.01)


def test_a_slanted_wall_of_single_cells_does_not_leak():
    walls = Walls.of(FloorPlan(100 * np.eye(20, dtype=np.int8), 0.1, (3.0, -2.0, 0.7)))
    cells = np.random.default_rng(0).uniform(0, 20, (500, 2, 2))
    for a, b in cells[(np.abs(cells[..., 0] - cells[..., 1]) > 1).all(axis=1)]:
        start, end = (3 - 2j + 0.1 * np.exp(0.7j) * complex(*cell) for cell in (a, b))
        assert meets_wall(walls, start, end) == ((a[0] > a[1]) != (b[0] > b[1]))


def test_what_the_walls_have_corrected_outlasts_a_wrong_plan():
    made, right = office(), corridors()
    wrong = corridors(turn=np.exp(0.6j))
    plans = Plans.of(right) + Plans.of(wrong, to_ns(40.0)) + Plans.of(right, to_ns(75.0))
    result, blind = located(made, plan=plans), located(made)
    meanwhile = abs(result.global_odom.t_s - 73) < 2
    assert any('contradicts' in line for line in about_the_map(result))
    assert errors(result, made)[meanwhile].mean() < 0.5 * errors(blind, made)[meanwhile].mean()
    assert errors(result, made)[-300:].mean() < 0.5 * errors(blind, made)[-300:].mean()


@pytest.mark.parametrize('compass_is_right', [False, True])
def test_walls_pick_between_a_start_yaw_and_the_compass(compass_is_right):
    made, start = office(), positions([0.1], [0j], 0.5)
    start.yaw[:], start.yaw_acc[:] = 1.1 * compass_is_right, 0.15
    values = {'heading.declination_deg': Place().declination_deg + 62 * (not compass_is_right)}
    result = located(made, start, corridors(), values=values)
    assert errors(result, made)[-3000:].mean() < 1.5
    (line,) = result.warnings
    assert line.startswith("north: the start's yaw" if compass_is_right else 'north: the compass')
