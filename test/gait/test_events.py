"""Gait events and the gait cycle, on simulated walks."""

import dataclasses

import numpy as np
import pytest
from helpers import assert_same, preset, seeds, walk
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import plain_python
from pdr_ros.gait.events.stage import GaitEventStage
from pdr_ros.records import GRAVITY, TICK_NS, GaitEventKind, Imu, Motion, Side
from pdr_ros.sensors.resampling import Resampler
from pdr_ros.tools.simulation.plan import Leg

ROUTE = (Leg(stand_s=3), Leg(24), Leg(stand_s=4))
mounts = st.sampled_from(['foot', 'waist'])


def ticks_of(mount, route=ROUTE, **options):
    return Resampler(0.2).process(walk(route, mount, **options).recording.imu)


def new_stage(mount, side='unknown'):
    config = preset('foot' if mount == 'foot' else 'waist').updated({'gait.side': side})
    return GaitEventStage(config, Health())


def detect(mount, ticks, side='unknown'):
    return new_stage(mount, side).process(ticks)


def contacts_of(events):
    return events[events.event == GaitEventKind.INITIAL_CONTACT]


def distances(times, others):
    return np.abs(times[:, None] - others).min(axis=1)


def pitch_extremes(made):
    """The times at which the simulated foot's toes point highest, which is when its heel lands."""
    t = np.arange(0, made.truth.t_s[-1], 0.002)
    toes = Rotation.from_quat(made.pose(t)[1]).apply([1, 0, 0])[:, 2]
    spans = [(t > end - 0.4) & (t < end) for end in made.step_t_s]
    return np.array([t[span][np.argmax(toes[span])] for span in spans])


def test_each_stride_has_a_toe_off_and_a_contact_that_is_known_at_once():
    landings_s = pitch_extremes(walk(ROUTE, 'foot', seat_deg=(0, 0, 0)))
    events, _ = detect('foot', ticks_of('foot', seat_deg=(0, 0, 0)), 'left')
    stride = [GaitEventKind.TOE_OFF, GaitEventKind.INITIAL_CONTACT]
    assert events.event.tolist() == stride * len(landings_s)
    assert (events.side == Side.LEFT).all()
    contacts = contacts_of(events)
    assert np.abs(contacts.t_s - landings_s).max() < 0.03
    assert (contacts.known_ns - contacts.t_ns).max() <= 2 * TICK_NS


@pytest.mark.parametrize('motion', [Motion.RUN, Motion.STAIRS_UP, Motion.STAIRS_DOWN])
@pytest.mark.parametrize('mount', ['foot', 'waist'])
def test_running_and_stairs_have_one_contact_for_each_step(mount, motion):
    route = (Leg(stand_s=3), Leg(20, motion=motion), Leg(stand_s=3))
    events, _ = detect(mount, ticks_of(mount, route))
    assert abs(len(contacts_of(events)) - len(walk(route, mount).step_t_s)) <= 1


def test_the_waist_tells_each_contact_and_its_side():
    true_s = walk(ROUTE, 'waist').step_t_s
    events, _ = detect('waist', ticks_of('waist'))
    assert len(events) == len(true_s)
    # The simulated trunk has no impact, and its force rises fastest a fifth of a step early.
    assert np.abs(events.t_s - true_s + 0.11)[1:-1].max() < 0.03
    assert (events.known_ns - events.t_ns).max() <= 31 * TICK_NS
    # The simulated trunk moves to the left at the first heel strike.
    assert events.side[2:].tolist() == ([Side.LEFT, Side.RIGHT] * len(events))[2 : len(events)]


@pytest.mark.parametrize('mount', ['pocket', 'swinging'])
def test_a_swinging_limb_gives_contacts_without_a_side(mount):
    events, _ = detect(mount, ticks_of(mount))
    assert abs(len(events) - len(walk(ROUTE, mount).step_t_s)) <= 2
    assert (events.side[2:-1] == Side.UNKNOWN).all()


def test_without_a_gyro_the_waist_has_no_sides_and_the_foot_no_events():
    def without_gyro(mount):
        ticks = ticks_of(mount)
        return detect(mount, dataclasses.replace(ticks, gyro=ticks.gyro * np.nan))

    events, _ = without_gyro('waist')
    assert np.array_equal(events.t_ns, detect('waist', ticks_of('waist'))[0].t_ns)
    assert (events.side == Side.UNKNOWN).all()
    events, cycles = without_gyro('foot')
    assert not len(events) and np.isnan(cycles.cycle).all()


@pytest.mark.parametrize(
    ('mount', 'side'), [('foot', 'left'), ('waist', 'left'), ('waist', 'right')]
)
def test_the_cycle_runs_from_contact_to_contact_and_is_empty_while_standing(mount, side):
    events, cycles = detect(mount, ticks_of(mount), side)
    contacts = contacts_of(events)
    starts_s = contacts.t_s[contacts.side == Side[side.upper()]][2:-1]
    walking = cycles[(cycles.t_s > starts_s[0]) & (cycles.t_s < starts_s[-1])]
    share = np.interp(walking.t_s, starts_s, np.arange(len(starts_s)))
    assert np.abs((walking.cycle - share + 0.5) % 1 - 0.5).mean() < 0.03
    assert ((walking.cycle >= 0) & (walking.cycle < 1)).all()
    assert 0.5 < walking.in_contact.mean() < 0.75
    standing = cycles[(cycles.t_s < 2.9) | (cycles.t_s > cycles.t_s[-1] - 2)]
    assert np.isnan(standing.cycle).all() and standing.in_contact.all()


@given(mounts, seeds)
def test_the_sensor_may_sit_in_any_orientation(mount, random):
    ticks = ticks_of(mount)
    turn = Rotation.from_quat(random.normal(size=4))
    turned = dataclasses.replace(ticks, accel=turn.apply(ticks.accel), gyro=turn.apply(ticks.gyro))
    for found, expected in zip(detect(mount, turned), detect(mount, ticks)):
        assert len(found) == len(expected)
        for name, values in vars(found).items():
            tolerance = 10 if name.endswith('_ns') else 1e-6
            np.testing.assert_allclose(values * 1.0, vars(expected)[name] * 1.0, 0, tolerance)


@given(mounts, seeds)
def test_each_block_returns_what_its_own_ticks_show(mount, random):
    ticks = ticks_of(mount)
    gap = random.integers(len(ticks))
    ticks = ticks[:gap] + ticks[gap + random.integers(100) :]
    all_events, all_cycles = detect(mount, ticks)
    assert (np.diff(all_events.t_ns) > 0).all() and (all_events.known_ns >= all_events.t_ns).all()
    stage = new_stage(mount)
    edges = [0, *np.sort(random.integers(len(ticks), size=40)), len(ticks)]
    for start, end in zip(edges, edges[1:]):
        block = ticks[start:end]
        events, cycles = stage.process(block)
        assert_same(events, all_events[np.isin(all_events.known_ns, block.sample_ns)], 0)
        assert_same(cycles, all_cycles[start:end], 0)


@given(mounts, seeds)
def test_a_gap_loses_the_events_near_it_and_invents_none(mount, random):
    ticks = ticks_of(mount)
    whole, _ = detect(mount, ticks)
    start_s = random.uniform(6, 15)
    end_s = start_s + random.uniform(0.2, 2)
    events, _ = detect(mount, ticks[(ticks.t_s < start_s) | (ticks.t_s > end_s)])
    assert distances(events.t_s, whole.t_s).max() < 0.1
    is_far = (whole.t_s < start_s - 0.4) | (whole.t_s > end_s + 1.2)
    assert distances(whole.t_s[is_far], events.t_s).max() < 0.1


@pytest.mark.parametrize('seat_deg', [(190, 25, 5), (100, 25, 5), (10, 25, 185)])
@pytest.mark.parametrize('mount', ['foot', 'waist'])
def test_a_sensor_that_is_put_on_another_way_is_learned_anew(mount, seat_deg):
    route = (Leg(stand_s=2), Leg(12), Leg(stand_s=8), Leg(30), Leg(stand_s=2))
    expected, _ = detect(mount, ticks_of(mount, route))
    events, _ = detect(mount, ticks_of(mount, route, regrip=(11.0, seat_deg)))
    later, expected = events[events.t_s > 21], expected[expected.t_s > 21]
    assert len(expected) > 10
    assert later.event.tolist() == expected.event.tolist()
    assert later.side.tolist() == expected.side.tolist()
    assert np.abs(later.t_s - expected.t_s).max() < 0.03


@given(mounts, seeds)
def test_turning_the_sensor_over_in_the_hand_gives_no_events(mount, random):
    t = np.arange(0, 20, 0.01)
    moving_s = (t - 2).clip(0)
    # It is turned on and on in jerks, each of which ends by turning back a little.
    angle = 1.5 * moving_s + 0.6 * np.sin(2 * np.pi * moving_s)
    axis = np.array([1.0, 0.0, 0.0])
    force = np.outer(GRAVITY + 1.5 * np.sin(9 * (t - 3).clip(0)), [0, 0, 1])
    accel = Rotation.from_rotvec(np.outer(-angle, axis)).apply(force)
    gyro = np.outer(np.gradient(angle, t), axis)
    seat = Rotation.from_quat(random.normal(size=4))
    imu = Imu(np.arange(len(t)) * TICK_NS, seat.apply(accel), seat.apply(gyro))
    events, cycles = detect(mount, Resampler(0.2).process(imu))
    assert not len(events) and np.isnan(cycles.cycle).all()


@pytest.mark.parametrize('mount', ['foot', 'waist'])
def test_plain_python_finds_the_same(mount):
    ticks = ticks_of(mount)[:900]
    with plain_python():
        plain = detect(mount, ticks)
    for found, expected in zip(plain, detect(mount, ticks)):
        assert_same(found, expected)


def test_the_sharp_rise_of_the_force_times_a_contact_at_the_waist():
    ticks = ticks_of('waist')
    true_s = walk(ROUTE, 'waist').step_t_s - 0.03
    impacts = np.exp(-0.5 * ((ticks.t_s[:, None] - true_s - 0.03) / 0.02) ** 2).sum(axis=1)
    jolted = dataclasses.replace(ticks, accel=ticks.accel * (1 + 0.3 * impacts[:, None]))
    events, _ = detect('waist', jolted)
    assert np.abs(events.t_s - true_s)[1:-1].max() < 0.02
