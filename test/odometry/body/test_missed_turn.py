"""The field makes up for a turn that the gyro did not see."""

import dataclasses

import numpy as np
import pytest
from helpers import MOUNTS, TRUE_NORTH, degrees_between, estimate, walk, with_imu

from pdr_ros.records import Mag
from pdr_ros.tools.simulation.plan import Leg

LEGS = (Leg(stand_s=2), Leg(20), Leg(2, turn_deg=90), Leg(24))
TURN_S = 13.6  # its middle


def corner(name='handheld'):
    return walk(LEGS, MOUNTS[name], rate_hz=50, with_sensors=('mag',))


def without(recording, lost, sensor='imu'):
    if sensor == 'gyro':
        return with_imu(recording, gyro=np.where(lost[:, None], np.nan, recording.imu.gyro))
    return dataclasses.replace(recording, imu=recording.imu[~lost])


def error_deg(recording, name='handheld', at_s=24.0, **options):
    made, odom = corner(name), estimate(recording, name, TRUE_NORTH, **options).odom
    yaw = odom.yaw[np.searchsorted(odom.t_s, at_s)]
    return degrees_between(yaw, np.interp(at_s, made.truth.t_s, made.yaw))


@pytest.mark.parametrize('length_s', [0.5, 1.4, 4.0])
@pytest.mark.parametrize(
    ('name', 'sensor'), [('handheld', 'imu'), ('handheld', 'gyro'), ('carried', 'imu')]
)
def test_wherever_a_gap_falls_in_a_turn_the_yaw_comes_back(name, sensor, length_s):
    recording = corner(name).recording
    for middle_s in TURN_S + np.array([-0.6, -0.2, 0.2, 0.6]) * length_s:
        lost = np.abs(recording.imu.t_s - middle_s) < length_s / 2
        assert error_deg(without(recording, lost, sensor), name) < 8


@pytest.mark.parametrize('sensor', ['imu', 'gyro'])
def test_a_gap_does_not_spoil_the_direction_learned_in_a_pocket(sensor):
    recording = corner('carried').recording
    lost = np.abs(recording.imu.t_s - 8.6) < 0.7
    assert error_deg(without(recording, lost, sensor), 'carried') < 8


def test_gaps_that_keep_coming_do_not_keep_the_field_out():
    recording = corner().recording
    t_s = recording.imu.t_s
    assert error_deg(without(recording, (t_s > 5) & ((t_s - TURN_S + 0.4) % 2.5 < 0.8))) < 10


def test_smoothing_leaves_the_way_before_a_missed_turn_alone():
    recording = corner().recording
    lost = np.abs(recording.imu.t_s - TURN_S) < 0.7
    assert error_deg(without(recording, lost), at_s=8.0, smooth=True) < 4


@pytest.mark.parametrize('iron_ut', [(30, 0, 20), (0, 30, -20), (-15, -25, 15)])
@pytest.mark.parametrize('during_s', [(5, 9), (7.2, 10), (5, 7.2)])
def test_iron_that_comes_or_goes_in_a_gap_is_not_taken_for_a_turn(iron_ut, during_s):
    recording = corner().recording
    mag = recording.mag
    near = (mag.t_s > during_s[0]) & (mag.t_s < during_s[1])
    field = mag.field + np.outer(near, iron_ut) * 1e-6
    recording = dataclasses.replace(recording, mag=Mag(mag.t_ns, field))
    lost = np.abs(recording.imu.t_s - 7.2) < 0.5
    assert error_deg(without(recording, lost)) < error_deg(recording) + 3
