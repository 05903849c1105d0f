"""North and the gyro's bias, for a sensor on the body."""

import numpy as np
import pytest
from helpers import (
    LINE,
    MOUNTS,
    TRUE_NORTH,
    degrees_between,
    estimate,
    walk,
    with_imu,
    yaw_errors,
)

from pdr_ros.records import Mag, Recording, Reference
from pdr_ros.tools.simulation.plan import Leg
from pdr_ros.tools.simulation.sensors import Place

COMPASS = {'east': 0, 'north': 90, 'west': 180, 'south': -90}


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


def test_a_drift_that_the_building_showed_is_not_taken_off_again_after_a_rest():
    block = (Leg(60), Leg(4, turn_deg=90), Leg(40), Leg(4, turn_deg=90)) * 2
    legs = Leg(stand_s=0.1), *block[:-1], Leg(stand_s=8), block[-1], *block[:5]
    made = walk(legs, 'foot', rate_hz=100, with_sensors=())
    biased = with_imu(made.recording, gyro=made.recording.imu.gyro + np.radians([0.3, 0.3, 0.6]))
    thirds = np.array_split(yaw_errors(estimate(biased, 'foot'), made), 3)
    assert np.percentile(thirds[2], 85) < np.median(thirds[1]) + 3  # counted twice, it is 20 more
