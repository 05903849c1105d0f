"""Which sources exist, when each starts and stops and how late it comes must never mislead."""

import dataclasses

import numpy as np
import pytest
from helpers import assert_sound, seeds
from hypothesis import given
from hypothesis import strategies as st
from odometries import DATUM, coarse_positions, compass, drive, fuse, gnss, mislead, nees, poses

from pdr_ros.fusion.graph.factors.position import POSITION
from pdr_ros.fusion.graph.pose_graph import FOLDED, WINDOW
from pdr_ros.records import Placements, Positions

SECONDS = 120
spans = st.tuples(st.integers(0, 70), st.integers(3, SECONDS), st.integers(0, 8))
SOURCES = ('gnss', 'uwb', 'tags', 'initialpose')
COARSE_M = {'beacons': 3.0, 'wifi': 10.0}


def measure(name, random, made, start_s, lasts_s):
    t_s = np.arange(start_s + 0.5, min(start_s + lasts_s, SECONDS - 1))
    if name == 'gnss':
        return gnss(random, made, t_s)
    if name == 'uwb':
        return {'positions': poses(random, made, t_s)}
    if name in COARSE_M:
        return {
            'positions': coarse_positions(random, made, t_s + 0.01 * COARSE_M[name], COARSE_M[name])
        }
    if name == 'tags':
        return {'positions': poses(random, made, t_s[::15] + 0.2, 1.0, yaw_sigma=0.1, z_sigma=0.5)}
    seen = poses(random, made, t_s[:1], 0.5, yaw_sigma=0.1, z_sigma=0.1)
    return {'placements': Placements(seen.t_ns, seen.position, seen.yaw, *np.c_[[0.25, 0.01]])}


def run(made, has_compass, measured, spans, **options):
    streams = {'headings': compass(made)} if has_compass else {}
    late_s = {}
    for name, rows in measured.items():
        for stream, table in rows.items():
            joined = streams.get(stream, table[:0]) + table
            streams[stream] = joined[np.argsort(joined.t_ns)]
            late_s[stream] = spans[name][2] * (stream != 'placements')
    return fuse(made, DATUM, late_s=late_s, **streams, **options)


@pytest.mark.slow
@pytest.mark.parametrize('smooth', [False, True])
@given(
    random=seeds,
    has_compass=st.booleans(),
    spans=st.dictionaries(st.sampled_from(SOURCES), spans, min_size=1),
)
def test_position_yaw_and_height_are_consistent(smooth, random, has_compass, spans):
    made = drive(random, SECONDS, random.normal(0, 0.1) if has_compass else random.uniform(-3, 3))
    measured = {name: measure(name, random, made, *span[:2]) for name, span in spans.items()}
    track, node = run(made, has_compass, measured, spans, smooth=smooth)
    assert_sound(track)
    assert not [line for line in node.warnings if 'arrive' not in line]
    position, yaw, z = made.errors(track)
    assert np.percentile(nees(track, position), 90) < 14
    assert np.percentile(yaw**2 / track.yaw_variance, 90) < 11
    if spans.keys() - {'uwb'}:  # the height is the odometry's until something states one
        assert z[-1] ** 2 < 14 * track.covariance[-1, 2, 2]


@pytest.mark.slow
@pytest.mark.parametrize('further', SOURCES)
def test_a_further_honest_source_does_not_make_the_result_worse(further):
    """One walk may be unlucky, so the errors are summed over several."""
    squares = np.zeros(2)
    for seed in range(6):
        random, has_compass = np.random.default_rng(seed), seed % 2
        made = drive(random, SECONDS, random.normal(0, 0.1) if has_compass else 2.0)
        first = str(random.choice([name for name in SOURCES if name != further]))
        spans = {first: (0, 40, seed), further: (random.integers(5, 70), 40, random.integers(8))}
        measured = {name: measure(name, random, made, *span[:2]) for name, span in spans.items()}
        tracks = [run(made, has_compass, m, spans)[0] for m in ({first: measured[first]}, measured)]
        errors = [np.mean(np.abs(made.errors(track[-1000:])[0]) ** 2) for track in tracks]
        assert errors[1] < 2 * errors[0] + 1
        squares += errors
    assert squares[1] < squares[0]


def rms_m(made, measured):
    spans = dict.fromkeys(measured, (0, SECONDS, 0))
    track, _ = run(made, True, measured, spans)
    return np.sqrt(np.mean(np.abs(made.errors(track)[0][-1000:]) ** 2))


@pytest.mark.slow
@pytest.mark.parametrize('has_wrong_steps', [False, True])
@pytest.mark.parametrize(
    'names', [('beacons', 'wifi'), ('gnss', 'wifi'), ('gnss', 'beacons'), ('uwb', 'beacons')]
)
def test_a_coarse_source_with_a_lasting_error_does_not_hurt_either(names, has_wrong_steps):
    errors = []
    for random in map(np.random.default_rng, range(8)):
        made = drive(random, SECONDS, random.normal(0, 0.1))
        if has_wrong_steps:
            mislead(made, 40, 70, factor=random.choice([0.0, 1j, -1.0]))
        both = {name: measure(name, random, made, 0, SECONDS) for name in names}
        errors.append([rms_m(made, {names[0]: both[names[0]]}), rms_m(made, both)])
    alone, together = np.sqrt(np.mean(np.square(errors), axis=0))
    assert together < 1.05 * alone


def test_a_biased_source_does_not_push_the_estimate_to_the_other_side():
    random = np.random.default_rng(0)
    made = drive(random, SECONDS, exact=True)
    exact = poses(random, made, np.arange(0.5, SECONDS - 1), 0.0)
    exact.h_acc[:] = 3.0
    east = poses(random, made, np.arange(0.7, SECONDS - 1), 0.0)
    east.h_acc[:] = 10.0
    east.position[:, 0] += 8
    seen = exact + east
    track, _ = fuse(made, positions=seen[np.argsort(seen.t_ns)], headings=compass(made))
    assert 0 < made.errors(track)[0][300:].real.mean() < 1.2


def test_tag_poses_survive_beside_a_fast_source_whose_thinning_is_noted():
    random = np.random.default_rng(0)
    made = drive(random, 41)
    tags = poses(random, made, np.arange(0.55, 40), 0.25, yaw_sigma=0.1)
    seen = tags + poses(random, made, np.arange(0.1, 40, 0.1), 0.3)
    _, node = fuse(made, positions=seen[np.argsort(seen.t_ns)])
    window = node._stages['fusion'].context.backend.graph.window
    assert np.isin(tags.t_ns[-8:], window.factors[POSITION]['t_ns']).all()
    note = node.health.notes['thinned positions']
    assert note.startswith('199 positions good to about 0.4 m were left out')


def test_the_covariance_is_not_much_too_wide_either():
    ratios = []
    for random in map(np.random.default_rng, range(8)):
        made = drive(random, SECONDS, 1.0)
        track, _ = fuse(made, DATUM, **gnss(random, made, np.arange(0.5, 60)))
        ratios.extend(nees(track, made.errors(track)[0])[300::50])
    assert 0.5 < np.median(ratios) < 2.5  # 1.39 for a perfect one


def test_velocities_are_not_used_on_a_map_that_is_not_turned_to_north():
    random = np.random.default_rng(0)
    made = drive(random, SECONDS)
    satellites = gnss(random, made, np.arange(0.5, SECONDS - 1))
    made.place, made.yaw = made.place * np.exp(2j), made.yaw + 2
    seen, values = poses(random, made, np.arange(0.2, 100, 4)), {'map.north_known': False}
    alone, _ = fuse(made, values, positions=seen)
    for others in (satellites, {'velocities': satellites['velocities']}):
        np.testing.assert_allclose(
            fuse(made, values, positions=seen, **others)[0].position, alone.position, atol=0.3
        )
    assert np.abs(made.errors(alone)[0])[100:1000].mean() < 1.2


def test_a_vague_height_moves_little_and_is_called_vague():
    random = np.random.default_rng(0)
    made = drive(random, 10, exact=True)
    seen = poses(random, made, np.array([1.0]), z_sigma=100.0)
    seen.position[0, 2] = 10.0
    track, _ = fuse(made, positions=seen)
    assert abs(track.position[-1, 2]) < 0.2
    assert np.sqrt(track.covariance[-1, 2, 2]) == pytest.approx(100, rel=0.02)


def test_an_honest_source_keeps_its_variance_while_the_walker_stands():
    random = np.random.default_rng(0)
    made = drive(random, 300, standing_s=300, exact=True)
    seen = poses(random, made, np.arange(0.5, 299))
    calm = dataclasses.replace(seen, position=0 * seen.position)  # from which nothing is learned
    found, least = (fuse(made, positions=rows)[0].covariance[1000:, 0, 0] for rows in (seen, calm))
    assert np.median(found) < 1.4 * np.median(least)


def test_two_sources_that_contradict_each_other_are_not_averaged():
    random = np.random.default_rng(0)
    made = drive(random, 90)
    wrong = poses(random, made, np.arange(20.3, 89, 2.0), 1.0)
    wrong.position[:, 0] += 15
    seen = Positions.join([poses(random, made, np.arange(0.5, 89)), wrong])
    track, node = fuse(made, positions=seen[np.argsort(seen.t_ns)])
    assert np.abs(made.errors(track)[0])[100:].max() < 2.0
    (line,) = node.warnings
    assert 'positions good to about 1 m are 1' in line and 'left out' in line


def test_a_source_that_comes_right_is_no_longer_named():
    random = np.random.default_rng(0)
    made = drive(random, 90)
    mended = poses(random, made, np.arange(20.3, 89, 2.0), 1.0)
    mended.position[mended.t_s < 60, 0] += 15
    seen = Positions.join([poses(random, made, np.arange(0.5, 89)), mended])
    assert not fuse(made, positions=seen[np.argsort(seen.t_ns)])[1].warnings


def test_the_window_stays_small_when_every_event_solves_it():
    random = np.random.default_rng(0)
    made = drive(random, 240)
    wrong = poses(random, made, np.arange(5.3, 239), 1.0)
    wrong.position[:, 0] += 40
    seen = Positions.join([poses(random, made, np.arange(0.5, 239)), wrong])
    node = fuse(made, positions=seen[np.argsort(seen.t_ns)])[1]
    assert len(node._stages['fusion'].context.backend.graph.window) <= WINDOW + FOLDED


def test_an_initialpose_leaves_the_altitude_of_fixes_alone():
    random = np.random.default_rng(0)
    made = drive(random, 60)
    told = Placements(np.array([30 * 10**9]), np.array([[0.0, 0, 3]]), *np.c_[[0.0, 0.25, 0.01]])
    track, _ = fuse(made, placements=told, **gnss(random, made, np.arange(0.5, 29)))
    assert abs(track.geodetic[-1, 2] - 407) < 8 and abs(track.position[-1, 2] - 3) < 1


@pytest.mark.parametrize('compass_is_right', [False, True])
def test_positions_pick_between_a_start_yaw_and_the_compass(compass_is_right):
    random = np.random.default_rng(1)
    made = drive(random, 60, 0.0 if compass_is_right else 1.1, exact=True)
    start = poses(random, made, np.array([0.1]), yaw_sigma=0.05)
    start.yaw += 1.1 * compass_is_right
    seen = start + poses(random, made, np.arange(15.0, 30))
    track, node = fuse(made, positions=seen, headings=compass(made))
    assert np.abs(made.errors(track)[0][-1]) < 3
    (line,) = node.warnings
    assert line.startswith("north: the start's yaw" if compass_is_right else 'north: the compass')


@pytest.mark.parametrize('smooth', [False, True])
def test_a_stale_first_fix_from_another_city_is_overruled(smooth):
    random = np.random.default_rng(0)
    made = drive(random, 30)
    satellites = gnss(random, made, np.arange(0.5, 29))
    satellites['fixes'].lat[0] += 3.0
    track, _ = fuse(made, DATUM, smooth=smooth, headings=compass(made), **satellites)
    assert np.abs(made.errors(track)[0]).max() < 8
