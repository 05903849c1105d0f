"""A filter that fuses only the twist must arrive where the pose does."""

import numpy as np
import pytest
from helpers import (
    CORNER,
    MOUNTS,
    degrees_between,
    needs_shared,
    plane,
    preset,
    recording,
    until,
    walk,
)

from pdr_ros.pipeline import Pipeline
from pdr_ros.records import SECOND_NS


def tracks(source, name):
    results = Pipeline(preset(name)).push(**source.streams(), flush=True)
    return results['odom'], results['odom_now']


def assert_adds_up(track, within_m):
    dt = np.r_[0, np.diff(track.t_s)]
    yaw = track.yaw[0] + np.cumsum(track.yaw_rate * dt)
    way = np.cumsum((track.velocity[:, 0] + 1j * track.velocity[:, 1]) * np.exp(1j * yaw) * dt)
    assert degrees_between(yaw[-1], track.yaw[-1]) < 5
    assert np.abs(plane(track) - plane(track)[0] - way).max() < within_m


@pytest.mark.parametrize('name', ['foot', 'foot_dual_zupt', 'handheld', 'carried', 'head'])
def test_the_twist_adds_up_to_the_pose(name):
    for track in tracks(walk(CORNER, MOUNTS[name], with_sensors=('mag',)).recording, name):
        assert_adds_up(track, 1.6)  # a foot's twist trails it by half a stride


@needs_shared
@pytest.mark.parametrize(
    'walk_name, name',
    [('llio-36', 'foot'), ('gaitmap-2x20m-left', 'foot'), ('edin-lap01', 'handheld')],
)
def test_so_it_does_where_the_yaw_turns_or_steps_at_the_start(walk_name, name):
    for track in tracks(recording(walk_name), name):
        assert_adds_up(track, 3.0)


def test_a_walk_that_is_cut_short_ends_at_a_walker_s_speed():
    source = walk(CORNER, 'handheld').recording
    for end_s in np.arange(10, 10.6, 0.05):
        odom = tracks(until(source, round(end_s * SECOND_NS)), 'handheld')[0]
        assert odom.velocity[-50:, 0].max() < 1.15 * np.median(odom.velocity[-200:, 0])
