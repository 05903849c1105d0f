"""`pdr calibrate`, on simulated sensors with known errors."""

import numpy as np
import pytest
from helpers import ALL_SENSORS, estimate, pdr, walk
from scipy.spatial.transform import Rotation

from pdr_ros.core.health import Health
from pdr_ros.io import write_recording
from pdr_ros.parameters import load_config
from pdr_ros.records import Imu, Mag, Recording
from pdr_ros.sensors.intake import clean_mag
from pdr_ros.tools.simulation.plan import Person
from pdr_ros.tools.simulation.sensors import PERFECT, read_imu
from pdr_ros.tools.simulation.shapes import ease

LONG_LEGS = Person(step_m=0.85)


def calibrate(tmp_path, what, recording, *flags):
    write_recording(recording, tmp_path / 'in')
    done = pdr('calibrate', what, tmp_path / 'in', '--out', tmp_path / 'me.yaml', *flags)
    return load_config('handheld', [tmp_path / 'me.yaml']) if done.exit_code == 0 else done.stderr


def spoiled_field(turns):
    field = turns.apply([0, 21e-6, -43e-6]) @ [
        [1.1, 0.05, 0],
        [0.05, 0.95, -0.03],
        [0, -0.03, 0.96],
    ]
    noise = np.random.default_rng(0).normal(0, 3e-7, field.shape)
    return Mag(np.arange(len(field)) * 10**7, field + [2e-4, -5e-5, 9e-5] + noise)


def test_hard_and_soft_iron(tmp_path):
    mag = spoiled_field(Rotation.from_quat(np.random.default_rng(1).normal(size=(800, 4))))
    config = calibrate(tmp_path, 'mag', Recording(walk('line').recording.imu[:50], mag))
    strength = np.linalg.norm(clean_mag(mag, config, Health()).field, axis=1)
    assert strength.mean() == pytest.approx(48e-6, rel=0.02) and strength.std() < 4e-7


def test_a_turn_about_one_axis_is_poor_coverage(tmp_path):
    mag = spoiled_field(Rotation.from_rotvec(np.outer(np.linspace(0, 20, 800), [0, 0, 1])))
    assert 'poor coverage' in calibrate(
        tmp_path, 'mag', Recording(walk('line').recording.imu[:50], mag)
    )
    assert not (tmp_path / 'me.yaml').exists()


def test_imu_bias_and_scale(tmp_path):
    def pose(t):
        turns = Rotation.identity()
        for n, axis in enumerate([0, 0, 0, 2, 2, 2, 1, 0, 1, 1, 1]):
            turns = turns * Rotation.from_rotvec(
                np.outer(ease(t - 2 - 3 * n) * np.pi / 2, np.eye(3)[axis])
            )
        return np.zeros((len(t), 3)), turns.as_quat(), t * 0

    imu = read_imu(pose, 36, 100, PERFECT, np.random.default_rng(0))
    spoiled = Imu(
        imu.t_ns,
        imu.accel / [1.03, 0.98, 1.01] + [0.2, -0.1, 0.3],
        imu.gyro / [1.02, 0.97, 1.04] + 0.01,
    )
    found = calibrate(tmp_path, 'imu', Recording(spoiled)).calibration
    assert found.accel_bias_m_s2 == pytest.approx((0.2, -0.1, 0.3), abs=0.005)
    assert found.accel_scale == pytest.approx((1.03, 0.98, 1.01), abs=0.001)
    assert found.gyro_bias_rad_s == pytest.approx((0.01,) * 3, abs=2e-4)
    assert found.gyro_scale == pytest.approx((1.02, 0.97, 1.04), abs=0.003)


@pytest.mark.parametrize('by_gnss', [False, True])
def test_a_personal_step_length_carries_to_another_walk(tmp_path, by_gnss):
    lesson = walk('town', 'handheld', rate_hz=50, person=LONG_LEGS, with_sensors=ALL_SENSORS)
    (tmp_path / 'me.yaml').write_text('heading.declination_deg: 3.5\n')
    flags = () if by_gnss else ('--distance', lesson.step_length_m.sum())
    config = calibrate(tmp_path, 'steps', lesson.recording, *flags)
    other = walk('line', 'handheld', rate_hz=50, person=LONG_LEGS, seed=1)
    found = estimate(other.recording, 'handheld', {'user.step_scale': config.user.step_scale})
    assert found.distance_m == pytest.approx(other.step_length_m.sum(), rel=0.04)
    assert config.user.step_scale > 1.1 and config.heading.declination_deg == 3.5


def test_a_step_length_needs_a_distance_and_a_model(tmp_path):
    assert '--distance' in calibrate(
        tmp_path, 'steps', walk('line', 'handheld', rate_hz=50).recording
    )
    assert 'measures each stride' in calibrate(
        tmp_path, 'steps', walk('line').recording, '--distance', 40
    )
