"""The preprocessing of IMU and magnetometer samples, which is the same live and offline."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.filters import norms
from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, ClockSteps, Imu, Mag, Ticks
from pdr_ros.sensors.clock import Clock, SampleCounter
from pdr_ros.sensors.frozen import FrozenSamples
from pdr_ros.sensors.jumps import ClockStepDetector, ExcursionRepair
from pdr_ros.sensors.monitor import ImuMonitor
from pdr_ros.sensors.pairing import Pairing
from pdr_ros.sensors.resampling import Resampler
from pdr_ros.sensors.spikes import ImuSpikes, SlowSpikes
from pdr_ros.sensors.timeline import Timeline
from pdr_ros.sensors.validity import valid_imu, valid_mag

STRONG_FIELD_T = 140e-6  # This is about twice the Earth's strongest field.


class ImuIntake:
    """Pairs, checks, orders, calibrates and resamples the IMU's samples."""

    def __init__(
        self,
        config: Config,
        health: Health,
        newest_ns: int = NEVER_NS,
        counter: SampleCounter | None = None,
    ) -> None:
        self._config = config
        self._health = health
        self._monitor = ImuMonitor(config, health)
        self._clock = Clock(config.imu, health, newest_ns, counter)
        self._excursion_repair = ExcursionRepair(health)
        self._start_pass()
        # This has one table for each pass that the last call of `process` returned.
        self.clock_steps: list[ClockSteps] = []
        self._pairing = Pairing(config.imu.max_gap_s, health)
        self._has_seen_gyro = False
        self._unreported_without_gyro = 0
        calibration = config.calibration
        self._accel_bias = np.array(calibration.accel_bias_m_s2)
        self._accel_scale = np.array(calibration.accel_scale)
        self._gyro_bias = np.array(calibration.gyro_bias_rad_s)
        self._gyro_scale = np.array(calibration.gyro_scale)

    @property
    def is_holding_samples(self) -> bool:
        """Whether samples are held after a jump of the stamps, which other sensors may share."""
        return self._excursion_repair.is_holding_samples

    def process(self, imu: Imu, flush: bool) -> list[Ticks]:
        """Return the new ticks. Each table after the first follows a rewind of the clock."""
        imu = self._pairing.process(imu, flush)
        self.clock_steps = []
        if not self._config.imu.nominal_rate_hz:
            imu = self._excursion_repair.process(imu, flush)
        current_pass, *new_passes = self._clock.process(imu, flush)
        ticks_by_pass = [self._to_ticks(current_pass, flush or bool(new_passes))]
        for samples in new_passes:
            self._start_pass()
            ticks_by_pass.append(self._to_ticks(samples, flush))
        return ticks_by_pass

    def _start_pass(self) -> None:
        self._clock_step_detector = ClockStepDetector(self._health)
        self._timeline = Timeline()
        self._frozen = FrozenSamples(self._health)
        self._spikes = ImuSpikes(self._health)
        self._resampler = Resampler(self._config.imu.max_gap_s)

    def _to_ticks(self, imu: Imu, flush: bool) -> Ticks:
        """Clean, calibrate and resample samples of one pass, whose stamps are in order."""
        clock_steps = self._clock_step_detector.detect(imu)
        self.clock_steps.append(clock_steps)
        self._timeline.add(clock_steps)
        imu = self._timeline.to_continuous_time(imu)
        imu = self._frozen.process(imu)
        self._monitor.check(imu, flush)
        imu = valid_imu(imu, self._health)
        imu = self._handle_missing_gyro(imu)
        imu = self._spikes.process(imu, flush)
        accel = _apply_calibration(imu.accel, self._accel_bias, self._accel_scale)
        gyro = _apply_calibration(imu.gyro, self._gyro_bias, self._gyro_scale)
        ticks = self._resampler.process(Imu(imu.t_ns, accel, gyro))
        return self._timeline.to_sensor_time(ticks)

    def _handle_missing_gyro(self, imu: Imu) -> Imu:
        """Report samples without a gyro. Drop them if the sensor is on a foot, which needs one."""
        is_missing = np.isnan(imu.gyro[:, 0])
        missing_count = int(is_missing.sum())
        on_foot = self._config.gait.on_foot
        if not self._has_seen_gyro and missing_count < len(imu):
            self._has_seen_gyro = True
            self._health.findings.pop('no gyro', None)
        if self._has_seen_gyro:
            effect = 'were dropped' if on_foot else 'give steps, but no heading and no position'
            text = 'imu: {count} samples came from the accelerometer alone, with no gyro; they '
            count = missing_count + self._unreported_without_gyro
            self._health.report('gyro absent', text + effect, count)
            self._unreported_without_gyro = 0
        elif missing_count:
            text = 'no gyro, so there is no heading and no position'
            text = 'a foot preset needs a gyro' if on_foot else text
            is_first_report = not self._unreported_without_gyro
            self._health.report('no gyro', f'imu: {text}', is_first_report, fatal=on_foot)
            self._unreported_without_gyro += missing_count
        return imu[~is_missing] if on_foot and missing_count else imu


def _apply_calibration(readings: Array, bias: Array, scale: Array) -> Array:
    if not bias.any() and (scale == 1).all():
        return np.ascontiguousarray(readings, float)
    return (readings - bias) * scale


def clean_mag(mag: Mag, config: Config, health: Health, spikes: SlowSpikes | None = None) -> Mag:
    """Return the valid magnetometer samples, corrected for hard and soft iron."""
    mag = valid_mag(mag, health)
    if spikes:
        mag = spikes.process(mag, mag.field)
    centred = mag.field - config.calibration.mag_offset_t
    matrix = np.reshape(config.calibration.mag_matrix, (3, 3))
    field = (centred[:, None, :] * matrix).sum(axis=2)
    text = "mag: {count} samples are over twice the Earth's field; see `pdr calibrate mag`"
    health.report('mag strength', text, (norms(field) > STRONG_FIELD_T).sum())
    return Mag(mag.t_ns, field)
