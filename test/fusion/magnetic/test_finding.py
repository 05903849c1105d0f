"""Finding a walker on a magnetic map, on simulated walks."""

import dataclasses
import re

import numpy as np
import pytest
from helpers import assert_same, assert_sound, estimate, plane, preset, slow, until
from odometries import nees
from surveys import ORIGIN, RING, STEEL, UNCALIBRATED, ring_map, survey, using, visit

from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.playback import time_blocks
from pdr_ros.records import GlobalTrack, Mag, Plans
from pdr_ros.tools.simulation import building
from pdr_ros.tools.simulation.field import steel
from pdr_ros.tools.simulation.plan import Person

BACKWARDS = (30 + 16j, 36 + 16j, 36 + 0j, 0j, 12j)
# A phone takes these short, quick steps to be over a quarter longer than they are.
OTHER_DAY = {'seed': 3, 'person': Person(1.6, 0.6, 1.95), 'iron': UNCALIBRATED}


def states(recording, values):
    """Return the global track, each state of the search in turn, and the warnings."""
    node, said, rows = Pipeline(preset('handheld').updated(values)), [], []
    for block in time_blocks(recording.streams(), 70):
        rows.append(node.push(**block)['global_odom'])
        state = node.health.notes.get('magnetic map', 'searching').split(',')[0]
        said += [state] * (said[-1:] != [state])
    return GlobalTrack.join(rows), said, node.warnings


@pytest.mark.parametrize('name', ['handheld', 'foot', slow('carried'), slow('waist')])
def test_another_walker_sensor_pace_and_direction_are_found(tmp_path, name):
    guest = visit(*BACKWARDS, name=name, **OTHER_DAY)
    result = estimate(guest.recording, name, using(ring_map(), tmp_path))
    track = result.global_odom
    assert float(re.fullmatch(r'placed, after (\d+) m', result.notes['magnetic map'])[1]) < 40
    assert guest.errors_m(track).max() < 5 and guest.errors_m(track).mean() < 3.5
    assert nees(track, plane(track) - guest.at(track.t_s)).max() < 12
    assert not [line for line in result.warnings if 'map' in line]
    assert_sound(track)
    assert_same(result.odom, estimate(guest.recording, name).odom, tolerance=0)


@pytest.mark.parametrize('seed', [1, slow(2), slow(3), slow(4)])
def test_a_walker_in_another_building_is_never_placed_and_is_told(tmp_path, seed):
    guest = visit(*RING, *RING[1:], field=steel(seed))
    result = estimate(guest.recording, 'handheld', using(ring_map(), tmp_path))
    assert not len(result.global_odom) and result.notes['magnetic map'].startswith('searching')
    assert any('was not found on it' in line for line in result.warnings)


def test_the_walker_may_leave_the_surveyed_part_and_come_back(tmp_path):
    guest = visit(0j, 36 + 0j, 90 + 0j, 90 + 16j, 16j, 0j, seed=1)
    track, said, warnings = states(guest.recording, using(ring_map(), tmp_path))
    assert said == ['searching', 'placed', 'lost', 'placed'] and not warnings
    errors, variance = guest.errors_m(track), track.covariance[:, 0, 0] + track.covariance[:, 1, 1]
    assert errors[-1] < 2 and variance.max() > 4 * variance[-1]
    assert nees(track, plane(track) - guest.at(track.t_s)).max() < 12


def twin(length_m):
    """Return a field in which the corridor at y = 100 begins like the one at y = 0."""

    def field(t, position):
        copied = (position[:, 1:2] > 90) & (position[:, :1] < length_m)
        return STEEL(t, position - copied * [0, 100, 0])

    return field


def test_a_wrong_placement_is_found_out_and_undone(tmp_path):
    field = twin(20.0)
    walks = [(0j, 90 + 0j), (30 + 100j, 110 + 100j)]
    made = survey({str(way): visit(*way, field=field).marked() for way in walks})
    guest = visit(100j, 100 + 100j, field=field, seed=1)
    values = using(made.map, tmp_path)
    track, said, _ = states(guest.recording, values)
    errors = guest.errors_m(track)
    assert errors[0] > 90 and errors[track.t_s > 55].max() < 3 and said[-1] == 'placed'


def test_alike_corridors_place_nobody_until_a_start_tells_them_apart(tmp_path):
    field = twin(100.0)
    made = survey({str(y): visit(y, y + 60, field=field).marked(shift=0) for y in (0j,)})
    copy = made.map.samples.copy()
    copy['place'] += 100j
    both = dataclasses.replace(made.map, samples=np.concatenate((made.map.samples, copy)))
    guest, values = visit(100j, 60 + 100j, field=field, seed=1), using(both, tmp_path)
    assert not len(estimate(guest.recording, 'handheld', values).global_odom)
    result = estimate(guest.marked(every_s=1e3, shift=6j, h_acc=10.0), 'handheld', values)
    assert result.notes['magnetic map'].startswith('placed')
    assert guest.errors_m(result.global_odom)[-1] < 2.5


def test_a_plan_tells_alike_corridors_apart(tmp_path):
    ring, plan = ring_map(), building.floor_plan()
    copy, cells = ring.samples.copy(), np.full((2 * len(plan.cells), plan.cells.shape[1]), 100)
    copy['place'] += 1j * len(plan.cells) * plan.resolution_m
    cells[: len(plan.cells)] = plan.cells
    origin = plan.origin[0] + ORIGIN.real, plan.origin[1] + ORIGIN.imag, 0.0
    plan = dataclasses.replace(plan, cells=cells.astype(np.int8), origin=origin)
    both = dataclasses.replace(ring, samples=np.concatenate((ring.samples, copy)))
    guest, values = visit(*BACKWARDS, seed=1), using(both, tmp_path)
    assert not len(estimate(guest.recording, 'handheld', values).global_odom)
    result = estimate(
        dataclasses.replace(guest.recording, plans=Plans.of(plan)), 'handheld', values
    )
    assert guest.errors_m(result.global_odom)[-1] < 2


def test_neither_blocks_nor_later_samples_change_a_row(tmp_path):
    recording, values = visit(*BACKWARDS, **OTHER_DAY).recording, using(ring_map(), tmp_path)
    whole = estimate(recording, 'handheld', values).global_odom
    early = states(until(recording, 45 * 10**9), values)[0]
    assert len(early) > 100
    assert_same(early, whole[: len(early)], 1e-6)


@pytest.mark.parametrize('values', [{}, {'slam.enabled': True}])
def test_smoothing_places_the_walk_from_its_start(tmp_path, values):
    guest = visit(*BACKWARDS, **OTHER_DAY)
    result = estimate(
        guest.recording, 'handheld', values | using(ring_map(), tmp_path), smooth=True
    )
    assert guest.errors_m(result.track).max() < 3


def test_a_search_without_a_magnetometer_says_so(tmp_path):
    recording = dataclasses.replace(visit(*RING).recording, mag=Mag.zeros())
    result = estimate(recording, 'handheld', using(ring_map(), tmp_path))
    assert any('nobody is found without a magnetometer' in line for line in result.warnings)
