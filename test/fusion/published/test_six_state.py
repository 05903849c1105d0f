"""The fusion of `waist_gps`, on simulated walks."""

import dataclasses

import numpy as np
from helpers import estimate, plane, walk

from pdr_ros.records import Velocities
from pdr_ros.tools.simulation.plan import Leg

STRAIGHT = (Leg(stand_s=3), Leg(120))


def way_between_fixes(recording, values):
    """Return the way that the track makes by steps alone, with a fix every 20 s."""
    fixes = recording.fixes[::20]
    track = estimate(dataclasses.replace(recording, fixes=fixes), 'waist_gps', values).global_odom
    start, end = plane(track)[track.t_ns.searchsorted(fixes.t_ns[1] + np.array([1, 9]) * 10**9)]
    return end - start


def test_gnss_speed_and_course_correct_the_steps():
    made = walk(STRAIGHT, 'waist', rate_hz=100, with_sensors=('mag', 'gnss'))
    askew = {'user.step_scale': 0.7, 'heading.declination_deg': 20.0, 'fusion.gate': 50.0}
    times_s = made.recording.fixes.t_s[20] + np.array([1, 9])
    true = np.diff(np.interp(times_s, made.truth.t_s, plane(made.truth)))[0]
    without = dataclasses.replace(made.recording, velocities=Velocities.zeros())
    blind, aided = (way_between_fixes(r, askew) / true for r in (without, made.recording))
    assert abs(np.angle(aided)) < 0.9 * abs(np.angle(blind))
    assert abs(abs(aided) - 1) < 0.95 * abs(abs(blind) - 1)


def test_without_a_compass_the_first_course_gives_north():
    made = walk(STRAIGHT, 'waist', rate_hz=100, yaw_deg=-40, with_sensors=('gnss',))
    statuses = estimate(made.recording, 'waist_gps').statuses
    assert abs(statuses.yaw_offset[statuses.t_s < 8][-1]) > 0.1  # fixes alone need 15 m
