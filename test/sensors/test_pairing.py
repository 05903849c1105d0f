"""An accelerometer and a gyro that do not come together."""

import numpy as np
import pytest
from helpers import CORNER, MOUNTS, assert_same, estimate, preset, walk

from pdr_ros.core.health import Health
from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.playback import time_blocks
from pdr_ros.records import SECOND_NS, Imu, Recording
from pdr_ros.sensors.pairing import Pairing


def whole(name='handheld'):
    return walk(CORNER, MOUNTS[name], rate_hz=200).recording.imu


def halves(imu, gyro_delay_ns=0):
    """Alternate samples keep the accelerometer and the gyro."""
    imu = imu[np.arange(len(imu))]
    imu.gyro[::2] = imu.accel[1::2] = np.nan
    return imu[np.argsort(imu.t_ns + gyro_delay_ns * (np.arange(len(imu)) % 2), kind='stable')]


def paired(imu, size):
    health = Health()
    pairing = Pairing(0.3, health)
    blocks = [pairing.process(imu[i : i + size], False) for i in range(0, len(imu), size)]
    return Imu.join(blocks), health.warnings()


@pytest.mark.parametrize('name', ['handheld', 'foot'])
@pytest.mark.parametrize('fault', ['alternate', 'late'])
def test_the_track_is_that_of_whole_samples(name, fault):
    imu = halves(whole(name)) if fault == 'alternate' else whole(name)[np.arange(len(whole(name)))]
    imu.gyro[:60] = np.nan
    imu = imu[~np.isnan(imu.accel[:, 0]) | ~np.isnan(imu.gyro[:, 0])]
    result, right = estimate(Recording(imu), name), estimate(Recording(whole(name)), name)
    assert np.linalg.norm(result.odom.position[-1] - right.odom.position[-1]) < 0.5
    assert result.warnings == []


@pytest.mark.parametrize(('size', 'delay_ms'), [(1, 0), (7, 200), (500, -200)])
def test_neither_blocks_nor_the_order_of_arrival_matter(size, delay_ms):
    made, warnings = paired(halves(whole(), delay_ms * 10**6), size)
    assert_same(made, paired(halves(whole()), 10**6)[0], tolerance=0)
    assert len(made) >= len(whole()) // 2 - 1 and warnings == []


def test_a_rewind_gives_the_same_pass_again():
    once = paired(halves(whole()), 9)[0]
    assert_same(paired(halves(whole()) + halves(whole()), 9)[0], once + once, tolerance=0)


@pytest.mark.parametrize('lost', [slice(1200), slice(400, None), slice(400, 800)])
def test_the_accelerometer_goes_on_while_the_gyro_is_long_absent(lost):
    imu = halves(whole())
    kept = np.ones(len(imu), bool)
    kept[lost] = np.isnan(imu.gyro[lost, 0])
    made = paired(imu[kept], 50)[0]
    assert_same(made, paired(imu[kept], 10**6)[0], tolerance=0)
    assert len(made) > 0.49 * len(imu) and np.diff(made.t_ns).min() > 0
    assert np.diff(made.t_ns).max() < SECOND_NS / 20


@pytest.mark.parametrize('ahead_s', [0, 1, 3])
def test_an_imu_whose_clock_is_ahead_of_the_gnss_is_named(ahead_s):
    recording = walk(CORNER, 'handheld', rate_hz=60, with_sensors=('gnss',)).recording
    pipeline = Pipeline(preset('handheld'))
    for block in time_blocks({'imu': recording.imu, 'fixes': recording.fixes}, 6):
        imu = block['imu']
        ahead = Imu(imu.t_ns + ahead_s * SECOND_NS, imu.accel, imu.gyro)
        pipeline.push(imu=ahead, fixes=block['fixes'])
    assert any("IMU's clock is ahead" in line for line in pipeline.warnings) == (ahead_s == 3)
