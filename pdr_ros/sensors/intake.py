"""The one way in for each sensor, live and offline."""

from __future__ import annotations

import numpy as np

from pdr_ros.health import Health
from pdr_ros.numerics.filters import norms
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, Imu, Mag, Ticks
from pdr_ros.sensors.clock import Clock
from pdr_ros.sensors.monitor import ImuMonitor
from pdr_ros.sensors.pairing import Pairing
from pdr_ros.sensors.resampling import Resampler
from pdr_ros.sensors.validity import valid_imu, valid_mag

UNEARTHLY_T = 140e-6


class ImuIntake:
    """Pairs, checks, orders, calibrates and resamples the IMU."""

    def __init__(self, config: Config, health: Health, newest_ns: int = NEVER_NS) -> None:
        self._config = config
        self._health = health
        self._monitor = ImuMonitor(config, health)
        self._clock = Clock(config.imu, health, newest_ns)
        self._resampler = Resampler(config.imu.max_gap_s)
        self._pairing = Pairing(config.imu.max_gap_s, health)
        calibration = config.calibration
        self._accel_bias = np.array(calibration.accel_bias_m_s2)
        self._accel_scale = np.array(calibration.accel_scale)
        self._gyro_bias = np.array(calibration.gyro_bias_rad_s)
        self._gyro_scale = np.array(calibration.gyro_scale)

    def process(self, imu: Imu, flush: bool) -> list[Ticks]:
        """Return new ticks. Each list item after the first follows a rewind of the clock."""
        undecided = self._pairing.has_gyro is None
        imu = self._pairing.process(imu, flush)
        if undecided and self._pairing.has_gyro is False:
            self._health.report('no gyro', 'imu: no gyro, so there is no heading and no position')
        first, *rewound = self._clock.process(imu, flush)
        passes = [self._to_ticks(first, flush or bool(rewound))]
        for samples in rewound:
            self._resampler = Resampler(self._config.imu.max_gap_s)
            passes.append(self._to_ticks(samples, flush))
        return passes

    def _to_ticks(self, imu: Imu, flush: bool) -> Ticks:
        self._monitor.watch(imu, flush)
        has_gyro = bool(self._pairing.has_gyro)
        imu = valid_imu(imu, has_gyro, self._health)
        accel = (imu.accel - self._accel_bias) * self._accel_scale
        gyro = (imu.gyro - self._gyro_bias) * (self._gyro_scale if has_gyro else np.nan)
        return self._resampler.process(Imu(imu.t_ns, accel, gyro))


def clean_mag(mag: Mag, config: Config, health: Health) -> Mag:
    """Return the valid samples, less hard and soft iron."""
    mag = valid_mag(mag, health)
    field = mag.field - config.calibration.mag_offset_t
    matrix = np.reshape(config.calibration.mag_matrix, (3, 3))
    field = (field[:, None, :] * matrix).sum(axis=2)
    text = "mag: {count} samples are over twice the Earth's field; see `pdr calibrate mag`"
    health.report('mag strength', text, (norms(field) > UNEARTHLY_T).sum())
    return Mag(mag.t_ns, field)
