"""Following the floor through a building, on simulated walks."""

import dataclasses
import weakref

import numpy as np
import pytest
from buildings import OFFICES, inside, stacked, visited
from helpers import assert_same, assert_sound, errors_m, estimate, plane, preset, slow
from odometries import nees
from surveys import STEEL, survey, using

from pdr_ros.errors import InputError
from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.playback import time_blocks
from pdr_ros.records import Baro, Building, Floor, GlobalTrack, Motion, Positions
from pdr_ros.tools.simulation.building import FLOORS, RING
from pdr_ros.tools.simulation.plan import Leg

TOUR = ['ground', 'first', 'second', 'ground']
LAP = (Leg(stand_s=3), Leg(path=RING), Leg(stand_s=1))


def of_floors(result):
    return [line for line in result.warnings if line.startswith(('floor', 'map'))]


def with_heights(recording, change):
    """Return the recording with a barometer that shows `change(t, true height)`."""
    baro = recording.baro
    z = -8580 * np.log(baro.pressure_pa / baro.pressure_pa[:20].mean())
    pressure_pa = baro.pressure_pa * np.exp(-(change(baro.t_s, z) - z) / 8580)
    return dataclasses.replace(recording, baro=Baro(baro.t_ns, pressure_pa))


def ride(rise_m):
    return Leg(stand_s=3), Leg(stand_s=2 + abs(rise_m) / 1.5, lift_m=rise_m), Leg(stand_s=4)


@pytest.mark.parametrize('smooth', [False, True])
@pytest.mark.parametrize('name', ['handheld', 'foot', slow('waist'), slow('carried')])
def test_stairs_an_escalator_and_a_lift_lead_to_the_right_floors(name, smooth):
    made, recording = inside('floors', name)
    result = estimate(recording, name, smooth=smooth)
    track = result.global_odom
    assert visited(result) == TOUR and not of_floors(result)
    assert errors_m(track, made.truth).mean() < 1.5 and abs(track.position[-1, 2]) < 0.35
    true = np.interp(track.t_s, made.truth.t_s, plane(made.truth))
    assert np.median(nees(track, plane(track) - true)) < 4
    assert_sound(track)


def test_blocks_change_nothing_and_only_the_plans_in_use_are_kept():
    read = []

    def fresh():
        read.append(weakref.ref(plan := dataclasses.replace(OFFICES())))
        return plan

    tall = Building(tuple(Floor(f'{n}', 4.08 * n, fresh) for n in range(50)))
    _, recording = inside('floors', floors=tall)
    node, rows, most = Pipeline(preset('handheld')), [], 0
    for block in time_blocks(recording.streams(), 61):
        rows.append(node.push(**block)['global_odom'])
        most = max(most, sum(plan() is not None for plan in read))
    assert most == 1 and len(read) == 4
    rows = GlobalTrack.join(rows)
    assert_same(rows, estimate(recording, 'handheld').global_odom[: len(rows)], 1e-6)


def test_elevations_correct_a_barometer_that_errs_on_each_ride():
    route = (Leg(stand_s=3), *(*ride(8.16), Leg(20), *ride(-8.16), Leg(20)) * 4)
    _, recording = inside(route)

    def drifting(t, z):  # each climb comes out 0.8 m too high, and no descent too low
        return (
            z
            + 0.1
            * np.maximum(np.diff(np.convolve(z, np.ones(30) / 30)[: len(z)], prepend=0), 0).cumsum()
        )

    result = estimate(with_heights(recording, drifting), 'handheld')
    assert visited(result) == ['ground'] + ['second', 'ground'] * 4
    assert result.odom.position[-1, 2] > 2.5 and abs(result.global_odom.position[-1, 2]) < 0.35


def test_the_sensor_keeps_its_height_above_each_floor():
    track = estimate(inside('floors', start_z=1.2)[1], 'handheld').global_odom
    assert track.position[-1, 2] == pytest.approx(1.2, abs=0.35)


def test_a_foot_without_a_barometer_changes_floor_and_a_landing_is_none():
    flight = Leg(12, Motion.STAIRS_UP)
    _, recording = inside((Leg(stand_s=3), Leg(8), flight, Leg(stand_s=8), flight, Leg(14)), 'foot')
    result = estimate(dataclasses.replace(recording, baro=Baro.zeros()), 'foot')
    assert visited(result) == ['ground', 'first'] and not of_floors(result)
    assert result.odom.t_s[result.floor_changes[1][0]] > 28


def test_no_walls_apply_between_floors():
    walled = dataclasses.replace(OFFICES(), cells=OFFICES().cells.copy())
    walled.cells[:, 330:420] = 100  # from x = 14 to 19, where the stairs are
    route = (Leg(stand_s=3), Leg(14), Leg(48, Motion.STAIRS_UP), Leg(12))
    made, recording = inside(
        route, 'foot', floors=stacked(ground=walled, first=walled, second=walled)
    )
    result = estimate(recording, 'foot')
    assert visited(result) == ['ground', 'second'] and not of_floors(result)
    assert errors_m(result.global_odom, made.truth).max() < 1.0


@pytest.mark.parametrize('values, z', [({'map.floor': 'first'}, np.nan), ({}, 5.2)])
def test_the_start_floor_is_named_or_a_position_tells_it(values, z):
    result = estimate(inside((*LAP, *ride(4.08), Leg(8)), start_z=z)[1], 'handheld', values)
    assert visited(result) == ['first', 'second'] and not of_floors(result)
    assert 3.8 < result.global_odom.position[0, 2] < 5.5


def test_a_start_floor_that_is_not_given_is_said_and_a_climb_settles_it():
    _, recording = inside((*LAP, *ride(-8.16), Leg(14)), start_z=np.nan)
    result = estimate(recording, 'handheld')
    (line,) = of_floors(result)
    assert "start's floor is not given" in line and result.notes['floor'] == 'ground'
    variance = result.global_odom.covariance[:, 2, 2]
    assert variance[1000] > 9 and variance[-1] < 0.3


def test_a_floor_that_is_not_listed_is_named_and_the_next_is_found_again():
    route = (Leg(stand_s=3), *ride(4.08), Leg(20), *ride(4.08), Leg(14))
    result = estimate(inside(route, floors=stacked(FLOORS[::2]))[1], 'handheld')
    (line,) = of_floors(result)
    assert visited(result) == ['ground', 'second'] and 'lists no floor' in line


@pytest.mark.parametrize('blocked', ['', 'a', 'b'])
def test_walls_settle_a_floor_that_is_in_doubt(blocked):
    across = dataclasses.replace(OFFICES(), cells=OFFICES().cells.copy())
    across.cells[:, np.arange(across.cells.shape[1]) % 60 < 4] = 100
    floors = stacked((('ground', 0.0), ('a', 29.0), ('b', 31.5)), **{blocked: across})
    route = (Leg(stand_s=3), *ride(30.25), Leg(path=RING))
    result = estimate(inside(route, floors=floors)[1], 'handheld')
    assert any('in doubt between' in line for line in result.warnings)
    if blocked:
        assert result.notes['floor'] == {'a': 'b', 'b': 'a'}[blocked]
    else:
        assert result.notes['floor'].endswith('in doubt')


def test_a_magnetic_map_tells_the_floor(tmp_path):
    def upstairs(t, position):
        return STEEL(t, position + [0, 0, 4.08])

    walks = {
        'ground': inside(LAP, anomaly=STEEL)[1],
        'first': inside(LAP, anomaly=upstairs, start_z=4.08)[1],
    }
    made = survey(walks).map
    assert made.heights_absolute and np.ptp(made.samples['z']) == pytest.approx(4.08, abs=0.3)
    guest = dataclasses.replace(
        inside(LAP, anomaly=upstairs, seed=1)[1], positions=Positions.zeros()
    )
    result = estimate(guest, 'handheld', using(made, tmp_path))
    assert result.notes['floor'] == 'first' and result.notes['magnetic map'].startswith('placed')
    assert result.global_odom.position[-1, 2] == pytest.approx(4.08, abs=0.4)


def test_loops_close_on_one_floor_whatever_the_barometer_has_added_up():
    away = (*ride(8.16), Leg(14), *ride(-8.16), Leg(14))
    route = (Leg(stand_s=3), Leg(path=RING), *away, Leg(path=(36 + 0j, 36 + 16j), from_start=True))
    _, recording = inside(route, anomaly=STEEL)
    recording = with_heights(recording, lambda t, z: z + 1.0 * ((t > 88).astype(float) + (t > 111)))
    result = estimate(recording, 'handheld', {'slam.enabled': True})
    assert result.odom.position[-1, 2] > 1.6 and visited(result) == ['ground', 'second', 'ground']
    loops = result.global_path.loops[0]
    assert len(loops) > 2 and np.abs(loops[:, :, 2]).max() < 1.5


def test_a_plan_that_has_become_unreadable_is_a_warning():
    def gone():
        raise InputError('first.yaml: there is no such file')

    floors = stacked().floors
    broken = Building((floors[0], dataclasses.replace(floors[1], read_plan=gone), floors[2]))
    result = estimate(inside('floors', floors=broken)[1], 'handheld')
    assert visited(result) == TOUR and 'first.yaml' in ''.join(of_floors(result))
