"""GNSS fusion, on simulated walks."""

import dataclasses
import itertools

import numpy as np
import pymap3d
import pytest
from helpers import ALL_SENSORS, MOUNTS, assert_same, assert_sound, estimate, plane, preset, walk

from pdr_ros.fusion.gnss.geodesy import Plane, declination
from pdr_ros.pipeline import Pipeline
from pdr_ros.records import Mode, Placements, Velocities, to_ns
from pdr_ros.tools.simulation.sensors import Place

HERE = Place()
DATUM = {'fusion.datum': (HERE.lat, HERE.lon, HERE.alt)}
INDOORS = ((100.0, 160.0),)


def town(name='handheld', sensors=ALL_SENSORS, indoors=()):
    return walk('town', MOUNTS[name], rate_hz=60, yaw_deg=70, with_sensors=sensors, indoors=indoors)


def global_errors(result, made):
    track = result.global_odom
    east, north, _ = pymap3d.geodetic2enu(
        *track.geodetic[:, :2].T, HERE.alt, HERE.lat, HERE.lon, HERE.alt
    )
    return track.t_s, np.abs(
        east + 1j * north - np.interp(track.t_s, made.truth.t_s, plane(made.truth))
    )


def with_fixes(made, **columns):
    return dataclasses.replace(
        made.recording, fixes=dataclasses.replace(made.recording.fixes, **columns)
    )


def refusals(result):
    return {reason.split(':')[0] for reason in result.statuses.refusal} - {''}


@pytest.mark.parametrize('name', ['handheld', 'foot', 'waist_gps'])
def test_open_sky_then_indoors_then_open_sky(name):
    made = town(name, indoors=INDOORS)
    result = estimate(made.recording, name)
    modes = [Mode(mode).name for mode, _ in itertools.groupby(result.statuses.mode)]
    assert (
        modes == ['INERTIAL', 'FUSED', 'GNSS', 'FUSED', 'INERTIAL', 'FUSED', 'GNSS'][-len(modes) :]
    )
    assert len(modes) >= 6
    t_s, errors = global_errors(result, made)
    assert (
        errors[t_s < 160].max() < (30 if name == 'waist_gps' else 15)
        and errors[t_s > 185].max() < 6
    )
    assert_sound(result.global_odom)


@pytest.mark.parametrize('name', ['handheld', 'foot'])
def test_odom_is_the_same_with_and_without_gnss(name):
    recording = town(name).recording
    blind = estimate(dataclasses.replace(recording, fixes=recording.fixes[:0]), name)
    assert_same(estimate(recording, name).odom, blind.odom, tolerance=0)
    assert len(blind.global_odom) == 0 and set(blind.statuses.fix_age_s) == {-1}


@pytest.mark.parametrize('velocity', [True, False])
def test_north_and_scale_are_learned_without_a_magnetometer(velocity):
    made = town(sensors=('gnss',), indoors=INDOORS)
    recording = (
        made.recording
        if velocity
        else dataclasses.replace(made.recording, velocities=Velocities.zeros())
    )
    result = estimate(recording, 'handheld', {'user.step_scale': 1.1})
    before = result.statuses[result.statuses.t_s < 90]
    assert before.step_scale[-1] == pytest.approx(
        made.step_length_m.sum() / result.distance_m, abs=0.05 if velocity else 0.08
    )
    t_s, errors = global_errors(result, made)
    assert errors[(t_s > 100) & (t_s < 160)].max() < 12


def test_declination_comes_from_the_world_magnetic_model():
    assert np.degrees(declination(47.6, -122.3, 1_750_000_000 * 10**9)) == pytest.approx(
        15, abs=0.5
    )
    assert np.degrees(declination(32.1, 118.9, 0)) == pytest.approx(-6, abs=0.7)
    standing = estimate(town().recording, 'handheld').statuses
    assert np.degrees(standing.yaw_offset[1]) == pytest.approx(-HERE.declination_deg, abs=0.5)


@pytest.mark.parametrize('bad', [1, 2, 8])
def test_first_fixes_that_jump(bad):
    made = town()
    lat = made.recording.fixes.lat + 0.001 * (np.arange(len(made.recording.fixes)) < bad)
    result = estimate(with_fixes(made, lat=lat), 'handheld')
    t_s, errors = global_errors(result, made)
    assert errors[t_s > 25].max() < 6
    assert bad > 2 or np.abs(result.global_odom.position[0, :2]).max() < 5


def test_a_jump_is_refused_with_its_reason():
    made = town()
    fixes = made.recording.fixes
    result = estimate(
        with_fixes(made, lat=fixes.lat + 0.0007 * (abs(fixes.t_s - 80) < 3)), 'handheld'
    )
    assert global_errors(result, made)[1].max() < 6
    assert refusals(result) == {'jump'}


@pytest.mark.parametrize(('shift_deg', 'wait_s'), [(0.0004, 10), (0.0018, 90)])
def test_it_never_locks_itself_out(shift_deg, wait_s):
    """The walker is carried 45 m or 200 m while no sensor looks."""
    made = town()
    fixes = made.recording.fixes
    moved = with_fixes(made, lat=fixes.lat + shift_deg * (fixes.t_s > 95))
    result = estimate(moved, 'handheld')
    t_s, errors = global_errors(result, made)
    assert errors[t_s < 93 + wait_s].max() < 8
    assert np.abs(errors[t_s > 99 + wait_s] - shift_deg * 111_200).max() < 8
    assert any('followed them' in line for line in result.warnings) == (wait_s == 90)


def test_fixes_beyond_a_walk_after_an_outage_are_refused_and_named():
    made = town()
    fixes = made.recording.fixes
    shifted = with_fixes(made, lat=fixes.lat + 0.0065 * ((fixes.t_s > 99.5) & (fixes.t_s < 124)))
    shifted.fixes = shifted.fixes[(fixes.t_s < 70) | (fixes.t_s > 99.5)]
    result = estimate(shifted, 'handheld')
    assert global_errors(result, made)[1].max() < 12
    assert len(result.warnings) == 1 and 'further than anyone' in result.warnings[0]


def test_the_noise_of_an_overconfident_receiver_is_learned():
    made = town()
    result = estimate(with_fixes(made, h_acc=np.full(len(made.recording.fixes), 0.14)), 'handheld')
    assert (result.statuses.refusal != '').mean() < 0.08
    assert global_errors(result, made)[1].max() < 7
    assert 'gnss accuracy' in result.notes
    assert 'gnss accuracy' not in estimate(made.recording, 'handheld').notes


def test_a_compass_that_is_a_quarter_turn_wrong_is_overruled():
    made = town()
    result = estimate(made.recording, 'handheld', {'heading.declination_deg': 90})
    t_s, errors = global_errors(result, made)
    assert errors[t_s > 60].max() < 7


def test_a_north_learned_from_poor_fixes_gives_way_to_the_compass():
    made = town(indoors=((30.0, 1e4),))
    fixes = made.recording.fixes
    here = Plane(HERE.lat, HERE.lon, HERE.alt)
    seen = np.array([here.project(lat, lon) for lat, lon in zip(fixes.lat, fixes.lon)])
    lat, lon = here.locate(seen * np.exp(1j * np.radians(25)))
    recording = dataclasses.replace(
        with_fixes(made, lat=lat, lon=lon), velocities=Velocities.zeros()
    )
    recalled, kept = (
        estimate(recording, 'handheld', values).statuses.yaw_offset[-1]
        + np.radians(HERE.declination_deg)
        for values in ({}, {'learning.compass_memory_m': 0})
    )
    assert kept > np.radians(10) and abs(recalled) < 0.6 * kept


@pytest.mark.parametrize('noise_deg', [0.0, 3e-6])
def test_confident_fixes_that_stay_at_the_door_are_refused(noise_deg):
    made = town()
    fixes, random = made.recording.fixes, np.random.default_rng(0)
    inside = (fixes.t_s > 100) & (fixes.t_s < 160)
    stuck = {
        k: np.where(inside, v[100] + random.normal(0, noise_deg, len(v)), v)
        for k, v in (('lat', fixes.lat), ('lon', fixes.lon))
    }
    result = estimate(with_fixes(made, **stuck), 'handheld')
    assert global_errors(result, made)[1].max() < 16
    assert refusals(result) & {'repeated', 'stuck'}


def test_blank_repeated_and_incomplete_fixes():
    made = town()
    fixes = made.recording.fixes[np.repeat(np.arange(len(made.recording.fixes)), 2)]
    fixes.lat[:4], fixes.lon[:4], fixes.lat[40:50] = 0.0, 0.0, np.nan
    fixes.alt[:], fixes.h_acc[100:] = np.nan, np.nan
    result = estimate(dataclasses.replace(made.recording, fixes=fixes), 'handheld')
    assert global_errors(result, made)[1].max() < 7
    assert refusals(result) == {'no fix'}
    assert_sound(result.global_odom)


def test_late_fixes_count_for_when_they_were_taken():
    made, outputs = town(), []
    pipeline = Pipeline(preset('handheld').updated(DATUM))
    for second in range(200):
        block = {
            name: rows.between(*to_ns(np.array([second - 1, second]) - 4.0 * (name == 'fixes')))
            for name, rows in made.recording.streams().items()
            if name != 'velocities'
        }
        outputs.append(pipeline.push(**block)['global_odom'])
    track = type(outputs[0]).join(outputs[40:])
    assert (
        np.abs(plane(track) - np.interp(track.t_s, made.truth.t_s, plane(made.truth))).mean() < 2.8
    )


def test_a_fusion_node_that_trails_a_fast_replay_loses_no_fix():
    recording = town().recording
    offline = estimate(recording, 'handheld')
    node = Pipeline(preset('handheld').updated({'node.reliable_sensors': True}), ('fusion',))
    for second in range(60):
        now, ahead = (
            to_ns(np.array([second - 1, second])),
            to_ns(np.array([second + 7, second + 8])),
        )
        fixes = recording.fixes.between(ahead[0] if second else -1, ahead[1])
        statuses = node.push(odom=offline.odom.between(*now), fixes=fixes)['statuses']
    assert statuses.mode[-1] == Mode.GNSS and node.warnings == []


def test_the_datum_is_the_origin_and_map_to_odom_closes_the_chain():
    made = town()
    result = estimate(
        made.recording, 'handheld', {'fusion.datum': (HERE.lat - 0.001, HERE.lon, HERE.alt - 20)}
    )
    track, odom = result.global_odom, result.odom[-len(result.global_odom) :]
    np.testing.assert_allclose(track.position[-1], made.truth.position[-1] + [0, 111.2, 20], atol=4)
    chained = track.odom_origin[:, :2] @ [1, 1j] + np.exp(1j * track.odom_yaw) * plane(odom)
    np.testing.assert_allclose(chained, plane(track), atol=1e-9)


def test_a_placement_puts_the_walker_on_an_indoor_map():
    made = walk('line', 'handheld', rate_hz=60, with_sensors=())
    placed = {
        't_ns': to_ns(1.0),
        'position': (10, 20, 3),
        'yaw': np.pi / 2,
        'position_variance': 0.1,
        'yaw_variance': 0.01,
    }
    out = Pipeline(preset('handheld')).push(
        imu=made.recording.imu, placements=Placements.from_rows([placed]), flush=True
    )
    track = out['global_odom']
    assert track.t_s[0] == pytest.approx(1.0, abs=0.03)
    np.testing.assert_allclose(track.position[-1], [10, 20 + 42, 3], atol=3)
    assert np.isnan(track.geodetic).all()


@pytest.mark.parametrize('name', ['handheld', 'waist_gps'])
def test_smoothing_closes_an_outage_from_both_ends(name):
    made = town(name, indoors=INDOORS)
    drifting = {'user.step_scale': 1.25}
    live, smooth = (estimate(made.recording, name, drifting, smooth=s) for s in (False, True))
    worst = [
        errors[(t_s > 140) & (t_s < 165)].mean()
        for t_s, errors in (global_errors(r, made) for r in (live, smooth))
    ]
    assert worst[1] < 0.8 * worst[0]
    assert len(smooth.global_odom) == len(smooth.odom)
    assert_sound(smooth.global_odom)


def test_smoothing_a_long_clean_walk_warns_of_nothing():
    assert not estimate(town('waist').recording, 'waist', smooth=True).warnings
