"""The step-and-heading graph for phones and waist sensors, on simulated walks."""

import dataclasses

import numpy as np
import pytest
from helpers import (
    CORNER,
    MOUNTS,
    TRUE_NORTH,
    assert_sound,
    degrees_between,
    errors_m,
    estimate,
    walk,
    with_imu,
)
from scipy.spatial.transform import Rotation

from pdr_ros.records import Mag, Motion, Recording, Reference
from pdr_ros.simulation.plan import Leg, Person
from pdr_ros.simulation.sensors import Place, SensorErrors, read_imu

LINE = (Leg(stand_s=2), Leg(20), Leg(stand_s=2))
COMPASS = {'east': 0, 'north': 90, 'west': 180, 'south': -90}


def yaw_errors(result, made):
    return degrees_between(
        result.steps.yaw, np.interp(result.steps.t_s - 0.3, made.truth.t_s, made.yaw)
    )


@pytest.mark.parametrize('name', MOUNTS)
@pytest.mark.parametrize('point', COMPASS)
def test_yaw_of_each_compass_direction(name, point):
    made = walk(
        LINE, MOUNTS[name], rate_hz=100, yaw_deg=COMPASS[point], place=Place(declination_deg=0)
    )
    result = estimate(made.recording, name)
    assert degrees_between(result.headings.yaw[-200], np.radians(COMPASS[point])) < 10
    assert (
        degrees_between(np.arctan2(*result.odom.position[-1, 1::-1]), np.radians(COMPASS[point]))
        < 10
    )
    assert result.headings.reference[-1] == Reference.MAGNETIC


@pytest.mark.parametrize('name', ['handheld', 'foot'])
def test_declination_is_east_positive(name):
    """Magnetic north lies 20° east of true, so true north has a magnetic yaw of 110°."""
    made = walk(LINE, MOUNTS[name], rate_hz=100, yaw_deg=90, place=Place(declination_deg=20))
    magnetic = estimate(made.recording, name).headings
    true = estimate(made.recording, name, {'heading.declination_deg': 20}).headings
    assert degrees_between(magnetic.yaw[-1], np.radians(110)) < 4
    assert degrees_between(true.yaw[-1], np.radians(90)) < 4
    assert true.reference[-1] == Reference.TRUE


@pytest.mark.parametrize('cadence_hz', [0.9, 1.3, 2.2])
def test_steps_at_any_walking_pace(cadence_hz):
    made = walk('line', 'handheld', rate_hz=50, person=Person(cadence_hz=cadence_hz, vigour=1.2))
    assert 57 <= len(estimate(made.recording, 'handheld').steps) <= 60


def test_a_jog_is_counted_and_named():
    made = walk('run', 'handheld', rate_hz=100)
    steps = estimate(made.recording, 'handheld').steps
    assert len(steps) == len(made.step_t_s)
    assert np.mean((steps.motion == Motion.RUN) == (made.step_motion == Motion.RUN)) > 0.93


def test_fumbling_after_a_stop_is_not_walking():
    made = walk((Leg(stand_s=2), Leg(20), Leg(stand_s=6)), 'handheld', rate_hz=100)
    imu = made.recording.imu
    bump = np.exp(-(((imu.t_s - made.step_t_s[-1] - 1.1) / 0.1) ** 2))
    fumbled = with_imu(made.recording, accel=imu.accel * (1 + 0.13 * bump[:, None]))
    assert len(estimate(fumbled, 'handheld').steps) == 20


@pytest.mark.parametrize('swing_rad', [0.0, 2.0])
def test_no_steps_from_standing_or_waving(swing_rad):
    def pose(t):
        turns = Rotation.from_rotvec(
            swing_rad * np.column_stack((np.sin(5 * t), np.sin(3.1 * t), t * 0))
        )
        return turns.apply([0, 0.15, 0]), turns.as_quat(), t * 0

    imu = read_imu(pose, 30, 100, SensorErrors(), np.random.default_rng(0))
    assert len(estimate(Recording(imu), 'handheld').steps) == 0


@pytest.mark.parametrize(
    'mount, seat_deg',
    [
        ('pocket', None),
        ('pocket', (200, 10, 80)),
        ('swinging', None),
        ('handheld', (-90, 0, 88)),
        ('waist', (30, 0, 170)),
    ],
)
def test_walking_direction_is_not_device_direction(mount, seat_deg):
    made = walk('line', mount, rate_hz=100, yaw_deg=40, seat_deg=seat_deg)
    assert yaw_errors(estimate(made.recording, 'carried', TRUE_NORTH), made)[5:].max() < 10


@pytest.mark.parametrize('name', ['handheld', 'carried'])
def test_a_change_of_grip_is_not_a_turn(name):
    made = walk('line', 'handheld', rate_hz=100, regrip=(15, (40, 80, 10)))
    assert yaw_errors(estimate(made.recording, name, TRUE_NORTH), made)[5:].max() < 20


def test_a_flat_phone_turned_sideways_is_found_out():
    made = walk('line', 'handheld', rate_hz=100, regrip=(15, (0, 0, 25)))
    assert yaw_errors(estimate(made.recording, 'handheld', TRUE_NORTH), made)[-22:].max() < 15


def test_a_magnetic_disturbance_is_ridden_out_and_reported():
    made = walk('line', 'handheld', rate_hz=100)
    mag = made.recording.mag
    near_iron = ((mag.t_s > 15) & (mag.t_s < 22))[:, None] * np.array([0, 35e-6, 0])
    result = estimate(
        Recording(made.recording.imu, Mag(mag.t_ns, mag.field + near_iron)), 'handheld', TRUE_NORTH
    )
    assert yaw_errors(result, made).max() < 6
    assert result.headings.disturbed[900] and not result.headings.disturbed[600]


@pytest.mark.parametrize('fault', ['uncalibrated', 'dead'])
def test_a_useless_magnetometer_does_not_spoil_the_shape(fault):
    made = walk('loop', 'handheld', rate_hz=100)
    mag = made.recording.mag
    field = (
        mag.field + [2e-4, -3e-4, 4e-4] if fault == 'uncalibrated' else mag.field[[0] * len(mag)]
    )
    result = estimate(Recording(made.recording.imu, Mag(mag.t_ns, field)), 'handheld')
    assert np.linalg.norm(result.odom.position[-1] - made.truth.position[-1]) < 2.0
    assert fault == 'dead' or result.headings.reference[-1] == Reference.RELATIVE


def test_gyro_bias_is_learned_at_rest():
    made = walk('line', 'handheld', rate_hz=100, with_sensors=())
    steps = estimate(
        with_imu(made.recording, gyro=made.recording.imu.gyro + 0.02), 'handheld'
    ).steps
    assert degrees_between(steps.yaw[-1], steps.yaw[1]) < 4


def test_gyro_bias_is_learned_in_a_trembling_hand():
    made = walk((Leg(stand_s=25), Leg(40)), 'handheld', rate_hz=100, with_sensors=())
    imu = made.recording.imu
    tremor = 0.06 * np.sin(imu.t_s[:, None] * [7, 9, 11])
    bias = np.radians(2.0) * imu.accel[0] / 9.8  # about the vertical, where tilt cannot show it
    steps = estimate(with_imu(made.recording, gyro=imu.gyro + tremor + bias), 'handheld').steps
    assert degrees_between(steps.yaw[-1], steps.yaw[1]) < 12  # unlearned, it would be 43


def test_an_uncalibrated_gyro_is_found_out_while_walking():
    turn = Leg(4, turn_deg=90)
    made = walk((Leg(stand_s=0.1), Leg(60), turn, Leg(40), turn, Leg(60)), 'handheld', rate_hz=50)
    biased = with_imu(made.recording, gyro=made.recording.imu.gyro + np.radians([2, -1.5, 2]))
    assert yaw_errors(estimate(biased, 'handheld', TRUE_NORTH), made)[-60:].max() < 8


def test_the_way_walked_by_a_wrong_north_is_made_up_for():
    made = walk((Leg(stand_s=0.1), Leg(100)), 'handheld', rate_hz=50)
    mag = made.recording.mag
    near_iron = (mag.t_s < 5)[:, None] * np.array([0, 12e-6, 0])
    recording = Recording(made.recording.imu, Mag(mag.t_ns, mag.field + near_iron))
    amended = estimate(recording, 'handheld', TRUE_NORTH).odom
    plain = estimate(recording, 'handheld', TRUE_NORTH | {'odometry.hindsight_m': 0}).odom
    assert errors_m(amended, made.truth)[-1] < 0.8 * errors_m(plain, made.truth)[-1]
    assert np.linalg.norm(np.diff(amended.position, axis=0), axis=1).max() < 0.06


@pytest.mark.parametrize('name', ['handheld', 'waist_gps'])
def test_stairs_by_the_barometer(name):
    made = walk('stairs', MOUNTS[name], rate_hz=100)
    result = estimate(made.recording, name)
    assert result.odom.position[:, 2].max() == pytest.approx(3.4, abs=0.5)
    assert abs(result.odom.position[-1, 2]) < 0.5
    counts = np.bincount(result.steps.motion, minlength=6)
    assert 14 <= counts[Motion.STAIRS_UP] <= 23 and 14 <= counts[Motion.STAIRS_DOWN] <= 23
    assert counts[Motion.TURN] >= 4


def test_a_lift_counts_without_steps_and_weather_does_not():
    made = walk(
        (Leg(stand_s=60), Leg(stand_s=15, lift_m=12), Leg(stand_s=60)), 'handheld', rate_hz=50
    )
    baro = made.recording.baro
    falling = dataclasses.replace(baro, pressure_pa=baro.pressure_pa - 0.1 * baro.t_s)
    result = estimate(dataclasses.replace(made.recording, baro=falling), 'handheld')
    assert len(result.steps) == 0
    assert np.abs(result.odom.position[result.odom.t_s < 60, 2]).max() == 0
    assert result.odom.position[-1, 2] == pytest.approx(12, abs=0.7)


def test_an_accelerometer_alone_gives_steps_and_distance():
    made = walk(CORNER, 'handheld', rate_hz=100)
    result = estimate(with_imu(made.recording, gyro=made.recording.imu.gyro * np.nan), 'handheld')
    assert len(result.steps) == 32
    assert result.distance_m == pytest.approx(made.step_length_m.sum(), rel=0.1)
    assert np.abs(result.odom.position).max() == 0 and result.odom.covariance[-1, 0, 0] > 100
    assert 'no gyro' in result.warnings[0]
    assert_sound(result.odom)


def test_twist_is_the_walking_speed_and_the_covariance_grows():
    odom = estimate(walk('circle', 'handheld', rate_hz=100).recording, 'handheld').odom
    walking = odom[(odom.t_s > 7) & (odom.t_s < 37)]
    np.testing.assert_allclose(walking.velocity[:, 0], 1.3, atol=0.12)
    assert walking.yaw_rate.mean() == pytest.approx(0.177, abs=0.02)
    assert (odom.velocity[odom.t_s > 40] == 0).all()
    assert (np.diff(np.trace(walking.covariance[:500], axis1=1, axis2=2)) > 0).all()
