"""Watches the IMU for wrong units, missing gravity, a low rate, gaps and clipping."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.filters import norms
from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.parameters import Config
from pdr_ros.records import GRAVITY, SECOND_NS, Imu
from pdr_ros.sensors.clipping import LOWEST_RANGES

WINDOW_NS = 4 * SECOND_NS
WINDOW_SAMPLES = 20_000  # also ends a window, should the stamps not
JUDGED_SAMPLES = 1000
USELESS_RATE_HZ = 10.0
LARGE_BIAS_RAD_S, STEADY_RAD_S = 0.07, 0.01
SHAKEN_M_S2, LEAST_SWAY = 0.5, 0.035  # a walker sways by 0.1 rad/s or more for each m/s²


class ImuMonitor:
    """Judges a few seconds at a time. It only reports; it changes no sample."""

    def __init__(self, config: Config, health: Health) -> None:
        self._min_rate_hz, self._max_gap_s = config.imu.min_rate_hz, config.imu.max_gap_s
        self._known_bias = np.array(config.calibration.gyro_bias_rad_s)
        self._health = health
        self._blocks: list[Imu] = []
        self._count = 0
        self._judged = False
        self._clipped = dict.fromkeys(LOWEST_RANGES, (0, 0.0))  # the most samples, and their limit

    def watch(self, imu: Imu, flush: bool) -> None:
        """Take samples as they came from the sensor."""
        if len(imu):
            self._blocks.append(imu)
            self._count += len(imu)
        if not self._blocks:
            return
        span_ns = abs(int(self._blocks[-1].t_ns[-1]) - int(self._blocks[0].t_ns[0]))
        if flush or span_ns > WINDOW_NS or self._count > WINDOW_SAMPLES:
            window = Imu.join(self._blocks)
            self._blocks, self._count = [window[-1:]], 1
            self._check_gaps(window)
            if len(window) > 10 and (span_ns > WINDOW_NS or not self._judged):
                self._judged = True
                self._check_rate(window)
                self._check_values(window)
                self._check_bias(window)

    def _check_gaps(self, imu: Imu) -> None:
        gaps = np.diff(imu.t_ns) > self._max_gap_s * SECOND_NS
        text = (
            f'imu: {{count}} gaps longer than {self._max_gap_s:g} s (lost samples or a clock '
            'step); the covariance widens across them'
        )
        self._health.report('imu gaps', text, gaps.sum())

    def _check_rate(self, imu: Imu) -> None:
        rate_hz = sample_rate_hz(imu.t_ns)
        if rate_hz < 0.9 * self._min_rate_hz:
            text = (
                f'imu: {rate_hz:.3g} Hz is too slow, as this preset needs {self._min_rate_hz:g} '
                "Hz; raise the sensor's rate, or look for a link that drops samples"
            )
            self._health.report('imu rate', text, fatal=rate_hz < USELESS_RATE_HZ)

    def _check_bias(self, imu: Imu) -> None:
        count = max(len(imu) * SECOND_NS // max(int(np.ptp(imu.t_ns)), SECOND_NS), 10)
        seconds = imu.gyro[: len(imu) // count * count].T.copy().reshape(3, -1, count)
        with np.errstate(all='ignore'):  # the samples may be absurd
            mean = seconds.mean(axis=2)
            variance = np.einsum('ijk,ijk->ij', seconds, seconds) / count - mean**2
            is_steady = ((variance < STEADY_RAD_S**2) & (np.abs(mean) < 1e3)).all(axis=0)
        steady = mean.T[is_steady] - self._known_bias
        if len(steady) and (bias := np.median(norms(steady))) > LARGE_BIAS_RAD_S:
            text = f'imu: the gyro reads {bias:.2g} rad/s at rest; see `pdr calibrate imu`'
            self._health.report('gyro bias', text)

    def _check_values(self, imu: Imu) -> None:
        sample = imu[np.arange(0, len(imu), len(imu) // JUDGED_SAMPLES + 1)]
        sample = sample[norms(sample.accel) < 1e6]
        for name, judge in (('accel', _accel_unit_warning), ('gyro', _gyro_unit_warning)):
            if len(sample) and (warning := judge(sample)):
                self._health.report(f'{name} unit', f'imu: {warning}')
        span_ns = int(np.ptp(imu.t_ns))
        for name, values, unit in (('accel', imu.accel, 'm/s²'), ('gyro', imu.gyro, 'rad/s')):
            count, size = 0, max(len(imu) * WINDOW_NS // max(span_ns, WINDOW_NS), 100)
            for start in range(0, len(imu), size):  # a glitch hides the limit only in its own piece
                piece = count_clipped(values[start : start + size], LOWEST_RANGES[name])
                count, self._clipped[name] = count + piece[0], max(self._clipped[name], piece)
            limit = self._clipped[name][1]
            text = f'imu: {name} clips at {limit:.3g} {unit} in {{count}} samples; raise its range'
            self._health.report(f'{name} clipping', text, count)


def sample_rate_hz(t_ns: Array) -> float:
    """Return the usual rate, which neither bursts nor gaps change; NaN if there is none."""
    stride = min(50, len(t_ns) // 4) or 1
    spans = t_ns[stride:] - t_ns[:-stride]
    usual = float(np.median(spans)) if len(spans) else 0.0
    return stride * SECOND_NS / usual if usual > 0 else np.nan


def turns_too_little(accel: Array, gyro: Array) -> bool:
    """Say whether the force varies as in walking, with far less rotation than a body has."""
    strength = norms(accel)
    shake = np.abs(strength - np.median(strength))
    if not SHAKEN_M_S2 < np.median(shake) < 2 * GRAVITY:
        return False
    return bool(np.percentile(norms(gyro), 90) < LEAST_SWAY * np.percentile(shake, 75))


def _accel_unit_warning(imu: Imu) -> str:
    strength = norms(imu.accel)
    usual, steady = float(np.median(strength)), float(np.linalg.norm(imu.accel.mean(axis=0)))
    if 0.8 < usual < 2.5 and steady > 0.55 * usual:
        return 'the acceleration is about 1 at rest, which looks like g; it must be in m/s²'
    if usual > 500:
        return f'the acceleration is about {usual:.0f}, which looks like mg or raw counts, not m/s²'
    if np.percentile(strength, 40) < 0.4 * GRAVITY and steady < 0.3 * GRAVITY:
        return 'gravity seems to have been removed; the raw acceleration is needed, +9.8 at rest'
    return ''


def _gyro_unit_warning(imu: Imu) -> str:
    rates = np.abs(imu.gyro).max(axis=1)
    rates = rates[rates < 1e5]
    if len(rates) and not rates.any() and norms(imu.accel).std() > 0.5:
        return 'the angular rate is exactly zero although the sensor moves; is the gyro on?'
    if turns_too_little(imu.accel, imu.gyro):
        return "the angular rate is far too small for the motion; check the gyro's scale (rad/s)"
    # A sensor that turned so fast would not keep feeling gravity from one side.
    steady = np.linalg.norm(imu.accel.mean(axis=0)) > 0.97 * norms(imu.accel).mean()
    if len(rates) and (high := np.percentile(rates, 80)) > (4 if steady else 20):
        return f'the angular rate often passes {high:.0f}, which looks like deg/s; it must be rad/s'
    return ''


@compiled
def count_clipped(values: Array, lowest_range: float) -> tuple[int, float]:
    """Count the samples on a flat top at an axis's extreme, and return the commonest extreme."""
    count, most, limit = 0, 0, 0.0
    for axis in range(3):
        top = 0.0
        for i in range(len(values)):
            if abs(values[i, axis]) > top:
                top = abs(values[i, axis])
        run, flat = 0, 0
        for i in range(1, len(values) if top > lowest_range else 0):
            if abs(values[i, axis]) > 0.97 * top:
                run += 1
                continue
            # A round peak also lingers near its top, but it leaves gently.
            fall = abs(values[i - 1, axis] - values[min(i + 1, len(values) - 1), axis])
            if run >= 3 and fall * run > 0.8 * top and _is_flat(values[i - run : i, axis], top):
                flat += run
            run = 0
        count += flat
        if flat > most:
            most, limit = flat, top
    return count, limit


@compiled
def _is_flat(run: Array, top: float) -> bool:
    flat = 0
    for i in range(1, len(run)):
        flat += abs(run[i] - run[i - 1]) < 0.002 * top
    return 2 * flat >= len(run)
