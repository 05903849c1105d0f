"""In `foot_dual_zupt`, the Kalman correction of velocity and position reaches the strides."""

import dataclasses

import numpy as np
import pytest
from helpers import LINE, degrees_between, estimate, needs_shared, plane, recording, walk, with_imu

from pdr_ros.records import Phase, Recording
from pdr_ros.tools.simulation.plan import Leg, Person

NAME = 'foot_dual_zupt'


def way(steps):
    return complex(*steps.displacement[:, :2].sum(axis=0))


@pytest.mark.parametrize('step_m', [0.35, 0.6, 0.85])
def test_short_and_long_strides_have_their_length(step_m):
    made = walk(LINE, person=Person(step_m=step_m))
    steps = estimate(made.recording, NAME).steps
    start, end = plane(made.truth)[[0, -1]]
    assert steps.length_m.sum() == pytest.approx(abs(end - start), rel=0.02)


def test_a_flat_foot_takes_back_what_a_false_velocity_added():
    """A false force along each swing leaves a velocity at its end."""
    made = walk(LINE, seat_deg=(0, 0, 0))
    clean, imu = estimate(made.recording, NAME), made.recording.imu
    swing = clean.phases.phase[clean.phases.t_ns.searchsorted(imu.t_ns[:-20])] == Phase.SWING
    accel = imu.accel.copy()
    accel[:-20][swing] += (0.4, 0.0, 0.0)
    steps = estimate(with_imu(made.recording, accel=accel), NAME).steps
    assert steps.length_m.sum() == pytest.approx(clean.steps.length_m.sum(), rel=0.02)


def test_a_stride_goes_where_the_foot_went_and_not_where_it_points():
    imu = walk((Leg(stand_s=2), Leg(24), Leg(stand_s=2))).recording.imu
    t_ns = imu.t_ns + np.ptp(imu.t_ns) + (imu.t_ns[1] - imu.t_ns[0])
    backwards = dataclasses.replace(imu, t_ns=t_ns, accel=imu.accel[::-1], gyro=-imu.gyro[::-1])
    steps = estimate(Recording(imu + backwards), NAME).steps
    out, back = steps[steps.t_ns < t_ns[0]], steps[steps.t_ns >= t_ns[0]]
    assert degrees_between(np.angle(way(out)), np.angle(-way(back))) < 3


def test_a_rolling_foot_is_not_taken_for_a_rest():
    imu = walk(LINE).recording.imu
    roll = np.outer(np.clip(1 - imu.t_s / 0.1, 0, 1), (0.2, 0.0, 0.0))
    rolled = dataclasses.replace(imu, gyro=imu.gyro + roll)
    plain, steps = (estimate(Recording(rows), NAME).steps for rows in (imu, rolled))
    assert abs(way(steps) - way(plain)) < 0.15


def test_scale_offset_and_the_literal_method_still_apply():
    made = walk(LINE).recording
    plain = estimate(made, NAME).steps.length_m
    values = {'length.integral_scale': 0.9, 'length.integral_offset_m': 0.2}
    assert estimate(made, NAME, values).steps.length_m == pytest.approx(0.9 * plain + 0.2)
    literal = estimate(made, NAME, {'length.start_velocity': False}).steps.length_m
    assert 0.3 * plain.sum() < literal.sum() < 0.95 * plain.sum()


@needs_shared
def test_real_strides_without_events_keep_most_of_their_way():
    assert estimate(recording('als-cane-right'), NAME).distance_m > 32  # of 42


@needs_shared
def test_real_short_strides_are_not_long():
    laps = recording('fgo-laps-left')
    found, ours = (estimate(laps, name).steps.length_m.sum() for name in (NAME, 'foot'))
    assert found == pytest.approx(ours, rel=0.07)
