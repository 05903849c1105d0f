"""Our foot preset, on simulated walks with exact truth."""

import dataclasses

import numpy as np
import pytest
from helpers import (
    CORNER,
    TRUE_NORTH,
    degrees_between,
    errors_m,
    estimate,
    plane,
    preset,
    walk,
    with_imu,
)
from hypothesis import given
from hypothesis import strategies as st

from pdr_ros.pipeline import Pipeline
from pdr_ros.records import Mag, Motion, Phase, Recording, Reference
from pdr_ros.tools.analysis.evaluation import align
from pdr_ros.tools.simulation.plan import Leg, Person
from pdr_ros.tools.simulation.sensors import SensorErrors
from pdr_ros.tools.simulation.walk import simulate

angles = st.floats(-180, 180)


def ate_m(result, made):
    return np.sqrt(np.mean(np.abs(np.subtract(*align(result.odom, made.truth))) ** 2))


@given(seat=st.tuples(angles, angles, angles), rate_hz=st.sampled_from([50, 60, 128, 400, 1000]))
def test_any_mounting_at_any_rate_with_uneven_stamps(seat, rate_hz):
    made = simulate(CORNER, rate_hz=rate_hz, seat_deg=seat, errors=SensorErrors(jitter=0.15))
    result = estimate(made.recording, 'foot', TRUE_NORTH)
    assert len(result.steps) == 16
    assert ate_m(result, made) < 0.12
    assert degrees_between(result.odom.yaw[-1], made.yaw[-1]) < 8


@pytest.mark.parametrize('cadence_hz, step_m, vigour', [(0.9, 0.4, 0.5), (2.4, 0.95, 1.2)])
def test_slow_and_fast_walking(cadence_hz, step_m, vigour):
    made = walk(CORNER, person=Person(1.73, step_m, cadence_hz, vigour))
    result = estimate(made.recording, 'foot')
    assert len(result.steps) == 16
    assert result.distance_m == pytest.approx(made.step_length_m.sum(), rel=0.015)


def test_phases_come_in_order():
    phase = estimate(walk(CORNER).recording, 'foot').phases.phase
    changes = phase[np.flatnonzero(np.diff(phase)) + 1].tolist()
    assert changes == [Phase.PUSH_OFF, Phase.SWING, Phase.LANDING, Phase.STANCE] * 16


def test_a_start_in_mid_swing_loses_only_that_stride():
    made = walk(CORNER)
    result = estimate(Recording(made.recording.imu[made.recording.imu.t_s > 3.4]), 'foot')
    assert len(result.steps) == 14
    assert result.distance_m == pytest.approx(made.step_length_m[2:].sum(), rel=0.01)


def test_strides_without_gait_phases_do_not_turn_the_walker():
    recording = Recording(walk('line', rate_hz=100, seat_deg=(20, 10, 5)).recording.imu)
    whole = estimate(recording, 'foot')
    heard = whole.phases[(whole.phases.t_s < 8) | (whole.phases.t_s > 20)]
    node = Pipeline(preset('foot'), ('inertial',))
    odom = node.push(imu=recording.imu, phases=heard, flush=True)['odom']
    assert degrees_between(odom.yaw[1100], whole.odom.yaw[1100]) < 3


def test_a_large_gyro_bias_is_learned_at_rest_and_named():
    made = walk((Leg(stand_s=5), Leg(60), Leg(stand_s=1)), rate_hz=100, with_sensors=())
    biased = with_imu(made.recording, gyro=made.recording.imu.gyro + 0.1)
    result = estimate(biased, 'foot')
    assert ate_m(result, made) < 0.3
    assert 'pdr calibrate imu' in result.warnings[0]
    assert estimate(biased, 'foot', {'calibration.gyro_bias_rad_s': [0.1] * 3}).warnings == []


def test_a_circle_gives_a_steady_forward_twist():
    odom = estimate(walk('circle').recording, 'foot').odom
    odom = odom[(odom.t_s > 8) & (odom.t_s < 36)]
    np.testing.assert_allclose(odom.velocity[:, 0], 1.26, atol=0.09)
    assert np.abs(odom.velocity[:, 1:]).max() < 0.2
    np.testing.assert_allclose(odom.yaw_rate, 2 * np.pi * 1.8 / 64, atol=0.04)


@pytest.mark.parametrize('route', ['stairs', 'marking_time'])
def test_motions_are_labelled(route):
    made = walk(route, rate_hz=100)
    steps = estimate(made.recording, 'foot').steps
    named = made.step_motion != Motion.WALK
    assert np.array_equal(steps.motion[named], made.step_motion[named])
    assert set(steps.motion[~named]) <= {Motion.WALK, Motion.TURN}


def test_stairs_are_climbed_and_floors_stay_level():
    made = walk('stairs', with_sensors=())
    steps = estimate(made.recording, 'foot').steps
    assert steps.displacement[:, 2].cumsum().max() == pytest.approx(3.4, abs=0.1)
    assert np.abs(steps.displacement[made.step_motion == Motion.WALK, 2]).max() < 1e-3


def test_a_lift_needs_the_barometer():
    made = walk((Leg(stand_s=3), Leg(6), Leg(stand_s=12, lift_m=9.0), Leg(6), Leg(stand_s=8)))
    ride = np.clip((made.recording.baro.t_s - 6.4) / 12, 0, 1) * 9.0
    baro = dataclasses.replace(made.recording.baro, pressure_pa=96600.0 - 11.26 * ride)
    still = walk((Leg(stand_s=3), Leg(6), Leg(stand_s=12), Leg(6), Leg(stand_s=8))).recording.imu
    assert estimate(Recording(still, baro=baro), 'foot').odom.position[-1, 2] == pytest.approx(
        9, abs=0.5
    )
    assert abs(estimate(Recording(still), 'foot').odom.position[-1, 2]) < 0.01


def test_a_quick_change_of_pressure_on_a_level_floor_is_no_climb():
    source = walk('line').recording
    draught = 25.0 * np.clip((source.baro.t_s - 15) / 3, 0, 1)
    baro = dataclasses.replace(source.baro, pressure_pa=source.baro.pressure_pa + draught)
    assert np.ptp(estimate(Recording(source.imu, baro=baro), 'foot').odom.position[:, 2]) < 0.2


def test_running_with_a_clipping_gyro():
    made = walk('run', errors=SensorErrors(gyro_range=7.5), with_sensors=())
    result = estimate(made.recording, 'foot')
    assert np.mean(result.steps.motion[made.step_motion == Motion.RUN] == Motion.RUN) > 0.9
    assert result.distance_m == pytest.approx(made.step_length_m.sum(), rel=0.02)
    assert ate_m(result, made) < 1.0
    assert 'gyro clips at 7.5' in result.warnings[0]


@pytest.mark.parametrize('fault', ['offset', 'wandering', 'dead'])
def test_a_bad_magnetometer_does_not_bend_the_track(fault):
    made = walk('town', rate_hz=100)
    t_ns, field = made.recording.mag.t_ns, made.recording.mag.field
    wander = 25e-6 * np.sin(t_ns[:, None] / 1e9 / np.array([1.3, 2.1, 3.4]))
    bad = {
        'offset': field + [30e-6, -10e-6, 0],
        'wandering': field + wander,
        'dead': field[[0] * len(field)],
    }
    without = estimate(Recording(made.recording.imu), 'foot')
    spoiled = estimate(Recording(made.recording.imu, Mag(t_ns, bad[fault])), 'foot')
    assert ate_m(spoiled, made) < 1.05 * ate_m(without, made)
    assert set(without.headings.reference) == {Reference.RELATIVE}


def test_a_clean_magnetometer_bounds_drift():
    made = walk('town', rate_hz=100)
    up = made.recording.imu.accel[0] / 9.8
    drifting = with_imu(
        made.recording,
        gyro=made.recording.imu.gyro + 0.002 * np.outer(made.recording.imu.t_s > 3, up),
    )
    values = {'drift.yaw_rate_deg_s': 0.1}
    without = estimate(Recording(drifting.imu), 'foot', values)
    assert ate_m(estimate(drifting, 'foot', values), made) < 0.7 * ate_m(without, made)


@pytest.mark.parametrize('aid', ['hdr', 'chain'])
def test_the_published_aids_straighten_a_lone_corridor(aid):
    made = walk((Leg(stand_s=2), Leg(160), Leg(stand_s=1)), rate_hz=100, with_sensors=())
    up = made.recording.imu.accel[0] / 9.8
    drifting = with_imu(
        made.recording,
        gyro=made.recording.imu.gyro + 0.004 * np.outer(made.recording.imu.t_s > 2, up),
    )
    aided = estimate(drifting, 'foot', {f'{aid}.enabled': True})
    assert ate_m(aided, made) < 0.7 * ate_m(estimate(drifting, 'foot'), made)


def test_the_covariance_covers_the_error():
    nees = []
    for seed in range(12):
        made = simulate('line', seed=seed, rate_hz=100, with_sensors=())
        odom = estimate(made.recording, 'foot').odom
        first = plane(odom)[odom.count_until(5 * 10**9)]
        error = plane(odom)[-1] - plane(made.truth)[-1] * first / abs(first)
        vector = np.array([error.real, error.imag])
        nees.append(vector @ np.linalg.solve(odom.covariance[-1, :2, :2], vector))
    assert 0.05 < np.median(nees) < 4


def test_smoothing_learns_the_bias_from_a_late_rest():
    made = walk(
        (Leg(stand_s=0.1), Leg(100), Leg(stand_s=4)),
        errors=SensorErrors(gyro_bias=0.01),
        person=Person(cadence_hz=2.3),
        with_sensors=(),
    )
    recording = Recording(made.recording.imu[made.recording.imu.t_s > 0.9])
    assert ate_m(estimate(recording, 'foot', smooth=True), made) < 0.5 * ate_m(
        estimate(recording, 'foot'), made
    )


def test_north_is_found_before_the_first_stride():
    made = walk(CORNER, yaw_deg=130)
    result = estimate(made.recording, 'foot', TRUE_NORTH)
    assert set(result.headings.reference) == {Reference.TRUE}
    assert errors_m(result.odom, made.truth).max() < 0.8
