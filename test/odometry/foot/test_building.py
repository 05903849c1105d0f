"""The building's directions take out drift, and bend nothing else."""

import dataclasses

import numpy as np
import pytest
from helpers import assert_same, degrees_between, estimate, plane, preset, walk, with_imu

from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.playback import time_blocks
from pdr_ros.records import Reference, Track
from pdr_ros.tools.simulation.plan import Leg

OFF = {'building.enabled': False}
LEFT = Leg(4, turn_deg=90)
BLOCK = (Leg(40), LEFT) * 4


def walked(*legs, drift_rad_s=0.0, seed=0):
    made = walk((Leg(stand_s=3), *legs, Leg(stand_s=1)), rate_hz=100, with_sensors=(), seed=seed)
    imu = made.recording.imu
    drift = drift_rad_s * np.outer(imu.t_s > 3, imu.accel[0] / 9.8)
    return with_imu(made.recording, gyro=imu.gyro + drift), plane(made.truth)


def end_error_m(result, truth):
    return abs(plane(result.odom)[-1] - truth[-1] * first_direction(result))


def first_direction(result):
    return np.exp(1j * result.steps.yaw[0])


@pytest.mark.parametrize('smooth', [False, True])
def test_drift_is_taken_out_of_a_block_and_it_says_so(smooth):
    source, truth = walked(*BLOCK, drift_rad_s=0.004)
    aided, plain = (estimate(source, 'foot', values, smooth=smooth) for values in ({}, OFF))
    assert end_error_m(aided, truth) < 0.2 * end_error_m(plain, truth)
    assert aided.notes['building directions'].startswith('active') and not plain.notes
    assert aided.warnings == []


def test_smoothing_straightens_the_first_corridor_too():
    source, _ = walked(*BLOCK, drift_rad_s=0.004)
    live, smoothed = (estimate(source, 'foot', smooth=s).steps.yaw[:20] for s in (False, True))
    assert np.ptp(smoothed) < 0.4 * np.ptp(live)


def test_smoothing_keeps_the_doubt_about_the_way_before_the_corridors():
    source, _ = walked(Leg(80, turn_deg=180), *BLOCK, drift_rad_s=0.006)
    live, smoothed = (estimate(source, 'foot', smooth=s).odom.covariance[-1] for s in (False, True))
    assert np.trace(smoothed) == pytest.approx(np.trace(live), rel=0.15)


def test_a_drift_that_the_building_corrects_does_not_refute_north():
    made = walk((Leg(stand_s=3), *BLOCK * 2), rate_hz=100, with_sensors=('mag',))
    imu, mag = made.recording.imu, made.recording.mag
    uneven = dataclasses.replace(mag, field=mag.field * (1 + 0.15 * np.sin(mag.t_s))[:, None])
    drift = 0.007 * np.outer(imu.t_s > 3, imu.accel[0] / 9.8)
    source = with_imu(dataclasses.replace(made.recording, mag=uneven), gyro=imu.gyro + drift)
    aided, plain = (estimate(source, 'foot', v).headings.reference[-1] for v in ({}, OFF))
    assert (aided, plain) == (Reference.MAGNETIC, Reference.RELATIVE)


def test_the_drift_stays_learned_where_there_are_no_more_corridors():
    source, _ = walked(*BLOCK, Leg(160, turn_deg=720), drift_rad_s=0.004)
    result = estimate(source, 'foot')
    assert degrees_between(result.steps.yaw[-1], result.steps.yaw[-41]) < 2  # of 10 unlearned
    assert result.notes['building directions'].startswith('not active')


@pytest.mark.slow
@pytest.mark.parametrize('seed', range(3))
@pytest.mark.parametrize('first', [(), BLOCK[:4]], ids=['alone', 'after corridors'])
@pytest.mark.parametrize(
    'legs',
    [
        (Leg(64, turn_deg=360),),
        (Leg(400, turn_deg=360),),
        (Leg(300, turn_deg=60),),
        (Leg(200, turn_deg=-20), LEFT, Leg(60)),
        (Leg(40), Leg(4, turn_deg=80), Leg(200)),
        (Leg(40), Leg(4, turn_deg=12), Leg(100), Leg(4, turn_deg=55), Leg(100)),
    ],
    ids=['circle', 'wide circle', 'wide curve', 'curve and corner', 'odd street', 'odd streets'],
)
def test_what_is_not_square_is_not_bent(first, legs, seed):
    source, truth = walked(*first, *legs, seed=seed)
    aided, plain = estimate(source, 'foot'), estimate(source, 'foot', OFF)
    assert end_error_m(aided, truth) < end_error_m(plain, truth) + 0.012 * aided.distance_m


def test_the_size_of_blocks_does_not_change_it():
    source, _ = walked(*BLOCK[:5], drift_rad_s=0.004)
    pipeline = Pipeline(preset('foot'))
    odom = Track.join([pipeline.push(**b)['odom'] for b in time_blocks(source.streams(), 77)])
    assert_same(odom, estimate(source, 'foot').odom[: len(odom)])
