"""Stairs, escalators and lifts in `odom`, on simulated walks."""

import numpy as np
import pytest
from helpers import MOUNTS, TRUE_NORTH, assert_same, estimate, plane, preset, slow, walk

from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.playback import time_blocks
from pdr_ros.records import Motion, Track
from pdr_ros.tools.simulation.plan import Leg

NAMES = ['handheld', 'foot', slow('waist'), slow('carried')]
UP, DOWN = Motion.STAIRS_UP, Motion.STAIRS_DOWN


def crossing(name, *legs, **options):
    """Return the walk, its result, and the error of the way over `legs` and a few steps more."""
    route = (Leg(stand_s=3), Leg(30), *legs, Leg(16), Leg(stand_s=3))
    made = walk(route, MOUNTS[name], rate_hz=100, **options)
    result = estimate(made.recording, name, TRUE_NORTH)
    level = walk((*route[:2], *route[-2:]), MOUNTS[name], rate_hz=100)
    usual = estimate(level.recording, name, TRUE_NORTH).odom
    ours = abs(plane(result.odom)[-1]) - abs(plane(usual)[-1])
    return made, result, ours - abs(plane(made.truth)[-1]) + abs(plane(level.truth)[-1])


def fastest_m_s(track):
    return (np.abs(np.diff(plane(track))) / np.diff(track.t_s)).max()


@pytest.mark.parametrize('motion', [UP, DOWN])
@pytest.mark.parametrize('name', NAMES)
def test_stairs_have_their_length_and_only_their_own_direction(name, motion):
    _, result, error_m = crossing(name, Leg(24, motion))
    assert abs(error_m) < 1.0 and set(result.steps.motion) & {UP, DOWN} == {motion}
    assert name == 'foot' or fastest_m_s(result.odom) < 2.5


@pytest.mark.parametrize('rise_m', [4.5, -6.0])
@pytest.mark.parametrize('name', NAMES)
def test_an_escalator_carries_a_standing_walker_and_widens_the_covariance(name, rise_m):
    made, result, error_m = crossing(name, Leg(stand_s=4.5 * abs(rise_m), escalator_m=rise_m))
    track, end_s = result.odom, 20 + 4.5 * abs(rise_m)
    variance = np.interp([20, end_s], track.t_s, track.covariance[:, 0, 0])
    assert abs(error_m) < 2.0 and np.diff(variance) > 2.0
    assert (DOWN if rise_m > 0 else UP) not in result.steps.motion
    ride = track[(track.t_s > 22) & (track.t_s < end_s - 1)]
    assert fastest_m_s(ride) < 1.1
    way = (ride.velocity[:, :2] @ [1, 1j] * np.exp(1j * ride.yaw)).sum() / 50
    assert abs(way - (plane(ride)[-1] - plane(ride)[0])) < 0.3


@pytest.mark.parametrize('name', ['handheld', 'foot'])
def test_an_escalator_carries_one_who_walks_on_it(name):
    _, _, error_m = crossing(name, Leg(22, UP, escalator_m=3.5))
    assert abs(error_m) < (1.5 if name == 'foot' else 3.5)  # of the 8 m that it carries


def test_a_rider_who_looks_about_is_still_carried_forward():
    ride = Leg(stand_s=20, escalator_m=4.5)
    straight, turned = (crossing('handheld', ride, glances=g)[1] for g in ((), ((23, 36, 90),)))
    assert abs(plane(straight.odom)[-1] - plane(turned.odom)[-1]) < 1.5


@pytest.mark.parametrize('rise_m, time_s', [(3.0, 4.5), (-4.0, 6.0), (30.0, 20.0)])
@pytest.mark.parametrize('name', ['handheld', 'foot'])
def test_a_lift_adds_no_way(name, rise_m, time_s):
    legs = Leg(stand_s=4), Leg(stand_s=time_s, lift_m=rise_m), Leg(stand_s=2)
    _, result, error_m = crossing(name, *legs)
    assert abs(error_m) < 1.0 and (DOWN if rise_m > 0 else UP) not in result.steps.motion


@pytest.mark.parametrize('name', ['handheld', 'foot'])
def test_blocks_change_nothing(name):
    recording, node = walk('floors', MOUNTS[name], rate_hz=100).recording, Pipeline(preset(name))
    rows = Track.join([node.push(**b)['odom'] for b in time_blocks(recording.streams(), 37)])
    assert_same(rows, estimate(recording, name).odom[: len(rows)], 1e-7)
