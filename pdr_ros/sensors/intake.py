"""The one way in for each sensor, live and offline."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.filters import norms
from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, ClockSteps, Imu, Mag, Ticks
from pdr_ros.sensors.clock import Clock, Count
from pdr_ros.sensors.frozen import FrozenSamples
from pdr_ros.sensors.jumps import Excursions, StepFinder
from pdr_ros.sensors.monitor import ImuMonitor
from pdr_ros.sensors.pairing import Pairing
from pdr_ros.sensors.resampling import Resampler
from pdr_ros.sensors.spikes import ImuSpikes, SlowSpikes
from pdr_ros.sensors.timeline import Timeline
from pdr_ros.sensors.validity import valid_imu, valid_mag

UNEARTHLY_T = 140e-6


class ImuIntake:
    """Pairs, checks, orders, calibrates and resamples the IMU."""

    def __init__(
        self, config: Config, health: Health, newest_ns: int = NEVER_NS, count: Count | None = None
    ) -> None:
        self._config = config
        self._health = health
        self._monitor = ImuMonitor(config, health)
        self._clock = Clock(config.imu, health, newest_ns, count)
        self._excursions = Excursions(health)
        self._start_pass()
        self.steps: list[ClockSteps] = []  # of the clock, for each pass that `process` last gave
        self._pairing = Pairing(config.imu.max_gap_s, health)
        self._had_gyro, self._unreported = False, 0  # samples that came without one
        calibration = config.calibration
        self._accel_bias = np.array(calibration.accel_bias_m_s2)
        self._accel_scale = np.array(calibration.accel_scale)
        self._gyro_bias = np.array(calibration.gyro_bias_rad_s)
        self._gyro_scale = np.array(calibration.gyro_scale)

    @property
    def is_waiting(self) -> bool:
        """Whether samples are held after a jump of the stamps, which other sensors may share."""
        return self._excursions.is_waiting

    def process(self, imu: Imu, flush: bool) -> list[Ticks]:
        """Return new ticks. Each list item after the first follows a rewind of the clock."""
        imu, self.steps = self._pairing.process(imu, flush), []
        if not self._config.imu.nominal_rate_hz:
            imu = self._excursions.process(imu, flush)
        first, *rewound = self._clock.process(imu, flush)
        passes = [self._to_ticks(first, flush or bool(rewound))]
        for samples in rewound:
            self._start_pass()
            passes.append(self._to_ticks(samples, flush))
        return passes

    def _start_pass(self) -> None:
        self._step_finder, self._timeline = StepFinder(self._health), Timeline()
        self._frozen, self._spikes = FrozenSamples(self._health), ImuSpikes(self._health)
        self._resampler = Resampler(self._config.imu.max_gap_s)

    def _to_ticks(self, imu: Imu, flush: bool) -> Ticks:
        self.steps.append(self._step_finder.find(imu))
        self._timeline.add(self.steps[-1])
        imu = self._frozen.process(self._timeline.without_steps(imu))
        self._monitor.watch(imu, flush)
        imu = self._spikes.process(self._note_absent_gyro(valid_imu(imu, self._health)), flush)
        accel = _calibrated(imu.accel, self._accel_bias, self._accel_scale)
        gyro = _calibrated(imu.gyro, self._gyro_bias, self._gyro_scale)
        return self._timeline.with_steps(self._resampler.process(Imu(imu.t_ns, accel, gyro)))

    def _note_absent_gyro(self, imu: Imu) -> Imu:
        """Report samples without a gyro, and drop them on a foot, where they are of no use."""
        absent, on_foot = np.isnan(imu.gyro[:, 0]), self._config.gait.on_foot
        count = int(absent.sum())
        if not self._had_gyro and count < len(imu):
            self._had_gyro = True
            self._health.findings.pop('no gyro', None)
        if self._had_gyro:
            effect = 'were dropped' if on_foot else 'give steps, but no heading and no position'
            text = 'imu: {count} samples came from the accelerometer alone, with no gyro; they '
            self._health.report('gyro absent', text + effect, count + self._unreported)
            self._unreported = 0
        elif count:
            text = 'no gyro, so there is no heading and no position'
            text = 'a foot preset needs a gyro' if on_foot else text
            self._health.report('no gyro', f'imu: {text}', not self._unreported, fatal=on_foot)
            self._unreported += count
        return imu[~absent] if on_foot and count else imu


def _calibrated(readings: Array, bias: Array, scale: Array) -> Array:
    if not bias.any() and (scale == 1).all():
        return np.ascontiguousarray(readings, float)
    return (readings - bias) * scale


def clean_mag(mag: Mag, config: Config, health: Health, spikes: SlowSpikes | None = None) -> Mag:
    """Return the valid samples, less hard and soft iron."""
    mag = valid_mag(mag, health)
    mag = spikes.process(mag, mag.field) if spikes else mag
    field = mag.field - config.calibration.mag_offset_t
    matrix = np.reshape(config.calibration.mag_matrix, (3, 3))
    field = (field[:, None, :] * matrix).sum(axis=2)
    text = "mag: {count} samples are over twice the Earth's field; see `pdr calibrate mag`"
    health.report('mag strength', text, (norms(field) > UNEARTHLY_T).sum())
    return Mag(mag.t_ns, field)
